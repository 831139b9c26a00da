"""Inclusive spectra in e+e− collisions, as the LEP experiments measured them."""

import awkward as ak
import numpy as np
from boost_histogram.axis import Integer, Regular

from hdsense import Analysis, Events

SPECIES = {
    "pi": 211, "K": 321, "p": 2212, "K0S": 310, "Lambda": 3122, "Xi": 3312,
    "eta": 221, "rho": 113, "Kstar": 313, "phi": 333,
}  # fmt: skip


class ChargedSpectra(Analysis):
    """Charged x_p, and rapidity and p_T in and out of the event plane of the thrust axes."""

    def init(self) -> None:
        self.tag = self.option("flavour", "all", "primary quarks", choices=Events.FLAVOUR_TAGS)
        steep = np.linspace(0, 1, 501) ** 3
        self.x_p = self.book("x_p", steep, per="particle", label="$x_p$")
        self.rapidity = self.book("y_T", Regular(400, 0, 7), per="particle", label="$|y_T|$")
        self.pt_in = self.book("pT_in", 15 * steep, per="particle", label=r"$p_T^\mathrm{in}$")
        self.pt_out = self.book("pT_out", 5 * steep, per="particle", label=r"$p_T^\mathrm{out}$")

    def analyze(self, events: Events) -> None:
        charged, tagged = events.charged, events.tagged(self.tag)
        axis, major = events.thrust().axis, events.thrust_major().axis

        def along(unit: np.ndarray) -> ak.Array:
            return abs(charged.px * unit[:, 0] + charged.py * unit[:, 1] + charged.pz * unit[:, 2])

        self.x_p.fill(2 * charged.p / events.sqrt_s, where=tagged)
        self.rapidity.fill(np.arctanh(np.minimum(along(axis) / charged.E, 1)), where=tagged)
        self.pt_in.fill(along(major), where=tagged)
        self.pt_out.fill(along(np.cross(axis, major)), where=tagged)


class Identified(Analysis):
    """Yields and momentum spectra of identified hadrons, those that decay included."""

    def init(self) -> None:
        self.tag = self.option("flavour", "all", "primary quarks", choices=Events.FLAVOUR_TAGS)
        self.yields = {
            pid: self.book(f"n_{name}", Integer(0, 80 if name == "pi" else 16))
            for name, pid in SPECIES.items()
        }
        self.spectra = {
            SPECIES[name]: self.book(
                f"xi_{name}", Regular(350, 0, 7), per="particle", label=rf"$-\ln x_p$ ({name})"
            )
            for name in ("pi", "K", "p", "K0S", "Lambda")
        }

    def analyze(self, events: Events) -> None:
        hadrons, tagged = events.all_hadrons, events.tagged(self.tag)
        pids, xi = abs(hadrons.pid), -np.log(2 * hadrons.p / events.sqrt_s)
        for pid, observable in self.yields.items():
            is_species = pids == pid
            observable.fill(ak.sum(is_species, axis=1), where=tagged)
            if pid in self.spectra:
                self.spectra[pid].fill(xi[is_species], where=tagged)


class BFragmentation(Analysis):
    """Energy fraction of weakly decaying b hadrons."""

    name = "b_fragmentation"

    def init(self) -> None:
        self.x_b = self.book("x_B", Regular(500, 0, 1), per="particle", label="$x_B$")

    def analyze(self, events: Events) -> None:
        self.x_b.fill(2 * events.b_hadrons.E / events.sqrt_s)
