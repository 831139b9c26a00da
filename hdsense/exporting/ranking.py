"""A ranking as a table, and its advice as a Professor weight file."""

from pathlib import Path

import numpy as np

from hdsense.exporting.professor import write_weight_file
from hdsense.exporting.spreadsheet import write_csv
from hdsense.ranking.results import Ranking


def write_ranking_csv(ranking: Ranking, path: Path) -> None:
    """Write one row for each observable, with the diagonal of its Fisher matrix per event."""
    advised = ranking.selection().observables if ranking.advised else ()
    headings = [
        "observable",
        "advised",
        "enters_at_k",
        "trace",
        "trace_error",
        "joint_trace",
        "informative",
    ]
    rows: list[list[object]] = [
        [*headings, *(parameter.name for parameter in ranking.parameters), "treatment"]
    ]
    for name, result in ranking.observables.items():
        enters = next((s.k for s in ranking.selections if name in s.observables), None)
        numbers = [result.trace, result.trace_error, result.joint_trace]
        diagonal = np.diag(result.fisher_per_event).tolist()
        rows.append(
            [
                name,
                name in advised,
                enters,
                *numbers,
                result.informative,
                *diagonal,
                result.treatment,
            ]
        )
    write_csv(path, rows)


def write_professor_weights(ranking: Ranking, path: Path) -> None:
    """Give the advised observables a weight of 1."""
    advised = ranking.selection().observables if ranking.advised else ()
    write_weight_file(path, advised, [*ranking.observables, *ranking.left_out])
