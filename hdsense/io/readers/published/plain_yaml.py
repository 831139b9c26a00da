"""YAML as lists, mappings and text, within limits."""

import re
from dataclasses import dataclass, field
from typing import Any

import yaml

from hdsense.common.errors import HDSenseError

MOST_CHARACTERS = 32 * 2**20
MOST_VALUES = 5_000_000
MOST_DEPTH = 30

_PARSER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
_OF_NUMBERS = re.compile(r"values?|low|high|errors|a?symerror|plus|minus|data_file|\w+_variables")
_PLAIN_TAG = re.compile(r"!|tag:yaml.org,2002:(str|int|float|bool|null|seq|map|python/unicode)")


@dataclass
class _Collection:
    start: Any
    items: list[Any] = field(default_factory=list)
    size: int = 1
    keys: set[str] = field(default_factory=set)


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
    def refusal(event: Any, problem: str) -> HDSenseError:
        return HDSenseError(f"{source}, line {event.start_mark.line + 1}: {problem}.")

    stack, total = [_Collection(None)], 0
    anchors: dict[str, tuple[Any, int]] = {}
    value: Any
    for event in yaml.parse(text, _PARSER):
        if (tag := getattr(event, "tag", None)) and not _PLAIN_TAG.fullmatch(tag):
            raise refusal(event, f"the tag {tag} is not plain data")
        if isinstance(event, yaml.ScalarEvent):
            value, size, anchor = event.value, 1, event.anchor
            total += 1
        elif isinstance(event, yaml.CollectionStartEvent):
            stack.append(_Collection(event))
            total += 1
            if len(stack) > MOST_DEPTH + 1:
                raise refusal(event, f"it is nested deeper than the limit of {MOST_DEPTH}")
            continue
        elif isinstance(event, yaml.CollectionEndEvent):
            done = stack.pop()
            value, size, anchor = done.items, done.size, done.start.anchor
            if isinstance(event, yaml.MappingEndEvent) and (value := _mapping(value)) is None:
                raise refusal(done.start, "each key must be text")
        elif isinstance(event, yaml.AliasEvent):
            if event.anchor not in anchors:
                raise refusal(event, f"*{event.anchor} is not defined above")
            (value, size), anchor = anchors[event.anchor], None
            total += size
        else:
            continue
        if total > MOST_VALUES:
            raise refusal(event, f"it holds more than the limit of {MOST_VALUES:,} values")
        if anchor:
            anchors[anchor] = value, size
        parent = stack[-1]
        is_key = isinstance(parent.start, yaml.MappingStartEvent) and len(parent.items) % 2 == 0
        if is_key and isinstance(value, str):
            if value in parent.keys:
                repeat = refusal(event, f"the key {value} stands twice")
                if warnings is None or _OF_NUMBERS.fullmatch(value):
                    raise repeat
                warnings.append(f"{repeat} The last is taken, as HEPData takes it.")
            parent.keys.add(value)
        parent.items.append(value)
        parent.size += size
    return stack[0].items


def _mapping(items: list[Any]) -> dict[str, Any] | None:
    try:
        mapping = dict(zip(items[::2], items[1::2], strict=True))
    except TypeError:
        return None
    merged = mapping.pop("<<", [])
    for inherited in merged if isinstance(merged, list) else [merged]:
        if not isinstance(inherited, dict):
            return None
        mapping = inherited | mapping
    return mapping
