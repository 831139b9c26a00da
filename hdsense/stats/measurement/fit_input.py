"""From a simulation to the covariance of a least-squares fit, with what correlations it knows."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from hdsense.common.diagnostics import Diagnostic, warning
from hdsense.stats.measurement.covariance import MeasurementCovariance
from hdsense.stats.measurement.fluctuations import EventCovariance, Fluctuations, scan_fluctuations
from hdsense.stats.measurement.plan import ExperimentPlan, Measured, measure
from hdsense.stats.measurement.residual_checks import least_freedom, nearest_runs, residual_fault
from hdsense.stats.response.estimator import ResponseEstimator
from hdsense.stats.response.surrogate import Surrogate


@dataclass(frozen=True)
class FitInput:
    """The observables as a χ² fit takes them: yields included, and with their covariance."""

    covariance: MeasurementCovariance
    correlations: str | None
    """Where the statistical correlations come from: "events", "scan", or None."""
    diagnostics: list[Diagnostic] = field(default_factory=list)
    freedom: int | None = None
    """The number of independent draws behind a scan's correlations."""
    misfits: list[str] = field(default_factory=list)
    """Observables whose residuals hold a misfit of the polynomial as well as noise."""


def fit_input(
    plans: Sequence[ExperimentPlan], estimator: ResponseEstimator, names: Sequence[str]
) -> FitInput:
    """Measure `names` for a least-squares fit, with the correlations of the events or the runs."""
    hset, fit, found = estimator.hset, estimator.design.fit, []
    if hset.covariance is not None:
        measured = measure(plans, estimator, names, yields=True, own_errors=True).flat
        events = EventCovariance(hset)
        known = [events.fluctuations(estimator, m.observable, m.response) for m in measured]
        return FitInput(_covariance(measured, known), "events")
    if isinstance(fit, Surrogate):
        from_scan = _from_scan(plans, estimator, fit, names)
        if isinstance(from_scan, FitInput):
            return from_scan
        found.append(from_scan)
    measured = measure(plans, estimator, names, yields=True).flat
    return FitInput(MeasurementCovariance(measured), None, found)


def _from_scan(
    plans: Sequence[ExperimentPlan],
    estimator: ResponseEstimator,
    surrogate: Surrogate,
    names: Sequence[str],
) -> FitInput | Diagnostic:
    """Return the fit's input, or why the runs cannot give the correlations."""
    polynomial, design = surrogate.closest_polynomial, estimator.design
    runs, lacking = len(polynomial.runs), least_freedom(len(design.parameters)) - polynomial.freedom
    if lacking > 0:
        return warning("few_runs_for_correlations", runs=runs, wanted=runs + lacking)
    measured = measure(plans, estimator, names, yields=True, own_errors=True).flat
    neighbours = nearest_runs(design.shifts[polynomial.runs])
    known: list[Fluctuations | None] = []
    faults: dict[str | None, list[str]] = {}
    for each in measured:
        fault, fluctuations = "no_errors", None
        if each.response.has_errors:
            fluctuations = scan_fluctuations(polynomial, each.response, surrogate.run_sizes)
            fault = residual_fault(polynomial, each.response, fluctuations, neighbours) or ""
        known.append(fluctuations)
        faults.setdefault(fault, []).append(each.observable.name)
    if measured and 2 * len(faults.pop("", [])) <= len(measured):
        fault, named = max(faults.items(), key=lambda item: len(item[1]))  # type: ignore[assignment]
        return warning("residuals_unusable", reason=fault, observables=named)
    covariance = _covariance(measured, known)
    return FitInput(covariance, "scan", [], polynomial.freedom, faults.get("misfit", []))


def _covariance(
    measured: list[Measured], known: Sequence[Fluctuations | None]
) -> MeasurementCovariance:
    """A publication's errors stand as they are: the simulation lends them only correlations."""
    return MeasurementCovariance(
        measured,
        [
            found.as_correlations() if found and each.table and not each.table.simulated else found
            for each, found in zip(measured, known, strict=True)
        ],
    )
