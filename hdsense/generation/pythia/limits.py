"""The values that Pythia allows its parameters."""

from collections.abc import Iterable

from hdsense.generation.pythia.settings import Settings


def pythia_limits(names: Iterable[str]) -> dict[str, tuple[float, float]]:
    """Return the least and greatest value of each name that is a setting."""
    settings = Settings()
    found = (settings.real(name, name) for name in names if settings.value(name) is not None)
    return {each.name: (each.low, each.high) for each in found}
