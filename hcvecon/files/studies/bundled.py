"""The studies that come with the package, and what their tables say of each model's parameters."""

import logging
import math
from collections.abc import Mapping
from copy import deepcopy
from dataclasses import replace
from functools import cache, reduce
from pathlib import Path
from typing import Any

from hcvecon.errors import Problems
from hcvecon.files.reading.text import read_toml
from hcvecon.files.studies.parameter_table import read_parameters
from hcvecon.formatting import number
from hcvecon.models import bundled_model
from hcvecon.parameters.table import Parameter
from hcvecon.study.contract.model import Model
from hcvecon.study.foreign_prices import mark_unconverted, strip_currency_note
from hcvecon.study.observations import fold_synonyms

STARTING_POINTS = ("template", "country")  # what `hcvecon new` starts from; not studies to run
_SCALED = "; the sd is the template's, scaled to this value"


def study_folder(name: str) -> Path:
    """data/ is inside an installed package, and beside it when Python is started in a checkout."""
    package = Path(__file__).parents[2]
    return (package if (package / "data").is_dir() else package.parent) / "data" / name


@cache
def bundled_studies() -> dict[str, str]:
    """Titles by name."""
    found = sorted(study_folder("").glob("*/study.toml"), key=lambda path: path.parent.name)
    return {
        path.parent.name: read_toml(path)["title"]
        for path in found
        if path.parent.name not in STARTING_POINTS
    }


def add_model_settings(path: Path, settings: dict[str, Any]) -> dict[str, Any]:
    """The settings of the file at `path`. If it is a model's template, with those that the model adds."""
    if path.parent not in map(study_folder, STARTING_POINTS) or "model" not in settings:
        return settings
    return _join_settings(deepcopy(bundled_model(settings["model"]).template.settings), settings)


def _join_settings(first: Any, second: Any) -> Any:
    if not isinstance(first, dict):
        return first + second
    return first | {key: _join_settings(first[key], x) if key in first else x for key, x in second.items()}


def _inherited_setting(name: str, *keys: str) -> str:
    settings = read_toml(study_folder(name) / "study.toml")
    found: Any = reduce(lambda section, key: section.get(key, {}), keys, settings)
    return str(found or _inherited_setting(settings["based_on"], *keys))


@cache
def _tables_of(model: str) -> list[tuple[str, list[Parameter]]]:
    """The currency and the rows of each bundled table of this model, a whole table first."""
    return [
        (
            _inherited_setting(name, "economics", "currency"),
            list(_read_rows(name).values()),
        )
        for name in ["country", *bundled_studies()]
        if _inherited_setting(name, "model") == model
    ]


def _rows_of(model: str) -> list[Parameter]:
    return [row for _, rows in _tables_of(model) for row in rows]


def model_parameters(model: str) -> dict[str, Parameter]:
    """The parameters that a bundled model takes, as its first study has them."""
    rows: dict[str, Parameter] = {}
    for row in _rows_of(model):
        rows.setdefault(row.name, row)
    return rows


def _cite(row: Parameter) -> tuple[str, str]:
    """A row's name and source, however an earlier version worded that."""
    return row.name, fold_synonyms(strip_currency_note(row.source))


def correct_credit(row: Parameter, model: str) -> Parameter:
    """A value that was edited under its old source must not pass for that source's."""
    cited = [each.value for each in _rows_of(model) if each.name == row.name and _cite(each) == _cite(row)]
    if not cited or row.value in cited:
        # "Corrected" describes a bundled value, and says nothing true of one put in its place.
        values = [each.value for each in _rows_of(model) if each.name == row.name]
        return (
            replace(row, status="assumed") if row.status == "corrected" and row.value not in values else row
        )
    status = "fitted" if row.status == "fitted" else "assumed"  # an edited prior is still a prior
    return replace(
        row,
        source=f"Set by the user, in place of the value from: {strip_currency_note(row.source)}",
        status=status,
    )


def in_currency(row: Parameter, model: str, currency: str) -> Parameter:
    """The row, marked if it is still a bundled study's price although the currency is another."""
    for own, rows in _tables_of(model):
        if any(row.value == x.value and _cite(row) == _cite(x) for x in rows):
            return mark_unconverted(row, own, currency)
    return row


def list_inherited(rows: Mapping[str, Parameter], model: str) -> list[str]:
    """The inputs that still have a bundled study's value and source."""
    theirs = {(row.value, _cite(row)) for row in _rows_of(model) if row.value is not None}
    return [name for name, row in rows.items() if (row.value, _cite(row)) in theirs]


def rescale_local_spreads(rows: Mapping[str, Parameter], model: Model) -> dict[str, Parameter]:
    """An sd of 12,000 suits 80,000 people, and would be absurd for a city's 3,000. Any change is said."""
    template = _read_rows(model.template.folder) if model.template.folder else {}
    scaled = {name: _rescale_spread(row, template.get(name)) for name, row in rows.items()}
    for warning in describe_rescaled_spreads(
        {name: row for name, row in scaled.items() if row != rows[name]}
    ):
        logging.getLogger("hcvecon").warning(warning)
    return scaled


def describe_rescaled_spreads(rows: Mapping[str, Parameter]) -> list[str]:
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
def _read_rows(name: str) -> dict[str, Parameter]:
    return read_parameters(study_folder(name) / "parameters.csv", None, None, Problems())


def _rescale_spread(row: Parameter, first: Parameter | None) -> Parameter:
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
