"""The values that Pythia allows its parameters, and the lines that give them exactly."""

import re
from collections.abc import Iterable
from contextlib import suppress

from hdsense.common.card_syntax import Statement
from hdsense.common.errors import HDSenseError
from hdsense.generation.pythia.settings import Settings
from hdsense.histograms.model import Parameter

_PARTICLE_NUMBER = re.compile(r"\d+:(m0|mWidth|mMin|mMax|tau0|\d+:bRatio)", re.IGNORECASE)


def pythia_limits(parameters: Iterable[Parameter]) -> dict[str, tuple[float, float]]:
    """Return the range of each that is a setting. A limit that a run was forced past is lifted."""
    settings, limits = Settings(), {}
    for each in parameters:
        if kind_of(settings, each.name) is float:
            if each.reference is not None:
                settings.read(setting_line(settings, each.name, repr(each.reference)), each.name)
            setting = settings.real(each.name, each.name)
            limits[setting.name] = (setting.low, setting.high)
    return limits


def kind_of(settings: Settings, name: str) -> type | None:
    """Return float, int or bool if Pythia has one number of this name, or else None."""
    if _PARTICLE_NUMBER.fullmatch(name):
        with suppress(HDSenseError):
            Settings().apply(Statement(name, "1", name), [])
            return float
    kind = type(settings.value(name))
    return kind if kind in (float, int, bool) else None


def setting_line(defaults: Settings, name: str, number: str) -> str:
    """Return the line for a number, with `force` where Pythia would move it to a limit."""
    if kind_of(defaults, name) is bool:
        return f"{name} = {'on' if float(number) else 'off'}"
    try:
        Settings().apply(Statement(name, number, name), [])
    except HDSenseError:
        return f"{name} = force {number}"
    return f"{name} = {number}"
