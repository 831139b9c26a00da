"""The paper's validation of the HDSense score (arXiv:2602.01509, section 5.2)."""

from collections.abc import Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path

from hdsense.common.errors import HDSenseError
from hdsense.common.flags import names_arguments
from hdsense.common.output import guarding_files, make_folder, write_text
from hdsense.common.result_folder import ResultFolder, is_drawn_figure, stored_json
from hdsense.histograms import storage
from hdsense.histograms.parts import read_table
from hdsense.ranking.validation.journal import Journal
from hdsense.ranking.validation.learning import Learner
from hdsense.ranking.validation.results import Validation
from hdsense.ranking.validation.subsets import (
    fisher_matrices,
    plan_subsets,
    sizes_to_judge,
    subset_judge,
    work_through,
)

_JSON, _JOURNAL = "validation.json", "journal.json"
_FIGURES = ("subsets.png", "subsets.pdf", "delta.png", "delta.pdf")


@names_arguments
@guarding_files
def validate(
    file: str | PathLike[str],
    *,
    k: int | Sequence[int] = (),
    procedure: str = "regression",
    only: str | Sequence[str] = (),
    detector: str | None = None,
    subsets: int = 60,
    events: float = 200_000,
    output: str | PathLike[str] | None = None,
    overwrite: bool = False,
    threads: int | None = None,
    progress: bool = True,
) -> Validation:
    """Compare HDSense's picks with other subsets, by information that includes correlations.

    Args:
        file: From a run with `table=True`.
        k: The sizes to judge; by default those of 3, 5 and 7 that leave a choice.
        procedure: "regression" of each parameter's score, or the paper's "classifier".
        only: Globs of the observables to consider.
        detector: One of the run's detectors.
        subsets: For each size, how many to draw beside HDSense's picks.
        events: The most events to use; half for training and half for testing.
        output: A folder for results and figures. A validation that it holds is resumed.
        overwrite: Start anew in `output`.
        threads: For XGBoost; by default one for each core.
        progress: Whether to report on standard error.

    Returns:
        A result with one entry of `sizes` for each of `k`, `figures()` and `to_dict()`.

    Examples:
        With a `zpole.root` from a run with `table=True`:

        >>> import hdsense
        >>> result = hdsense.validate(
        ...     "zpole.root", k=3, only="multiplicities", events=5000, threads=1, progress=False
        ... )
        >>> [(size.k, size.possible) for size in result.sizes]
        [(3, 4)]
    """
    if procedure not in ("regression", "classifier"):
        raise HDSenseError(f"--procedure must be regression or classifier, not {procedure!r}.")
    if subsets < 1:
        raise HDSenseError(f"--subsets must be 1 or more, not {subsets}.")
    hset = storage.read(Path(file))
    table = read_table(Path(file), hset, int(events))
    parameters, keys, fisher = fisher_matrices(hset, only, detector, procedure == "classifier")
    names = list(keys)
    plans = [plan_subsets(fisher, size, subsets) for size in sizes_to_judge(k, len(names))]
    folder = None
    if output is not None:
        # A journal that fits holds all that the earlier results were made from.
        replacing = overwrite or Path(output, _JOURNAL).exists()
        folder = ResultFolder(
            Path(output), "validation", (_JSON, *_FIGURES), _without_record, overwrite=replacing
        )
    setup = {
        "procedure": procedure,
        "events": len(table.blocks),
        "observables": list(keys.values()),
        "first part": hset.provenance["parts"][0]["name"],
    }
    journal = Journal(make_folder(folder.path) / _JOURNAL if folder else None, setup, overwrite)
    notes: list[str] = []
    judge = subset_judge(Learner(hset, table, threads), procedure, parameters, keys, notes)
    wanted = [tuple(names[m] for m in members) for _, chosen in plans for members in chosen]
    work_through([each for each in wanted if each not in journal.judged], judge, journal, progress)
    sizes = [
        replace(
            size, judged=[journal.judged[tuple(names[m] for m in members)] for members in chosen]
        )
        for size, chosen in plans
    ]
    if any(len(size.judged) < size.possible for size in sizes):
        notes.append("Best, worst and Δ refer to the subsets that were drawn (--subsets).")
    result = Validation(procedure, sizes, len(table.blocks), notes)
    if folder:
        from hdsense.reporting.figures.saving import save_figure
        from hdsense.reporting.json_form import as_json

        with folder.writing() as scratch:
            write_text(scratch / _JSON, as_json(result))
            for name, figure in result.figures().items():
                save_figure(figure, scratch / name)
    return result


def _without_record(folder: Path) -> dict[str, bool]:
    """Release 0.1 kept no record of its files."""
    if not {"format_version", "procedure", "sizes"} <= set(stored_json(folder / _JSON)):
        return {}
    return {_JSON: True} | {name: is_drawn_figure(folder / name) for name in _FIGURES}
