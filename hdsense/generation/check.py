"""What a test of Pythia's weights finds."""

from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Any

from hdsense.common.errors import listing
from hdsense.generation.gradient_check import Slope, Verdict

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_ROWS_SHOWN = 4
_USES = {"weights": "A run uses weights", "direct": "A run uses direct generation"}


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
        parameters = {}
        for name, verdict in self.verdicts.items():
            slopes = {key: asdict(s) | {"pull": s.pull} for key, s in verdict.slopes.items()}
            parameters[name] = asdict(verdict) | {"slopes": slopes, "run_uses": self.used[name]}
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
            used = _USES.get(self.used[name], "A run leaves it as it is")
            lines.append(f"{name}: {verdict.verdict.upper()}; {verdict.reason}. {used}.")
            if not verdict.slopes:
                lines.append("")
                continue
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
