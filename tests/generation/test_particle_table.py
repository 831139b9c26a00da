import numpy as np
import pytest
from pythia_events import QUICK, Z_POLE, write_card

import hdsense
from hdsense.analysis.species import PDG_TABLE, ParticleTable, assumptions
from hdsense.generation.pythia.instance import new_pythia, particle_table


def test_the_numbering_scheme_agrees_with_pythia_on_ordinary_and_dark_particles():
    ordinary = [11, -13, 12, 22, 111, -211, 130, 321, -2212, 3312, 5122, 9010221, 1000010020]
    pids = np.array([*ordinary, 52, 1000022, 1000039, 1000012, 4900111, -4900211, 4900213])
    theirs = particle_table(new_pythia())
    assert PDG_TABLE.properties(pids).tolist() == theirs.properties(pids).tolist()
    assert len(theirs.as_array(pids)) == len(pids)
    stored = ParticleTable.from_array(theirs.as_array(pids))
    assert stored.properties(pids).tolist() == theirs.properties(pids).tolist()


def test_what_is_assumed_of_unknown_ids_is_said():
    assert assumptions([211, 22, -2212, 1000822080]) == []
    (warning,) = assumptions([211, -4900211, 1000015])
    assert "1000015 (charge -1, visible), 4900211 (neutral, invisible)" in warning


class Counts(hdsense.Analysis):
    def init(self):
        self.counts = {
            name: self.book(name, range(9)) for name in ("visible", "charged", "hadrons")
        }

    def analyze(self, events):
        for name, histogram in self.counts.items():
            histogram.fill(np.array([len(each) for each in getattr(events, name).pid.to_list()]))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("definition", "means"),
    [
        (["7000022:new = x xbar 1 -3 0 1"], [2, 2, 0]),
        (["7000022:new = x xbar 1 -3 0 1", "7000022:isVisible = off"], [0, 2, 0]),
    ],
)
@pytest.mark.usefixtures("short_pilot")
def test_a_particle_of_the_users_own_is_as_the_card_says(definition, means):
    pid = definition[0].partition(":")[0]
    lines = [*Z_POLE[:6], "23:onIfAny = 15", "PartonLevel:FSR = off", *definition]
    lines += ["TauDecays:mode = 0", f"15:oneChannel = 1 1 0 16 {pid}"]
    study = {"analyses": Counts, "vary": "StringZ:aLund", "events": 20, "keep_events": True}
    run = hdsense.run(write_card(base=lines), output="a.root", **study, **QUICK)
    for hset in (run, hdsense.analyze("a.root", analyses=Counts, progress=False)):
        assert [o.moments[0] / o.entries[0] for o in hset.observables.values()] == means
