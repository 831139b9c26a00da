"""Filling the HTML templates in assets/, with everything that is put in escaped."""

import base64
from pathlib import Path
from typing import TYPE_CHECKING, Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from hdsense._version import __version__

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_PIXELS_PER_INCH = 90


def render(template: str, **values: Any) -> str:
    """Return the named template, filled with `values`."""
    environment = Environment(
        loader=PackageLoader("hdsense.reporting", "assets"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    text = environment.get_template(template).render(values, version=__version__)
    # A file name that is not valid UTF-8 reaches us with lone surrogates.
    return text.encode(errors="replace").decode()


def embedded(path: Path, figure: "Figure") -> dict[str, Any]:
    """Return what a page needs to show a figure that was saved as a PNG."""
    width = round(figure.get_figwidth() * _PIXELS_PER_INCH)
    return {"address": png_address(path.read_bytes()), "width": width}


def png_address(image: bytes) -> str:
    """Return a data: address, which keeps the picture inside the page."""
    return f"data:image/png;base64,{base64.b64encode(image).decode()}"
