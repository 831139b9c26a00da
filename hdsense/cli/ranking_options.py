"""The options of `rank`, which every command that ranks takes alike."""

from collections.abc import Iterable, Mapping
from copy import copy
from pathlib import Path
from typing import Annotated, Any, get_args

from hdsense.cli.arguments import assignments, count, fraction, number
from hdsense.cli.options import DETECTOR, Command, flag, passing_on


def _named_numbers(usage: str, text: str) -> Any:
    return flag(usage, text, list[str], assignments)


def _systematics(texts: Iterable[str], option: str) -> dict[str, float] | None:
    return assignments((t if "=" in t else f"*={t}" for t in texts), option, fraction) or None


_FLAGS = {
    "k": flag("-k K", "Recommend at most K observables, and list sets of 1 to K.", int),
    "method": flag(
        "--method hdsense|joint",
        "Rank by the HDSense score or by a joint fit. If given, it also chooses the set.",
        read=lambda text, _: text.lower(),
    ),
    "criterion": flag("--criterion D|A|E|trace", "How joint information is judged; by default D."),
    "beta": flag("--beta B", "A fixed overlap penalty, not the adaptive one.", read=number),
    "paper": flag("--paper", "The paper's estimator and bins, noise left in.", bool),
    "only": flag("--only GLOB", "Consider only the observables that match.", list[str]),
    "exclude": flag("--exclude GLOB", "Leave these out.", list[str]),
    "require": flag("--require GLOB", "Already measured: every set holds these.", list[str]),
    "costs": _named_numbers("--cost GLOB=COST", "Cost of an observable; otherwise 1."),
    "budget": flag("--budget COST", "The most that a set may cost.", read=number),
    "share": flag("--share FRACTION", "The least information that a set must hold.", read=fraction),
    "weight_file": flag("--weights FILE", "Professor weight file: observables and bins.", Path),
    "at": _named_numbers("--at NAME=VALUE", "The reference point, in physical units."),
    "parameters": flag("--parameter NAME", "Rank for these; hold the others fixed.", list[str]),
    "profile": flag("--profile NAME", "Fitted too, but of no interest.", list[str]),
    "scales": _named_numbers("--scale NAME=WIDTH", "The change that counts as one unit."),
    "priors": _named_numbers("--prior NAME=WIDTH", "A Gaussian prior; also the scale."),
    "events": flag("--events N", "Events in the planned measurement.", read=count),
    "bins": flag("--bins N", "Rank in N equally filled bins.", read=count),
    "systematic": flag(
        "--systematic [GLOB=]FRACTION", "Relative error on each bin.", list[str], _systematics
    ),
    "data": flag("--data DATA", "Published data: a file, folder, archive or analysis.", list[str]),
    "data_map": flag("--data-map FILE", "Says which table is which observable.", Path),
    "order": flag("--order N", "Fit a scan with Professor's plain polynomial.", int),
    "detector": DETECTOR,
    "rate": flag("--rate", "Count each histogram's yield as well as its shape.", bool),
    "experiments": flag("--experiments FILE", "TOML file with several experiments.", Path),
    "resamples": flag("--resamples N", "Size of the bootstrap, usually 100; 0 for none.", int),
}


def with_ranking_options(
    command: Command, changed: Mapping[str, str | None] | None = None
) -> Command:
    """Replace a command's argument `ranking_options` by the options that fill it.

    `changed` gives some of them, by their flags, another help text, or with None leaves them out.
    """
    flags = {}
    for name, annotation in _FLAGS.items():
        kind, option, read = get_args(annotation)
        option = copy(option)
        option.help = (changed or {}).get(option.default.lstrip("-"), option.help)
        if option.help:
            flags[name] = Annotated[kind, option, read]
    return passing_on(flags, "ranking_options")(command)
