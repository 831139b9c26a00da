"""The measurements that a ranking plans for."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from itertools import pairwise
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from hdsense.common.errors import HDSenseError, did_you_mean
from hdsense.common.text import read_toml
from hdsense.histograms.model import HistogramSet

_MOST_BINS = 100_000
CORRELATIONS = ("statistical", "independent", "observable", "shared")

DataSource = str | PathLike[str] | HistogramSet


class _NotGiven(float):
    """A zero that an option may replace, unlike one that was asked for."""


@dataclass(frozen=True, kw_only=True)
class Experiment:
    """One measurement. Fisher matrices of several add, observable by observable.

    Observables are named by globs. In `bins` and `systematic`, the last glob that fits wins.
    """

    name: str = "experiment"
    events: float | None = None
    """By default as many as were simulated."""
    observables: Sequence[str] = ()
    """By default all."""
    exclude: Sequence[str] = ()
    detector: str | None = None
    """A detector that the run was made with; by default its first."""
    bins: int | Mapping[str, int | Sequence[float]] = field(default_factory=dict)
    """A number of equally filled bins, or by glob a number or the edges."""
    systematic: float | Mapping[str, float] = _NotGiven(0.0)
    """Relative error on each bin, independent between bins unless `correlations` says otherwise."""
    data: DataSource | Sequence[DataSource] | None = None
    """Published data, whose bins and errors replace the statistical ones."""
    data_map: str | PathLike[str] | Mapping[str, str] | None = None
    """Which table is which observable, where Rivet's names do not tell."""
    normalisation: float | Mapping[str, float] = 0.0
    """Relative error on the height of all observables together, or of those of each glob."""
    sources: Mapping[str, Mapping[str, float | Sequence[float]]] = field(default_factory=dict)
    """Named errors, each one coherent shift: by glob, a relative shift of all bins or of each."""
    covariance: Mapping[str, Sequence[Sequence[float]]] = field(default_factory=dict)
    """By glob, a matrix of relative covariances over the bins of all observables that fit."""
    correlations: Mapping[str, str | float] = field(default_factory=dict)
    """By glob of a published error's label, or for "systematic": one of `CORRELATIONS`, or a
    correlation length in bins."""

    def filled_in(self, **options: Any) -> "Experiment":
        """Return a copy that takes from `options` what this one leaves out."""

        def is_open(value: object) -> bool:
            return value is None or isinstance(value, _NotGiven) or value == {}

        given = {key: value for key, value in options.items() if value is not None}
        return replace(self, **{k: v for k, v in given.items() if is_open(getattr(self, k))})

    @property
    def data_sources(self) -> list[DataSource]:
        """`data` as a list."""
        single = isinstance(self.data, str | PathLike | HistogramSet)
        return [self.data] if single else list(self.data or ())  # type: ignore[list-item, arg-type]

    def __post_init__(self) -> None:
        if self.events is not None and not (_is_number(self.events) and self.events > 0):
            self._refuse("events", self.events, "a positive number")
        for key in ("observables", "exclude"):
            globs = getattr(self, key)
            if not isinstance(globs, Sequence) or not all(isinstance(g, str) for g in globs):
                self._refuse(key, globs, "a list of names or globs")
        if not isinstance(self.detector, str | None):
            self._refuse("detector", self.detector, "a name")
        if not isinstance(self.data, str | PathLike | HistogramSet | Sequence | None) or not all(
            isinstance(each, str | PathLike | HistogramSet) for each in self.data_sources
        ):
            self._refuse("data", self.data, "the name of a file, or a list of them")
        if not isinstance(self.data_map, str | PathLike | Mapping | None):
            self._refuse("data_map", self.data_map, "the name of a file, or a table of names")
        for key in ("systematic", "normalisation"):
            for size in by_glob(getattr(self, key)).values():
                if not (_is_number(size) and 0 <= size <= 1):
                    self._refuse(key, size, "a fraction from 0 to 1, such as 0.02 for 2%")
        for binning in by_glob(self.bins).values():
            if not _is_binning(binning):
                wanted = f"a whole number from 2 to {_MOST_BINS:,}, or three or more rising edges"
                self._refuse("bins", binning, wanted)
        for key in ("sources", "covariance", "correlations"):
            if not isinstance(getattr(self, key), Mapping):
                self._refuse(key, getattr(self, key), "a table")
        for name, source in self.sources.items():
            shifts = [_numbers(each) for each in by_glob(source).values()]
            if not all(s is not None and s.ndim < 2 and np.all(np.abs(s) <= 1) for s in shifts):
                self._refuse(f"sources.{name}", source, "by glob, a fraction or one for each bin")
        for glob, given in self.covariance.items():
            matrix = _numbers(given)
            if (
                matrix is None
                or matrix.ndim != 2
                or matrix.shape[0] != matrix.shape[1]
                or not np.allclose(matrix, matrix.T, rtol=1e-3, atol=0)
                or np.linalg.eigvalsh(matrix)[0] < -1e-3 * np.trace(matrix) / len(matrix)
            ):
                self._refuse(f"covariance.{glob}", given, "a symmetric, positive matrix")
        for label, how in self.correlations.items():
            if how not in CORRELATIONS and not (_is_number(how) and float(how) > 0):
                wanted = f"one of {', '.join(CORRELATIONS)}, or a correlation length in bins"
                self._refuse(f"correlations.{label}", how, wanted)

    def _refuse(self, key: str, value: object, wanted: str) -> None:
        owner = "" if self.name == "experiment" else f" of the experiment {self.name}"
        raise HDSenseError(f"`{key}`{owner} must be {wanted}, not {value!r:.80}.")


