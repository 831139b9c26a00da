"""What `hdsense ls` prints."""

from pathlib import Path

from hdsense.common.columns import printable
from hdsense.histograms.model import HistogramSet, Observable, Parameter, Point
from hdsense.io.readers.formats.fisher_json import read_fisher
from hdsense.io.readers.loading import read_inputs
from hdsense.io.readers.points.placing import points_note
from hdsense.io.readers.published.description import describe_published, remarks, section

_MOST_POINTS_LISTED = 9


def describe(paths: list[Path]) -> tuple[str, list[str]]:
    """Return the parameters, points and observables of an input as text, and its warnings."""
    if len(paths) == 1 and (ready := read_fisher(paths[0])):
        names, matrices = ([[name] for name in each] for each in ready)
        return f"{section('Parameters', names)}\n\n{section('Fisher matrices', matrices)}", []
    if published := describe_published(paths):
        return published
    hset = read_inputs(tuple(paths)).hset
    is_long = len(hset.points) > _MOST_POINTS_LISTED or "scan_ranges" in hset.provenance
    is_scan = is_long and not any(
        point.base or parameter.method for point in hset.points for parameter in hset.parameters
    )
    parameters = section("Parameters", [_parameter(hset, p, is_scan) for p in hset.parameters])
    if is_scan:
        sections = [_runs(hset), parameters]
    else:
        sections = [parameters, section("Points", list(map(_point, hset.points)))]
    shown = [_observable(key, each) for key, each in hset.observables.items() if not each.auxiliary]
    sections += [section("Observables", shown), *remarks("Left out", hset.left_out.items())]
    sections += [note for note in hset.notes if note != points_note(hset)]
    return printable("\n\n".join(sections)), hset.warnings


def _parameter(hset: HistogramSet, parameter: Parameter, is_scan: bool) -> list[str]:
    reference = parameter.reference
    place = _range(hset, parameter) if is_scan or reference is None else f"{reference:g}"
    method = ": ".join(filter(None, (parameter.method, parameter.reason)))
    return [parameter.name, place, "log" if parameter.log else "linear", method]


def _range(hset: HistogramSet, parameter: Parameter) -> str:
    taken = [each.values[parameter.name] for each in hset.points if parameter.name in each.values]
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


def _point(point: Point) -> list[str]:
    kind = f"weight on {point.base}" if point.base else point.kind
    values = " ".join(f"{name}={value:.6g}" for name, value in point.values.items())
    return [point.name, kind, f"{point.events:,.0f} events" if point.events else "", values]


def _observable(key: str, observable: Observable) -> list[str]:
    edges, note = observable.edges, observable.note or f"per {observable.per}"
    bins = f"{len(edges) - 1} bin{'s' * (len(edges) > 2)}"
    return [key, bins, f"{edges[0]:g} to {edges[-1]:g}", note, observable.title]
