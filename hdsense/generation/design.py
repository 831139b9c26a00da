"""The samples that a run generates, and the points that their weights count toward.

Directly varied parameters share one two-level factorial design, so each event informs all their
gradients. Some events stay at the centre, for the bin fractions. All carry the weights.
A parameter with room on one side only has two samples of its own there, with all others at rest.
"""

import math
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from hdsense.common.errors import HDSenseError
from hdsense.histograms.model import Parameter, Point

KINDS = ("steps", "narrow", "sphere")
MOST_DIRECT_PARAMETERS = 32
NO_EFFECT = "none"
"""The method of a parameter that changes no event: its points hold the nominal weight."""

# The noise of a weight's gradient does not grow as the step shrinks. So one small step will do,
# which is a tenth of an event's cost cheaper than two for each parameter.
WEIGHT_STEP = 0.002
LEAST_STEP = 1e-5
"""Less room than this is none: it is the rounding of a card's value."""
CORNERS_PER_CENTRE = {"steps": 4, "narrow": 2, "sphere": 2}
"""Events at the corners for each one at the centre."""

# Levels at h/√3 and h√3 on one side have the bias of ±h, with the least noise that allows.
_ONE_SIDED_SPREAD = math.sqrt(3)
_SPHERE_POINTS = 150
_SPHERE_RADIUS = 0.05


@dataclass(frozen=True)
class ListedVariation:
    """An entry of a card's own list of weights."""

    name: str
    values: dict[str, float]
    """By parameter name."""
    where: str


@dataclass(frozen=True)
class Variation:
    """One parameter and the two values from which its gradient is taken.

    Steps are in ln θ, or for a linear parameter in multiples of `unit`.
    """

    parameter: Parameter
    limits: tuple[float, float]
    method_is_asked: bool = False
    asked_step: float | None = None
    """In the parameter's own coordinate."""
    levels: tuple[float, float] | None = None
    """None until a step is chosen, and if the card's own list of weights varies it."""
    is_settled: bool = False
    """An earlier part of the run has fixed the method, and any levels."""

    @property
    def name(self) -> str:
        """The parameter's."""
        return self.parameter.name

    @property
    def reference(self) -> float:
        """The card's value."""
        return self.parameter.reference or 0.0

    @property
    def unit(self) -> float:
        """What a step of 1 is in the parameter's own coordinate."""
        if self.parameter.log:
            return 1.0
        return abs(self.reference) or min(self.limits[1] - self.limits[0], 1.0) / 2

    @property
    def room(self) -> tuple[float, float]:
        """The largest steps down and up that stay within the limits."""
        low, high = self.limits
        return -self.step_to(low), self.step_to(high)

    @property
    def is_one_sided(self) -> bool:
        """Whether both levels lie on one side, so that the reference is the formula's third."""
        return self.levels is not None and not self.levels[0] <= self.reference <= self.levels[1]

    @property
    def step(self) -> float:
        """Half the distance between the levels; if one-sided, the central step of equal bias."""
        low, high = map(self.step_to, self.levels or ())
        return math.sqrt(low * high) if self.is_one_sided else (high - low) / 2

    def step_to(self, value: float) -> float:
        """Return the signed step from the reference to `value`."""
        if not self.parameter.log:
            return (value - self.reference) / self.unit
        return math.log(value / self.reference) if value > 0 else -math.inf

    def moved(self, step: float) -> float:
        """Return the value at a signed `step`, or the limit that lies before it."""
        log, reference = self.parameter.log, self.reference
        value = reference * math.exp(step) if log else reference + step * self.unit
        return min(max(value, self.limits[0]), self.limits[1])

    def by(self, method: str, reason: str) -> "Variation":
        """Return it with another method."""
        return replace(self, parameter=replace(self.parameter, method=method, reason=reason))

    def stepped(self, step: float) -> "Variation":
        """Step both ways if there is any room for it, and else twice the same way.

        A weight's default step is so small that one will do.
        """
        if self.is_settled and self.levels:
            return self
        down, up = self.room
        if self.asked_step:
            step = self.asked_step / self.unit
        if self.parameter.method != "direct" and not self.asked_step:
            steps = (-step, 0.0) if down >= step or down > up else (0.0, step)
        elif min(down, up) >= LEAST_STEP:
            steps = (-min(down, up, step), min(down, up, step))
        else:
            far = math.copysign(min(max(down, up), step * _ONE_SIDED_SPREAD), up - down)
            steps = (far / _ONE_SIDED_SPREAD**2, far)
        return replace(self, levels=(self.moved(min(steps)), self.moved(max(steps))))

    @property
    def named_levels(self) -> list[tuple[str, float]]:
        """Each level, with the name of its point. The nearer comes first if it is one-sided."""
        levels, words = list(self.levels or ()), ("down", "up")
        if self.is_one_sided:
            levels, words = sorted(levels, key=lambda x: abs(x - self.reference)), ("near", "far")
        return [(f"{self.name}_{word}", x) for word, x in zip(words, levels, strict=False)]


