"""A large run at the Z pole, against a separate implementation of the method.

tests/stored/zpole_large.root holds 1.3 million events of `hdsense run zpole --design narrow`,
with its continuous observables merged to their coarse bins to keep the file small.
"""

import json
from pathlib import Path

import numpy as np
import pytest

import hdsense

# That implementation's traces per event. They are good to 5% for multiplicities, and else to 10%.
REFERENCE = {
    "n_had": 0.864, "n_ch": 0.787, "n_baryon": 0.935, "n_str": 0.773, "one_minus_T": 0.146,
    "B_T": 0.151, "B_W": 0.122, "C": 0.158, "D": 0.146, "n_jet": 0.0017, "tau_1": 0.0836,
    "tau_2": 0.177, "tau_3": 0.320, "EEC": 0.0220, "NNC": 0.0057,
}  # fmt: skip


@pytest.fixture(scope="module")
def ranking():
    return hdsense.rank(Path(__file__).parents[1] / "stored/zpole_large.root", k=4, resamples=0)


def short(names):
    return {name.partition("/")[2] for name in names}


def test_the_traces_match(ranking):
    assert short(ranking.observables) == set(REFERENCE)
    for name, result in ranking.observables.items():
        group, _, observable = name.partition("/")
        expected = REFERENCE[observable]
        error = np.hypot(
            (0.05 if group == "multiplicities" else 0.1) * expected, 2 * result.trace_error
        )
        assert result.trace == pytest.approx(expected, abs=error)
        assert error < 0.2 * expected or observable == "n_jet"


def test_the_matrices_match(ranking, shared):
    reference = json.loads((shared / "reference/zpole.json").read_text())
    assert [parameter.name for parameter in ranking.parameters] == reference["parameters"]
    for name, result in ranking.observables.items():
        expected = np.array(reference["fisher"][name.partition("/")[2]])
        if not name.endswith("n_jet"):
            difference = np.linalg.norm(result.fisher_per_event - expected)
            assert difference < 0.2 * np.linalg.norm(expected)


def test_hdsense_takes_the_multiplicities_and_the_recommendation_holds_eec(ranking):
    assert short(ranking.selection(4).observables) == {"n_had", "n_ch", "n_baryon", "n_str"}
    assert short(ranking.recommendation.observables) == {"EEC", "n_had", "n_baryon", "n_str"}
    assert ranking.recommendation.hdsense == ranking.selection(4)


def test_a_bound_is_no_lower_than_the_error_of_a_better_set(ranking):
    bounded, resolved = ranking.selection(1).forecast, ranking.recommendation.forecast
    assert "StringZ:aLund" in bounded.lower_bounds
    assert bounded.errors["StringZ:aLund"] >= resolved.errors["StringZ:aLund"] > 0.005
