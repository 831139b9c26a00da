import numpy as np
import pytest
from pythia_events import QUICK

import hdsense
from hdsense import HDSenseError

JOB = {
    "events": 600,
    "analyses": "shapes",
    "vary": ["StringZ:aLund", "StringFlav:probStoUD"],
} | QUICK


@pytest.fixture(scope="module")
def jobs(tmp_path_factory):
    paths = [tmp_path_factory.mktemp("job") / f"job{seed}.root" for seed in (1, 2)]
    for seed, path in enumerate(paths, start=1):
        hdsense.run("zpole", seed=seed, output=path, **JOB)
    return paths


@pytest.mark.slow
def test_independent_jobs_add_up_with_their_correlations(jobs, cli, tmp_path):
    assert "1,200 events" in cli("merge", *jobs, "-o", "all.root").stdout
    total, parts = hdsense.load(tmp_path / "all.root"), [hdsense.load(job) for job in jobs]
    assert total.provenance["seeds"] == [1, 2]
    assert total.points[1].events == 1200
    np.testing.assert_allclose(total.covariance.products, sum(p.covariance.products for p in parts))
    np.testing.assert_allclose(
        total.observables["shapes/C"].blocks, sum(p.observables["shapes/C"].blocks for p in parts)
    )
    assert hdsense.rank(*jobs).events == 1200
    with pytest.raises(HDSenseError, match=r"same events \(seed 2\)"):
        hdsense.merge(tmp_path / "all.root", jobs[1])
    with pytest.raises(HDSenseError, match="not the file of one run"):
        hdsense.run("zpole", output="all.root", resume=True, **JOB)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (
            {"settings": "Beams:eCM = 90", "analyses": "shapes:charged=on"},
            r"analyses shapes is \w+ against absent.*Beams:eCM is 91\.2 against 90\.0",
        ),
        ({"vary": "StringZ:aLund"}, "method for StringFlav:probStoUD is direct against absent"),
    ],
)
@pytest.mark.slow
def test_a_difference_is_named(jobs, changes, message):
    hdsense.run("zpole", output="other.root", **JOB | {"seed": 3, "events": 12} | changes)
    with pytest.raises(HDSenseError, match=message) as refusal:
        hdsense.merge(jobs[0], "other.root", output="all.root")
    assert "--design" not in str(refusal.value)


@pytest.mark.slow
def test_jobs_with_other_steps_get_the_advice_that_helps(jobs):
    later = JOB | {"seed": 3, "events": 12, "output": "other.root", "overwrite": True}
    hdsense.run("zpole", design="narrow", **later)
    with pytest.raises(HDSenseError, match="points") as refusal:
        hdsense.merge(jobs[0], "other.root")
    hdsense.run("zpole", design=str(refusal.value).partition("--design ")[2][:-1], **later)
    assert hdsense.merge(jobs[0], "other.root").provenance["events"] == 612
