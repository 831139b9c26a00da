"""The entry to tuning, from histograms or from a card."""

import re
from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits

from hdsense.api.loops.choice import recommended
from hdsense.api.loops.precision import require_precision
from hdsense.api.loops.tuned_model import with_settings
from hdsense.common.compression import read_bytes
from hdsense.common.errors import HDSenseError, listing
from hdsense.common.flags import names_arguments
from hdsense.common.output import guarding_files
from hdsense.common.shipped import shipped_folder
from hdsense.histograms.model import HistogramSet
from hdsense.io.readers.formats.registry import format_of
from hdsense.io.readers.loading import Input, load_rankable
from hdsense.ranking.study import Names, planned_experiments
from hdsense.reporting.tune.folder import tune_folder
from hdsense.stats.measurement.experiments import DataSource, Experiment
from hdsense.tuning.pipeline import Limits, solve
from hdsense.tuning.problem import FitOptions, pose
from hdsense.tuning.results import Tune

_HEAD_BYTES = 20_000


@names_arguments
@guarding_files
def tune(
    *inputs: Input,
    data: DataSource | Sequence[DataSource] | None = None,
    uncorrelated: bool = False,
    only: Names = (),
    exclude: Names = (),
    weight_file: str | PathLike[str] | None = None,
    parameters: Names = (),
    at: Mapping[str, float] | None = None,
    priors: Mapping[str, float] | None = None,
    order: int | None = None,
    data_map: str | PathLike[str] | Mapping[str, str] | None = None,
    bins: int | Mapping[str, int | Sequence[float]] | None = None,
    systematic: float | Mapping[str, float] | None = None,
    detector: str | None = None,
    rate: bool = False,
    experiments: str | PathLike[str] | Sequence[Experiment] = (),
    k: int | None = None,
    share: float | None = None,
    budget: float | None = None,
    method: str | None = None,
    criterion: str = "D",
    require: Names = (),
    costs: Mapping[str, float] | None = None,
    profile: Names = (),
    scales: Mapping[str, float] | None = None,
    events: float | None = None,
    analyses: Any = (),
    vary: Names = (),
    settings: Names = (),
    subrun: int | None = None,
    seed: int | None = None,
    workers: int | None = None,
    scheduler: Any = None,
    max_runs: int | None = None,
    resume: bool = False,
    output: str | PathLike[str] | None = None,
    overwrite: bool = False,
    progress: bool = True,
    precision: float | None = None,
) -> Tune:
    """Fit a model's parameters to data, with errors that allow for correlations and noise.

    Arguments from `events` to `resume`, and `precision`, are for a card alone.

    Args:
        inputs: What `rank` takes, or one Pythia card. A card is run again and again, each time
            at the values that the last fit found.
        data: Published data, or a simulation as pseudo-data.
        uncorrelated: Use Professor's χ² and polynomial, and quote its errors.
        only: Globs of the observables to fit.
        exclude: Globs of observables not to fit.
        weight_file: A Professor weight file that selects and weights observables and bins.
        parameters: Fit these alone, and hold the others fixed.
        at: Where the other parameters stay, priors are centred, and a card's tune starts.
        priors: Widths of Gaussian priors, in physical units.
        order: For a scan, use Professor's plain polynomial of this order.
        data_map: Which table of `data` is which observable, or a file that says so.
        bins: For pseudo-data, a number of equally filled bins, or by glob a number or the edges.
        systematic: A further relative error on each bin, or such errors by glob.
        detector: One of the run's detectors; for a card, the one to simulate.
        rate: Fit each histogram's yield as well as its shape.
        experiments: Several measurements, each with its data, or the TOML file that lists them.
        k: Tune to the recommended set of this size, beside the tune to all observables.
        share: Likewise, to the smallest set with this fraction of all information.
        budget: Likewise, to the best set that costs no more than this.
        method: Whether the "hdsense" score or a "joint" fit chooses that set; by default the best
            set known is taken.
        criterion: How joint information is judged in that choice: "D", "A", "E" or "trace".
        require: Globs of observables that the set must hold.
        costs: Cost by glob; otherwise 1, and 0 for what is required.
        profile: Parameters that are fitted too, but do not count in the choice of the set.
        scales: In that choice, the change of each parameter that counts as one unit.
        events: In all runs together; by default the card's number. With `precision`, the most.
        analyses: Names, files, classes or instances; by default those of the card.
        vary: The Pythia settings to tune; by default those of the card.
        settings: Lines to add to the card.
        subrun: Which `Main:subrun` of the card to take.
        seed: Each run's own seed is derived from it.
        workers: Local processes; by default one for each core, and with 0 none but this one.
        scheduler: A Dask client, or its scheduler's address, in place of local processes.
        max_runs: Give up after this many; by default 20.
        resume: Take up the runs that `output` holds, and bring their tune's files up to date.
        output: A folder for the page, the settings, the eigentunes, the JSON and a card's runs.
        overwrite: Replace an earlier tune in `output`. Other files there are left alone.
        progress: Whether a card's tune reports on standard error.
        precision: Go on until the simulation adds less than this share to every error.

    Returns:
        The fitted values with their errors, each observable's χ², and the eigentunes.

    Examples:
        A run that is tuned to its own nominal histograms finds the value it was made with:

        >>> import hdsense
        >>> result = hdsense.tune(
        ...     "zpole.root", data="zpole.root", only="multiplicities", parameters="probStoUD"
        ... )
        >>> round(result.values["StringFlav:probStoUD"], 2)
        0.22
    """
    if not inputs:
        raise HDSenseError("Give a scan, a file of histograms or a card to tune.")
    require_precision(precision)
    card = card_among(inputs)
    planned = planned_experiments(
        experiments,
        bins=bins,
        systematic=systematic,
        data=data or None,
        data_map=data_map,
        detector=None if card else detector,
    )
    if lacking := [each.name for each in planned if not each.data_sources]:
        whose = f" for the experiment {listing(lacking)}" * bool(experiments)
        raise HDSenseError(f"A tune needs data{whose}: give --data.")
    options = FitOptions(
        planned, only, exclude, weight_file, at, order, rate, parameters, profile, priors or {},
        uncorrelated,
    )  # fmt: skip
    choice: dict[str, Any] = {"k": k, "share": share, "budget": budget, "method": method}
    choice |= {"require": require, "costs": costs, "scales": scales, "criterion": criterion}
    if k is None and share is None and budget is None:
        _refuse(choice | {"criterion": criterion != "D"}, "the choice of a set: add -k")
        choice = {}
    running: dict[str, Any] = {"analyses": analyses, "vary": vary, "settings": settings}
    running |= {"subrun": subrun, "events": events, "seed": seed, "resume": resume}
    running |= {"workers": workers, "scheduler": scheduler}
    path = None if output is None else Path(output)
    if card is None:
        _refuse(
            running | {"max_runs": max_runs, "precision": precision},
            "the tune of a card, but this input holds histograms",
        )
    folder = runs = None
    if path is not None:
        # `Runs` refuses to resume over the files of any other tune.
        folder = tune_folder(path, overwrite=overwrite or resume, of_card=card is not None)
    if card is None:
        result = _tune_histograms(load_rankable(*inputs), options, choice)
    else:
        from hdsense.api.loops.card_tune import tune_card
        from hdsense.api.loops.runs import Runs

        runs = Runs(
            card=card,
            data=[source for each in planned for source in each.data_sources],
            detector=detector,
            folder=path,
            overwrite=overwrite,
            progress=progress,
            **running,
        )
        result = tune_card(runs, options, choice, max_runs, precision)
    if folder is not None:
        from hdsense.reporting.tune.page import write_tune

        with folder.writing(*(runs.replacements() if runs else ())) as scratch:
            write_tune(result, scratch)
    return result


