import json
from itertools import product
from pathlib import Path

import numpy as np
import pytest
from toys import gaussian_set

import hdsense
from hdsense import HDSenseError
from hdsense.histograms.model import EventTable
from hdsense.ranking.validation import learning
from hdsense.ranking.validation.learning import Learner
from hdsense.ranking.validation.results import Validation

SLOPES = np.array([(1.0, 0.0), (0.6, 0.5), (0.0, 0.4)])
CORRELATION = np.array([[1, 0.7, 0.2], [0.7, 1, 0.4], [0.2, 0.4, 1]])
NAMES = ["x0", "x1", "x2"]
EVENTS = 60_000


def learner(x, scores):
    """Events whose weights at the toy's points follow from their true scores."""
    steps = 0.01 * np.array([[0, 0], [1, 0], [-1, 0], [0, 1], [0, -1]])
    features = {name: x[:, [column]].astype(np.float32) for column, name in enumerate(NAMES)}
    table = EventTable(features, 1 + scores @ steps.T, np.arange(len(x)) % 32)
    return Learner(gaussian_set(events=64), table, threads=1)


@pytest.fixture(scope="module")
def gaussian():
    random = np.random.default_rng(0)
    x = random.multivariate_normal(np.zeros(3), CORRELATION, EVENTS)
    return x, x @ np.linalg.solve(CORRELATION, SLOPES) + 2 * random.standard_normal((EVENTS, 2))


@pytest.mark.slow
def test_the_regression_recovers_the_joint_information_and_one_classifier_does_not(gaussian):
    truth = SLOPES.T @ np.linalg.solve(CORRELATION, SLOPES)
    x, scores = gaussian
    # The features are bent, so that a straight line is not enough.
    bent = learner(np.sinh(x), scores)
    assert np.trace(bent.by_regression(NAMES).unbiased) == pytest.approx(np.trace(truth), rel=0.1)
    plain = learner(x, scores)
    assert np.linalg.eigvalsh(plain.by_regression(NAMES).unbiased) == pytest.approx(
        np.linalg.eigvalsh(truth), rel=0.1
    )
    least, most = np.linalg.eigvalsh(plain.by_classifier(NAMES).with_noise)
    assert least < 0.1 * np.linalg.eigvalsh(truth)[0]
    assert 0.6 * np.diag(truth).min() < most < 1.05 * np.trace(truth)


@pytest.mark.slow
def test_the_trees_find_a_width_and_invent_nothing(gaussian):
    x, _ = gaussian
    noise = np.random.default_rng(1).normal(0, 3, EVENTS)
    information = (
        learner(x, np.column_stack([x[:, 0] ** 2 - 1, noise])).by_regression(NAMES).unbiased
    )
    assert information[0, 0] == pytest.approx(2, rel=0.12)
    assert abs(information[1, 1]) < 0.004


@pytest.mark.slow
def test_direct_generation_is_learned_too():
    random = np.random.default_rng(2)
    signs = np.array([[0, 0], [0, 0], *product((-1, 1), repeat=2)])[np.arange(240_000) // 32 % 6]
    x = random.multivariate_normal(np.zeros(3), CORRELATION, len(signs)) + 0.2 * signs @ SLOPES.T
    halves = [signs[:, parameter] == sign for parameter, sign in product((0, 1), (1, -1))]
    weights = np.column_stack([~signs.any(axis=1), np.ones(len(x)), *halves]).astype(float)
    table = EventTable({n: x[:, [c]] for c, n in enumerate(NAMES)}, weights, np.arange(len(x)) % 32)
    information = Learner(gaussian_set(events=640, direct=True), table, 1).by_regression(NAMES)
    truth = np.trace(SLOPES.T @ np.linalg.solve(CORRELATION, SLOPES))
    assert np.trace(information.unbiased) == pytest.approx(truth, rel=0.1)


@pytest.mark.slow
def test_an_interrupted_validation_goes_on_where_it_stopped(small_run, monkeypatch):
    options = {"k": 2, "only": "multiplicities", "threads": 1, "progress": False}
    monkeypatch.setattr(Validation, "figures", lambda _: {})
    whole = hdsense.validate(small_run, **options)
    calls, original = [], Learner.by_regression

    def counted(self, keys):
        calls.append(keys)
        if len(calls) == 4:
            raise KeyboardInterrupt
        return original(self, keys)

    monkeypatch.setattr(learning.Learner, "by_regression", counted)
    with pytest.raises(KeyboardInterrupt):
        hdsense.validate(small_run, output="out", **options)
    assert hdsense.validate(small_run, output="out", **options) == whole
    assert len(calls) == 4 + 1 + 4
    assert len(whole.sizes[0].judged) == whole.sizes[0].possible == 6
    assert 0 <= whole.sizes[0].delta("determinant") <= 1
    with pytest.raises(HDSenseError, match="procedure is regression against classifier"):
        hdsense.validate(small_run, output="out", procedure="classifier", **options)


@pytest.mark.slow
def test_the_command_samples_estimates_and_draws(small_run, cli):
    done = cli(
        "validate",
        small_run,
        "-k",
        3,
        "--subsets",
        4,
        "--procedure",
        "classifier",
        "-j",
        1,
        "-o",
        "out",
    )
    assert "of 455 subsets judged" in done.stdout, done.stderr
    assert "will take about" in done.stderr
    assert len(json.loads(Path("out/validation.json").read_text())["sizes"][0]["scan"]) == 21
    assert {"subsets.png", "subsets.pdf", "delta.png", "delta.pdf"} <= {
        p.name for p in Path("out").iterdir()
    }


@pytest.mark.slow
def test_a_run_without_a_table_says_how_to_get_one():
    hdsense.run(
        "zpole", events=30, analyses="control", output="bare.root", workers=0, progress=False
    )
    with pytest.raises(HDSenseError, match="the option `table`"):
        hdsense.validate("bare.root")