@dataclass(frozen=True)
class Stream:
    """An endless sequence of events at one place in the design."""

    values: dict[str, float]
    """Of the directly varied parameters; empty at the centre."""
    routes: list[tuple[int, int]]


@dataclass(frozen=True)
class RunDesign:
    """Event number t of a run belongs to the stream `dealing[t % len(dealing)]`."""

    parameters: list[Parameter]
    points: list[Point]
    streams: list[Stream]
    dealing: list[int]
    weights: list[dict[str, float]]
    """The values that each weight column after the nominal reweights to."""

    @classmethod
    def of_one_sample(
        cls, values: dict[str, float], weights: list[dict[str, float]]
    ) -> "RunDesign":
        """Return the design of a pilot sample, which counts toward no point."""
        return cls([], [], [Stream(values, [])], [0], weights)

    def dealt(self, stream: int, events: int) -> int:
        """Return how many of a run's first `events` belong to `stream`."""
        cycles, rest = divmod(events, len(self.dealing))
        return cycles * self.dealing.count(stream) + self.dealing[:rest].count(stream)

    def number_in_run(self, stream: int, event: int) -> int:
        """Return the place in the run of one of a stream's events."""
        places = [place for place, owner in enumerate(self.dealing) if owner == stream]
        cycles, rest = divmod(event, len(places))
        return cycles * len(self.dealing) + places[rest]


def rounded_step(step: float) -> float:
    """Two digits, so that another machine's rounding errors lead to the same design."""
    return float(f"{step:.2g}")


def shrunk_together(
    steps: Mapping[str, float],
    alone: Mapping[str, float],
    passes: Callable[[dict[str, float]], bool],
) -> dict[str, float]:
    """Return the widest steps, up to `steps`, that pass a limit which they share.

    They go as the root of the step that each could take `alone`. Under a limit on a sum of
    squares, that gives the least total noise, Σ 1/h².
    """

    def at(scale: float) -> dict[str, float]:
        wanted = {name: rounded_step(scale * math.sqrt(alone[name])) for name in steps}
        return {name: min(steps[name], max(wanted[name], LEAST_STEP)) for name in steps}

    low = LEAST_STEP / math.sqrt(max(alone.values()))
    high = max(steps[name] / math.sqrt(alone[name]) for name in steps)
    # To the two digits of a step.
    while high > 1.01 * low:
        middle = math.sqrt(low * high)
        low, high = (middle, high) if passes(at(middle)) else (low, middle)
    return at(low)


def make_design(variations: list[Variation], listed: list[ListedVariation], kind: str) -> RunDesign:
    """Lay out a run of one of the `KINDS`."""
    parameters = [variation.parameter for variation in variations]
    generated = [v for v in variations if v.parameter.method == "direct"]
    direct = [v for v in generated if not v.is_one_sided]
    one_sided = [v for v in generated if v.is_one_sided]
    stepped = [v for v in variations if v.parameter.method != "direct" and v.levels]
    weights = [(each.name, each.values) for each in listed]
    weights += _on_sphere(stepped) if kind == "sphere" else _steps(stepped)
    middle = {v.name: _middle(v) for v in direct if _middle(v) != v.parameter.reference}
    pooled = {v.name: _middle(v, 2 / 3) for v in direct if v.name in middle}
    points = [Point("nominal", {}), *([Point("pool", pooled, "pool")] if generated else [])]
    everywhere = [(0, len(points) - 1)]
    if one_sided and weights:
        # Events that lie to one side would bias the weights' gradients in the first order.
        points.append(Point("balanced", pooled, "pool"))
    base = points[-1]
    common = [(column, len(points) - 1 + column) for column in range(1 + len(weights))]
    common = sorted({*everywhere, *common})
    for name, values in weights:
        points.append(Point(free_name(name, points), pooled | values, "weight", base.name))
    streams = [Stream({}, sorted({(0, 0), *common}))]
    first_half = len(points)
    for variation in direct:
        for name, level in variation.named_levels:
            points.append(Point(free_name(name, points), middle | {variation.name: level}, "half"))
    for corner in corner_sides(_columns(direct, kind)):
        values = {v.name: (v.levels or ())[up] for v, up in zip(direct, corner, strict=True)}
        halves = [(0, first_half + 2 * index + up) for index, up in enumerate(corner)]
        streams.append(Stream(values, common + halves))
    dealing = _dealing(len(streams) - 1, CORNERS_PER_CENTRE[kind])
    turns = len(dealing)
    for variation in one_sided:
        # As many events as the corners have, shared as the formula weighs its three samples.
        near, far = len(streams), len(streams) + 1
        dealing += [*[0, near] * 4, far] * math.ceil(turns / 9)
        for name, level in variation.named_levels:
            streams.append(Stream({variation.name: level}, [*everywhere, (0, len(points))]))
            points.append(Point(free_name(name, points), {variation.name: level}))
    inert = {parameter.name for parameter in parameters if parameter.method == NO_EFFECT}
    columns = [{n: v for n, v in values.items() if n not in inert} for _, values in weights]
    return RunDesign(parameters, points, streams, dealing, columns)


