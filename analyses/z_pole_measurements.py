"""Published measurements of hadronic Z decays, in the bins of their tables.

Analyses and tables have the names and normalisations that Rivet gives them, and Rivet 4's names
work too. The data are corrected to events without initial-state radiation, in which particles that
live less than 1 ns (K0S and hyperons among them) have decayed. Antiparticles always count.
"""

from typing import Any

import awkward as ak
import numpy as np

from hdsense import Analysis, Events

Z_POLE = 91.2
SHORT_LIVED = (111, 310, 3112, 3122, 3222, 3312, 3322, 3334)

SPECIES = {
    "pi+": (211,), "pi0": (111,), "K+": (321,), "K0": (130, 310), "eta": (221,), "eta'": (331,),
    "rho0": (113,), "omega": (223,), "phi": (333,), "K*+": (323,), "K*0": (313,),
    "p": (2212,), "Lambda": (3122,), "Sigma0": (3212,), "Xi-": (3312,), "Omega-": (3334,),
    "Sigma*+-": (3114, 3224), "Xi*0": (3324,),
}  # fmt: skip


def along(particles: ak.Array, axis: np.ndarray) -> ak.Array:
    """Return |p · n| for each particle, with one unit vector n for each event."""
    counts = ak.to_numpy(ak.num(particles))
    x, y, z = (ak.to_numpy(ak.flatten(particles[name])) for name in ("px", "py", "pz"))
    n = np.repeat(axis, counts, axis=0)
    return ak.unflatten(np.abs(x * n[:, 0] + y * n[:, 1] + z * n[:, 2]), counts)


def event_shapes(events: Events, particles: ak.Array) -> dict[str, np.ndarray]:
    """Return the usual event shapes of some particles."""
    thrust, major = events.thrust(particles), events.thrust_major(particles)
    across = along(particles, np.cross(thrust.axis, major.axis))
    minor = ak.to_numpy(ak.sum(across, axis=1) / ak.sum(particles.p, axis=1))
    first, second, third = events.momentum_tensor(particles).eigenvalues.T
    _, middle, least = events.momentum_tensor(particles, power=2).eigenvalues.T
    light, heavy = np.sort(events.hemispheres(particles).scaled_mass2).T
    narrow, wide = np.sort(events.hemispheres(particles).broadening).T
    return {
        "T": thrust.value,
        "1-T": 1 - thrust.value,
        "major": major.value,
        "minor": minor,
        "ln minor": np.log(minor),
        "oblateness": major.value - minor,
        "sphericity": 1.5 * (middle + least),
        "aplanarity": 1.5 * least,
        "planarity": middle - least,
        "C": 3 * (first * second + second * third + third * first),
        "D": 27 * first * second * third,
        "heavy mass": heavy,
        "light mass": light,
        "mass difference": heavy - light,
        "B wide": wide,
        "B narrow": narrow,
        "B total": wide + narrow,
        "B difference": wide - narrow,
    }


def track_variables(events: Events) -> dict[str, ak.Array]:
    """Return each charged particle's momentum, and its parts about the axes of all of them."""
    tracks = events.charged
    thrust, major = events.thrust(tracks).axis, events.thrust_major(tracks).axis
    frames: dict[str, Any] = {
        "thrust": (thrust, major, np.cross(thrust, major)),
        "sphericity": events.momentum_tensor(tracks, power=2).axes.swapaxes(0, 1),
    }
    found = dict(events.project(scaled_momenta))
    for name, (axis, in_plane, out_of_plane) in frames.items():
        found[f"y {name}"] = np.arctanh(np.minimum(along(tracks, axis) / tracks.E, 1))
        found[f"pT in {name}"] = along(tracks, in_plane)
        found[f"pT out {name}"] = along(tracks, out_of_plane)
    return found


def scaled_momenta(events: Events) -> dict[str, ak.Array]:
    """Return x_p and ξ = −ln x_p of each charged particle."""
    x_p = events.charged.p / (events.sqrt_s / 2)
    return {"x_p": x_p, "xi": -np.log(x_p)}


def hadron_table(events: Events) -> dict[str, np.ndarray]:
    """Return flat columns for all hadrons, decayed or not."""
    hadrons = events.all_hadrons
    event = np.repeat(np.arange(len(events)), ak.to_numpy(ak.num(hadrons)))
    pid, p, energy = (ak.to_numpy(ak.flatten(a)) for a in (hadrons.pid, hadrons.p, hadrons.E))
    beam = events.sqrt_s[event] / 2
    return {"event": event, "pid": np.abs(pid), "x_p": p / beam, "x_E": energy / beam}


def identified(events: Events, species: str, least_x_e: float = 0) -> dict[str, Any]:
    """Return the number of hadrons of one of `SPECIES` in each event, and their x_p and x_E."""
    table = events.project(hadron_table)
    rows = np.flatnonzero(np.logical_or.reduce([table["pid"] == pid for pid in SPECIES[species]]))
    rows = rows[table["x_E"][rows] >= least_x_e]
    counts = np.bincount(table["event"][rows], minlength=len(events))
    return {"count": counts} | {x: ak.unflatten(table[x][rows], counts) for x in ("x_p", "x_E")}


