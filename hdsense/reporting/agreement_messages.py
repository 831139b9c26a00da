"""The wording of how data and model disagree, which a ranking and a tune both warn of."""

from collections.abc import Callable

from hdsense.common.errors import listing


def largest(sizes: dict[str, float], form: str, most: int = 5) -> str:
    """List names with their sizes written in `form`, the largest first."""
    order = sorted(sizes, key=lambda name: -abs(sizes[name]))
    return listing((f"{name} ({form.format(abs(sizes[name]))})" for name in order), most)


def _worst(chi2_and_bins: dict[str, list[float]]) -> str:
    order = sorted(chi2_and_bins.items(), key=lambda item: -item[1][0] / max(item[1][1], 1))
    return listing((f"{name} ({chi2:,.0f} / {bins})" for name, (chi2, bins) in order), 3)


def _bad_chi2(
    chi2: float,
    ndf: int,
    scale: float,
    uncorrelated: bool,
    chi2_and_bins: dict[str, list[float]],
    sigmas: dict[str, float],
) -> str:
    effect = (
        f"Professor's errors ignore that; the full ones take the data's {scale:.2g} times as wide"
        if uncorrelated
        else f"A tune takes the data's errors {scale:.2g} times as wide for that"
    )
    worst = f" The worst, as χ² / bins: {_worst(chi2_and_bins)}." * bool(chi2_and_bins)
    pulling = f" These pull against the rest: {largest(sigmas, '{:.1f}σ', 3)}." * bool(sigmas)
    return (
        f"The model does not describe these data: χ² = {chi2:,.0f} for {ndf} degrees of freedom. "
        f"{effect}, and its values are a compromise that depends on which observables are "
        f"fitted.{worst}{pulling}"
    )


AGREEMENT: dict[str, str | Callable[..., str]] = {
    "bad_chi2": _bad_chi2,
    "not_described": lambda chi2_and_bins: (
        f"The best fit does not describe {_worst(chi2_and_bins)}, given as χ² / bins. Vary the "
        "parameters that they need, or --exclude them."
    ),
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
