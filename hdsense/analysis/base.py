"""The class that users subclass."""

import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, TypeVar, get_args

import boost_histogram as bh
import numpy as np

from hdsense.analysis.booking import Booking, Filler, Fills, Per
from hdsense.analysis.events import Events
from hdsense.analysis.single_event import Event
from hdsense.common.errors import did_you_mean

T = TypeVar("T", bool, int, float, str)

MOST_BINS = 10_000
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
    """

    def __init__(self, **options: object) -> None:
        self._given = options
        self._options: dict[str, Option] = {}
        self._fillers: dict[str, Filler] = {}

    def init(self) -> None:
        """Read options and book observables."""

    def analyze(self, events: Events) -> None:
        """Fill the observables for a batch of events."""
        for index in range(len(events)):
            for filler in self._fillers.values():
                filler._current_event = index
            self.analyze_event(Event(events, index))

    def analyze_event(self, event: Event) -> None:
        """Fill the observables for one event: plainer than `analyze`, and slower."""
        raise NotImplementedError("it defines neither analyze nor analyze_event")

    def option(
        self, name: str, default: T, help: str = "", *, choices: Sequence[T] | None = None
    ) -> T:
        """Return the value of an option, of the same type as `default`."""
        given = [value for key, value in self._given.items() if key.lower() == name.lower()]
        value = _converted(name, given[-1], default) if given else default
        if choices is not None and value not in choices:
            raise ValueError(f"{name} must be one of {', '.join(map(str, choices))}, not {value!r}")
        listed = f" ({', '.join(map(str, choices))})" if choices else ""
        self._options[name] = Option(value, default, help + listed)
        return value

    def book(
        self, name: str, axis: Any, *, per: Per = "event", label: str = "", fine: bool = True
    ) -> Filler:
        """Book an observable on a `hist` or boost-histogram axis, or on a list of edges.

        Args:
            name: Unique within the analysis.
            axis: Book finely; the ranking merges bins to quantiles.
            per: What one entry is. A pair observable counts as one entry for each event.
            label: For figures; may hold mathtext between dollar signs.
            fine: False keeps these bins in the ranking, as for a published measurement.
        """
        if not _NAME.fullmatch(name) or name in self._fillers:
            raise ValueError(
                f"{name!r} is booked twice"
                if name in self._fillers
                else f"{name!r} is no name for an observable: use letters, digits, _ . + and -"
            )
        if per not in get_args(Per):
            raise ValueError(f"per must be one of {', '.join(get_args(Per))}, not {per!r}")
        if isinstance(axis, bh.axis.IntCategory | bh.axis.StrCategory):
            raise ValueError(f"{name} has a category axis; use Integer")
        edges = np.array(getattr(axis, "edges", axis), np.float64)
        rising = edges.ndim == 1 and np.isfinite(edges).all() and np.all(np.diff(edges) > 0)
        if not rising or not 1 < len(edges) <= MOST_BINS + 1:
            raise ValueError(f"{name} needs an axis with 1 to {MOST_BINS:,} finite, rising bins")
        discrete = isinstance(axis, bh.axis.Integer | bh.axis.Boolean)
        self._fillers[name] = Filler(Booking(name, edges, per, label, discrete, fine))
        return self._fillers[name]

    @classmethod
    def try_on(
        cls, events: Events | Iterable[Iterable[Sequence[float]]], **options: object
    ) -> dict[str, list[list[float]]]:
        """Run on a few events, for a test. Return each observable's values, event by event.

        Events are as for `Events.from_particles`.
        """
        analysis = cls(**options)
        analysis._initialise()
        batch = events if isinstance(events, Events) else Events.from_particles(events)
        return {
            name: [part.tolist() for part in np.split(fills.values, fills.offsets[1:-1])]
            for name, fills in analysis._process(batch).items()
        }

    @property
    def _label(self) -> str:
        """The name with the options that differ from their defaults."""
        changed = {key: o.value for key, o in self._options.items() if o.value != o.default}
        return self.name + "".join(f":{key}={_written(changed[key])}" for key in sorted(changed))

    def _initialise(self) -> None:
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

    def _process(self, events: Events) -> dict[str, Fills]:
        for filler in self._fillers.values():
            filler._begin(len(events))
        events._start_random_stream(self._label)
        # Empty events make 0/0 a daily matter; a NaN that is filled is caught where it is.
        with np.errstate(invalid="ignore", divide="ignore"):
            self.analyze(events)
        return {name: filler._finish() for name, filler in self._fillers.items()}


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
