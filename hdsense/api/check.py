"""Testing Pythia's weights against direct generation."""

from collections.abc import Sequence
from contextlib import closing
from dataclasses import replace
from os import PathLike
from typing import Any

from hdsense.analysis.pipeline import AnalysisSpec, several
from hdsense.common.errors import HDSenseError, listing
from hdsense.common.progress import say
from hdsense.generation.check import Check
from hdsense.generation.design import Variation
from hdsense.generation.gradient_check import Verdict, compare
from hdsense.generation.manager import Run, require_event_count
from hdsense.generation.preparation import RunRequest, prepare
from hdsense.generation.pythia.card import Card, read_card
from hdsense.generation.pythia.instance import SCALE_SETTINGS
from hdsense.generation.pythia.weights import KEY_OF, scale_weight_lines
from hdsense.generation.weight_trials import DRIFT
from hdsense.generation.workers.executors import make_executor


def _as_option(variation: Variation, method: str) -> str:
    """A step that was asked for is that of direct generation, whose noise it lowers."""
    coordinate = "log" if variation.parameter.log else "linear"
    step = f",step={variation.asked_step!r}" if variation.asked_step and method == "direct" else ""
    return f"{variation.name},{coordinate}{step}"


def check(
    card: str | PathLike[str],
    *,
    events: float = 200_000,
    analyses: AnalysisSpec | Sequence[AnalysisSpec] = (),
    vary: str | Sequence[str] = (),
    settings: str | Sequence[str] = (),
    subrun: int | None = None,
    seed: int = 1,
    workers: int | None = None,
    progress: bool = True,
    data: Any = (),
) -> Check:
    """Generate `events` with weights and as many directly, and compare their gradients.

    Args:
        card: A Pythia card, or the name of a shipped one.
        events: The size of each of the two samples.
        analyses: Names, files, classes or instances; by default those of the card.
        vary: The parameters to test; by default those of the card.
        settings: Lines to add to the card.
        subrun: Which `Main:subrun` of the card to take.
        seed: Each of the two samples has a seed of its own, which is derived from this.
        workers: Local processes; by default one for each core, and with 0 none but this one.
        progress: Whether to report on standard error.
        data: Published tables, whose bins the analyses take.

    Returns:
        A result with `verdicts` by parameter, `plot()` and `to_dict()`. It prints as a table.

    Examples:
        >>> import hdsense
        >>> result = hdsense.check(
        ...     "zpole", events=3000, analyses="multiplicities", vary="StringFlav:probQQtoQ",
        ...     workers=0, progress=False,
        ... )
        >>> result.verdicts["StringFlav:probQQtoQ"].verdict
        'biased'
    """
    require_event_count(events)

    def read(*more: str) -> Card:
        return read_card(str(card), [*several(settings), *more], subrun)

    study, steering = RunRequest(several(analyses), data=several(data), vary=several(vary)), read()
    variations = prepare(steering, study).variations
    used = {each.name: each.parameter.method for each in variations}
    compared = [each for each in variations if each.name in KEY_OF or each.name in SCALE_SETTINGS]
    if not compared:
        raise HDSenseError(
            f"Nothing to check: Pythia has weights for none of {listing(used)}. "
            f"With --vary, name any of {listing([*KEY_OF, *SCALE_SETTINGS], 12)}."
        )
    # The card's own lists would bring other parameters, and steps too large to compare.
    lines = ["VariationFrag:list = {}", "UncertaintyBands:List = {}", *scale_weight_lines(steering)]

    def by(method: str, some: list[Variation]) -> RunRequest:
        options = [_as_option(each, method) for each in some]
        return replace(study, vary=options, by=method, design="steps")

    pilot = prepare(read(*lines), by("weights", compared))
    verdicts = {
        name: Verdict(name, verdict, reason, {}, 0.0, 0.0)
        for verdict, reasons in (
            ("broken", pilot.broken_weights),
            ("no effect", pilot.without_effect),
        )
        for name, reason in reasons.items()
    }
    # A weight whose mean drifts is biased, and the samples show by how much.
    sampled = [e for e in compared if e.name not in verdicts or DRIFT in verdicts[e.name].reason]
    samples = []
    for offset, method in enumerate(("weights", "direct") if sampled else ()):
        if progress:
            say(f"Sample {offset + 1} of 2: {'generated directly' if offset else 'with weights'}.")
        with closing(make_executor(workers, None)) as executor:
            sample = (read(*lines), by(method, sampled), executor)
            run = Run(*sample, seed=2 * seed + offset, progress=progress)
            wanted = run.events_wanted(events)
            run.announce(f"{wanted:,} events")
            samples.append(run.generate(wanted))
    for found in compare(*samples) if samples else ():
        if (earlier := verdicts.get(found.parameter)) and found.verdict != "biased":
            found = replace(found, verdict="biased", reason=earlier.reason)
        verdicts[found.parameter] = found
    in_order = {each.name: verdicts[each.name] for each in compared}
    return Check(in_order, used, [name for name in used if name not in verdicts], int(events))
