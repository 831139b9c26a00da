"""What a validation finds."""

import math
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class Judged:
    """One subset. Trace and determinant are of the inverse information per event."""

    observables: tuple[str, ...]
    trace: float
    determinant: float
    information: float
    """The trace of the information itself."""


@dataclass(frozen=True)
class SizeResult:
    """The subsets of one size, and where HDSense's pick stands among them."""

    k: int
    judged: list[Judged]
    possible: int
    picked: int
    """The place of the pick in `judged`."""
    beta: float
    scan: list[tuple[float, int]]
    """Each fixed β, with the place of the subset that it picks."""

    def values(self, measure: str) -> np.ndarray:
        """Return the "trace" or the "determinant" of each subset."""
        return np.array([getattr(each, measure) for each in self.judged])

    def delta(self, measure: str) -> float:
        """Return the paper's Δ = ln(worst / pick) / ln(worst / best): 1 if the pick is the best."""
        logs = np.log(self.values(measure))
        span = logs.max() - logs.min()
        return float((logs.max() - logs[self.picked]) / span) if span > 0 else 1.0


@dataclass(frozen=True)
class Validation:
    """The result of `hdsense.validate`."""

    procedure: str
    sizes: list[SizeResult]
    events: int
    notes: list[str]

    def to_dict(self) -> dict[str, Any]:
        """Return the content of validation.json."""
        sizes = [
            asdict(size) | {f"delta_{m}": size.delta(m) for m in ("trace", "determinant")}
            for size in self.sizes
        ]
        return {"format_version": 1} | asdict(self) | {"sizes": sizes}

    def figures(self) -> dict[str, "Figure"]:
        """Draw the scan in β with the scatter of the subsets, and Δ against K."""
        from hdsense.reporting.figures.validation import delta_figure, validation_figure

        return {"subsets": validation_figure(self.sizes), "delta": delta_figure(self.sizes)}

    def __repr__(self) -> str:
        lines = [
            f"HDSense against the full information, by {self.procedure} on {self.events:,} events"
        ]
        for size in self.sizes:
            pick = size.judged[size.picked]
            lines += ["", f"K = {size.k}: {len(size.judged):,} of {size.possible:,} subsets judged"]
            lines.append(f"  HDSense picks {', '.join(pick.observables)}")
            for measure in ("trace", "determinant"):
                values = size.values(measure)
                place = int((values < values[size.picked]).sum()) + 1
                line = f"  {measure} of the inverse: Δ = {size.delta(measure):.2f}, place {place}"
                best = ", ".join(size.judged[values.argmin()].observables)
                ratio = values[size.picked] / values.min()
                lines.append(
                    line if math.isclose(ratio, 1) else f"{line}; {ratio:.3g} times that of {best}"
                )
        return "\n".join([*lines, "", *self.notes])
