"""Angular correlations between particles."""

import math

import awkward as ak
from boost_histogram.axis import Regular

from hdsense import Analysis, Events


class Correlators(Analysis):
    """Energy-energy and number-number correlators, in the bins of the LEP measurements."""

    def init(self) -> None:
        angle = Regular(self.option("bins", 50, "number of bins in the angle"), 0, math.pi)
        self.eec = self.book("EEC", angle, per="pair", fine=False, label=r"EEC$(\theta)$")
        self.nnc = self.book("NNC", angle, per="pair", fine=False, label=r"NNC$(\theta)$")

    def analyze(self, events: Events) -> None:
        energy = events.visible["E"]
        self.eec.fill_pair_angles(events.visible, weight=energy / ak.sum(energy, axis=1))
        self.nnc.fill_pair_angles(events.hadrons, weight=1 / ak.num(events.hadrons))
