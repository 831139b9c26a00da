"""What `hdsense ls` prints."""

from pathlib import Path

from hdsense.common.columns import aligned, printable
from hdsense.common.errors import listing
from hdsense.histograms.model import HistogramSet
from hdsense.io.readers.formats.fisher_json import read_fisher
from hdsense.io.readers.loading import read_inputs
from hdsense.io.readers.points.placing import points_note
from hdsense.io.readers.published.description import describe_published


def describe(paths: list[Path]) -> tuple[str, list[str]]:
    """Return the parameters, points and observables of an input as text, and its warnings."""
    if len(paths) == 1 and (ready := read_fisher(paths[0])):
        sections = {
            "parameters": [[name] for name in ready[0]],
            "Fisher matrices": [[name] for name in ready[1]],
        }
        return _as_text(sections), []
    if published := describe_published(paths):
        return published
    hset = read_inputs(tuple(paths)).hset
    reasons: dict[str, list[str]] = {}
    for name, reason in hset.left_out.items():
        reasons.setdefault(reason, []).append(name)
    sections = {
        "parameters": [
            [
                p.name,
                "no reference value" if p.reference is None else f"{p.reference:g}",
                "log" if p.log else "linear",
                ": ".join(filter(None, (p.method, p.reason))),
            ]
            for p in hset.parameters
        ],
        "points": _points(hset),
        "observables": [
            [
                key,
                f"{len(o.edges) - 1} bins",
                f"{o.edges[0]:g} to {o.edges[-1]:g}",
                o.note or f"per {o.per}",
                o.title,
            ]
            for key, o in hset.observables.items()
            if not o.auxiliary
        ],
    }
    left_out = [f"Left out ({reason}): {listing(names, 50)}" for reason, names in reasons.items()]
    notes = [note for note in hset.notes if note != points_note(hset)]
    return printable("\n\n".join([_as_text(sections), *left_out, *notes])), hset.warnings


def _points(hset: HistogramSet) -> list[list[str]]:
    return [
        [
            point.name,
            f"weight on {point.base}" if point.base else point.kind,
            f"{point.events:,.0f} events" if point.events else "",
            " ".join(f"{name}={value:.6g}" for name, value in point.values.items()),
        ]
        for point in hset.points
    ]


def _as_text(sections: dict[str, list[list[str]]]) -> str:
    return "\n\n".join(
        "\n".join([f"{title.capitalize()}: {len(rows)}", *(f"  {line}" for line in aligned(rows))])
        for title, rows in sections.items()
    )
