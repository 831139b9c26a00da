"""A ranking for other programs: as a spreadsheet, and as a Professor weight file."""

from pathlib import Path

from hdsense.common.columns import printable
from hdsense.io.writers.professor import write_weight_file
from hdsense.io.writers.spreadsheet import write_csv
from hdsense.ranking.results import Ranking
from hdsense.reporting.phrases import fit_in_words
from hdsense.reporting.summary import errors_in_a_row, recommended_names

_BEFORE_DIAGONAL = ("trace", "trace_error", "joint_trace", "informative")


def write_ranking_csv(ranking: Ranking, path: Path) -> None:
    """Write one row for each observable, with the diagonal of its Fisher matrix per event."""
    headings = ["observable", "advised", "enters_at_k", *_BEFORE_DIAGONAL]
    rows: list[list[object]] = [
        [*headings, *(parameter.name for parameter in ranking.parameters), "treatment", "title"]
    ]
    for name, result in ranking.observables.items():
        enters = next((s.k for s in ranking.selections if name in s.observables), None)
        row = [name, name in recommended_names(ranking), enters]
        row += [getattr(result, field) for field in _BEFORE_DIAGONAL]
        row += result.fisher_per_event.diagonal().tolist()
        rows.append([*row, result.treatment, result.title])
    write_csv(path, rows)


def write_recommended_weights(ranking: Ranking, path: Path) -> list[str]:
    """Give the recommended set a weight of 1, and return the file's comment on its errors."""
    remarks = ["No observable is recommended, so the file gives none a weight."]
    if own := ranking.recommendation:
        other_fit = f"A weight file gets these errors, not those of {fit_in_words(own.forecast)}."
        remarks = errors_in_a_row(ranking, own.professor_forecast or own.forecast)
        remarks.append(other_fit * bool(own.professor_forecast))
    remarks = [printable(remark.replace("\n", " ")) for remark in remarks if remark]
    write_weight_file(path, recommended_names(ranking), ranking.input_names, remarks)
    return remarks
