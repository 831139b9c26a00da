"""Loading histograms."""

from hdsense.histograms.model import HistogramSet
from hdsense.io.readers.loading import Input, read_inputs


def load(*inputs: Input) -> HistogramSet:
    """Read files of histograms, the folders of a scan, or a manifest.

    Several files of hdsense's own are merged. Several of another program's are separate runs.

    Args:
        inputs: Files, folders, a manifest, or a histogram set.

    Returns:
        Every observable's histogram at every point, for `rank` or `tune`.

    Examples:
        >>> import hdsense
        >>> histograms = hdsense.load("zpole.root")
        >>> histograms.parameters[0].name
        'StringZ:aLund'
    """
    return read_inputs(inputs).hset
