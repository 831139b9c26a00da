from dataclasses import replace

from made_rankings import AWKWARD, made_ranking


def test_a_notebook_shows_the_answer_the_table_and_the_figure_with_names_as_text():
    ranking = replace(made_ranking(AWKWARD[:3]), warnings=["<i>Few</i> events."])
    page = ranking._repr_html_()
    assert "Measure these 3 of 3 observables" in page
    assert page.count("<tr") == 1 + 3
    assert 'src="data:image/png;base64,iVBOR' in page
    assert "=1+1 ties with" in page
    assert "<td>&lt;/script&gt;&lt;b&gt;bold&lt;/b&gt;</td>" in page
    assert "&lt;i&gt;Few" in page
    assert "<b>" not in page


def test_a_ranking_that_advises_nothing_says_so():
    ranking = replace(made_ranking(2), selections=[], advised=0, advice="All is noise.")
    assert "All is noise." in ranking._repr_html_()
