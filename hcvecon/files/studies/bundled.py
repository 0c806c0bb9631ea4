"""The studies that come with the package, and what their tables say of each model's parameters."""

import re
from collections.abc import Mapping
from dataclasses import replace
from functools import cache
from pathlib import Path

from hcvecon.errors import Problems
from hcvecon.files.reading.text import read_toml
from hcvecon.files.studies.parameter_table import read_parameters
from hcvecon.parameters.table import Parameter


def study_folder(name: str) -> Path:
    """data/ is inside an installed package, and beside it when Python is started in a checkout."""
    package = Path(__file__).parents[2]
    return (package if (package / "data").is_dir() else package.parent) / "data" / name


@cache
def bundled_studies() -> dict[str, str]:
    """Titles by name."""
    found = sorted(study_folder("").glob("*/study.toml"), key=lambda path: path.parent.name)
    return {path.parent.name: read_toml(path)["title"] for path in found if path.parent.name != "template"}


def _model_of(name: str) -> str:
    settings = read_toml(study_folder(name) / "study.toml")
    return str(settings.get("model") or _model_of(settings["based_on"]))


@cache
def _rows_of(model: str) -> list[Parameter]:
    tables = [study_folder(name) / "parameters.csv" for name in bundled_studies() if _model_of(name) == model]
    return [row for table in tables for row in read_parameters(table, None, None, Problems()).values()]


def model_parameters(model: str) -> dict[str, Parameter]:
    """The parameters that a bundled model takes, as its first study has them."""
    rows: dict[str, Parameter] = {}
    for row in _rows_of(model):
        rows.setdefault(row.name, row)
    return rows


def credited(row: Parameter, model: str) -> Parameter:
    """A value that was edited under its old source must not pass for that source's."""
    cited = [each.value for each in _rows_of(model) if (each.name, each.source) == (row.name, row.source)]
    if not cited or row.value in cited:
        # "Corrected" describes a bundled value, and says nothing true of one put in its place.
        values = [each.value for each in _rows_of(model) if each.name == row.name]
        return (
            replace(row, status="assumed") if row.status == "corrected" and row.value not in values else row
        )
    return replace(row, source=f"Set by the user, in place of the value from: {row.source}", status="assumed")


def unconverted(rows: Mapping[str, Parameter], model: str, currency: str) -> tuple[list[str], str]:
    """The prices that are still a bundled study's although the currency is another, and their currency."""
    first = next(name for name in bundled_studies() if _model_of(name) == model)
    own = read_toml(study_folder(first) / "study.toml")["economics"]["currency"]
    prices = {(row.name, row.value, row.source) for row in _rows_of(model) if row.unit.startswith("currency")}
    left = [name for name, row in rows.items() if row.value and (name, row.value, row.source) in prices]
    return left if currency != own else [], own


def inherited(rows: Mapping[str, Parameter], model: str) -> list[str]:
    """The inputs that still have a bundled study's value and source."""
    theirs = {(row.name, row.value, row.source) for row in _rows_of(model) if row.value is not None}
    return [
        name
        for name, row in rows.items()
        if (name, row.value, re.sub(r"; in [^;]*, not converted$", "", row.source)) in theirs
    ]
