"""Les Houches event files, of which each event is used at most once."""

import gzip
from pathlib import Path
from typing import Any

import pythia8mc

from hdsense.common.compression import read_bytes
from hdsense.common.errors import HDSenseError

_HEAD_BYTES = 4096


class OneEventReader(pythia8mc.LHAupLHEF):  # type: ignore[misc]
    """Hands Pythia no event past `limit`.

    When its unweighting or a veto rejects an event, Pythia asks for the next, which belongs to
    another place in the run. Here it meets the end of the file, and the event fails.
    """

    def __init__(self, pythia: Any, path: Path) -> None:
        # Pythia puts its own in the place of this copy when it starts.
        self._info = pythia.infoPython()
        header = pythia.word("Beams:LHEFheader")
        options = ("Beams:readLHEFheaders", "Beams:setProductionScalesFromLHEF")
        read_headers, scales = map(pythia.flag, options)
        scales |= pythia.flag("Beams:setDipoleShowerStartingScalesFromLHEF")
        header = None if header == "void" else header
        super().__init__(self._info, str(path), header, read_headers, scales)
        self.position = 0
        """Events read or skipped so far, after those that the card skips."""
        self.limit = 0

    def setEvent(self, process: int = 0) -> bool:
        """Read the next event."""
        if self.position >= self.limit:
            return False
        self.position += 1
        return bool(super().setEvent(process))


def refuse_les_houches_file(card: Path) -> None:
    """Show the card to write, if `card` is a file of events."""
    head = read_bytes(card, _HEAD_BYTES, only_head=True).replace(b"\0", b"")
    if any(line.strip().startswith(b"<LesHouchesEvents") for line in head.splitlines()):
        name = f"{{{card}}}" if " " in str(card) else card
        raise HDSenseError(
            f"{card} is a Les Houches event file, not a card. Run a card with these lines:\n"
            f"  Beams:frameType = 4\n  Beams:LHEF = {name}"
        )


def count_events(path: Path) -> int:
    """Return the number of events in a file, which may be gzipped."""
    with path.open("rb") as raw:
        stream = gzip.open(raw) if raw.peek(2)[:2] == b"\x1f\x8b" else raw  # noqa: SIM115
        try:
            return sum(b"</event>" in line for line in stream)
        except (EOFError, OSError) as error:
            raise HDSenseError(f"{path} is damaged or cut short ({error}).") from error
