"""Keeps the template's range for a local input in proportion when the user replaces only its value."""

import math
from dataclasses import replace
from functools import cache

from hcvecon.errors import Problems
from hcvecon.files.studies.bundled import STARTING_POINTS, study_folder
from hcvecon.files.studies.parameter_table import read_parameters
from hcvecon.parameters.table import Parameter


@cache
def _template(name: str) -> dict[str, Parameter]:
    return read_parameters(study_folder(name) / "parameters.csv", None, None, Problems())


def in_proportion(row: Parameter) -> Parameter:
    """An sd of 12,000 suits 80,000 injectors, and would be absurd for a city's 3,000."""
    drafts = (_template(name).get(row.name) for name in STARTING_POINTS)
    first = next((each for each in drafts if each and each.distribution == row.distribution), None)
    if first is None or first.value == row.value:
        return row
    if row.distribution.family not in ("lognormal", "gamma", "beta") or row.faults():
        return row
    if not (first.value and row.value and row.distribution.sd):
        return row
    scale = row.value / first.value
    if row.distribution.family == "beta":  # as in a survey of the same size
        scale = math.sqrt(scale * (1 - row.value) / (1 - first.value))
    return replace(
        row,
        distribution=replace(row.distribution, sd=scale * row.distribution.sd),
        source=f"{row.source}; the sd is the template's, scaled to this value",
    )
