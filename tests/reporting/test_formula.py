import pytest
from hypothesis import given
from hypothesis import strategies as st

from hdsense.reporting.formula import formula_runs, plain_text


def marked(label):
    return "".join(
        text if tag == "span" else f"<{tag} {text}>" for tag, text in formula_runs(label)
    )


@pytest.mark.parametrize(
    ("label", "expected"),
    [
        ("$x_p$ of kaons", "x<sub p> of kaons"),
        (r"$\tau_1$", "τ<sub 1>"),
        (r"$n_\mathrm{ch}$", "n<sub ch>"),
        (r"$1-T$", "1−T"),
        (r"$\ln\Delta^{\pm}$", "lnΔ<sup ±>"),
    ],
)
def test_simple_tex_is_set(label, expected):
    assert marked(label) == expected


@pytest.mark.parametrize("label", [r"$\frac{", "$x_$", "${x$", "a_b", "5 $"])
def test_malformed_tex_stays_as_written(label):
    assert formula_runs(label) == [("span", label)]


@pytest.mark.parametrize(
    ("title", "expected"),
    [
        (r"Jets $4 \to 3$ ($E_\mathrm{CMS}=172$ GeV)", "Jets 4 → 3 (E_CMS=172 GeV)"),
        (r"Mean $K^{*0}$ and $\Sigma^\pm(1385)$", "Mean K*⁰ and Σ±(1385)"),
        (r"$f(x_B^\mathrm{weak})$", "f(x_B^weak)"),
        (r"$\frac{1}{N+1}\,\text{d}N/\mathrm{d}p_{T,1}$", "1/(N+1) dN/dp_(T,1)"),
        (r"$\sqrt{s} \geq 7~\TeV$, $p\bar{p}$", "√s ≥ 7 TeV, pp\u0304"),
        ("0--5\\% \\textbf{central},\n $\\varphi$ for \\$1", "0--5% central, φ for $1"),
    ],
)
def test_titles_read_as_plain_text(title, expected):
    assert plain_text(title) == expected


@given(
    st.lists(st.sampled_from([*"$$\\{}_^ x<", r"\mathrm", r"\pi", r"\bar", r"\frac"])).map("".join)
)
def test_no_label_raises_or_chooses_its_own_element(label):
    assert {tag for tag, _ in formula_runs(label)} <= {"span", "sub", "sup"}
    assert len(plain_text(label + "\n.").splitlines()) == 1
