"""The recommended set as a Professor weight file."""

from pathlib import Path

from hdsense.common.columns import printable
from hdsense.io.writers.professor import write_weight_file
from hdsense.ranking.results import Ranking
from hdsense.reporting import phrases
from hdsense.reporting.summary import errors_heading, recommended_names


def write_recommended_weights(ranking: Ranking, path: Path) -> None:
    """Give the recommended observables a weight of 1, under a comment on the errors to expect."""
    write_weight_file(
        path, recommended_names(ranking), ranking.input_names, weight_file_remarks(ranking)
    )


def weight_file_remarks(ranking: Ranking) -> list[str]:
    """Say which errors a tune with the weight file gets, each remark on one line."""
    if (chosen := ranking.recommendation) is None:
        return ["No observable is recommended, so the file gives none a weight."]
    forecast = chosen.professor_forecast or chosen.forecast
    names = phrases.short_names(ranking.parameters)
    errors = ", ".join(
        f"{name} {phrases.error_in_words(forecast, parameter)}"
        for name, parameter in zip(names, ranking.parameters, strict=True)
    )
    remarks = [
        f"{errors_heading(ranking, forecast)}: {errors}.",
        phrases.forecast_caveats(forecast),
    ]
    if chosen.professor_forecast:
        remarks.append(
            "A weight file gets these errors, not those of "
            f"{phrases.fit_in_words(chosen.forecast)}."
        )
    return [printable(remark.replace("\n", " ")) for remark in remarks if remark]
