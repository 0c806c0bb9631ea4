"""Keeps the template's range for a local input in proportion when the user replaces only its value."""

import logging
import math
from collections.abc import Mapping
from dataclasses import replace
from functools import cache

from hcvecon.errors import Problems
from hcvecon.files.studies.bundled import study_folder
from hcvecon.files.studies.parameter_table import read_parameters
from hcvecon.parameters.table import Parameter
from hcvecon.wording import number

_TEMPLATES = {"australia": "template", "national": "country"}  # by model
_SCALED = "; the sd is the template's, scaled to this value"


def in_proportion(rows: Mapping[str, Parameter], model: str) -> dict[str, Parameter]:
    """An sd of 12,000 suits 80,000 injectors, and would be absurd for a city's 3,000. Any change is said."""
    template = _template(_TEMPLATES[model]) if model in _TEMPLATES else {}
    scaled = {name: _scaled(row, template.get(name)) for name, row in rows.items()}
    for warning in rescaled_spreads({name: row for name, row in scaled.items() if row != rows[name]}):
        logging.getLogger("hcvecon").warning(warning)
    return scaled


def rescaled_spreads(rows: Mapping[str, Parameter]) -> list[str]:
    """A sentence on the rows whose sd is not the one that the user typed or left, if there are any."""
    spreads = [
        f"{name} {number(row.distribution.sd or 0)}"
        for name, row in rows.items()
        if row.source.endswith(_SCALED)
    ]
    if not spreads:
        return []
    return [
        "Where the value is yours and the sd is still the template's, the sd was scaled to the value: "
        f"{'; '.join(spreads)}. Any other sd that you type is used as it is."
    ]


@cache
def _template(name: str) -> dict[str, Parameter]:
    return read_parameters(study_folder(name) / "parameters.csv", None, None, Problems())


def _scaled(row: Parameter, first: Parameter | None) -> Parameter:
    if first is None or first.distribution != row.distribution or first.value == row.value:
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
        source=row.source + _SCALED,
    )
