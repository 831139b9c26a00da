"""A ranking as a table, and its advice as a Professor weight file."""

import re
from pathlib import Path

import numpy as np

from hdsense.common.output import write_text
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
    lines = [f"{_pattern(name)}$ 1" for name in advised]
    write_text(path, "\n".join(["# The observables that hdsense advises", *lines, ""]))


def _pattern(name: str) -> str:
    """Escape for a regular expression, without the characters that end a path in this format."""
    escaped = re.sub(r"([.^$*+?{}\[\]\\|()])", r"\\\1", "/" + name.lstrip("/"))
    return re.sub(r"[\s#@;]", lambda match: f"\\u{ord(match[0]):04x}", escaped)
