"""The measurements that a ranking plans for."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from itertools import pairwise
from os import PathLike
from pathlib import Path
from typing import Any

from hdsense.common.errors import HDSenseError, did_you_mean
from hdsense.common.text import read_toml

_MOST_BINS = 100_000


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
    systematic: float | Mapping[str, float] = 0.0
    """Relative error on each bin, independent between bins."""
    data: str | PathLike[str] | None = None
    """A reference file whose published errors replace the statistical ones."""

    def __post_init__(self) -> None:
        if self.events is not None and not (_is_number(self.events) and self.events > 0):
            self._refuse("events", self.events, "a positive number")
        for key in ("observables", "exclude"):
            globs = getattr(self, key)
            if not isinstance(globs, Sequence) or not all(isinstance(g, str) for g in globs):
                self._refuse(key, globs, "a list of names or globs")
        if not isinstance(self.detector, str | None):
            self._refuse("detector", self.detector, "a name")
        if not isinstance(self.data, str | PathLike | None):
            self._refuse("data", self.data, "the name of a file")
        for size in by_glob(self.systematic).values():
            if not (_is_number(size) and 0 <= size <= 1):
                self._refuse("systematic", size, "a fraction from 0 to 1, such as 0.02 for 2%")
        for binning in by_glob(self.bins).values():
            if not _is_binning(binning):
                self._refuse(
                    "bins", binning, "a whole number from 2 up, or three or more rising edges"
                )

    def _refuse(self, key: str, value: object, wanted: str) -> None:
        owner = "" if self.name == "experiment" else f" of the experiment {self.name}"
        raise HDSenseError(f"`{key}`{owner} must be {wanted}, not {value!r}.")


def by_glob(setting: Any) -> Mapping[str, Any]:
    """Read a single value as applying to all observables."""
    return setting if isinstance(setting, Mapping) else {"*": setting}


def _is_number(value: object) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool) and math.isfinite(value)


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
        settings = {"name": str(number)} | {key.lower(): value for key, value in table.items()}
        for key in settings:
            if key not in known:
                raise HDSenseError(
                    f"{path}: experiment {settings['name']} has the unknown key {key!r}."
                    f"{did_you_mean(key, known)} The keys are: {', '.join(known)}."
                )
        if isinstance(settings.get("data"), str):
            settings["data"] = path.parent / settings["data"]
        try:
            experiments.append(Experiment(**settings))
        except HDSenseError as error:
            raise HDSenseError(f"{path}: {error}") from error
    return experiments
