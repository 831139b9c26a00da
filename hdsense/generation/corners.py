"""Keeping a design's corners where Pythia takes every setting as it is given.

Near Λ_QCD, for example, Pythia raises the shower's cut-off by itself, which would spoil the
gradients of both the cut-off and α_s.
"""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial

from hdsense.common.errors import HDSenseError
from hdsense.generation.design import (
    LEAST_STEP,
    Variation,
    corner_sides,
    rounded_step,
    shrunk_together,
)

Objections = Callable[[dict[str, float]], list[str]]
"""What Pythia warns of when it starts at some values, but not at the reference."""

# Pythia must take steps this many times as wide. It corrects a setting only just before the
# response diverges: docs/steps.md shows how that to α_s steepens on the way.
_CLEARANCE = 2


def accepted_by_pythia(
    direct: list[Variation], objections: Objections, *, clear: bool = True
) -> list[Variation]:
    """Shrink steps until all corners are well clear of objections.

    Those that the user asked for stay. A parameter that has no room at all on one side is stepped
    to the other.
    """
    steps = _Steps(direct, objections, _CLEARANCE if clear else 1)
    # The corners hold every combination of any three parameters' levels, in whichever columns
    # these end up. So one pass will do.
    central = [each.name for each in direct if not each.is_one_sided]
    for corner in corner_sides(list(range(len(central)))):
        steps.clear(dict(zip(central, corner, strict=True)))
    for name, each in steps.current.items():
        for side in (0, 1) if each.is_one_sided else ():
            steps.clear({name: side})
    return list(steps.current.values())


class _Steps:
    """A place is given by its `sides`: 0 for a parameter's lower level, and 1 for its higher."""

    def __init__(self, direct: list[Variation], objections: Objections, clearance: float) -> None:
        self.current = {each.name: each for each in direct}
        self._objections, self._clearance = objections, clearance

    def clear(self, sides: dict[str, int]) -> None:
        """Change steps until Pythia accepts a place, or objects only to steps that must stay."""
        while culprits := self._culprits(sides):
            found = [self.current[name] for name in culprits]
            free = {
                v.name: rounded_step(v.step) for v in found if not (v.asked_step or v.is_settled)
            }
            passes = partial(self._passes, culprits)
            if free and passes(dict.fromkeys(free, LEAST_STEP)):
                for name, step in shrunk_together(free, free, passes).items():
                    self.current[name] = self.current[name].stepped(step)
                continue
            if free and len(culprits) == 1:
                ((name, side),) = culprits.items()
                self.current[name] = _turned_away(self.current[name], side)
            # Others may still be mended. The run reports what Pythia says of these.
            sides = {name: side for name, side in sides.items() if name not in culprits}

    def _passes(self, sides: dict[str, int], steps: Mapping[str, float]) -> bool:
        # Rounded, so that a step that has passed is the very same when it is tried again.
        steps = {name: rounded_step(steps.get(name, self.current[name].step)) for name in sides}
        tried = {name: self.current[name].stepped(self._clearance * steps[name]) for name in sides}
        return not self._objections({n: (tried[n].levels or ())[up] for n, up in sides.items()})

    def _culprits(self, sides: dict[str, int]) -> dict[str, int]:
        """Return a smallest part of `sides` that makes Pythia object."""
        if len(sides) > 1:
            sides = {n: side for n, side in sides.items() if not self.current[n].is_one_sided}
        needed = {} if self._passes(sides, {}) else sides
        for name in list(needed):
            fewer = {other: side for other, side in needed.items() if other != name}
            needed = needed if self._passes(fewer, {}) else fewer
        return needed


def _turned_away(variation: Variation, side: int) -> Variation:
    (low, high), reference = variation.limits, variation.reference
    if variation.is_one_sided:
        raise HDSenseError(
            f"Pythia objects to {variation.name} on each side that is open, however close to the "
            f"card's {reference:g}. Move the card's value."
        )
    limits = (low, reference) if side else (reference, high)
    return replace(variation, limits=limits).stepped(variation.step)
