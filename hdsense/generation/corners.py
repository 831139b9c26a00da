"""Keeping a design's corners where Pythia takes every setting as it is given.

Near Λ_QCD, for example, Pythia raises the shower's cut-off by itself, which would spoil the
gradients of both the cut-off and α_s.
"""

from collections.abc import Callable, Mapping
from dataclasses import replace

from hdsense.generation.design import Variation, make_design, rounded_step

Objections = Callable[[dict[str, float]], list[str]]
"""What Pythia warns of when it starts at some values, but not at the reference."""

_SHRINK = 0.9
_REGROWTHS = (1.085, 1.06, 1.03)
# Under this share of its widest step, a step both ways has 3 times the variance of one way.
_LEAST_SHRUNK = 0.3
_MOST_SHRINKS = 60
_MOST_PASSES = 4


def accepted_by_pythia(
    direct: list[Variation], objections: Objections, strengths: Mapping[str, float]
) -> list[Variation]:
    """Change steps until Pythia objects at no corner. Those that the user asked for stay.

    The parameter of least strength gives way first, but not without end. If that is not enough,
    the obstacle counts as the end of the parameters' ranges.
    """
    steps = _Steps(direct, objections, strengths)
    # A changed step can move its parameter to another column, and so make other corners.
    for _ in range(_MOST_PASSES):
        before = dict(steps.current)
        for corner in range(1, len(make_design(direct, [], "steps").streams)):
            steps.clear(
                make_design(list(steps.current.values()), [], "steps").streams[corner].values
            )
        if steps.current == before:
            break
    return list(steps.current.values())


class _Steps:
    def __init__(
        self, direct: list[Variation], objections: Objections, strengths: Mapping[str, float]
    ) -> None:
        self._widest = {each.name: each for each in direct}
        self.current = dict(self._widest)
        self._objections, self._strengths = objections, strengths

    def clear(self, corner: dict[str, float]) -> None:
        """Remove one of Pythia's objections to a corner, if it has any."""
        sides = {
            name: (self.current[name].levels or ()).index(corner[name])
            for name in self._culprits(corner)
        }
        free = [name for name in sides if not self.current[name].asked_step]
        for _ in range(_MOST_SHRINKS if free else 0):
            if not (roomy := [name for name in free if self._may_shrink(name)]):
                for name in free:
                    self.current[name] = _turned_away(self._widest[name], corner[name])
                return
            weakest = min(roomy, key=self._strengths.__getitem__)
            self.current[weakest] = shrunk = _scaled(self.current[weakest], _SHRINK)
            if self._passes(sides):
                # The last cut may have gone too far, and the noise goes as its square.
                for growth in (*_REGROWTHS, 1.0):
                    self.current[weakest] = _scaled(shrunk, growth)
                    if self._passes(sides):
                        return

    def _may_shrink(self, name: str) -> bool:
        own = self.current[name]
        both_ways = own.reference not in (own.levels or ())
        return both_ways and own.step * _SHRINK > _LEAST_SHRUNK * self._widest[name].step

    def _passes(self, sides: dict[str, int]) -> bool:
        values = {name: (self.current[name].levels or ())[side] for name, side in sides.items()}
        return not self._objections(values)

    def _culprits(self, values: dict[str, float]) -> list[str]:
        """Return a smallest set of parameters whose `values` make Pythia object."""
        needed = dict(values) if self._objections(values) else {}
        for name in list(needed):
            fewer = {other: value for other, value in needed.items() if other != name}
            needed = fewer if self._objections(fewer) else needed
        return list(needed)


def _scaled(variation: Variation, factor: float) -> Variation:
    return variation.stepped(rounded_step(variation.step * factor))


def _turned_away(variation: Variation, value: float) -> Variation:
    """Step only to the side of the reference where `value` is not; without room there, by half."""
    (low, high), reference = variation.limits, variation.reference
    limits = (low, reference) if value > reference else (reference, high)
    if limits[0] == limits[1]:
        return variation.stepped(rounded_step(variation.step))
    return replace(variation, limits=limits).stepped(variation.step)