def unlike_the_data(events: Events) -> list[str]:
    """Describe what in these events spoils a comparison with the data."""
    problems = []
    if len(events) and abs(np.median(events.sqrt_s) / Z_POLE - 1) > 0.01:
        problems.append(f"the data are for {Z_POLE} GeV, and these events are not.")
    stable = np.abs(ak.to_numpy(ak.flatten(events.final.pid)))
    if np.isin(stable, SHORT_LIVED).any():
        problems.append(
            "the data count the decay products of π0, K0S and hyperons, and these events leave "
            "some undecayed. In a Pythia card, remove ParticleDecays:limitTau0 and mayDecay lines."
        )
    photons = events.final[events.final.pid == 22]
    radiated = ak.any((photons.pt < 1e-3 * photons.E) & (photons.E > 1e-9), axis=1)
    if ak.sum(radiated) > max(0.1 * len(events), 10):
        problems.append(
            "the data are corrected for initial-state radiation, and these events have photons "
            "along the beams. In a Pythia card, set PDF:lepton = off."
        )
    return problems


class _ZPole(Analysis):
    """What the five share."""

    def select_hadronic(self, events: Events) -> None:
        self.veto(ak.num(events.charged) < 2)
        for problem in events.project(unlike_the_data):
            self.warn(problem)

    def book_tables(self, tables: dict[int, str], per: Any) -> dict[str, Any]:
        """Book a distribution per event from each table, by the name of its variable."""
        return {
            variable: self.book((number, 1, 1), per=per, normalise="events")
            for number, variable in tables.items()
        }


def fill_all(histograms: dict[str, Any], variables: dict[str, Any]) -> None:
    """Fill each histogram with the variable of its name."""
    for name, histogram in histograms.items():
        histogram.fill(variables[name])


class Aleph1996(_ZPole):
    """ALEPH: event shapes, spectra and multiplicity of charged particles; identified hadrons."""

    name = "ALEPH_1996_S3486095"

    def init(self) -> None:
        shapes = {
            1: "sphericity", 2: "aplanarity", 3: "1-T", 4: "minor", 6: "heavy mass", 7: "C",
            8: "oblateness",
        }  # fmt: skip
        self.shapes = self.book_tables(shapes, "event")
        self.y3 = self.book((5, 1, 1), normalise="area")
        spectra = {9: "x_p", 10: "y thrust", 11: "pT in sphericity", 12: "pT out sphericity"}
        self.spectra = self.book_tables(spectra | {17: "xi"}, "particle")
        # The table gives the probability of each even number, whatever the width of its bin: two
        # units in Rivet 3's data, and one in Rivet 4's.
        self.multiplicity = self.book((18, 1, 1), normalise="events")
        widths = np.diff(self.multiplicity.booking.edges)
        if np.ptp(widths) > 1e-6 or widths[0] > 2:
            raise ValueError("d18-x01-y01 must have one bin for each even number")
        self.multiplicity.scale(widths[0])
        self.mean_multiplicity = self.book_mean((19, 1, 1))
        self.central = {y: self.book_mean((20 + i, 1, 1)) for i, y in enumerate((0.5, 1, 1.5, 2))}
        self.photons = self.book((28, 1, 1), per="particle", normalise="events")
        by_momentum = {
            25: "pi+", 26: "K+", 27: "p", 29: "pi0", 32: "K0", 33: "Lambda", 37: "rho0",
            38: "omega", 39: "K*0", 40: "phi",
        }  # fmt: skip
        by_energy = {30: "eta", 31: "eta'", 34: "Xi-", 35: "Sigma*+-", 36: "Xi*0", 43: "K*+"}
        self.identified = {
            "x_p": self.book_tables(by_momentum, "particle"),
            "x_E": self.book_tables(by_energy, "particle"),
        }
        counted = "pi0 eta eta' K0 rho0 omega phi K*+ K*0 Lambda Sigma0 Xi- Sigma*+- Xi*0 Omega-"
        self.yields = {
            species: self.book_mean((44, 1, column))
            for column, species in enumerate(counted.split(), start=2)
        }

    def analyze(self, events: Events) -> None:
        self.select_hadronic(events)
        fill_all(self.shapes, events.project(event_shapes, events.charged))
        y3 = events.durham_resolutions(events.charged)[:, 1]
        self.y3.fill(-np.log(y3), where=y3 > 0)

        tracks = events.project(track_variables)
        fill_all(self.spectra, tracks)
        self.multiplicity.fill(ak.num(events.charged))
        self.mean_multiplicity.fill(ak.num(events.charged))
        for limit, mean in self.central.items():
            mean.fill(ak.sum(tracks["y thrust"] <= limit, axis=1))

        photon_energies = events.final.E[events.final.pid == 22]
        self.photons.fill(-np.log(photon_energies / (events.sqrt_s / 2)))
        for variable, spectra in self.identified.items():
            for species, spectrum in spectra.items():
                spectrum.fill(events.project(identified, species)[variable])
        for species, mean in self.yields.items():
            # These two yields are not extrapolated below the measured spectra.
            cut = (0.1,) if species in ("eta", "eta'") else ()
            mean.fill(events.project(identified, species, *cut)["count"])


