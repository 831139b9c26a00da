"""Hadron collisions."""

import awkward as ak
import numpy as np
from boost_histogram.axis import Integer, Regular

from hdsense import Analysis, Events


class PP(Analysis):
    """Central tracks, the underlying event and anti-kT jets in hadron collisions."""

    def init(self) -> None:
        self.max_eta = self.option("eta", 2.5, "acceptance in |η|")
        self.min_pt = self.option("pTmin", 0.5, "least p_T of a track, in GeV")
        self.radius = self.option("R", 0.4, "jet radius")
        self.jet_pt = self.option("jetpT", 10.0, "least p_T of a jet, in GeV")
        falling = np.geomspace(0.01, 1000, 601)
        self.n_ch = self.book("n_ch", Integer(0, 300), label=r"$n_\mathrm{ch}$")
        self.n_kaon = self.book("n_kaon", Integer(0, 60), label="$n_K$")
        self.n_proton = self.book("n_proton", Integer(0, 60), label="$n_p$")
        self.pt = self.book("pT", falling, per="particle", label="$p_T$")
        self.eta = self.book(
            "abs_eta", Regular(250, 0, self.max_eta), per="particle", label=r"$|\eta|$"
        )
        self.mean_pt = self.book("mean_pT", falling, label=r"$\langle p_T \rangle$")
        self.n_transverse = self.book("n_transverse", Integer(0, 120))
        self.pt_transverse = self.book("sum_pT_transverse", np.append(0, falling))
        self.n_jet = self.book("n_jet", Integer(0, 30), label=r"$n_\mathrm{jet}$")
        self.jet_tracks = self.book("jet_n_ch", Integer(0, 80), per="jet")
        self.jet_mass = self.book(
            "jet_mass_over_pT", Regular(400, 0, 1), per="jet", label="$m/p_T$"
        )

    def analyze(self, events: Events) -> None:
        charged = events.charged
        tracks = charged[(abs(charged.eta) < self.max_eta) & (charged.pt > self.min_pt)]
        pt, phi, triggered = tracks.pt, tracks.phi, ak.num(tracks) > 0
        self.n_ch.fill(ak.num(tracks))
        self.n_kaon.fill(ak.sum(abs(tracks.pid) == 321, axis=1))
        self.n_proton.fill(ak.sum(abs(tracks.pid) == 2212, axis=1))
        self.pt.fill(pt)
        self.eta.fill(abs(tracks.eta))
        self.mean_pt.fill(ak.mean(pt, axis=1), where=triggered)

        # The underlying event: 60° to 120° in azimuth from the leading track.
        leading_phi = ak.fill_none(ak.firsts(phi[ak.argsort(pt, ascending=False)]), 0)
        transverse = pt[abs(np.cos(phi - leading_phi)) < 0.5]
        self.n_transverse.fill(ak.num(transverse), where=triggered)
        self.pt_transverse.fill(ak.sum(transverse, axis=1), where=triggered)

        central = events.visible[abs(events.visible.eta) < self.max_eta + self.radius]
        jets = events.jets("antikt", self.radius, min_pt=self.jet_pt, particles=central)
        jets = jets[abs(jets.eta) < self.max_eta - self.radius]
        self.n_jet.fill(ak.num(jets))
        self.jet_tracks.fill(ak.count_nonzero(jets.constituents.charge, axis=2))
        self.jet_mass.fill(np.maximum(jets.mass, 0) / jets.pt)