def _dealing(corners: int, per_centre: int) -> list[int]:
    """Deal to the centre and to the corners in turn, until each corner has had as many."""
    turns = [1 + turn % corners for turn in range(math.lcm(corners, per_centre))]
    groups = (turns[start : start + per_centre] for start in range(0, len(turns), per_centre))
    return [stream for group in groups for stream in (0, *group)] or [0]


def _columns(direct: list[Variation], kind: str) -> list[int]:
    """Return each parameter's column of the design.

    A gradient does take up the interplay of three other parameters, divided by its own step. The
    last columns share it with the fewest, so the narrowest steps go there.
    """
    if kind != "steps":
        return list(range(len(direct)))
    widest_first = sorted(direct, key=lambda each: -round(each.step, 9))
    return [widest_first.index(each) for each in direct]


def corner_sides(columns: list[int]) -> list[list[int]]:
    """Return a design in which no gradient is mixed up with the interplay of two parameters.

    That is resolution IV: the rows of a Hadamard matrix, each followed by its mirror image.
    """
    rows = range(1 << (len(columns) - 1).bit_length()) if columns else ()
    return [
        [((row & column).bit_count() + mirrored) % 2 for column in columns]
        for row in rows
        for mirrored in (0, 1)
    ]


def _middle(variation: Variation, share_of_corners: float = 1.0) -> float:
    """Return the mean position of events: the reference, unless that is one of the levels.

    Only the design of a stored run can be like that.
    """
    reference, (low, high) = variation.parameter.reference or 0.0, variation.levels or (0.0, 0.0)
    if reference not in (low, high):
        return reference
    if variation.parameter.log:
        return reference * (math.sqrt(low * high) / reference) ** share_of_corners
    return reference + ((low + high) / 2 - reference) * share_of_corners


def _steps(variations: list[Variation]) -> list[tuple[str, dict[str, float]]]:
    return [
        (name, {variation.name: level})
        for variation in variations
        for name, level in variation.named_levels
        if level != variation.parameter.reference
    ]


def _on_sphere(variations: list[Variation]) -> list[tuple[str, dict[str, float]]]:
    """The paper's equation for its points: θ' = (1 + 0.05 ε) θ with |ε| = 1, and σ' ≤ σ."""
    names = [variation.name for variation in variations]
    references = np.array([variation.parameter.reference for variation in variations], float)
    if not names or not references.all():
        raise HDSenseError("The design `sphere` needs non-zero parameters that weights can vary.")
    # The legacy generator is frozen, so these points are the same with every numpy.
    directions = np.random.RandomState(0).standard_normal((_SPHERE_POINTS, len(names)))
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    if "StringPT:sigma" in names:
        column = names.index("StringPT:sigma")
        directions[:, column] = -np.abs(directions[:, column])
    positions = np.round((1 + _SPHERE_RADIUS * directions) * references, 9).tolist()
    return [
        (f"sphere{n:03d}", dict(zip(names, row, strict=True))) for n, row in enumerate(positions)
    ]


def free_name(name: str, points: list[Point]) -> str:
    """Return a name for a point that suits a ROOT file, and that none of `points` has."""
    name = re.sub(r"[^\w.+-]", "_", name, flags=re.ASCII)
    while any(point.name == name for point in points):
        name += "_"
    return name
