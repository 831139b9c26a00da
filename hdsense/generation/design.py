"""The samples that a run generates, and the points that their weights count toward.

Directly varied parameters share one two-level factorial design, so each event informs all their
gradients. A third of the events stay at the centre, for the bin fractions. Weights ride on all.
"""

import math
import re
from dataclasses import dataclass

import numpy as np

from hdsense.common.errors import HDSenseError
from hdsense.generation.pythia.card import ListedVariation
from hdsense.generation.pythia.variations import Variation
from hdsense.histograms.model import Parameter, Point

_SPHERE_POINTS = 150
_SPHERE_RADIUS = 0.05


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

    def dealt(self, stream: int, events: int) -> int:
        """Return how many of a run's first `events` belong to `stream`."""
        cycles, rest = divmod(events, len(self.dealing))
        return cycles * self.dealing.count(stream) + self.dealing[:rest].count(stream)

    def number_in_run(self, stream: int, event: int) -> int:
        """Return the place in the run of one of a stream's events."""
        places = [place for place, owner in enumerate(self.dealing) if owner == stream]
        cycles, rest = divmod(event, len(places))
        return cycles * len(self.dealing) + places[rest]


def make_design(variations: list[Variation], listed: list[ListedVariation], kind: str) -> RunDesign:
    """Lay out a run. `kind` is "steps", or "sphere" for the paper's points."""
    if kind not in ("steps", "sphere"):
        raise HDSenseError(f"--design and HDSense:design take steps or sphere, not {kind!r}.")
    parameters = [variation.parameter for variation in variations]
    direct = [v for v in variations if v.parameter.method == "direct"]
    stepped = [v for v in variations if v.parameter.method == "weights" and v.levels]
    weights = [(each.name, each.values) for each in listed]
    weights += _on_sphere(stepped) if kind == "sphere" else _steps(stepped)
    middle = {v.parameter.name: _middle(v) for v in direct if _middle(v) != v.parameter.reference}
    pooled = {v.parameter.name: _middle(v, 2 / 3) for v in direct if v.parameter.name in middle}
    points = [Point("nominal", {}), *([Point("pool", pooled, "pool")] if direct else [])]
    base = points[-1]
    common = [(column, len(points) - 1 + column) for column in range(1 + len(weights))]
    for name, values in weights:
        points.append(Point(_free_name(name, points), pooled | values, "weight", base.name))
    streams = [Stream({}, sorted({(0, 0), *common}))]
    first_half = len(points)
    for variation in direct:
        name = variation.parameter.name
        for side, level in zip(("down", "up"), variation.levels or (), strict=True):
            points.append(
                Point(_free_name(f"{name}_{side}", points), middle | {name: level}, "half")
            )
    for corner in _corners(len(direct)):
        values = {
            v.parameter.name: (v.levels or ())[up] for v, up in zip(direct, corner, strict=True)
        }
        halves = [(0, first_half + 2 * index + up) for index, up in enumerate(corner)]
        streams.append(Stream(values, common + halves))
    dealing = [stream for pair in range(1, len(streams), 2) for stream in (0, pair, pair + 1)]
    return RunDesign(parameters, points, streams, dealing or [0], [values for _, values in weights])


def _corners(count: int) -> list[list[int]]:
    """Return a design in which no gradient is mixed up with the interplay of two parameters.

    That is resolution IV: the rows of a Hadamard matrix, each followed by its mirror image.
    """
    rows = range(1 << (count - 1).bit_length()) if count else ()
    return [
        [((row & column).bit_count() + mirrored) % 2 for column in range(count)]
        for row in rows
        for mirrored in (0, 1)
    ]


def _middle(variation: Variation, share_of_corners: float = 1.0) -> float:
    """Return the mean position of events: the reference, unless the step is one-sided."""
    reference, (low, high) = variation.parameter.reference or 0.0, variation.levels or (0.0, 0.0)
    if reference not in (low, high):
        return reference
    if variation.parameter.log:
        return reference * (math.sqrt(low * high) / reference) ** share_of_corners
    return reference + ((low + high) / 2 - reference) * share_of_corners


def _steps(variations: list[Variation]) -> list[tuple[str, dict[str, float]]]:
    return [
        (f"{variation.parameter.name}_{side}", {variation.parameter.name: level})
        for variation in variations
        for side, level in zip(("down", "up"), variation.levels or (), strict=True)
        if level != variation.parameter.reference
    ]


def _on_sphere(variations: list[Variation]) -> list[tuple[str, dict[str, float]]]:
    """The paper's equation for its points: θ' = (1 + 0.05 ε) θ with |ε| = 1, and σ' ≤ σ."""
    names = [variation.parameter.name for variation in variations]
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


def _free_name(name: str, points: list[Point]) -> str:
    name = re.sub(r"[^\w.+-]", "_", name, flags=re.ASCII)
    while any(point.name == name for point in points):
        name += "_"
    return name
