"""What the user asks a ranking to choose, checked before any work starts."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from hdsense.common.errors import HDSenseError
from hdsense.stats.information.criteria import CRITERIA

_MOST_RESAMPLES = 10_000


@dataclass(frozen=True)
class Request:
    """The arguments of `rank` that steer the selection."""

    k: int | None
    method: str | None
    """None ranks by HDSense, and leaves the recommendation free to differ."""
    criterion: str
    beta: float | None
    paper: bool
    require: str | Sequence[str]
    costs: Mapping[str, float]
    budget: float | None
    share: float | None
    resamples: int | None

    def __post_init__(self) -> None:
        mistakes = {
            f"-k must be 1 or more, not {self.k}.": self.k is not None and self.k < 1,
            f"--method must be hdsense or joint, not {self.method!r}.": (
                self.method not in (None, "hdsense", "joint")
            ),
            f"--criterion must be one of {', '.join(CRITERIA)}, not {self.criterion!r}.": (
                self.criterion not in CRITERIA
            ),
            f"--beta must be a finite number, not {self.beta}.": not math.isfinite(self.beta or 0),
            "--beta and --paper belong to the HDSense score: leave them out with --method joint.": (
                self.joint and (self.paper or self.beta is not None)
            ),
            "--cost must be zero or more.": not all(0 <= c < math.inf for c in self.costs.values()),
            f"--budget must be zero or more, not {self.budget}.": not (self.budget or 0) >= 0,
            f"--share must be a fraction up to 1, such as 0.9, not {self.share}.": (
                self.share is not None and not 0 < self.share <= 1
            ),
            f"--resamples must be 0, or from 10 to {_MOST_RESAMPLES}, not {self.resamples}.": (
                bool(self.resamples) and not 10 <= (self.resamples or 0) <= _MOST_RESAMPLES
            ),
        }
        for message, made in mistakes.items():
            if made:
                raise HDSenseError(message)

    @property
    def joint(self) -> bool:
        """Whether the selections are by the information of a joint fit."""
        return self.method == "joint"

    @property
    def follows_hdsense(self) -> bool:
        """Whether the user asked for HDSense's own pick as the recommendation."""
        return self.method == "hdsense" or self.paper or self.beta is not None
