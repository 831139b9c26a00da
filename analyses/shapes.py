"""Event shapes in e+e− collisions."""

import awkward as ak
import numpy as np

from hdsense import Analysis, Events


def crowded_near_zero(end: float, power: float = 2) -> np.ndarray:
    """Return 500 bins that are finest where two-jet events pile up."""
    return end * np.linspace(0, 1, 501) ** power


class Shapes(Analysis):
    """Thrust, total and wide jet broadening, and the C and D parameters."""

    def init(self) -> None:
        self.charged = self.option("charged", False, "use charged particles alone")
        self.tag = self.option("flavour", "all", "primary quarks", choices=Events.FLAVOUR_TAGS)
        self.thrust = self.book("one_minus_T", crowded_near_zero(0.5), label="$1-T$")
        self.total = self.book("B_T", crowded_near_zero(0.4, 1.5), label="$B_T$")
        self.wide = self.book("B_W", crowded_near_zero(0.35), label="$B_W$")
        self.c = self.book("C", crowded_near_zero(1, 1.5), label="$C$")
        self.d = self.book("D", crowded_near_zero(1, 4), label="$D$")

    def analyze(self, events: Events) -> None:
        particles = events.charged if self.charged else events.visible
        defined = (ak.num(particles) > 1) & events.tagged(self.tag)
        self.thrust.fill(1 - events.thrust(particles).value, where=defined)

        broadening = events.hemispheres(particles).broadening
        self.total.fill(broadening.sum(axis=1), where=defined)
        self.wide.fill(broadening.max(axis=1), where=defined)

        first, second, third = events.momentum_tensor(particles).eigenvalues.T
        self.c.fill(3 * (first * second + second * third + third * first), where=defined)
        self.d.fill(27 * first * second * third, where=defined)


class LepShapes(Analysis):
    """Heavy jet mass, thrust major, sphericity, aplanarity and Durham jet resolutions."""

    def init(self) -> None:
        self.charged = self.option("charged", False, "use charged particles alone")
        self.tag = self.option("flavour", "all", "primary quarks", choices=Events.FLAVOUR_TAGS)
        self.heavy = self.book("heavy_jet_mass", crowded_near_zero(0.5), label="$M_H^2/E^2$")
        self.major = self.book("thrust_major", crowded_near_zero(0.75), label="thrust major")
        self.sphericity = self.book("sphericity", crowded_near_zero(1, 4), label="sphericity")
        self.aplanarity = self.book("aplanarity", crowded_near_zero(0.5, 4), label="aplanarity")
        self.resolutions = {
            n: self.book(
                f"y_{n}{n + 1}", np.linspace(0, 16, 401), label=rf"$-\ln y_{{{n}{n + 1}}}$"
            )
            for n in (2, 3, 4, 5)
        }

    def analyze(self, events: Events) -> None:
        particles = events.charged if self.charged else events.visible
        defined = (ak.num(particles) > 1) & events.tagged(self.tag)
        self.heavy.fill(events.hemispheres(particles).scaled_mass2.max(axis=1), where=defined)
        self.major.fill(events.thrust_major(particles).value, where=defined)

        _, second, third = events.momentum_tensor(particles, power=2).eigenvalues.T
        self.sphericity.fill(1.5 * (second + third), where=defined)
        self.aplanarity.fill(1.5 * third, where=defined)

        merging = events.durham_resolutions(particles)
        for n, observable in self.resolutions.items():
            observable.fill(-np.log(merging[:, n - 1]), where=defined & (merging[:, n - 1] > 0))
