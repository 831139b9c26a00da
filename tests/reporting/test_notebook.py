from dataclasses import replace

import pytest
from made_rankings import AWKWARD, made_ranking, with_recommendation, with_titles


@pytest.mark.slow
def test_a_notebook_shows_the_answer_the_table_and_the_figure_with_names_as_text():
    made = with_titles(made_ranking(AWKWARD[:4]), ["<b>$x_p$</b>"])
    ranking = replace(with_recommendation(made), warnings=["<i>Few</i> events."])
    page = ranking._repr_html_()
    assert "Measure these 3 of 4 observables" in page
    assert page.count("<tr") == (1 + 3) + (1 + 2) + (1 + 4)
    assert page.index(f"<strong>{AWKWARD[3]}</strong>") < page.index("HDSense ranking")
    assert "<sub>p</sub>" in page
    assert 'src="data:image/png;base64,iVBOR' in page
    assert "=1+1 ties with" in page
    assert "+ &lt;/script&gt;&lt;b&gt;bold&lt;/b&gt;</td>" in page
    assert "&lt;i&gt;Few" in page
    assert "<b>" not in page


def test_a_ranking_that_advises_nothing_says_so():
    ranking = replace(made_ranking(2), selections=[], advised=0, advice="All is noise.")
    assert "All is noise." in ranking._repr_html_()