def card_among(inputs: Sequence[Input]) -> str | None:
    """Return the input that is a Pythia card, if one is. It must then be alone."""
    cards = [str(each) for each in inputs if isinstance(each, str | PathLike) and _is_card(each)]
    if cards and len(inputs) > 1:
        raise HDSenseError(f"{cards[0]} is a card. Give it alone, or give the folder of the scan.")
    return cards[0] if cards else None


def _is_card(given: str | PathLike[str]) -> bool:
    path = Path(given)
    if not path.is_file():
        shipped = {card.stem for card in shipped_folder("cards").glob("*.cmnd")}
        return not path.is_dir() and (str(given) in shipped or path.suffix == ".cmnd")
    if path.suffix.lower() == ".cmnd":
        return True
    head = read_bytes(path, _HEAD_BYTES, only_head=True).replace(b"\0", b"").decode("latin-1")
    return format_of(path) == "table" and bool(re.search(r"^[ \t]*\w+:\w+[ \t]*=", head, re.M))


def _refuse(options: Mapping[str, Any], purpose: str) -> None:
    flags = {"costs": "cost", "scales": "scale", "analyses": "analysis", "settings": "set"}
    for name, value in options.items():
        if not (value is None or value is False or value in ((), [], {})):
            raise HDSenseError(f"--{flags.get(name, name).replace('_', '-')} belongs to {purpose}.")


def _tune_histograms(hset: HistogramSet, options: FitOptions, choice: Mapping[str, Any]) -> Tune:
    # The matrices are small: threads only get in each other's way.
    with threadpool_limits(1):
        problem = pose(hset, options)
        chosen = recommended(hset, options, choice) if choice else ()
        return with_settings(solve(problem, chosen, _pythia_limits(hset)), hset, options.at)


def _pythia_limits(hset: HistogramSet) -> Limits | None:
    """A file of our own runs may reach past what Pythia allows. A scan cannot."""
    if not all(parameter.method for parameter in hset.parameters) or "card" not in hset.provenance:
        return None
    from hdsense.generation.pythia.limits import pythia_limits

    return pythia_limits(hset.parameters)
