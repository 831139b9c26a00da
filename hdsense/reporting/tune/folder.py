"""The files of a tune's folder."""

from pathlib import Path

from hdsense.common.errors import HDSenseError
from hdsense.common.output import require_writable

PAGE, JSON, CARD, PARAMS = "index.html", "tune.json", "tune.cmnd", "params.dat"
ELLIPSES, EIGENTUNES = "ellipses", "eigentunes"


def require_tune_folder(folder: Path, *, overwrite: bool) -> None:
    """Refuse, before any long work, a folder that a tune cannot or must not go to."""
    try:
        nearest = next(path for path in (folder, *folder.parents) if path.exists())
    except OSError as error:
        raise HDSenseError(f"Cannot write to {folder}: {error.strerror}.") from error
    if not nearest.is_dir():
        raise HDSenseError(f"{nearest} is a file. A tune needs the name of a folder.")
    if nearest != folder:
        require_writable(
            next(p for p in (folder, *folder.parents) if p.parent == nearest), overwrite=False
        )
        return
    names = (PAGE, JSON, CARD, PARAMS, f"{ELLIPSES}.png", f"{ELLIPSES}.pdf")
    for path in [*(folder / name for name in names), *eigentune_files(folder)]:
        require_writable(path, overwrite=overwrite)


def eigentune_files(folder: Path) -> list[Path]:
    """Return the eigentunes that a folder holds."""
    return sorted((folder / EIGENTUNES).glob("eigentune_[0-9]*[+-].*"))
