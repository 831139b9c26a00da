"""A toy generator's scan and "published" data, for the tutorial "From a scan to a tune"."""

from pathlib import Path

import numpy as np

random = np.random.default_rng(1)


def generate(events, softness, width, strange):
    """A toy generator. It returns each histogram's title, entries and bin edges."""
    counts = 2 + random.poisson(12 * softness**0.5 * (0.35 / width) ** 0.2, events)
    event = np.repeat(np.arange(events), counts)
    x = random.beta(1, softness * counts[event])
    pt = random.rayleigh(width, len(event))
    is_kaon = random.random(len(event)) < strange
    return [
        ("Multiplicity", counts, np.arange(5.5, 24, 2)),
        ("Scaled momentum x", x, np.linspace(0, 0.4, 11)),
        ("ln(1/x)", -np.log(x), np.linspace(1, 6, 11)),
        ("Transverse momentum", pt, np.linspace(0, 1, 11)),
        ("Summed transverse momentum", np.bincount(event, pt), np.linspace(2, 10, 9)),
        ("Scaled momentum of kaons", x[is_kaon], np.linspace(0, 0.3, 7)),
        ("Azimuth of the first particle", random.uniform(-3, 3, events), np.linspace(-3, 3, 7)),
    ]


def write_yoda(file, events, parameters, prefix="", systematic=0.0):
    """Write distributions per event, in the format of Rivet 4."""
    lines = []
    for number, (title, entries, edges) in enumerate(generate(events, **parameters), 1):
        path = f"{prefix}/TOY_2030_I1/d{number:02d}-x01-y01"
        counts, scale = np.histogram(entries, edges)[0], events * np.diff(edges)
        values, errors = counts / scale, {"stat": np.sqrt(counts) / scale}
        if systematic:
            errors["uncor"] = systematic * values
            values = random.normal(values, errors["uncor"])
        rows = np.column_stack([values, *(sign * e for e in errors.values() for sign in (-1, 1))])
        outside = "nan" + " --- ---" * len(errors)
        lines += [f"BEGIN YODA_ESTIMATE1D_V3 {path}", f"Path: {path}", f"Title: {title}"]
        lines += ["Type: Estimate1D", "---", f"Edges(A1): {edges.round(6).tolist()}"]
        lines += [f"ErrorLabels: {list(errors)}".replace("'", '"'), outside]
        lines += [" ".join(f"{cell:.6e}" for cell in row) for row in rows]
        lines += [outside, "END YODA_ESTIMATE1D_V3", ""]
    Path(file).write_text("\n".join(lines))


ranges = {"softness": (0.8, 1.2), "width": (0.28, 0.42), "strange": (0.1, 0.2)}
for run in range(150):
    point = {name: random.uniform(*limits) for name, limits in ranges.items()}
    folder = Path(f"scan/{run:04d}")
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "params.dat").write_text("".join(f"{n} {v}\n" for n, v in point.items()))
    write_yoda(folder / "out.yoda", 10_000, point)

truth = {"softness": 1.08, "width": 0.33, "strange": 0.17}
write_yoda("TOY_2030_I1.yoda", 10_000, truth, prefix="/REF", systematic=0.01)
