import json
from dataclasses import replace

import pytest
from toys import gaussian_set

import hdsense
from hdsense import HDSenseError
from hdsense.generation.gradient_check import compare

N_HAD = "multiplicities/n_had"
COMMON = {"analyses": "multiplicities", "workers": 0, "progress": False}


@pytest.mark.slow
@pytest.mark.usefixtures("short_pilot")
def test_a_z_head_of_one_is_caught_and_our_default_passes():
    def sample(by, seed, *lines):
        # A large a makes the weights precise enough for a small sample.
        study = {"vary": "StringZ:aLund", "settings": ["StringZ:aLund = 1.5", *lines]} | COMMON
        return hdsense.run("zpole", events=12_000, by=by, seed=seed, **study)

    direct = sample("direct", 3)
    for lines, verdict in (([], "agrees"), (["VariationFrag:zHead = 1"], "biased")):
        assert compare(sample("weights", 2, *lines), direct)[0].verdict == verdict


@pytest.mark.slow
def test_flavour_weights_with_popcorn_are_caught(cli, tmp_path):
    varied = ["--vary", "StringFlav:probQQtoQ", "--vary", "TimeShower:pTmin"]
    done = cli(
        "check", "zpole", "-n", 3000, "-j", 0, "-a", "multiplicities", *varied, "--json", "out.json"
    )
    assert "StringFlav:probQQtoQ: BIASED" in done.stdout, done.stderr
    result = json.loads((tmp_path / "out.json").read_text())
    assert result["parameters"]["StringFlav:probQQtoQ"]["mean_weight_slope"] == pytest.approx(
        0.72, abs=0.12
    )
    assert result["skipped"] == ["TimeShower:pTmin"]
    assert all(
        (tmp_path / f"zpole-check.{ending}").stat().st_size > 5000 for ending in ("png", "pdf")
    )


@pytest.mark.parametrize("seed", range(8))
def test_verdicts_on_a_toy(seed):
    weighted = gaussian_set([(1, 0.5, 0.02)], seed=seed, events=40_000)
    direct = gaussian_set([(1, 1.0, 0.02)], seed=100 + seed, events=40_000, direct=True)
    assert [each.verdict for each in compare(weighted, direct)] == [
        "agrees",
        "biased",
        "inconclusive",
    ]


@pytest.mark.slow
@pytest.mark.usefixtures("short_pilot")
def test_a_card_without_weights_has_nothing_to_check():
    with pytest.raises(HDSenseError, match="Nothing to check"):
        hdsense.check("zpole", vary="TimeShower:pTmin", **COMMON)


@pytest.mark.slow
@pytest.mark.usefixtures("short_pilot")
def test_a_larger_step_makes_the_direct_sample_more_precise():
    small, large = (
        hdsense.check("zpole", events=600, vary=f"StringZ:aLund,step={step}", **COMMON)
        .verdicts["StringZ:aLund"]
        .slopes["multiplicities/n_ch"]
        for step in (0.1, 0.8)
    )
    assert large.weights == pytest.approx(small.weights)
    assert 4 < small.direct_error / large.direct_error < 16


@pytest.mark.slow
@pytest.mark.usefixtures("short_pilot")
def test_scale_weights_give_the_true_response_unless_the_card_has_its_own_bands():
    study = {"vary": "fsr:muRfac,step=0.25"} | COMMON
    # A higher cut-off keeps the whole step away from the Landau pole.
    lines = ["TimeShower:pTmin = 0.7"]
    bands = [
        *lines,
        "UncertaintyBands:doVariations = on",
        "UncertaintyBands:List = {a fsr:muRfac=2}",
    ]
    checks = (
        hdsense.check("zpole", events=events, settings=each, **study)
        for each, events in ((lines, 10_000), (bands, 2000))
    )
    own, damped = (each.verdicts["fsr:muRfac"].slopes[N_HAD] for each in checks)
    assert abs(own.pull) < 3 and own.error < 0.15 * abs(own.direct)
    assert replace(own, weights=damped.weights, weights_error=damped.weights_error).pull > 3


@pytest.mark.slow
@pytest.mark.usefixtures("short_pilot")
def test_a_broken_weight_is_called_broken_and_a_dead_one_is_named():
    study = {"vary": ["StringZ:aLund", "isr:muRfac"], "settings": "StringZ:useOldAExtra = off"}
    result = hdsense.check("zpole", **study, **COMMON)
    assert [each.verdict for each in result.verdicts.values()] == ["broken", "no effect"]
    assert "StringZ:aLund: BROKEN; its weight for a step of zero is not 1" in repr(result)
    assert "step of zero" in " ".join(result.plot().axes[0].texts[0].get_text().split())
