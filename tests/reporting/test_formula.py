import pytest
from hypothesis import given
from hypothesis import strategies as st

from hdsense.reporting.formula import formula_runs


def marked(label):
    return "".join(
        text if tag == "span" else f"<{tag} {text}>" for tag, text in formula_runs(label)
    )


@pytest.mark.parametrize(
    ("label", "expected"),
    [
        ("$x_p$ of kaons", "x<sub p> of kaons"),
        (r"$\tau_1$", "τ<sub 1>"),
        (r"$n_\mathrm{ch}$", "n<sub c><sub h>"),
        (r"$1-T$", "1−T"),
        (r"$\ln\Delta^{\pm}$", "lnΔ<sup ±>"),
    ],
)
def test_simple_tex_is_set(label, expected):
    assert marked(label) == expected


@pytest.mark.parametrize("label", [r"$\frac{", r"$\frac{1}{2}$", "$x_$", "${x$", "a_b", "5 $"])
def test_anything_else_stays_as_written(label):
    assert formula_runs(label) == [("span", label)]


@given(st.lists(st.sampled_from([*"$$\\{}_^ x<", r"\mathrm", r"\pi"])).map("".join))
def test_no_label_raises_or_chooses_its_own_element(label):
    assert {tag for tag, _ in formula_runs(label)} <= {"span", "sub", "sup"}
