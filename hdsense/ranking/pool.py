"""The candidates: what each experiment would learn from each observable."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from hdsense.common.errors import HDSenseError, did_you_mean, listing
from hdsense.common.names import by_pattern, matching
from hdsense.histograms.model import Floats, HistogramSet, Measurement, Observable
from hdsense.ranking.bins import Binning, UnrankableError, bins_of_measurement, used_slots
from hdsense.ranking.experiments import Experiment, by_glob
from hdsense.ranking.fisher import Information
from hdsense.ranking.gradients import Differentiator, Gradients
from hdsense.readers.professor import WeightFile
from hdsense.readers.reference_data import read_measurements


@dataclass(frozen=True)
class Measured:
    """One observable in one experiment."""

    observable: Observable
    experiment: int
    events: float
    systematic: float
    gradients: Gradients
    information: Information
    """For all of the experiment's events, over all rows of `gradients`."""
    own_binning: bool
    treatment: str


@dataclass
class Pool:
    """The observables to choose from."""

    information: dict[str, Information]
    """By name, summed over the experiments, on the input's parameters."""
    events: float
    measured: dict[str, list[Measured]] = field(default_factory=dict)
    left_out: dict[str, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)


def observable_names(hset: HistogramSet) -> list[str]:
    """Return the names, each once however many detectors saw it."""
    return list(dict.fromkeys(observable.name for observable in hset.observables.values()))


def measure(
    differentiator: Differentiator,
    names: list[str],
    experiments: Sequence[Experiment],
    *,
    paper: bool,
    weight_file: WeightFile | None,
) -> Pool:
    """Compute the Fisher matrix of each of `names` in each experiment that measures it."""
    hset = differentiator.hset
    pool = Pool({}, events=0.0)
    for index, experiment in enumerate(experiments):
        events = experiment.events or differentiator.simulated_events
        pool.events += events
        detector = _detector(hset, experiment, pool.notes)
        bins = _settings(hset, experiment.bins, "bins")
        systematics = _settings(hset, experiment.systematic, "--systematic")
        data = None if experiment.data is None else read_measurements(Path(experiment.data))
        covered = set(_covered(observable_names(hset), experiment)) & set(names)
        for observable in hset.observables.values():
            name = observable.name
            if name not in covered or observable.detector != detector:
                continue
            try:
                binning = bins.get(name, "paper" if paper else "default")
                gradients, variances, treatment = _statistics(
                    differentiator, observable, binning, weight_file, events, data
                )
            except UnrankableError as reason:
                where = f" in {experiment.name}" if len(experiments) > 1 else ""
                pool.left_out[name + where] = str(reason)
                continue
            systematic = systematics.get(name, 0.0)
            information = Information.of_histogram(
                gradients, variances + (systematic * gradients.values) ** 2
            )
            if systematic:
                treatment += f", with {100 * systematic:g}% systematic error on each"
            own_binning = name in bins or weight_file is not None
            pool.measured.setdefault(name, []).append(
                Measured(
                    observable,
                    index,
                    events,
                    systematic,
                    gradients,
                    information,
                    own_binning,
                    treatment,
                )
            )
    parameters = len(differentiator.design.parameters)
    for name in (name for name in names if name in pool.measured):
        parts = [each.information for each in pool.measured[name]]
        slopes = np.eye(len(parts[0].whitened))[:parameters]
        pool.information[name] = Information.total(parts).transformed(slopes)
    return pool


def from_matrices(
    matrices: dict[str, Floats], names: list[str], experiments: Sequence[Experiment]
) -> Pool:
    """Take ready Fisher matrices as those of one event."""
    events = dict.fromkeys(names, 0.0)
    for experiment in experiments:
        if experiment.bins or experiment.systematic or experiment.data or experiment.detector:
            raise HDSenseError(
                "Bins, systematic errors, data and detectors need histograms. "
                "This input holds ready Fisher matrices."
            )
        for name in set(_covered(list(matrices), experiment)) & set(names):
            events[name] += experiment.events or 1.0
    information = {name: Information.exact(n * matrices[name]) for name, n in events.items() if n}
    return Pool(information, sum(experiment.events or 1.0 for experiment in experiments))


def _covered(names: list[str], experiment: Experiment) -> list[str]:
    where = f"In the experiment {experiment.name},"
    excluded = matching(names, experiment.exclude, f"{where} exclude")
    included = matching(names, experiment.observables or "*", f"{where} observables")
    return [name for name in included if name not in excluded]


def _settings(hset: HistogramSet, setting: object, option: str) -> dict:
    return by_pattern(observable_names(hset), by_glob(setting), option)


def _detector(hset: HistogramSet, experiment: Experiment, notes: list[str]) -> str:
    known = list(dict.fromkeys(observable.detector for observable in hset.observables.values()))
    if experiment.detector is None:
        if known != ["truth"]:
            others = f" (--detector: {listing(known[1:])})" if known[1:] else ""
            notes.append(f"Observables are as the detector {known[0]} sees them{others}.")
        return known[0]
    if experiment.detector not in known:
        raise HDSenseError(
            f"The input was not made with the detector {experiment.detector!r}."
            f"{did_you_mean(experiment.detector, known)} It has: {listing(known)}."
        )
    return experiment.detector


def _statistics(
    differentiator: Differentiator,
    observable: Observable,
    binning: Binning,
    weight_file: WeightFile | None,
    events: float,
    data: dict[str, Measurement] | None,
) -> tuple[Gradients, Floats, str]:
    """Return the gradients, the variance of each bin in the measurement, and both in words."""
    selected = None
    if weight_file is not None:
        selected = weight_file.bin_weights(observable.name, observable.edges) > 0
        if not selected.any():
            raise UnrankableError("the weight file does not select it")
    if data is None:
        bins = differentiator.bins(observable, binning, selected)
    else:
        # Options are part of a simulated object's path, but never of the data's.
        analysis, _, last = observable.name.rpartition("/")
        published = data.get(observable.name) or data.get(f"{analysis.split(':')[0]}/{last}")
        if published is None:
            raise UnrankableError("the data file does not have it")
        bins, rows = bins_of_measurement(observable, used_slots(observable, selected), published)
    gradients = differentiator.gradients(observable, bins)
    counts = observable.kind == "counts"
    if data is None:
        variances = gradients.event_variances / events
        if not variances.any():
            raise UnrankableError("it is no distribution and has no errors; --data can give them")
        model = "multinomial" if gradients.normalised else "Poisson" if counts else "Gaussian"
    else:
        assert published is not None
        variances = published.errors[rows] ** 2
        if counts:
            widths = bins.high - bins.low
            area = published.values[rows] @ widths
            if not area > 0:
                raise UnrankableError("the data have no positive area")
            variances = variances * (widths / area) ** 2
        model = "published errors"
    what = "shape" if gradients.normalised else "shape and rate" if counts else "values"
    size = len(gradients.values)
    parts = [observable.note, gradients.operator.description]
    parts.append(f"{what} ({model}) in {size} bin{'s' * (size != 1)}")
    return gradients, variances, "; ".join(filter(None, parts))
