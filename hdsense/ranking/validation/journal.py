"""The subsets judged so far, kept on disk so that an interruption loses none."""

import json
from dataclasses import astuple
from pathlib import Path
from typing import Any

from hdsense.common.errors import HDSenseError, listing
from hdsense.common.output import allow_update, write_text
from hdsense.common.result_folder import stored_json
from hdsense.histograms.merge import differences
from hdsense.ranking.validation.results import Judged

FORMAT_VERSION = 1


class Journal:
    """Takes up an earlier journal of the same set-up, and refuses one of another."""

    def __init__(self, path: Path | None, setup: dict[str, Any], overwrite: bool) -> None:
        self._path, self._setup = path, setup
        self.judged: dict[tuple[str, ...], Judged] = {}
        if path is not None:
            allow_update(path)
        if path is None or not path.exists():
            return
        if not {"format_version", "setup", "judged"} <= set(stored := stored_json(path)):
            raise HDSenseError(
                f"{path} is not the journal of a validation, so even --force leaves it. Move it "
                "away, or choose another --output."
            )
        if overwrite:
            return
        try:
            found = list(differences(stored["setup"], setup))
            if stored["format_version"] > FORMAT_VERSION:
                found = ["it comes from a newer hdsense"]
            entries = [Judged(tuple(names), *numbers) for names, *numbers in stored["judged"]]
        except (ValueError, KeyError, TypeError):
            found = ["it is damaged"]
        if found:
            raise HDSenseError(
                f"Cannot go on from {path}: {listing(found, 3)}. Choose another -o, or add --force."
            )
        self.judged = {entry.observables: entry for entry in entries}

    def add(self, entry: Judged) -> None:
        """Note one more subset."""
        self.judged[entry.observables] = entry
        if self._path:
            rows = list(map(astuple, self.judged.values()))
            content = {"format_version": FORMAT_VERSION, "setup": self._setup, "judged": rows}
            write_text(self._path, json.dumps(content))
