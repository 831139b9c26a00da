"""Merging the files of independent jobs."""

from os import PathLike
from pathlib import Path

from hdsense.common.errors import HDSenseError
from hdsense.common.output import allow_update, guarding_files, require_writable
from hdsense.histograms import storage
from hdsense.histograms.merge import sum_of_jobs
from hdsense.histograms.model import HistogramSet


@guarding_files
def merge(
    *inputs: str | PathLike[str],
    output: str | PathLike[str] | None = None,
    overwrite: bool = False,
    progress: bool = False,
) -> HistogramSet:
    """Add files that differ only in their seeds, holding two in memory at a time.

    Args:
        inputs: Files of `run` or `analyze`.
        output: The ROOT file to write, if any.
        overwrite: Whether `output` may be replaced.
        progress: Whether to report on standard error.

    Returns:
        The summed histograms.

    Examples:
        >>> import hdsense
        >>> job = {"events": 600, "analyses": "multiplicities", "vary": "StringZ:aLund"}
        >>> job |= {"design": "narrow", "workers": 0, "progress": False}
        >>> for seed in (1, 2):
        ...     _ = hdsense.run("zpole", seed=seed, output=f"job{seed}.root", **job)
        >>> both = hdsense.merge("job1.root", "job2.root", output="both.root")
        >>> both.histogram("multiplicities/n_ch").sum().value
        1200.0
    """
    if not inputs:
        raise HDSenseError("Give the files to merge.")
    if output is not None:
        allow_update(Path(output))
        require_writable(Path(output), overwrite=overwrite)
    total = sum_of_jobs([Path(each) for each in inputs], progress)
    if output is not None:
        storage.write(total, Path(output))
    return total
