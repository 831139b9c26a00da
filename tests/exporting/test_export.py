import csv
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from comparing import assert_same_fisher
from toys import gaussian_set

import hdsense
from hdsense.exporting.ranking import write_professor_weights, write_ranking_csv

AWKWARD_NAMES = ["=1+1", "jets:R=0.7/it's a [name] #2@x"]


def awkward_set():
    hset = gaussian_set()
    hset.covariance = None
    pairs = zip(AWKWARD_NAMES, hset.observables.values(), strict=True)
    hset.observables = {name: replace(observable, name=name) for name, observable in pairs}
    return hset


def test_a_run_gives_the_same_fisher_matrices_through_yoda(small_run, cli):
    assert cli("export", small_run, "-o", "run.yoda.gz").returncode == 0
    assert_same_fisher(hdsense.rank("run.yoda.gz", paper=True), hdsense.rank(small_run, paper=True))
    # Without blocks the noise is estimated from bin errors instead.
    exported, original = hdsense.rank("run.yoda.gz"), hdsense.rank(small_run)
    for name, result in original.observables.items():
        assert exported.observables[name].trace == pytest.approx(
            result.trace, abs=result.trace_error
        )


@pytest.mark.parametrize("file", ["out.yoda", "out.csv"])
def test_histograms_come_back_with_any_name(file):
    hset = awkward_set()
    hset.observables[AWKWARD_NAMES[0]].kind = "values"
    hdsense.export(hset, output=file)
    back = hdsense.load(file)
    assert [(p.name, p.kind, p.base) for p in back.points] == [
        (p.name, p.kind, p.base) for p in hset.points
    ]
    assert back.parameters == hset.parameters
    for name, observable in hset.observables.items():
        assert back.observables[name].kind == observable.kind
        for array in ("values", "variances"):
            np.testing.assert_allclose(
                getattr(back.observables[name], array)[:, 1:-1], getattr(observable, array)[:, 1:-1]
            )


def test_names_stay_text_in_csv_and_select_themselves_as_professor_weights():
    hset = awkward_set()
    ranking = hdsense.rank(hset)
    write_ranking_csv(ranking, Path("out.csv"))
    rows = list(csv.DictReader(Path("out.csv").read_text().splitlines()))
    assert [row["observable"] for row in rows] == ["'=1+1", AWKWARD_NAMES[1]]
    assert float(rows[0]["trace"]) == ranking.observables["=1+1"].trace
    for name in AWKWARD_NAMES:
        write_professor_weights(hdsense.rank(hset, only=name), Path("weights"))
        assert list(hdsense.rank(hset, weight_file="weights").observables) == [name]
