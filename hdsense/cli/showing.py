"""Printing results on standard output, and warnings on standard error."""

import os
import re
import sys
from collections.abc import Collection, Iterable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import hdsense
from hdsense.common.columns import printable
from hdsense.common.output import require_apart, require_writable, write_text
from hdsense.common.progress import say

_STANDARD_OUTPUT = ("-", "/dev/stdout")
_OUR_JSON = re.compile(rb'\{\n "format_version": \d+,\n "(hdsense_version|procedure|events)"')


def require_outputs(
    json_path: Path | None,
    others: Iterable[Path | None],
    inputs: Iterable[object],
    given: Mapping[str, Any],
) -> None:
    """Refuse early outputs that clash, and a `--json` path that cannot be written.

    An earlier result's JSON may be replaced even if `--force` is not among the `given` flags.
    """
    require_apart([*others, json_path], inputs)
    overwrite = given.get("overwrite", False)
    if json_path is None or str(json_path) in _STANDARD_OUTPUT:
        return
    if json_path.is_file():
        with json_path.open("rb") as existing:
            head = existing.read(200)
        overwrite = overwrite or not head or bool(_OUR_JSON.match(head))
    require_writable(json_path, overwrite=overwrite)


def show(text: str, result: Any = None, json_path: Path | None = None) -> None:
    """Print `text` and write the JSON of `result`, or with `json_path` "-" print that instead."""
    if json_path is not None:
        from hdsense.reporting.json_form import as_json

        json_text = as_json(result)
    if str(json_path) in _STANDARD_OUTPUT:
        sys.stdout.write(json_text)
    else:
        if json_path is not None:
            write_text(json_path, json_text)
        print(printable(text))
    sys.stdout.flush()


def show_ranking(ranking: "hdsense.Ranking", json_path: Path | None, *, full: bool) -> None:
    """Print a ranking. Whoever reads either stream, or both, meets each warning once."""
    from hdsense.reporting.messages import for_command_line
    from hdsense.reporting.terminal import one_screen, ranking_as_text

    ranking = for_command_line(ranking)
    brief = bool(ranking.recommendation) and not full and str(json_path) not in _STANDARD_OUTPUT
    as_warnings = brief and _streams_meet()
    if ranking.warnings and not as_warnings:
        warn(ranking.warnings)
        say("")
    text = one_screen(ranking, as_warnings=as_warnings) if brief else ranking_as_text(ranking)
    show(text, ranking, json_path)


def _streams_meet() -> bool:
    """Whether standard output and standard error lead to one terminal, pipe or file."""
    with suppress(OSError):
        return os.path.sameopenfile(sys.stdout.fileno(), sys.stderr.fileno())
    return False


def rank_what_was_made(
    hset: "hdsense.HistogramSet",
    file: Path,
    json_path: Path | None,
    data: Sequence[str | Path],
    full: bool,
) -> None:
    """End `run` or `analyze`. Their file is good even if it cannot be ranked."""
    say(f"Wrote {file}.\n")
    try:
        if not hset.parameters:
            raise hdsense.HDSenseError("The events have no parameter variations.")
        ranking = hdsense.rank(hset, data=list(data))
    except hdsense.HDSenseError as error:
        warn([*hset.warnings, f"There is nothing to rank. {error.with_flags or error}"])
    else:
        show_ranking(ranking, json_path, full=full)


def warn(warnings: Collection[str]) -> None:
    """Print warnings."""
    for warning in warnings:
        say(f"warning: {printable(warning)}")
