"""The studies that come with the package, and what their tables say of each model's parameters."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cache, reduce
from pathlib import Path
from typing import Any

from hcvecon.errors import Problems
from hcvecon.files.reading.text import read_toml
from hcvecon.files.studies.parameter_table import read_parameters
from hcvecon.parameters.table import Parameter
from hcvecon.study.foreign_prices import relabelled, unmarked

STARTING_POINTS = ("template", "country")  # what `hcvecon new` starts from; not studies to run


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
            list(read_parameters(study_folder(name) / "parameters.csv", None, None, Problems()).values()),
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


def credited(row: Parameter, model: str) -> Parameter:
    """A value that was edited under its old source must not pass for that source's."""
    cited = [
        each.value for each in _rows_of(model) if (each.name, each.source) == (row.name, unmarked(row.source))
    ]
    if not cited or row.value in cited:
        # "Corrected" describes a bundled value, and says nothing true of one put in its place.
        values = [each.value for each in _rows_of(model) if each.name == row.name]
        return (
            replace(row, status="assumed") if row.status == "corrected" and row.value not in values else row
        )
    status = "fitted" if row.status == "fitted" else "assumed"  # an edited prior is still a prior
    return replace(
        row, source=f"Set by the user, in place of the value from: {unmarked(row.source)}", status=status
    )


def in_currency(row: Parameter, model: str, currency: str) -> Parameter:
    """The row, marked if it is still a bundled study's price although the currency is another."""
    for own, rows in _tables_of(model):
        if any((row.name, row.value, unmarked(row.source)) == (x.name, x.value, x.source) for x in rows):
            return relabelled(row, own, currency)
    return row


def inherited(rows: Mapping[str, Parameter], model: str) -> list[str]:
    """The inputs that still have a bundled study's value and source."""
    theirs = {(row.name, row.value, row.source) for row in _rows_of(model) if row.value is not None}
    return [name for name, row in rows.items() if (name, row.value, unmarked(row.source)) in theirs]
