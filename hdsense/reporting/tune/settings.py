"""A tune's settings, and what must be said of them."""

from collections.abc import Callable, Mapping

from hdsense.common.errors import listing
from hdsense.tuning.results import SettingsFiles, Tune


def settings_files(tune: Tune) -> SettingsFiles:
    """Return the settings. A fit that knows nothing of its model has just its own numbers."""
    return tune._files or SettingsFiles(
        for_pythia=False,
        tune=_params(tune.values | tune.fixed),
        eigentunes={each.name: _params(each.values | tune.fixed) for each in tune.eigentunes},
    )


def _params(values: Mapping[str, float]) -> str:
    return "".join(f"{name} {value:.6g}\n" for name, value in values.items())


def _rounded(values: dict[str, float], written: dict[str, int]) -> str:
    moves = listing(f"{name} = {written[name]} for {value:.4g}" for name, value in values.items())
    held = " ".join(f"--at {name}={value}" for name, value in written.items())
    return (
        f"Pythia takes only whole numbers there, so the settings have {moves}, and the eigentunes "
        f"are rounded too. To fit the rest at exactly that, give {held}, and name the rest with "
        "--parameter."
    )


def _not_settings(names: list[str], version: str, factors: dict[str, float]) -> str:
    nearest = listing(f"{name} by {factor:.4g}" for name, factor in factors.items())
    return (
        f"Pythia {version} has no setting for {listing(names)}, so the values are given for a "
        "params file and not for a card."
    ) + f" The nearest that a card comes is to multiply {nearest}." * bool(factors)


SETTINGS_WORDING: dict[str, str | Callable[..., str]] = {
    "rounded_settings": _rounded,
    "not_settings": _not_settings,
    "forced_settings": lambda names: (
        f"The settings take {listing(names)} past Pythia's limits, with `force`. That is the model "
        "that was tuned only if the runs were forced too: otherwise Pythia held them at the limit."
    ),
    "whole_in_every_run": lambda names: (
        f"Every run has a whole number for {listing(names)}. If the model takes no other, round "
        "the value, hold it there with --at, and fit the rest (--parameter)."
    ),
    "added_lines_unknown": "The card {card} is gone or has changed, so the settings lack any lines "
    "that the run added to it with --set. Add them yourself.",
}
