"""Assertions on whole histogram sets."""

import numpy as np


def assert_same_histograms(first, second, *, blocks=True):
    assert list(first.observables) == list(second.observables)
    assert [point.events for point in first.points] == [point.events for point in second.points]
    for key, observable in first.observables.items():
        for name in ("values", "variances", "entries", "moments", *(["blocks"] * blocks)):
            expected = getattr(second.observables[key], name)
            np.testing.assert_allclose(getattr(observable, name), expected, rtol=1e-9, atol=1e-9)
    if blocks:
        np.testing.assert_allclose(first.covariance.products, second.covariance.products, atol=1e-7)


def assert_same_fisher(first, second, rtol=1e-7):
    assert set(first.observables) == set(second.observables)
    for name, result in first.observables.items():
        expected = second.observables[name].fisher_per_event
        np.testing.assert_allclose(result.fisher_per_event, expected, atol=rtol * result.trace)
