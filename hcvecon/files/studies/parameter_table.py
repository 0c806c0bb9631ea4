"""Reads parameters.csv."""

import math
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from hcvecon.errors import Problems, unknown
from hcvecon.files.reading.numbers import MISSING
from hcvecon.files.reading.table import (
    FileTable,
    has_columns,
    key_of,
    looks_numeric,
    number_in,
    read_table,
    tidy,
)
from hcvecon.parameters.distributions import FAMILIES, Distribution
from hcvecon.parameters.table import Parameter

SPREAD = ("sd", "lower_95", "upper_95", "alpha", "beta")
BOUNDS = ("min", "max")
COLUMNS = (
    "name",
    "value",
    "unit",
    "description",
    "source",
    "status",
    "distribution",
    *SPREAD,
    *BOUNDS,
    "low",
    "high",
)
_FAMILIES = {key_of(name): name for name in FAMILIES} | dict.fromkeys(map(key_of, MISSING), "fixed")


def read_parameters(
    path: Path, sheet: str | None, known: Mapping[str, Parameter] | None, problems: Problems
) -> dict[str, Parameter]:
    """The rows by name. `known` are the model's own, whose names and units these must keep."""
    table = read_table(path, has_columns(("name", "parameter"), "value"), "the columns name and value", sheet)
    numeric = ("value", *SPREAD, "low", "high")
    mark = table.mark(at for name in (*numeric, *BOUNDS) if (at := table.find(name)) is not None)
    text = {name: table.text(name) for name in COLUMNS} | {
        "name": table.text(table.find("name", "parameter"))
    }
    spelling = {key_of(name): name for name in known or text["name"]}
    rows: dict[str, Parameter] = {}
    for i, written in enumerate(text["name"]):
        name = spelling.get(key_of(written), written) if known else written
        before = len(problems.found)
        if not name:
            problems.add(table.place(i, "name"), "The name is missing.")
        elif known and name not in known:
            problems.add(table.place(i, "name"), unknown("parameter", name, known))
        elif name in rows:
            problems.add(table.place(i, "name"), f"{name} is given twice.")
        named = len(problems.found) == before
        cells = {column: _cell(table, i, column, mark, spelling, problems) for column in (*numeric, *BOUNDS)}
        family = text["distribution"][i]
        row = Parameter(
            name,
            cells["value"],
            text["unit"][i],
            Distribution(_FAMILIES.get(key_of(family), family), **{k: cells[k] for k in (*SPREAD, *BOUNDS)}),
            cells["low"],
            cells["high"],
            text["description"][i],
            text["source"][i],
            text["status"][i].casefold(),
        )
        if known and name in known:
            row = _conformed(row, known[name], table.place(i, "unit"), problems)
        if len(problems.found) == before:
            for column, message in row.faults():
                problems.add(table.place(i, column), message)
        if named:
            rows[name] = row
    return rows


def _cell(
    table: FileTable, row: int, column: str, mark: str | None, names: Mapping[str, str], problems: Problems
) -> Any:
    position = table.find(column)
    cell = "" if position is None else table.cells[position][row]
    if column in BOUNDS and tidy(cell).casefold() not in MISSING and not looks_numeric(cell):
        if key_of(tidy(cell)) not in names:
            problems.add(table.place(row, column), unknown("parameter", tidy(cell), names.values()))
        return names.get(key_of(tidy(cell)))
    with problems.at(table.place(row, column)):
        value = number_in(cell, mark, blank=True)
        return None if math.isnan(value) else value
    return None


def _conformed(row: Parameter, own: Parameter, place: str, problems: Problems) -> Parameter:
    """The model reads a value in its own unit, whatever the table calls it; only money may be renamed."""
    money = own.unit.startswith("currency")
    if row.unit and not money and key_of(row.unit) != key_of(own.unit):
        problems.add(
            place, f"The model takes {row.name} in {own.unit!r}, not {row.unit!r}. Convert the value."
        )
    if row.value is None and own.value is not None:
        row = replace(row, status="assumed")  # so that the missing value is reported
    return replace(row, unit=own.unit, description=row.description or own.description)
