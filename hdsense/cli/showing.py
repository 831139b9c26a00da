"""Printing results on standard output, and warnings on standard error."""

import re
import sys
from collections.abc import Collection, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from hdsense.common.columns import printable
from hdsense.common.errors import HDSenseError
from hdsense.common.output import require_writable, write_text
from hdsense.common.progress import say

if TYPE_CHECKING:
    from hdsense.histograms.model import HistogramSet
    from hdsense.ranking.results import Ranking

_STANDARD_OUTPUT = ("-", "/dev/stdout")
_OUR_JSON = re.compile(rb'\{\n "format_version": \d+,\n "(hdsense_version|procedure|events)"')


def require_result_path(json_path: Path | None, *, overwrite: bool) -> None:
    """Refuse early a `--json` path that cannot be written. An earlier result may be replaced."""
    if json_path is None or str(json_path) in _STANDARD_OUTPUT:
        return
    if json_path.is_file():
        with json_path.open("rb") as existing:
            head = existing.read(200)
        overwrite = overwrite or not head or bool(_OUR_JSON.match(head))
    require_writable(json_path, overwrite=overwrite)


def show(text: str, json_text: str, json_path: Path | None) -> None:
    """Print `text`, or with `json_path` "-" the JSON in its place."""
    if str(json_path) in _STANDARD_OUTPUT:
        sys.stdout.write(json_text)
    else:
        if json_path is not None:
            write_text(json_path, json_text)
        print(printable(text))
    sys.stdout.flush()


def show_ranking(ranking: "Ranking", json_path: Path | None, *, full: bool) -> None:
    """Print a ranking after its warnings, so that the answer is what stays on the screen."""
    from hdsense.reporting.json_form import ranking_as_json
    from hdsense.reporting.messages import for_command_line
    from hdsense.reporting.terminal import one_screen, ranking_as_text

    ranking = for_command_line(ranking)
    warn(ranking.warnings)
    if ranking.warnings:
        say("")
    text = ranking_as_text(ranking) if full else one_screen(ranking)
    show(text, ranking_as_json(ranking) if json_path else "", json_path)


def rank_what_was_made(
    hset: "HistogramSet", file: Path, json_path: Path | None, data: Sequence[str | Path], full: bool
) -> None:
    """End `run` or `analyze`. Their file is good even if it cannot be ranked."""
    from hdsense.api.rank import rank

    say(f"Wrote {file}.\n")
    try:
        if not hset.parameters:
            raise HDSenseError("The events have no parameter variations.")
        ranking = rank(hset, data=list(data))
    except HDSenseError as error:
        warn([*hset.warnings, f"There is nothing to rank. {error.with_flags or error}"])
    else:
        show_ranking(ranking, json_path, full=full)


def warn(warnings: Collection[str]) -> None:
    """Print warnings."""
    for warning in warnings:
        say(f"warning: {printable(warning)}")
