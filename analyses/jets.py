"""Jets in e+e− collisions."""

import awkward as ak
import numpy as np
from boost_histogram.axis import Integer

from hdsense import Analysis, Events


class Jets(Analysis):
    """Number of anti-kT jets, and their N-subjettiness."""

    def init(self) -> None:
        self.radius = self.option("R", 1.0, "jet radius, in radians")
        self.min_energy = self.option("Emin", 5.0, "least jet energy, in GeV")
        self.n_jet = self.book("n_jet", Integer(0, 12), label=r"$n_\mathrm{jet}$")
        # Jets near the beam spread far in rapidity and azimuth, and make a long tail.
        edges = np.concatenate([np.linspace(0, 1, 601), np.geomspace(1, 6, 201)[1:]])
        self.taus = [
            self.book(f"tau_{n}", edges, per="jet", label=rf"$\tau_{n}$") for n in (1, 2, 3)
        ]

    def analyze(self, events: Events) -> None:
        jets = events.jets("ee_antikt", self.radius, min_energy=self.min_energy)
        self.n_jet.fill(ak.num(jets))
        for tau, values in zip(
            self.taus, events.subjettiness(jets, radius=self.radius), strict=True
        ):
            tau.fill(values)
