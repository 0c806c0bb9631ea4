"""Reads the tables that a study can name besides its parameters."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd

from hcvecon.errors import InputError, located, unknown
from hcvecon.files.reading.numbers import require_no_thousands_dot
from hcvecon.files.reading.table import TableSource, has_columns, key_of, looks_numeric, read_table
from hcvecon.parameters.draw_labels import find_label_columns
from hcvecon.parameters.table import Parameter
from hcvecon.study.contract.model import InputTable

TOLERANCES = {"published": "tolerance", "reference": "reference_tolerance", "recorded": "recorded_tolerance"}
MAY_MOVE = 0.01  # the share by which our figure may leave the recorded one, if the table does not say


def read_schedule(source: TableSource, sheet: str | None, name: str) -> dict[float, float]:
    """Values by year, from the column `year` and one named after the schedule, or `value`."""
    table = read_table(
        source, has_columns("year", (name, "value")), f"the columns year and {name}", sheet, may_be_empty=True
    )
    column = table.find(name, "value")
    years, values = table.numbers(["year", column])
    schedule: dict[float, float] = {}
    for row, (year, value) in enumerate(zip(years.tolist(), values.tolist(), strict=True)):
        if year in schedule:
            table.problems.add(table.place(row, "year"), f"{year:g} is given twice.")
        if value < 0:
            table.problems.add(table.place(row, column), f"{name} cannot be negative; got {value:g}.")
        if name == "courses" and column is not None:
            with table.problems.at(table.place(row, column)):
                require_no_thousands_dot(table.cells[column][row], value)
        schedule[year] = value
    table.problems.raise_any()
    return schedule


def read_draws(
    source: TableSource, sheet: str | None, rows: Mapping[str, Parameter]
) -> dict[str, np.ndarray]:
    """A column of draws for each parameter that the table names, in the order of any column of labels."""
    table = read_table(source, has_columns(list(rows)), "a column for each parameter, under its name", sheet)
    known = {"", *map(key_of, rows)}
    others = {
        heading: table.text(i) for i, heading in enumerate(table.headings) if key_of(heading) not in known
    }
    labels = ["draw"] * (table.find("draw") is not None) + find_label_columns(others)
    label = labels[0] if labels else None
    for heading, cells in zip(table.headings, table.cells, strict=True):
        # A column of numbers under another name is more likely a misspelling than a remark.
        if key_of(heading) not in {*known, *map(key_of, labels)} and any(map(looks_numeric, cells)):
            table.problems.add(table.name, unknown("parameter", heading, rows))
    names = [name for name in rows if table.find(name) is not None]
    *columns, draw = table.numbers([*names, label])
    for name, column in zip(names, columns, strict=True):
        for row in np.flatnonzero(~rows[name].allowed.holds(column) & ~np.isnan(column)).tolist():
            table.problems.add(
                table.place(row, name), f"It must be {rows[name].allowed.words}, not {column[row]:g}."
            )
    for row in np.flatnonzero(pd.Series(draw).duplicated() & ~np.isnan(draw)).tolist():
        table.problems.add(table.place(row, label), f"Draw {draw[row]:g} is given twice.")
    table.problems.raise_any()
    order = np.argsort(draw, kind="stable")
    return {name: column[order] for name, column in zip(names, columns, strict=True)}


def read_input_table(source: TableSource, sheet: str | None, kind: InputTable) -> pd.DataFrame:
    """A table that the model declares. Its index is the rows' numbers in the file, for messages."""
    names = (*kind.text, *kind.numbers)
    table = read_table(source, has_columns(*names), f"the columns {', '.join(names)}", sheet)
    columns = [*map(table.text, kind.text), *table.numbers(kind.numbers)]
    table.problems.raise_any()
    with located(table.name):
        return kind.tidy(
            pd.DataFrame(dict(zip(names, columns, strict=True)), pd.Index(table.row_numbers, name="row"))
        )


def read_published(path: Path) -> pd.DataFrame:
    """A paper's figures, a separate implementation's and our own. A tolerance may be a percentage."""
    if not path.exists():
        raise InputError(f"There are no published figures to check: {path} does not exist.")
    table = read_table(
        path, has_columns("key", "quantity", "published"), "the columns key, quantity and published"
    )
    numeric = ["low", "high", *TOLERANCES, *TOLERANCES.values()]
    frame = pd.DataFrame(dict(zip(numeric, table.numbers(numeric, blank=True), strict=True)))
    table.problems.raise_any()
    for figure, tolerance in TOLERANCES.items():
        relative = [cell.endswith("%") for cell in table.text(tolerance)]
        frame[tolerance] *= np.where(relative, frame[figure].abs(), 1)
    frame = frame.fillna({"recorded_tolerance": MAY_MOVE * frame["recorded"].abs()})
    text = {name: table.text(name) for name in ("key", "quantity", "group", "note")}
    return frame.assign(**text, known=[cell == "yes" for cell in table.text("known")])
