"""An analysis that is installed as a package."""

import awkward as ak
from hist.axis import Regular

from hdsense import Analysis, Events


class Leading(Analysis):
    """Scaled momentum of the fastest charged particle."""

    def init(self) -> None:
        self.x = self.book("x_leading", Regular(500, 0, 1), label=r"$x_\mathrm{leading}$")

    def analyze(self, events: Events) -> None:
        # An event without charged particles gives None, which is skipped.
        self.x.fill(2 * ak.max(events.charged.p, axis=1) / events.sqrt_s)
