"""Whether Pythia takes a set of values as they are given."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import lru_cache

from hdsense.common.card_syntax import NUMBER
from hdsense.common.errors import HDSenseError
from hdsense.generation.pythia.instance import Steering, initialised, new_warnings

# A setting that Pythia corrects everywhere moves along with a step, and must not move further than
# this factor. With a second-order α_s, Pythia hangs soon after its cut-off has doubled.
_MOST_CORRECTION = 1.5


def objections(
    steering: Steering, values: Mapping[str, float], *, as_step: bool = False
) -> list[str]:
    """Return what Pythia warns of when it starts at `values`, but not with the card's own.

    With `as_step`, all `changed_warnings` count, since a gradient is to be taken across them.
    """
    usual, heard = _heard(steering, ()), _heard(steering, tuple(sorted(values.items())))
    return (changed_warnings if as_step else new_warnings)(heard, usual)


def changed_warnings(heard: Sequence[str], usual: Sequence[str]) -> list[str]:
    """Return warnings that are new, gone, or quote very different numbers.

    Where one is gone, Pythia has stopped correcting a setting, and the response has a kink.
    """
    found = new_warnings(heard, usual) + new_warnings(usual, heard)
    for text, before in zip(heard, () if found else usual, strict=False):
        sizes = ([abs(float(n[0])) for n in NUMBER.finditer(each)] for each in (text, before))
        if any(max(pair) > _MOST_CORRECTION * min(pair) for pair in zip(*sizes, strict=False)):
            found.append(text)
    return found


@lru_cache(maxsize=256)
def _heard(steering: Steering, values: tuple[tuple[str, float], ...]) -> tuple[str, ...]:
    try:
        # No event is made, so the Higgs widths do not matter.
        return tuple(initialised(replace(steering, may_have_higgs=False), dict(values)).warnings)
    except HDSenseError as error:
        return (str(error),)
