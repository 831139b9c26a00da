"""Taking the files of one run together: jobs are added, and other samples stand side by side."""

from dataclasses import replace

import numpy as np

from hdsense.histograms.model import Floats
from hdsense.io.readers.sheet import Binned, Contents, EventCount, Sheet

# Several fills from one event make bins scatter a few times more than their errors say.
_UNLIKE_CHI2_PER_BIN = 6
_UNLIKE_LEAST_CHI2 = 40
_UNLIKE_SHARE = 0.2
# Independent events give 1, and the same events, printed to a few digits, next to nothing.
_SAME_EVENTS_CHI2_PER_BIN = 1e-3
_OBJECTS_COMPARED = 30


def add_jobs(jobs: list[Contents], log: Sheet) -> Contents:
    """Return the contents of a run. Warnings, and objects that are left out, go to `log`."""
    samples: list[list[Contents]] = []
    for job in jobs:
        sample = next((each for each in samples if _are_alike(each[0], job)), None)
        if sample is None:
            samples.append([job])
        elif twin := next((each for each in sample if _same_events(each, job)), None):
            log.warnings.append(f"{job.source} repeats {twin.source}, and is counted once.")
            twin.objects.update(job.objects | twin.objects)
        else:
            sample.append(job)
    return _side_by_side([_added(_without_merged(each, log), log) for each in samples], log)


def _size(job: Contents) -> float | None:
    return job.counter.sum_weights or job.counter.events


