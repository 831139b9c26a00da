"""What a file records of where its events came from."""

import hashlib
from importlib.metadata import version
from pathlib import Path

from hdsense._version import __version__

_SAMPLE_BYTES = 2**20


def fingerprint(path: Path) -> str:
    """Hash the size and both ends of a file, which is quick however large it is."""
    size = path.stat().st_size
    with path.open("rb") as stream:
        head = stream.read(_SAMPLE_BYTES)
        stream.seek(max(size - _SAMPLE_BYTES, 0))
        return digest(str(size).encode() + head + stream.read())


def digest(sample: bytes) -> str:
    """Return a short hash."""
    return hashlib.sha256(sample).hexdigest()[:16]


def library_versions() -> dict[str, str]:
    """Return the versions that a result depends on."""
    libraries = ("pythia8mc", "fastjet", "numpy", "awkward", "particle")
    return {"hdsense": __version__} | {name: version(name) for name in libraries}
