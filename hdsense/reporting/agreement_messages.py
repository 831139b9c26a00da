"""The wording of how data and model disagree, which a ranking and a tune both warn of."""

from collections.abc import Callable

from hdsense.common.errors import listing


def largest(sizes: dict[str, float], form: str, most: int = 5) -> str:
    """List names with their sizes written in `form`, the largest first."""
    order = sorted(sizes, key=lambda name: -abs(sizes[name]))
    return listing((f"{name} ({form.format(abs(sizes[name]))})" for name in order), most)


def _not_described(chi2_and_bins: dict[str, list[float]]) -> str:
    order = sorted(chi2_and_bins.items(), key=lambda item: -item[1][0] / max(item[1][1], 1))
    worst = listing((f"{name} ({chi2:,.0f} / {bins})" for name, (chi2, bins) in order), 5)
    return (
        f"The model cannot describe {worst}. That is χ² / bins at each one's own best values, in "
        "the range that the input covers. Vary the parameters that they need, or --exclude them."
    )


AGREEMENT: dict[str, str | Callable[..., str]] = {
    "not_described": _not_described,
    "tension": lambda sigmas: (
        "The observables are in tension: they want different parameters. These pull against the "
        f"rest: {largest(sigmas, '{:.1f}σ')}."
    ),
    "advised_disagree": lambda observables: (
        "Some of the recommended set would not fit the data along with the other observables, so "
        "a tune may be off by much more than the expected errors. That concerns "
        f"{listing(observables, 10)}. `hdsense tune` shows how much."
    ),
}