class Aleph2004(_ZPole):
    """ALEPH: event shapes and Durham resolutions of all particles, neutrinos included."""

    name = "ALEPH_2004_S5765862"

    def init(self) -> None:
        shapes = {
            54: "T", 62: "heavy mass", 70: "B total", 78: "B wide", 86: "C", 94: "major",
            102: "ln minor", 110: "mass difference", 118: "aplanarity", 133: "oblateness",
            141: "sphericity",
        }  # fmt: skip
        self.shapes = self.book_tables(shapes, "event")
        self.resolutions = [
            self.book((number, 1, 1), normalise="events") for number in (149, 157, 165, 173, 180)
        ]

    def analyze(self, events: Events) -> None:
        self.select_hadronic(events)
        fill_all(self.shapes, events.project(event_shapes, events.final))
        merging = events.durham_resolutions(events.final)
        for histogram, y in zip(self.resolutions, merging.T, strict=True):
            histogram.fill(-np.log(y), where=y > 0)


class Delphi1996(_ZPole):
    """DELPHI: event shapes, jet rates, spectra and energy correlations of charged particles."""

    name = "DELPHI_1996_S3430090"

    def init(self) -> None:
        spectra = {
            1: "pT in thrust", 2: "pT out thrust", 3: "pT in sphericity", 4: "pT out sphericity",
            5: "y thrust", 6: "y sphericity", 7: "x_p", 8: "xi",
        }  # fmt: skip
        self.spectra = self.book_tables(spectra, "particle")
        self.mean_pt_out = self.book_profile((9, 1, 1), per="particle")
        self.mean_pt = self.book_profile((10, 1, 1), per="particle")
        shapes = {
            11: "1-T", 12: "major", 13: "minor", 14: "oblateness", 15: "sphericity",
            16: "aplanarity", 17: "planarity", 18: "C", 19: "D", 20: "heavy mass",
            21: "light mass", 22: "mass difference", 23: "B wide", 24: "B narrow", 25: "B total",
            26: "B difference",
        }  # fmt: skip
        self.shapes = self.book_tables(shapes, "event")
        self.durham = [self.book((number, 1, 1), normalise="area") for number in (27, 29, 31)]
        self.jade = [self.book((number, 1, 1), normalise="area") for number in (28, 30, 32)]
        self.correlations = self.book_tables({33: "cosine", 34: "asymmetry"}, "pair")
        self.mean_multiplicity = self.book_mean((35, 1, 1))

    def analyze(self, events: Events) -> None:
        self.select_hadronic(events)
        charged, tracks = events.charged, events.project(track_variables)
        fill_all(self.spectra, tracks)
        pt_in, pt_out = tracks["pT in thrust"], tracks["pT out thrust"]
        self.mean_pt_out.fill(tracks["x_p"], pt_out)
        self.mean_pt.fill(tracks["x_p"], np.sqrt(pt_in**2 + pt_out**2))

        fill_all(self.shapes, events.project(event_shapes, charged))
        for rates, merging in (
            (self.durham, events.durham_resolutions(charged)),
            (self.jade, events.jade_resolutions(charged)),
        ):
            for jets, rate in enumerate(rates, start=2):
                rate.fill(merging[:, jets - 1], where=ak.num(charged) > jets)
        shares = charged.E / ak.sum(charged.E, axis=1)
        for variable, correlation in self.correlations.items():
            correlation.fill_pair_angles(charged, weight=shares, variable=variable)

        self.mean_multiplicity.fill(ak.num(charged))


class Opal1998(_ZPole):
    """OPAL: charged spectra and multiplicities in uds, c, b and all events."""

    name = "OPAL_1998_S3780481"

    def init(self) -> None:
        self.tags = ("uds", "c", "b", "all")
        self.counters = {tag: self.book_counter(tag) for tag in self.tags}
        self.spectra = {
            (variable, tag): self.book((number, 1, 1), per="particle", normalise=self.counters[tag])
            for variable, first in (("x_p", 1), ("xi", 5))
            for number, tag in enumerate(self.tags, start=first)
        }
        self.means = {tag: self.book_mean((9, 1, y)) for y, tag in enumerate(self.tags, start=1)}

    def analyze(self, events: Events) -> None:
        self.select_hadronic(events)
        for tag in self.tags:
            tagged = events.tagged(tag)
            self.counters[tag].fill(where=tagged)
            self.means[tag].fill(ak.num(events.charged), where=tagged)
            for variable, values in events.project(scaled_momenta).items():
                self.spectra[variable, tag].fill(values, where=tagged)


class Sld2002(_ZPole):
    """SLD: the energy fraction of weakly decaying b hadrons."""

    name = "SLD_2002_S4869273"

    def init(self) -> None:
        self.x_b = self.book((1, 1, 1), per="particle", normalise="area")

    def analyze(self, events: Events) -> None:
        self.select_hadronic(events)
        self.x_b.fill(events.b_hadrons.E / (events.sqrt_s / 2))
