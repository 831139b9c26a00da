"""Printing a ranking: results on standard output, warnings on standard error."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING

from hdsense.output import require_writable, write_text
from hdsense.progress import say

if TYPE_CHECKING:
    from hdsense.ranking.results import Ranking


def require_result_path(json_path: Path | str | None, *, overwrite: bool) -> None:
    """Refuse early a `--json` path that cannot be written. An earlier ranking may be replaced."""
    if json_path is None or str(json_path) == "-":
        return
    path = Path(json_path)
    if path.is_file():
        with path.open("rb") as existing:
            head = existing.read(100)
        overwrite = overwrite or not head or b'"hdsense_version"' in head
    require_writable(path, overwrite=overwrite)


def show_ranking(ranking: "Ranking", json_path: Path | str | None = None) -> None:
    """Print the table, or with `json_path` "-" the JSON in its place."""
    from hdsense.reporting.json_form import ranking_as_json
    from hdsense.reporting.terminal import printable, ranking_as_text

    if str(json_path) == "-":
        sys.stdout.write(ranking_as_json(ranking))
    else:
        if json_path is not None:
            write_text(Path(json_path), ranking_as_json(ranking))
        print(ranking_as_text(ranking))
    sys.stdout.flush()
    for warning in ranking.warnings:
        say(f"warning: {printable(warning)}")
