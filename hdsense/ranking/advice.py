"""Which size to show first, and what is doubtful about that set."""

from hdsense.common.errors import listing
from hdsense.ranking.choosing import Task
from hdsense.ranking.request import Request
from hdsense.ranking.results import Selection

# A filler has under this share of the trace of an observable that was passed over.
_FILLER_SHARE = 0.02
_FILLER_DROP = 0.01


def advise(
    selections: list[Selection],
    request: Request,
    task: Task,
    traces: dict[str, float],
    parameters: int,
) -> tuple[int, str]:
    """Return a size, and the reason for it."""
    if not selections:
        return 0, "No observable stands above the simulation noise, so none is advised."
    largest = selections[-1]
    if request.share is not None:
        for selection in selections:
            if (selection.share or 0) >= request.share - 1e-9:
                return selection.k, f"The smallest set that reaches {_goal(request.share)}."
        return largest.k, "The largest set that was searched."
    if request.budget is not None:
        best = max(selections, key=lambda selection: selection.score)
        return best.k, f"The best score within the budget of {request.budget:g}."
    if request.k is not None:
        return largest.k, "As asked." if largest.k == request.k else "No more carry information."
    wanted = min(max(parameters, len(task.required) + 1), largest.k)
    sound = [s.k for s in selections if s.k <= wanted and not _fillers(s, request, task, traces)]
    size = max(sound, default=wanted)
    if size < wanted:
        return size, "The others repeat the same information, so one more does not raise the score."
    if size == largest.k < parameters:
        return size, "No more carry information."
    return size, "That is one for each parameter." if size == parameters else "That adds one."


def doubts(
    selections: list[Selection],
    advised: int,
    request: Request,
    task: Task,
    traces: dict[str, float],
) -> tuple[list[str], list[str]]:
    """Return warnings and notes, on a missed goal and on members that only avoid overlap."""
    warnings: list[str] = []
    notes: list[str] = []
    if selections and request.share and (selections[-1].share or 0) < request.share - 1e-9:
        warnings.append(
            f"No set of up to {selections[-1].k} observables reaches {_goal(request.share)}."
        )
    padded = {s.k: found for s in selections if (found := _fillers(s, request, task, traces))}
    if padded:
        names = dict.fromkeys(name for found in padded.values() for name in found)
        (warnings if min(padded) <= advised + 1 else notes).append(
            f"At K = {listing(map(str, padded), 8)} the best score takes in observables that hold "
            f"almost no information ({listing(names, 3)}), only because they overlap little. "
            "Do not measure them for that: the strong observables constrain the same direction."
        )
    return warnings, notes


def _goal(share: float) -> str:
    return f"{100 * share:g}% of the information in all observables"


def _fillers(
    selection: Selection, request: Request, task: Task, traces: dict[str, float]
) -> list[str]:
    if request.method == "joint" or request.budget is not None:
        return []
    passed_over = max(
        (traces[name] for name in task.names if name not in selection.observables), default=0
    )
    return [
        name
        for name in selection.observables
        if traces[name] < _FILLER_SHARE * passed_over
        and selection.drops[name] < _FILLER_DROP
        and name not in task.named(task.required)
    ]
