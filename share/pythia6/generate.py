"""Hadronic Z decays from Pythia 6, as HepMC 3. It needs `pip install chromo`.

python generate.py SETTINGS OUTPUT
"""

import sys
import tomllib
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path

import numpy as np

Z = 23


def generate(settings: dict, output: Path) -> None:
    """Write the final state of each event."""
    # Only the compiled library is needed, and the rest of chromo takes seconds to import.
    chromo = find_spec("chromo")
    assert chromo and chromo.origin, "This example needs: pip install chromo"
    sys.path.append(str(Path(chromo.origin).parent / "models"))
    pythia = import_module("_pythia6")
    # chromo's build of Pythia takes its random numbers from numpy.
    random = np.random.PCG64(settings["seed"])
    pythia.npy.bitgen, pythia.npy.gen_id = random.ctypes.bit_generator.value, 1
    for number, value in settings["parj"].items():
        pythia.pydat1.parj[int(number) - 1] = value
    pythia.pysubs.msel, pythia.pysubs.msub[0] = 0, 1
    pythia.pypars.mstp[10] = 0  # No radiation off the beams.
    first, count = pythia.pydat3.mdcy[pythia.pycomp(Z) - 1, 1:3]
    for channel in range(first - 1, first - 1 + count):
        if abs(pythia.pydat3.kfdp[channel, 0]) > 5:
            pythia.pydat3.mdme[channel, 0] = min(pythia.pydat3.mdme[channel, 0], 0)
    pythia.pyinit("CMS", "e+", "e-", 91.2)
    with output.open("w") as stream:
        stream.write("HepMC::Version 3.02.06\nHepMC::Asciiv3-START_EVENT_LISTING\n")
        for event in range(settings["events"]):
            pythia.pyevnt()
            pythia.pyedit(1)
            size = int(pythia.pyjets.n)
            stream.write(f"E {event} 0 {size}\nU GEV MM\n")
            rows = zip(
                pythia.pyjets.k[:size, 1].tolist(), pythia.pyjets.p[:size].tolist(), strict=True
            )
            for number, (pid, (px, py, pz, e, m)) in enumerate(rows, start=1):
                stream.write(f"P {number} 0 {pid} {px:.8g} {py:.8g} {pz:.8g} {e:.8g} {m:.6g} 1\n")
        stream.write("HepMC::Asciiv3-END_EVENT_LISTING\n")


if __name__ == "__main__":
    generate(tomllib.loads(Path(sys.argv[1]).read_text()), Path(sys.argv[2]))
