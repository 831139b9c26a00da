"""Where the built-in analyses and cards are."""

from pathlib import Path
from typing import Literal


def shipped_folder(name: Literal["analyses", "cards"]) -> Path:
    """Return the folder in the installed wheel or, for an editable install, in the checkout."""
    root = Path(__file__).resolve().parents[2]
    installed = root / "hdsense_shipped" / name
    return installed if installed.is_dir() else root / name
