"""The files of a tune's folder."""

from contextlib import suppress
from pathlib import Path

from hdsense.common.result_folder import (
    ResultFolder,
    files_linked_by,
    is_drawn_figure,
    stored_bytes,
    stored_json,
)
from hdsense.reporting.templates import png_address

PAGE, JSON, CARD, PARAMS = "index.html", "tune.json", "tune.cmnd", "params.dat"
ELLIPSES, EIGENTUNES = "ellipses", "eigentunes"
_PNG, _PDF = f"{ELLIPSES}.png", f"{ELLIPSES}.pdf"


def tune_folder(path: Path, *, overwrite: bool, of_card: bool) -> ResultFolder:
    """Return the place for a tune, or refuse it."""
    names = [PAGE, JSON, _PNG, _PDF, *[CARD] * of_card]
    return ResultFolder(path, "tune", names, _without_record, overwrite=overwrite)


def eigentune_file(name: str, settings_file: str) -> str:
    """Return where an eigentune goes within the folder."""
    return f"{EIGENTUNES}/eigentune_{name}{Path(settings_file).suffix}"


def _without_record(folder: Path) -> dict[str, bool]:
    """Release 0.1 kept no record, but its JSON gives the settings and its page the figure."""
    page, tune = stored_bytes(folder / PAGE), stored_json(folder / JSON)
    intact = {JSON: {"hdsense_version", "eigentunes"} <= set(tune)}
    if "<title>Tune · hdsense".encode() in page:
        intact = dict.fromkeys(files_linked_by(page), False) | intact
        intact[PAGE] = page.rstrip().endswith(b"</html>")
        intact[_PNG] = png_address(stored_bytes(folder / _PNG)).encode() + b'"' in page
        intact[_PDF] = is_drawn_figure(folder / _PDF)
    with suppress(KeyError, TypeError, ValueError):
        for file, between in ((CARD, " = "), (PARAMS, " ")):
            points = {eigentune_file(each["name"], file): each for each in tune["eigentunes"]}
            for name, point in ({file: tune} | points).items():
                values = (point["values"] | tune["fixed"]).items()
                text = "".join(f"{key}{between}{value:.6g}\n" for key, value in values)
                if stored_bytes(folder / name) == point.get("settings", text).encode():
                    intact[name] = True
    return intact
