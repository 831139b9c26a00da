"""What `hdsense ls` prints."""

from pathlib import Path

from hdsense.common.columns import aligned, printable
from hdsense.common.errors import listing
from hdsense.histograms.model import HistogramSet, Parameter
from hdsense.io.readers.formats.fisher_json import read_fisher
from hdsense.io.readers.loading import read_inputs
from hdsense.io.readers.points.placing import points_note
from hdsense.io.readers.published.description import describe_published

_MOST_POINTS_LISTED = 9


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
    is_long = len(hset.points) > _MOST_POINTS_LISTED or "scan_ranges" in hset.provenance
    is_scan = is_long and not any(
        point.base or parameter.method for point in hset.points for parameter in hset.parameters
    )
    sections = {
        "parameters": [
            [
                p.name,
                _range(hset, p) if is_scan or p.reference is None else f"{p.reference:g}",
                "log" if p.log else "linear",
                ": ".join(filter(None, (p.method, p.reason))),
            ]
            for p in hset.parameters
        ],
        **({} if is_scan else {"points": _points(hset)}),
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
    return printable(
        "\n\n".join([*([_runs(hset)] if is_scan else []), _as_text(sections), *left_out, *notes])
    ), hset.warnings


def _range(hset: HistogramSet, parameter: Parameter) -> str:
    taken = [
        point.values[parameter.name] for point in hset.points if parameter.name in point.values
    ]
    text = f"{min(taken):.4g} to {max(taken):.4g}" if taken else "no reference value"
    if planned := hset.provenance.get("scan_ranges", {}).get(parameter.name):
        text += " within {low:g} to {high:g}".format(**planned)
    return text + ("" if parameter.reference is None else f", around {parameter.reference:g}")


def _runs(hset: HistogramSet) -> str:
    text = f"Runs: {len(hset.points)}, from {hset.points[0].name} to {hset.points[-1].name}"
    if not (events := [point.events for point in hset.points if point.events]):
        return f"{text}\n  The files give no numbers of events."
    each = " to ".join(dict.fromkeys(f"{count:,.0f}" for count in (min(events), max(events))))
    which = "" if len(events) == len(hset.points) else f" of the {len(events)} that say"
    return f"{text}\n  {sum(events):,.0f} events, with {each} in each{which}"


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