def _filled_pairs(first: Contents, second: Contents) -> list[tuple[Binned, Binned]]:
    shared = [name for name in first.objects if name in second.objects]
    pairs = [(first.objects[name], second.objects[name]) for name in shared]
    pairs = pairs[:: max(len(pairs) // (4 * _OBJECTS_COMPARED), 1)]
    pairs = [(a, b) for a, b in pairs if a.values.any() and b.values.any()]
    return pairs[:: max(len(pairs) // _OBJECTS_COMPARED, 1)]


def _chi2(first: Binned, second: Binned, scale: float) -> tuple[float, int]:
    """Return χ² and its number of bins, between `first` and `scale` times `second`."""
    variances = np.where(np.isnan(first.variances), abs(first.values), first.variances)
    others = np.where(np.isnan(second.variances), abs(second.values), second.variances)
    variances = variances + scale**2 * others
    larger = np.maximum(abs(first.values), abs(scale * second.values))
    tested = first.usable & second.usable & (variances > 0) & (larger**2 > 5 * variances)
    differences = (first.values - scale * second.values)[tested]
    return float(np.sum(differences**2 / variances[tested])), int(tested.sum())


def _are_alike(first: Contents, second: Contents) -> bool:
    """Whether two files could be jobs of one sample, and not, say, of two beam energies."""
    unlike, sizes = [], (_size(first), _size(second))
    for a, b in _filled_pairs(first, second):
        if not a.has_bins_of(b):
            unlike.append(True)
            continue
        if a.finalised or a.kind == "values":
            scale = 1.0
        elif sizes[0] and sizes[1] and np.count_nonzero(a.values) == 1:
            scale = sizes[0] / sizes[1]
        else:
            scale = abs(a.values).sum() / abs(b.values).sum()
        chi2, bins = _chi2(a, b, scale)
        unlike.append(chi2 > _UNLIKE_LEAST_CHI2 + _UNLIKE_CHI2_PER_BIN * bins)
    return bool(unlike) and bool(np.mean(unlike) < _UNLIKE_SHARE)


def _same_events(first: Contents, second: Contents) -> bool:
    pairs = [(a, b) for a, b in _filled_pairs(first, second) if a.values.shape == b.values.shape]
    if all(np.array_equal(a.values, b.values) for a, b in pairs):
        return bool(pairs)
    chi2, bins = np.sum([_chi2(a, b, 1.0) for a, b in pairs], axis=0)
    return bool(bins > 3 and chi2 < _SAME_EVENTS_CHI2_PER_BIN * bins)


def _without_merged(jobs: list[Contents], log: Sheet) -> list[Contents]:
    """Where the merged file lies beside its jobs, it alone is taken."""
    filled = (name for name, binned in jobs[0].objects.items() if binned.values.any())
    name = next((name for name in filled if all(name in job.objects for job in jobs)), None)
    if len(jobs) < 3 or name is None:
        return jobs

    def effective_entries(job: Contents) -> float:
        binned = job.objects[name]
        total = abs(binned.values).sum()
        return float(total**2 / (np.nansum(binned.variances) or total or 1))

    largest = max(jobs, key=lambda job: job.counter.events or effective_entries(job))
    rest = [job for job in jobs if job is not largest]
    if not _same_events(largest, _added(rest, Sheet(""))):
        return jobs
    log.warnings.append(f"{largest.source} is the sum of the files beside it, and is used alone.")
    return [largest]


def _added(jobs: list[Contents], log: Sheet) -> Contents:
    if len(jobs) == 1:
        return jobs[0]
    sizes = np.array([_size(job) or np.nan for job in jobs])
    sizes = sizes if np.isfinite(sizes).all() else np.ones(len(jobs))
    objects = {}
    for name in dict.fromkeys(name for job in jobs for name in job.objects):
        rows = [row for row, job in enumerate(jobs) if name in job.objects]
        first = jobs[rows[0]].objects[name]
        parts = [jobs[row].objects[name].ordered_like(first) for row in rows]
        if all(part.has_bins_of(first) for part in parts[1:]):
            objects[name] = _added_object(parts, sizes[rows], sizes.sum())
        else:
            log.left_out[name] = "its bins differ between the jobs of a run"
            log.warnings.append(f"{name} is left out: its bins differ beside {jobs[0].source}.")
    fields = zip(*(vars(job.counter).values() for job in jobs), strict=True)
    counter = EventCount(*(None if None in each else sum(each) for each in fields))
    return replace(jobs[0], objects=objects, counter=counter)


def _added_object(parts: list[Binned], sizes: Floats, whole: float) -> Binned:
    """Add raw sums of weights. Average what is scaled, each job by its share of the events."""
    values = np.array([part.values for part in parts])
    variances = np.array([part.variances for part in parts])
    usable = np.array([part.usable for part in parts])
    finalised = any(part.finalised for part in parts)
    if parts[0].kind in ("counts", "tabulated") and not finalised:
        factors = np.full(values.shape, whole / sizes.sum())
        kept = usable.all(axis=0)
    else:
        if parts[0].kind == "values":
            # An empty bin of a profile is written as 0 ± 0, which is no value at all.
            usable &= (values != 0) | (variances != 0)
        factors = sizes[:, None] * usable
        totals = factors.sum(axis=0)
        factors, kept = factors / np.where(totals, totals, 1), usable.any(axis=0)
    values, variances = (factors * values).sum(axis=0), (factors**2 * variances).sum(axis=0)
    return replace(
        parts[0],
        values=values,
        variances=variances,
        usable=np.asarray(kept),
        finalised=finalised,
        ours={},
    )


def _side_by_side(samples: list[Contents], log: Sheet) -> Contents:
    """Take each bin from the sample that fills it, as Rivet fills only its own energy's."""
    objects: dict[str, Binned] = {}
    fillers: dict[str, str] = {}
    clashes: dict[tuple[str, str], list[str]] = {}
    for sample in samples:
        sizes = _size(samples[0]), _size(sample)
        for name, binned in sample.objects.items():
            if sizes[0] and sizes[1] and sizes[0] != sizes[1] and not binned.finalised:
                # The run has one event count, to which raw sums of weights must refer.
                binned = _scaled(binned, sizes[0] / sizes[1] if binned.kind == "counts" else 1.0)
            earlier = objects.get(name)
            if earlier is None or not earlier.values.any():
                objects[name], fillers[name] = binned, sample.source
            elif not binned.values.any() or np.array_equal(earlier.values, binned.values):
                continue
            elif binned.has_bins_of(earlier) and _are_single_bins(earlier, binned):
                earlier, binned, own = _heights(earlier), _heights(binned), binned.values != 0
                objects[name] = both = replace(earlier, values=earlier.values + binned.values)
                both.variances = np.where(own, binned.variances, earlier.variances)
                both.usable = earlier.usable | own
            else:
                clashes.setdefault((fillers[name], sample.source), []).append(name)
    for (first, second), names in clashes.items():
        why = (
            f"{first} and {second} differ too much to be jobs of one sample; "
            "merge them, or rank them apart"
        )
        log.left_out |= dict.fromkeys(names, why)
        log.warnings.append(f"{len(names)} histograms, such as {names[0]}, are left out: {why}.")
    return replace(samples[0], objects=objects)


def _are_single_bins(earlier: Binned, binned: Binned) -> bool:
    """Whether a sample adds one bin that is still empty, as to a yield against the beam energy."""
    own = binned.values != 0
    is_scaled = binned.finalised or binned.kind == "values"
    return bool(is_scaled and own.sum() == 1 and not earlier.values[own].any())


def _heights(binned: Binned) -> Binned:
    """Bins from different samples are no distribution, but values each in its own right."""
    widths = np.pad(np.diff(binned.edges), 1, constant_values=1) if binned.kind == "counts" else 1
    return replace(_scaled(binned, 1 / widths), kind="values")


def _scaled(binned: Binned, factor: float | Floats) -> Binned:
    return replace(binned, values=factor * binned.values, variances=factor**2 * binned.variances)
