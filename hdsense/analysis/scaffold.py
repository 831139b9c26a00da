"""The file that `hdsense new` writes."""

import re
from pathlib import Path

from hdsense.common.errors import HDSenseError
from hdsense.common.output import require_writable, write_text

_TEMPLATE = '''\
"""An hdsense analysis. Try it with: hdsense run zpole -n 2e4 -a {file} -o {name}.root"""

import awkward as ak
from hist.axis import Integer, Regular

from hdsense import Analysis, Events


class {class_name}(Analysis):
    """Charged-kaon count and scaled momentum."""

    name = "{name}"

    def init(self) -> None:
        self.min_p = self.option("pmin", 0.0, "least momentum, in GeV")
        # Book finely: the ranking merges the bins.
        self.count = self.book("n_kaon", Integer(0, 30))
        self.xp = self.book("x_p", Regular(1000, 0, 1), per="particle", label="$x_p$")

    def analyze(self, events: Events) -> None:
        # `events` is a batch. Each collection holds one list of particles for each event.
        charged = events.charged
        kaons = charged[(abs(charged.pid) == 321) & (charged.p > self.min_p)]
        self.count.fill(ak.num(kaons))
        self.xp.fill(2 * kaons.p / events.sqrt_s)
'''


def write_new_analysis(target: str, *, overwrite: bool) -> Path:
    """Write a plugin that runs as it is, and return its path."""
    path = Path(f"{target.removesuffix('.py')}.py")
    if not re.fullmatch(r"[A-Za-z][\w-]*", path.stem, re.ASCII):
        raise HDSenseError(
            f"{path.stem!r} is no name for an analysis: "
            "start with a letter, and use letters, digits and _."
        )
    require_writable(path, overwrite=overwrite)
    class_name = "".join(part[:1].upper() + part[1:] for part in re.split("[_-]", path.stem))
    if class_name in ("Analysis", "Events", "Integer", "Regular", "None", "True", "False"):
        class_name = f"My{class_name}"
    write_text(path, _TEMPLATE.format(file=path.name, name=path.stem, class_name=class_name))
    return path
