"""Numbers of final-state hadrons."""

import awkward as ak
from boost_histogram.axis import Integer

from hdsense import Analysis, Events


class Multiplicities(Analysis):
    """Numbers of hadrons, charged hadrons and baryons, and the summed |strangeness|."""

    def init(self) -> None:
        self.tag = self.option("flavour", "all", "primary quarks", choices=Events.FLAVOUR_TAGS)
        most = self.option("most", 100, "end of the axes; raise it for hadron beams")
        self.n_had = self.book("n_had", Integer(0, most), label=r"$n_\mathrm{had}$")
        self.n_ch = self.book("n_ch", Integer(0, most), label=r"$n_\mathrm{ch}$")
        self.n_baryon = self.book("n_baryon", Integer(0, most // 3), label=r"$n_\mathrm{baryon}$")
        self.n_str = self.book("n_str", Integer(0, most // 3), label=r"$n_\mathrm{str}$")

    def analyze(self, events: Events) -> None:
        hadrons, tagged = events.hadrons, events.tagged(self.tag)
        self.n_had.fill(ak.num(hadrons), where=tagged)
        self.n_ch.fill(ak.count_nonzero(hadrons.charge, axis=1), where=tagged)
        self.n_baryon.fill(ak.sum(hadrons.is_baryon, axis=1), where=tagged)
        self.n_str.fill(ak.sum(hadrons.strangeness, axis=1), where=tagged)
