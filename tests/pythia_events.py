"""Real Pythia events, read particle by particle with none of the package's code."""

from functools import cache
from pathlib import Path

import pythia8mc

Z_POLE = [
    "Beams:idA = 11", "Beams:idB = -11", "Beams:eCM = 91.2", "PDF:lepton = off",
    "WeakSingleBoson:ffbar2gmZ = on", "23:onMode = off", "23:onIfAny = 1 2 3 4 5",
]  # fmt: skip
QUICK = {"workers": 0, "progress": False}


def write_card(*lines, base=Z_POLE, name="my.cmnd"):
    Path(name).write_text("\n".join([*lines, *base]))
    return name


def started(*lines):
    pythia = pythia8mc.Pythia("", False)
    for line in ("Print:quiet = on", *lines):
        assert pythia.readString(line)
    assert pythia.init()
    return pythia


def final_state(pythia):
    event = pythia.event
    particles = (event[index] for index in range(event.size()))
    return [(p.id(), p.px(), p.py(), p.pz(), p.e()) for p in particles if p.isFinal()]


@cache
def z_events(count=300):
    """Return final states, and for each what Pythia's own classes make of it."""
    pythia, events, known = started(*Z_POLE), [], []
    thrust, linear, quadratic = pythia8mc.Thrust(2), *(pythia8mc.Sphericity(r, 2) for r in (1, 2))
    while len(events) < count:
        assert pythia.next()
        assert all(tool.analyze(pythia.event) for tool in (thrust, linear, quadratic))
        a, b, c = (linear.eigenValue(index) for index in (1, 2, 3))
        particles = (pythia.event[index] for index in range(pythia.event.size()))
        hadrons = [p for p in particles if p.isFinal() and p.isHadron()]
        events.append(final_state(pythia))
        known.append(
            {
                "one_minus_T": 1 - thrust.thrust(),
                "thrust_major": thrust.tMajor(),
                "axis": [getattr(thrust.eventAxis(1), name)() for name in ("px", "py", "pz")],
                "C": 3 * (a * b + b * c + c * a),
                "D": 27 * a * b * c,
                "sphericity": quadratic.sphericity(),
                "aplanarity": quadratic.aplanarity(),
                "n_had": len(hadrons),
                "n_ch": sum(p.isCharged() for p in hadrons),
                "n_baryon": sum(pythia.particleData.isBaryon(p.id()) for p in hadrons),
            }
        )
    return events, known
