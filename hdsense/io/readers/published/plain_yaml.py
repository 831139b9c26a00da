"""YAML as lists, mappings and text, within limits."""

import re
from itertools import takewhile
from typing import Any

import yaml

from hdsense.common.errors import HDSenseError

MOST_CHARACTERS = 32 * 2**20
MOST_VALUES = 5_000_000
MOST_DEPTH = 30

_PARSER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
_OF_NUMBERS = re.compile(r"values?|low|high|errors|a?symerror|plus|minus|data_file|\w+_variables")
_PLAIN_TAG = re.compile(r"!|tag:yaml.org,2002:(str|int|float|bool|null|seq|map|python/unicode)")


def parse_yaml(text: str, source: str, warnings: list[str] | None = None) -> list[Any]:
    """Return the documents. Every scalar stays text, so that 1e-3 and "no" mean what they say.

    They are built from the safe parser's events, since a loader can limit neither the depth of
    nesting nor what aliases expand to. With `warnings`, a key of no numbers may stand twice.
    """
    if len(text) > MOST_CHARACTERS:
        raise HDSenseError(f"{source} holds more than the limit of {MOST_CHARACTERS // 2**20} MB.")
    try:
        return _documents(text, source, warnings)
    except yaml.YAMLError as error:
        mark = getattr(error, "problem_mark", None)
        place = f"{source}, line {mark.line + 1}" if mark else source
        problem = getattr(error, "problem", None) or str(error).partition("\n")[0]
        raise HDSenseError(
            f"{place}: this is not valid YAML ({problem}). Indent with spaces, not tabs, and "
            "check that the file is complete."
        ) from error


def _documents(text: str, source: str, warnings: list[str] | None) -> list[Any]:
    events, total = yaml.parse(text, _PARSER), 0
    anchors: dict[str, tuple[Any, int]] = {}

    def refusal(event: Any, problem: str) -> HDSenseError:
        return HDSenseError(f"{source}, line {event.start_mark.line + 1}: {problem}.")

    def value_of(event: Any, depth: int) -> Any:
        nonlocal total
        value: Any
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in anchors:
                raise refusal(event, f"*{event.anchor} is not defined above")
            value, size = anchors[event.anchor]
            total += size
        elif event.tag and not _PLAIN_TAG.fullmatch(event.tag):
            raise refusal(event, f"the tag {event.tag} is not plain data")
        else:
            before, total = total, total + 1
            value = event.value if isinstance(event, yaml.ScalarEvent) else collection(event, depth)
            if event.anchor:
                anchors[event.anchor] = value, total - before
        if total > MOST_VALUES:
            raise refusal(event, f"it holds more than the limit of {MOST_VALUES:,} values")
        return value

    def collection(start: Any, depth: int) -> Any:
        if depth > MOST_DEPTH:
            raise refusal(start, f"it is nested deeper than the limit of {MOST_DEPTH}")
        members = takewhile(lambda event: not isinstance(event, yaml.CollectionEndEvent), events)
        if isinstance(start, yaml.SequenceStartEvent):
            return [value_of(event, depth + 1) for event in members]
        mapping: dict[str, Any] = {}
        for event in members:
            if not isinstance(key := value_of(event, depth + 1), str):
                raise refusal(start, "each key must be text; check the indentation")
            if key in mapping:
                repeat = refusal(event, f"the key {key} stands twice")
                if warnings is None or _OF_NUMBERS.fullmatch(key):
                    raise repeat
                warnings.append(f"{repeat} The last is taken, as HEPData takes it.")
            mapping[key] = value_of(next(events), depth + 1)
        merged = mapping.pop("<<", [])
        for inherited in merged if isinstance(merged, list) else [merged]:
            if not isinstance(inherited, dict):
                raise refusal(start, "only mappings can be merged with <<")
            mapping = inherited | mapping
        return mapping

    return [value_of(event, 1) for event in events if isinstance(event, yaml.NodeEvent)]
