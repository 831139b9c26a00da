"""A ranking as a table."""

from pathlib import Path

import numpy as np

from hdsense.io.writers.spreadsheet import write_csv
from hdsense.ranking.results import Ranking


def write_ranking_csv(ranking: Ranking, path: Path) -> None:
    """Write one row for each observable, with the diagonal of its Fisher matrix per event."""
    advised = ranking.recommendation.observables if ranking.recommendation else ()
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
        [*headings, *(parameter.name for parameter in ranking.parameters), "treatment", "title"]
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
                result.title,
            ]
        )
    write_csv(path, rows)
