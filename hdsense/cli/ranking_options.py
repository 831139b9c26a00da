"""The options of `rank`, which every command that ranks takes alike."""

import functools
import inspect
from collections.abc import Callable, Mapping
from copy import copy
from pathlib import Path
from typing import Annotated, Any, get_args

from typer import Option

from hdsense.cli.arguments import assignments, count, fraction, number


def _many(flag: str, metavar: str, text: str) -> Any:
    return Option(flag, metavar=metavar, help=text)


def _read_options(
    k: Annotated[
        int | None,
        Option("-k", metavar="K", help="Recommend at most K observables, and list sets of 1 to K."),
    ] = None,
    method: Annotated[
        str | None,
        Option(
            metavar="hdsense|joint",
            help="Rank by the HDSense score or by a joint fit. If given, it also chooses the set.",
        ),
    ] = None,
    criterion: Annotated[
        str, Option(metavar="D|A|E|trace", help="How joint information is judged.")
    ] = "D",
    beta: Annotated[
        str | None, Option(metavar="B", help="A fixed overlap penalty, not the adaptive one.")
    ] = None,
    paper: Annotated[
        bool, Option("--paper", help="The paper's estimator and bins, noise left in.")
    ] = False,
    only: Annotated[
        list[str] | None, _many("--only", "GLOB", "Consider only the observables that match.")
    ] = None,
    exclude: Annotated[list[str] | None, _many("--exclude", "GLOB", "Leave these out.")] = None,
    require: Annotated[
        list[str] | None, _many("--require", "GLOB", "Already measured: every set holds these.")
    ] = None,
    cost: Annotated[
        list[str] | None, _many("--cost", "GLOB=COST", "Cost of an observable; otherwise 1.")
    ] = None,
    budget: Annotated[
        str | None, Option(metavar="COST", help="The most that a set may cost.")
    ] = None,
    share: Annotated[
        str | None,
        Option(metavar="FRACTION", help="Recommend the smallest set with this much information."),
    ] = None,
    weights: Annotated[
        Path | None, Option(metavar="FILE", help="Professor weight file: observables and bins.")
    ] = None,
    at: Annotated[
        list[str] | None, _many("--at", "NAME=VALUE", "The reference point, in physical units.")
    ] = None,
    parameter: Annotated[
        list[str] | None, _many("--parameter", "NAME", "Rank for these; hold the others fixed.")
    ] = None,
    profile: Annotated[
        list[str] | None,
        _many("--profile", "NAME", "A nuisance parameter: fitted, but of no interest."),
    ] = None,
    scale: Annotated[
        list[str] | None, _many("--scale", "NAME=WIDTH", "The change that counts as one unit.")
    ] = None,
    prior: Annotated[
        list[str] | None, _many("--prior", "NAME=WIDTH", "A Gaussian prior; also the scale.")
    ] = None,
    events: Annotated[
        str | None, Option(metavar="N", help="Events in the planned measurement.")
    ] = None,
    bins: Annotated[str | None, Option(metavar="N", help="Rank in N equally filled bins.")] = None,
    systematic: Annotated[
        list[str] | None,
        _many("--systematic", "[GLOB=]FRACTION", "Relative error on each bin, such as 0.02."),
    ] = None,
    data: Annotated[
        list[str] | None,
        _many("--data", "DATA", "Published data: a file, folder, archive or analysis name."),
    ] = None,
    data_map: Annotated[
        Path | None, Option(metavar="FILE", help="Says which table is which observable.")
    ] = None,
    order: Annotated[
        int | None, Option(metavar="N", help="Fit a scan with Professor's plain polynomial.")
    ] = None,
    detector: Annotated[
        str | None, Option(metavar="NAME", help="One of the run's detectors.")
    ] = None,
    rate: Annotated[
        bool, Option("--rate", help="Count each histogram's yield as well as its shape.")
    ] = False,
    experiments: Annotated[
        Path | None, Option(metavar="FILE", help="TOML file with several experiments.")
    ] = None,
    resamples: Annotated[
        int | None, Option(metavar="N", help="Size of the bootstrap, usually 100; 0 for none.")
    ] = None,
) -> dict[str, Any]:
    """Turn the options into the arguments of `hdsense.rank`."""
    systematics = [text if "=" in text else f"*={text}" for text in systematic or ()]
    return {
        "k": k,
        "method": method and method.lower(),
        "criterion": criterion,
        "beta": None if beta is None else number(beta, "--beta"),
        "paper": paper,
        "only": only or (),
        "exclude": exclude or (),
        "require": require or (),
        "costs": assignments(cost, "--cost"),
        "budget": None if budget is None else number(budget, "--budget"),
        "share": None if share is None else fraction(share, "--share"),
        "weight_file": weights,
        "at": assignments(at, "--at"),
        "parameters": parameter or (),
        "profile": profile or (),
        "scales": assignments(scale, "--scale"),
        "priors": assignments(prior, "--prior"),
        "events": count(events, "--events"),
        "bins": count(bins, "--bins"),
        "systematic": assignments(systematics, "--systematic", fraction) or None,
        "data": data or None,
        "data_map": data_map,
        "order": order,
        "detector": detector,
        "rate": rate,
        "experiments": experiments or (),
        "resamples": resamples,
    }


def with_ranking_options(
    command: Callable[..., None], changed: Mapping[str, str | None] | None = None
) -> Callable[..., None]:
    """Replace a command's argument `ranking_options` by the options that fill it.

    `changed` gives some of them another help text, or with None leaves them out.
    """
    shared = dict(inspect.signature(_read_options).parameters)
    own = inspect.signature(command).parameters
    for name, text in (changed or {}).items():
        if text is None:
            del shared[name]
        else:
            kind, option = get_args(shared[name].annotation)
            option = copy(option)
            option.help = text
            shared[name] = shared[name].replace(annotation=Annotated[kind, option])

    @functools.wraps(command)
    def expanded(**given: Any) -> None:
        options = _read_options(**{name: given.pop(name) for name in shared})
        command(**given, ranking_options=options)

    listed = [*(p for p in own.values() if p.name != "ranking_options"), *shared.values()]
    listed = [each.replace(kind=inspect.Parameter.KEYWORD_ONLY) for each in listed]
    expanded.__signature__ = inspect.Signature(listed)  # type: ignore[attr-defined]
    expanded.__annotations__ = {each.name: each.annotation for each in listed}
    return expanded
