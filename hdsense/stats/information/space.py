"""Which parameters a ranking is about, in which units, and what is known of them already."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from hdsense.common.diagnostics import Diagnostic, note
from hdsense.common.errors import HDSenseError, listing
from hdsense.common.names import as_list, find_parameter
from hdsense.histograms.model import Floats, Parameter


@dataclass(frozen=True)
class ParameterSpace:
    """The fitted parameters: first those of interest, then those that are profiled out."""

    fitted: list[Parameter]
    interest: int
    """How many are of interest."""
    columns: list[int]
    """Their places among the input's parameters."""
    units: Floats
    """One unit of each ranking coordinate, in ln θ or θ."""
    prior: Floats
    """Prior information, in those units."""
    available: int
    """How many parameters the input has."""
    diagnostics: list[Diagnostic]

    @property
    def parameters(self) -> list[Parameter]:
        """The parameters of interest."""
        return self.fitted[: self.interest]

    @property
    def from_input(self) -> Floats:
        """(fitted, the input's parameters): takes a Jacobian to the fitted coordinates."""
        return np.eye(self.available)[self.columns] * self.units[:, None]


def parameter_space(
    available: list[Parameter],
    subset: str | Iterable[str],
    profile: str | Iterable[str],
    scales: Mapping[str, float],
    priors: Mapping[str, float],
) -> ParameterSpace:
    """Read the user's choices. Scales and prior widths are in physical units."""
    names = [parameter.name for parameter in available]
    profiled = {find_parameter(name, names, "--profile") for name in as_list(profile)}
    wanted = {find_parameter(name, names, "--parameter") for name in as_list(subset)}
    if wanted & profiled:
        raise HDSenseError(f"--parameter and --profile both name {listing(wanted & profiled)}.")
    interest = [name for name in names if name in (wanted or names) and name not in profiled]
    if not interest:
        raise HDSenseError("--profile takes out every parameter. Leave at least one to rank for.")
    nuisance = [name for name in names if name in profiled]
    columns = [names.index(name) for name in interest + nuisance]
    fitted = [available[column] for column in columns]
    prior_widths = _widths(priors, available, "--prior")
    given = prior_widths | _widths(scales, available, "--scale")
    units = np.array([given.get(parameter.name, 1.0) for parameter in fitted])
    prior = (units / [prior_widths.get(parameter.name, np.inf) for parameter in fitted]) ** 2
    logs = [parameter.name for parameter in fitted if parameter.log]
    kinds = {
        name: "given" if name in given else "log" if name in logs else "own" for name in interest
    }
    notes = [note("units", units=kinds)]
    if fixed := [name for name in names if name not in interest + nuisance]:
        notes.append(note("held_fixed", parameters=fixed))
    if nuisance:
        notes.append(note("profiled", parameters=nuisance))
    return ParameterSpace(fitted, len(interest), columns, units, np.diag(prior), len(names), notes)


def _widths(
    given: Mapping[str, float], available: list[Parameter], option: str
) -> dict[str, float]:
    by_name = {parameter.name: parameter for parameter in available}
    widths = {}
    for text, width in given.items():
        parameter = by_name[find_parameter(text, list(by_name), option)]
        if not 0 < width < np.inf:
            raise HDSenseError(f"{option} {text} needs a positive width, not {width:g}.")
        widths[parameter.name] = width / (parameter.reference or 1) if parameter.log else width
    return widths
