"""The recommended set as a Professor weight file."""

from pathlib import Path

from hdsense.exporting.professor import write_weight_file
from hdsense.ranking.results import Ranking


def write_recommended_weights(ranking: Ranking, path: Path) -> None:
    """Give the recommended observables a weight of 1."""
    chosen = ranking.recommendation.observables if ranking.recommendation else ()
    write_weight_file(path, chosen, ranking.input_names)