def by_glob(setting: Any) -> Mapping[str, Any]:
    """Read a single value as applying to all observables."""
    return setting if isinstance(setting, Mapping) else {"*": setting}


def _is_number(value: object) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool) and math.isfinite(value)


def _numbers(given: object) -> Any:
    """Return an array of finite numbers, or None."""
    try:
        array = np.asarray(given)
    except ValueError:
        return None
    return array if array.dtype.kind in "if" and array.size and np.isfinite(array).all() else None


def _is_binning(binning: Any) -> bool:
    if isinstance(binning, int):
        return 2 <= binning <= _MOST_BINS
    try:
        return len(binning) > 2 and all(low + 0.0 < high for low, high in pairwise(binning))
    except TypeError:
        return False


def read_experiments(path: Path) -> list[Experiment]:
    """Read the `[[experiment]]` tables of a TOML file."""
    document = {key.lower(): value for key, value in read_toml(path).items()}
    tables = document.pop("experiment", None)
    tables = [tables] if isinstance(tables, dict) else tables
    if document:
        raise HDSenseError(f"{path}: {next(iter(document))!r} stands outside any [[experiment]].")
    if not tables or not isinstance(tables, list) or not all(isinstance(t, dict) for t in tables):
        raise HDSenseError(f"{path} describes no experiment. Start each with [[experiment]].")
    known = [each.name for each in fields(Experiment)]
    experiments = []
    for number, table in enumerate(tables, start=1):
        settings: dict[str, Any] = {"name": str(number)}
        settings |= {key.lower(): value for key, value in table.items()}
        for key in settings:
            if key not in known:
                raise HDSenseError(
                    f"{path}: experiment {settings['name']} has the unknown key {key!r}."
                    f"{did_you_mean(key, known)} The keys are: {', '.join(known)}."
                )
        for key in {"data", "data_map"} & set(settings):
            settings[key] = _beside(path, settings[key])
        try:
            experiments.append(Experiment(**settings))
        except HDSenseError as error:
            raise HDSenseError(f"{path}: {error}") from error
    return experiments


def _beside(file: Path, named: Any) -> Any:
    """Find files relative to `file`. A bare word that is no file there names an analysis."""
    if isinstance(named, list):
        return [_beside(file, each) for each in named]
    if isinstance(named, str) and ((file.parent / named).exists() or not named.isidentifier()):
        return file.parent / named
    return named
