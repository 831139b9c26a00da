"""Text in which each run's values are filled in, as Professor's `prof2-sample` does it."""

import os
import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from hdsense.common.errors import HDSenseError, did_you_mean, listing
from hdsense.common.text import read_text

PARAMETERS, LOG, HISTOGRAMS = "params.dat", "run.log", "hdsense.yoda"
"""The files that a scan itself puts in a run's folder."""

_OF_EVERY_RUN = {"seed": 1, "events": 1, "N": "0000"}
_FORMAT = r"[<>+0#]*\d{0,2}(?:\.\d{1,2})?[deEfgG]"
# What a shell would expand is no placeholder.
_BRACES = re.compile(rf"\{{\{{|\}}\}}|(?<!\$)\{{ *([^\s{{}}\"',=]+?)(?::({_FORMAT}))? *\}}")


@dataclass(frozen=True)
class Template:
    """A file's text, or the command."""

    source: str
    text: str
    is_command: bool = False
    """Its other braces are the shell's or awk's, so they are neither doubled nor mistakes."""
    executable: bool = False

    @classmethod
    def read(cls, path: Path) -> "Template":
        """Read a file."""
        return cls(str(path), read_text(path), executable=os.access(path, os.X_OK))

    @property
    def name(self) -> str:
        """Of the filled file."""
        return Path(self.source).name

    def placeholders(self) -> Iterator[re.Match[str]]:
        """Yield each one, with its name and its format as the groups."""
        return (match for match in _BRACES.finditer(self.text) if match[1])

    def filled(self, values: Mapping[str, object]) -> str:
        """Return the text with these values in it."""
        # Where no brace is doubled to open, two that close are those of nested JSON or YAML.
        doubles = "{{" in self.text and not self.is_command

        def replacement(match: re.Match[str]) -> str:
            if match[1] in values:
                return format(values[match[1]], match[2] or "")
            return match[0][0] if doubles and not match[1] else match[0]

        return _BRACES.sub(replacement, self.text)


def as_written(values: Mapping[str, float], templates: Sequence[Template]) -> dict[str, float]:
    """Round as the templates do, so that `params.dat` holds what the generator gets."""
    rounded = {name: float(f"{value:.10g}") for name, value in values.items()}
    for match in (match for template in templates for match in template.placeholders()):
        if match[1] in rounded and match[2]:
            rounded[match[1]] = float(format(rounded[match[1]], match[2]))
    return rounded


def check_templates(
    templates: Sequence[Template], parameters: Collection[str], events: int | None
) -> list[str]:
    """Refuse what would not reach the generator. Return warnings."""
    examples: dict[str, object] = {**_OF_EVERY_RUN, **dict.fromkeys(parameters, 0.5)}
    used, taken = set(), {PARAMETERS, LOG, HISTOGRAMS}
    for template in templates:
        if template.name in taken and not template.is_command:
            raise HDSenseError(
                f"A run has a file {template.name} already. Rename {template.source}."
            )
        taken.add(template.name)
        for match in template.placeholders():
            if problem := _problem(match, examples, events, template.is_command):
                line = template.text.count("\n", 0, match.start()) + 1
                raise HDSenseError(f"{template.source}, line {line}: {match[0]} {problem}")
            used.add(match[1])
    warnings = []
    unused = [f"{{{name}}}" for name in parameters if name not in used]
    if unused and not any(PARAMETERS in template.text for template in templates):
        if len(unused) < len(parameters):
            raise HDSenseError(
                f"No template has {listing(unused)}, so the generator would not get that value. "
                "Add it, or take it out of the ranges."
            )
        warnings.append(f"No template has {listing(unused)}. Each run must read {PARAMETERS}.")
    if not used & {"seed", "N"}:
        warnings.append("No template has {seed}. Runs that share a seed are not independent.")
    if events and "events" not in used:
        warnings.append("No template has {events}, so -n has no effect.")
    return warnings


def _problem(
    match: re.Match[str], examples: Mapping[str, object], events: int | None, is_command: bool
) -> str:
    if match[1] not in examples:
        if is_command or not re.match(r"\w*[A-Za-z/]", match[1]):
            return ""
        return (
            f"is not among the ranges.{did_you_mean(match[1], examples)} "
            f"To keep it as text, write {{{match[0]}}}."
        )
    if match[1] == "events" and not events:
        return "needs a number of events: give -n."
    try:
        format(examples[match[1]], match[2] or "")
    except ValueError:
        return f"has a format that does not suit it. Write {{{match[1]}}}."
    return ""
