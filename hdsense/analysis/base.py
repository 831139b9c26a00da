"""The class that users subclass."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar, TypeVar, get_args

import numpy as np

from hdsense.analysis.axes import ONE_BIN, Axis, own_axis
from hdsense.analysis.booking import Booking, Filler, Fills, Per
from hdsense.analysis.events import Events
from hdsense.analysis.quotients import Counter, Mean, Profile, Ratio
from hdsense.analysis.record import owners
from hdsense.analysis.reference import published_axes
from hdsense.analysis.single_event import Event
from hdsense.common.errors import did_you_mean

T = TypeVar("T", bool, int, float, str)

Name = str | tuple[int, int, int]

_ACCEPTED = "_events"
_TABLE = re.compile(r"d\d+-x\d+-y\d+")
_NAME = re.compile(r"[A-Za-z0-9][\w.+-]*", re.ASCII)
_SWITCHES = {"on": True, "true": True, "yes": True, "1": True}
_SWITCHES |= {"off": False, "false": False, "no": False, "0": False}


@dataclass(frozen=True)
class Option:
    """An option that an analysis asked for."""

    value: Any
    default: Any
    help: str

    def __str__(self) -> str:
        return _written(self.default) + (f": {self.help}" if self.help else "")


class Plugin:
    """What analyses and detectors share: a name, and registration by subclassing."""

    name: ClassVar[str]
    """By default the class name in snake case."""
    _subclasses: ClassVar[list[type["Plugin"]]] = []

    def __init_subclass__(cls) -> None:
        if "name" not in vars(cls):
            cls.name = re.sub(r"(?<=[a-z0-9])(?=[A-Z][a-z])", "_", cls.__name__).lower()
        Plugin._subclasses.append(cls)


class Analysis(Plugin):
    """Book observables in `init`; fill them in `analyze`, or in `analyze_event`.

    Options go as keywords, `Jets(R=0.7)`, or as in Rivet, `-a jets:R=0.7`.

    Examples:
        >>> import awkward as ak
        >>> import hdsense
        >>> class Tracks(hdsense.Analysis):
        ...     def init(self):
        ...         self.count = self.book("n", range(50))
        ...
        ...     def analyze(self, events):
        ...         self.count.fill(ak.num(events.charged))
        >>> Tracks.try_on([[(211, 0, 0, 5), (22, 1, 0, 0)], []])
        {'n': [[1.0], [0.0]]}
    """

    def __init__(self, **options: object) -> None:
        self._given = options
        self._options: dict[str, Option] = {}
        self._fillers: dict[str, Filler] = {}
        self._denominators: dict[str, Filler] = {}
        self._areas: dict[str, str] = {}
        self._means: set[str] = set()
        self._tables: dict[str, Axis | None] = {}
        self._published: Mapping[str, Axis] | None = None
        self._warnings: dict[str, None] = {}
        self._vetoed = np.zeros(0, bool)
        self._current_event: int | None = None

    def init(self) -> None:
        """Read options and book observables."""

    def analyze(self, events: Events) -> None:
        """Fill the observables for a batch of events."""
        fillers = [*self._fillers.values(), *self._denominators.values()]
        for index in range(len(events)):
            self._current_event = index
            for filler in fillers:
                filler._current_event = index
            self.analyze_event(Event(events, index))

    def analyze_event(self, event: Event) -> None:
        """Fill the observables for one event: plainer than `analyze`, and slower."""
        raise NotImplementedError("it defines neither analyze nor analyze_event")

    def option(
        self, name: str, default: T, help: str = "", *, choices: Sequence[T] | None = None
    ) -> T:
        """Return the value of an option.

        Args:
            name: The keyword, which users may write in any letter case.
            default: The value if none is given. It also sets the option's type.
            help: For `hdsense list`.
            choices: The only values allowed.
        """
        given = [value for key, value in self._given.items() if key.lower() == name.lower()]
        value = _converted(name, given[-1], default) if given else default
        if choices is not None and value not in choices:
            raise ValueError(f"{name} must be one of {', '.join(map(str, choices))}, not {value!r}")
        listed = f" ({', '.join(map(str, choices))})" if choices else ""
        self._options[name] = Option(value, default, help + listed)
        return value

    def book(
        self,
        name: Name,
        axis: Any = None,
        *,
        per: Per = "event",
        label: str = "",
        fine: bool = True,
        normalise: str | Counter | None = None,
        scale: float = 1.0,
    ) -> Filler:
        """Book a histogram.

        Args:
            name: Unique within the analysis. As in Rivet, (3, 1, 1) stands for "d03-x01-y01".
            axis: A `hist` or boost-histogram axis, edges, or (low, high) pairs with gaps between.
                Book finely; the ranking merges bins to quantiles. Without an axis, the bins
                are those of the published table `name`.
            per: What one entry is. A pair observable counts as one entry for each event.
            label: For figures; may hold mathtext between dollar signs.
            fine: False keeps these bins in the ranking, as published bins always are.
            normalise: Divide by the "events" that pass the vetoes, by the "area" of all entries
                whether in a bin or not, or by a counter.
            scale: Multiplies a normalised histogram.
        """
        booking = self._booking(name, axis, per, label, scale)
        denominator = None
        if isinstance(normalise, Counter):
            denominator = normalise._filler.booking.name
        elif normalise == "events":
            denominator = self._book_denominator(_ACCEPTED).booking.name
        elif normalise == "area":
            denominator = self._book_denominator(f"_area_{booking.name}").booking.name
            self._areas[booking.name] = denominator
        elif normalise is not None:
            raise ValueError(f'normalise must be "events", "area" or a counter, not {normalise!r}')
        elif scale != 1:
            raise ValueError(f"{booking.name} can only be scaled if it is normalised")
        fine = fine and booking.usable is None
        self._fillers[booking.name] = Filler(replace(booking, fine=fine, denominator=denominator))
        return self._fillers[booking.name]

    def book_counter(self, name: str) -> Counter:
        """Book a count of some events, such as those with b quarks, for `normalise`."""
        self._require_new(name)
        if f"_count_{name}" in self._denominators:
            raise ValueError(f"{name!r} is booked twice")
        return Counter(self._book_denominator(f"_count_{name}"))

    def book_mean(
        self, name: Name, *, per: Per = "event", label: str = "", scale: float = 1.0
    ) -> Mean:
        """Book the mean of a value. A yield per event is the mean of each event's count.

        A name such as (19, 1, 1) or "d19-x01-y01" is that of a published table with one row.
        The other arguments are those of `book`.
        """
        axis = None if _TABLE.fullmatch(_spelled(name)) else ONE_BIN.edges
        self._means.add(_spelled(name))
        profile = self.book_profile(name, axis, per=per, label=label, scale=scale)
        if (rows := len(profile._sums.booking.edges) - 1) > 1:
            raise ValueError(f"the table {_spelled(name)} has {rows} bins: use book_profile")
        return Mean(profile)

    def book_profile(
        self,
        name: Name,
        axis: Any = None,
        *,
        per: Per = "event",
        label: str = "",
        scale: float = 1.0,
    ) -> Profile:
        """Book the mean of y in bins of x. The arguments are those of `book`."""
        return Profile(*self._book_quotient(self._booking(name, axis, per, label, scale), True))

    def book_ratio(
        self,
        name: Name,
        axis: Any = None,
        *,
        per: Per = "event",
        label: str = "",
        scale: float = 1.0,
    ) -> Ratio:
        """Book the ratio of two histograms, bin by bin. The arguments are those of `book`."""
        return Ratio(*self._book_quotient(self._booking(name, axis, per, label, scale), False))

    def veto(self, where: Any = True) -> None:
        """Take events out of all observables and counters, whatever they have filled.

        In `analyze`, `where` has one value for each event. In `analyze_event`, call `veto()`.
        """
        if self._current_event is not None:
            self._vetoed[self._current_event] |= bool(where)
            return
        vetoed = np.asarray(where)
        if vetoed.dtype != bool or vetoed.shape not in ((), self._vetoed.shape):
            raise ValueError(f"veto needs true or false for each of the {len(self._vetoed)} events")
        self._vetoed |= vetoed

    def warn(self, text: str) -> None:
        """Warn of the events that a run starts with. Its file and rankings repeat the warning."""
        self._warnings[text] = None

    @classmethod
    def try_on(
        cls,
        events: Events | Iterable[Iterable[Sequence[float]]],
        *,
        data: Any = None,
        **options: object,
    ) -> dict[str, list[list[Any]]]:
        """Run on a few events, for a test. Return each observable's values, event by event.

        A profile gives pairs [x, y], and a ratio both NAME and NAME/denominator.

        Args:
            events: As for `Events.from_particles`.
            data: Published tables. Only pair observables need them, for their bins.
            options: Those of the analysis.
        """
        analysis = cls(**options)
        analysis._initialise()
        if data is not None:
            sources = data if isinstance(data, list | tuple) else [data]
            axes = published_axes(map(analysis._path, analysis._tables), sources)
            analysis = cls(**options)
            analysis._initialise(axes)
        batch = events if isinstance(events, Events) else Events.from_particles(events)
        filled, found = analysis._process(batch), {}
        for name, filler in analysis._fillers.items():
            fills, denominator = filled[name], filled.get(f"_denominator_{name}")
            if denominator and filler._averages and name not in analysis._means:
                fills = replace(fills, values=np.stack([denominator.values, fills.values], axis=1))
            found[name] = _by_event(fills)
            if denominator and not filler._averages:
                found[f"{name}/denominator"] = _by_event(denominator)
        return found

    def _require_new(self, name: str) -> None:
        if name in self._fillers:
            raise ValueError(f"{name!r} is booked twice")
        if not _NAME.fullmatch(name):
            raise ValueError(
                f"{name!r} is no name for an observable: use letters, digits, _ . + and -"
            )

    def _booking(self, given: Name, axis: Any, per: Per, label: str, scale: float) -> Booking:
        self._require_new(name := _spelled(given))
        if per not in get_args(Per):
            raise ValueError(f"per must be one of {', '.join(get_args(Per))}, not {per!r}")
        if not (math.isfinite(scale) and scale > 0):
            raise ValueError(f"the scale of {name} must be a positive number, not {scale!r}")
        if axis is None:
            axes = self._published
            self._tables[name] = ONE_BIN if axes is None else axes.get(self._path(name))
        bins = (self._tables[name] or ONE_BIN) if axis is None else own_axis(name, axis)
        if not bins.has_edges and name not in self._means:
            raise ValueError(f"the table {name} is one number without a bin: use book_mean")
        return Booking(**vars(bins), name=name, per=per, label=label, factor=float(scale))

    def _book_denominator(self, name: str) -> Filler:
        booking = Booking(ONE_BIN.edges, name=name, auxiliary=True)
        return self._denominators.setdefault(name, Filler(booking))

    def _book_quotient(self, booking: Booking, averages: bool) -> tuple[Filler, Filler]:
        booking = replace(booking, usable=booking.inner)
        name = f"_denominator_{booking.name}"
        below = replace(booking, name=name, title="", factor=1.0, auxiliary=True, table="")
        above = replace(booking, kind="values", denominator=name)
        self._denominators[name] = Filler(below)
        self._fillers[booking.name] = Filler(above, averages=averages)
        return self._fillers[booking.name], self._denominators[name]

    @property
    def _label(self) -> str:
        """The name with the options that differ from their defaults."""
        changed = {key: o.value for key, o in self._options.items() if o.value != o.default}
        return self.name + "".join(f":{key}={_written(changed[key])}" for key in sorted(changed))

    def _path(self, table: str) -> str:
        """Return Rivet's path of a table. A class named as in Rivet keeps its capitals."""
        capitals = self.name.upper()
        return f"/{capitals if type(self).__name__ == capitals else self.name}/{table}"

    def _initialise(self, published: Mapping[str, Axis] | None = None) -> None:
        """Without the `published` bins, by path, one bin stands in for each table."""
        self._published = published
        self.init()
        known = {name.lower() for name in self._options}
        for key in self._given:
            if key.lower() not in known:
                have = f"It has: {', '.join(self._options)}" if known else "It has none"
                raise ValueError(
                    f"there is no option {key}.{did_you_mean(key, self._options)} {have}"
                )
        if not self._fillers:
            raise ValueError("it books no observable in init")

    @cached_property
    def _stored(self) -> dict[str, Booking]:
        """The observables whose tables exist, and then the denominators that they need."""
        found = {n: f.booking for n, f in self._fillers.items() if self._tables.get(n, ONE_BIN)}
        needed = {booking.denominator for booking in found.values()}
        return found | {n: f.booking for n, f in self._denominators.items() if n in needed}

    def _process(self, events: Events) -> dict[str, Fills]:
        self._vetoed, self._current_event = np.zeros(len(events), bool), None
        fillers = self._fillers | self._denominators
        for filler in fillers.values():
            filler._begin(self._vetoed)
        events._start_random_stream(self._label)
        # Empty events make 0/0 a daily matter; a NaN that is filled is caught where it is.
        with np.errstate(invalid="ignore", divide="ignore"):
            self.analyze(events)
        found = {name: filler._finish() for name, filler in fillers.items()}
        found[_ACCEPTED] = Fills.of_totals(1.0 * ~self._vetoed)
        for name, area in self._areas.items():
            own = found[name]
            totals = np.bincount(owners(own.offsets), own.weights, len(events))
            found[area] = Fills.of_totals(totals.astype(np.float64))
        for name, booking in self._stored.items():
            if booking.usable is not None:
                own = found[name]
                found[name] = replace(own, weights=own.weights * booking.usable[own.slots])
        return found


def _spelled(name: Name) -> str:
    return "d{:02d}-x{:02d}-y{:02d}".format(*name) if isinstance(name, tuple) else name


def _by_event(fills: Fills) -> list[list[Any]]:
    return [part.tolist() for part in np.split(fills.values, fills.offsets[1:-1])]


def _converted(name: str, given: object, default: T) -> T:
    text = str(given).strip()
    try:
        if isinstance(default, bool):
            return _SWITCHES[text.lower()]
        value = type(default)(text)
        if isinstance(value, float) and not math.isfinite(value):
            raise ValueError
    except (KeyError, ValueError):
        wanted = {bool: "on or off", int: "a whole number"}.get(type(default), "a number like 0.5")
        raise ValueError(f"the option {name} needs {wanted}, not {text!r}") from None
    return value


def _written(value: object) -> str:
    if isinstance(value, bool):
        return "on" if value else "off"
    return f"{value:.12g}" if isinstance(value, float) else str(value)
