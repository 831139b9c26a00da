"""Testing Pythia's weights against direct generation."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from os import PathLike
from typing import TYPE_CHECKING, Any

from hdsense.analysis.pipeline import AnalysisSpec, several
from hdsense.common.errors import HDSenseError, listing
from hdsense.common.progress import say
from hdsense.generation.gradient_check import Slope, Verdict, compare
from hdsense.generation.manager import run
from hdsense.generation.pythia.card import read_card
from hdsense.generation.pythia.instance import initialised
from hdsense.generation.pythia.variations import Variation, plan_variations
from hdsense.generation.pythia.weights import DIRECT_TWINS, KEY_OF, scale_weight_lines

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_ROWS_SHOWN = 4


@dataclass(frozen=True)
class Check:
    """The result of `hdsense.check`."""

    verdicts: dict[str, Verdict]
    used: dict[str, str]
    """The method by which a run of this card varies each parameter."""
    skipped: list[str]
    events: int

    def to_dict(self) -> dict[str, Any]:
        """Return the content of `--json`."""
        parameters = {
            name: asdict(verdict) | {"run_uses": self.used[name]}
            for name, verdict in self.verdicts.items()
        }
        for name, entry in parameters.items():
            for key, slope in self.verdicts[name].slopes.items():
                entry["slopes"][key]["pull"] = slope.pull
        return {
            "format_version": 1,
            "events": self.events,
            "parameters": parameters,
            "skipped": self.skipped,
        }

    def plot(self) -> "Figure":
        """Draw, for each parameter, the response of each observable's mean both ways."""
        from hdsense.reporting.figures.weights import weights_figure

        return weights_figure(self.to_dict()["parameters"])

    def __repr__(self) -> str:
        lines = []
        for name, verdict in self.verdicts.items():
            used = "weights" if self.used[name] == "weights" else "direct generation"
            lines.append(f"{name}: {verdict.verdict.upper()}; {verdict.reason}. A run uses {used}.")
            width = max([11, *map(len, verdict.slopes)])
            lines.append(f"  {'slope of the mean':{width}} {'weights':>21} {'direct':>21}   pull")
            slopes = verdict.slopes
            telling = sorted(slopes, key=lambda key: _interest(slopes[key]), reverse=True)
            for key in telling[:_ROWS_SHOWN]:
                s = slopes[key]
                lines.append(
                    f"  {key:{width}} {f'{s.weights:.4g} ± {s.weights_error:.2g}':>21} "
                    f"{f'{s.direct:.4g} ± {s.direct_error:.2g}':>21} {s.pull:+6.1f}"
                )
            weight = f"{verdict.mean_weight_slope:.3f} ± {verdict.mean_weight_error:.3f}"
            lines += [f"  {'weight':{width}} {weight:>21} {0:>21}", ""]
        if self.skipped:
            lines.append(
                f"Not checked, since they cannot be varied both ways: {listing(self.skipped, 20)}."
            )
        return "\n".join(lines).strip()


def _interest(slope: Slope) -> tuple[float, float]:
    """Disagreements come first, and then the clearest responses."""
    return abs(slope.pull) * (abs(slope.pull) > 3), abs(slope.direct) / slope.error


def _as_option(variation: Variation, method: str) -> str:
    """A step that was asked for is that of direct generation, whose noise it lowers."""
    coordinate = "log" if variation.parameter.log else "linear"
    step = f",step={variation.step!r}" if variation.step and method == "direct" else ""
    return f"{variation.parameter.name},{coordinate}{step}"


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
) -> Check:
    """Generate `events` with weights and as many directly, and compare their gradients.

    The arguments are those of `run`.
    """
    steering = read_card(str(card), several(settings), subrun)
    variations, _ = plan_variations(
        steering, initialised(steering.lines, steering.name), several(vary), None, []
    )
    used = {each.parameter.name: each.parameter.method for each in variations}
    names = [name for name in used if name in KEY_OF or name in DIRECT_TWINS]
    if not names:
        raise HDSenseError(
            f"Nothing to check: Pythia has weights for none of {listing(used)}. "
            f"With --vary, name any of {listing([*KEY_OF, *DIRECT_TWINS], 12)}."
        )
    # The card's own lists would bring other parameters, and steps too large to compare.
    lines = [*several(settings), "VariationFrag:list = {}", "UncertaintyBands:List = {}"]
    lines += scale_weight_lines(steering)
    compared = [each for each in variations if each.parameter.name in names]
    samples = []
    for offset, method in enumerate(("weights", "direct")):
        if progress:
            say(
                f"Sample {offset + 1} of 2: "
                f"{'with weights' if method == 'weights' else 'generated directly'}."
            )
        samples.append(
            run(
                card, events=events, analyses=analyses, by=method, design="steps",
                vary=[_as_option(each, method) for each in compared], settings=lines,
                subrun=subrun, seed=2 * seed + offset, workers=workers, progress=progress,
            )
        )  # fmt: skip
    verdicts = {verdict.parameter: verdict for verdict in compare(*samples)}
    return Check(verdicts, used, [name for name in used if name not in names], int(events))
