"""Reads parameters.csv."""

import logging
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

from hcvecon.errors import Problems, unknown
from hcvecon.files.reading.cells import is_missing, key_of
from hcvecon.files.reading.table import FileTable, has_columns, read_table
from hcvecon.files.reading.units import LOOSE_UNIT, Unit, read_unit, times_a_year
from hcvecon.files.studies.parameter_row import AMOUNTS, BOUNDS, SHAPES, RowReader
from hcvecon.files.studies.written_distributions import names_a_distribution
from hcvecon.parameters.distributions import Distribution
from hcvecon.parameters.table import Parameter

COLUMNS = (
    *("name", "value", "unit", "description", "source", "status", "distribution"),
    *("sd", "lower_95", "upper_95", "alpha", "beta", "min", "max", "low", "high", "scale", "group"),
)
_OTHER_NAMES = {"name": ("parameter",), "unit": ("units",)}
# Other people's names for arguments. They count only in a row that has a distribution and no spread.
_SPARE = {"se": ("standard error",), "shape": (), "rate": ()}


def read_parameters(
    path: Path,
    sheet: str | None,
    known: Mapping[str, Parameter] | None,
    problems: Problems,
    encoding: str | None = None,
    currency: str = "",
) -> dict[str, Parameter]:
    """The rows by name. `known` are the model's own, whose names these must keep and whose units they get.

    A price that names a currency must name the study's `currency`.
    """
    is_header, expected = has_columns(("name", "parameter"), "value"), "the columns name and value"
    table = read_table(path, is_header, expected, sheet, encoding=encoding)
    others = _OTHER_NAMES | _SPARE
    found = {name: table.find(name, *others.get(name, ())) for name in (*COLUMNS, *_SPARE)}
    positions = {name: position for name, position in found.items() if position is not None}
    positions |= _distributions_elsewhere(table, positions, problems)
    names = table.text(positions["name"])
    spelling = {key_of(name): name for name in known or names}
    mark = table.mark(positions[name] for name in (*AMOUNTS, *BOUNDS, *SHAPES) if name in positions)
    reader = RowReader(table, positions, mark, spelling, problems, currency)
    rows: dict[str, Parameter] = {}
    for i, written in enumerate(names):
        name = spelling.get(key_of(written), written) if known else written
        before = len(problems.found)
        if not name:
            problems.add(table.place(i, "name"), "The name is missing.")
        elif known and name not in known:
            problems.add(table.place(i, "name"), unknown("parameter", name, known))
        elif name in rows:
            problems.add(table.place(i, "name"), f"{name} is given twice.")
        named, own = len(problems.found) == before, (known or {}).get(name)
        row = reader.parameter(i, name, own)
        if own is not None:
            # The status "assumed" has a missing value reported.
            status = "assumed" if row.value is None and own.value is not None else row.status
            row = replace(row, unit=own.unit, description=row.description or own.description, status=status)
        if len(problems.found) == before:
            for column, message in row.faults():
                problems.add(table.place(i, column), message)
        if named:
            rows[name] = row
    groups = {row.distribution.group for row in rows.values()} - {None}
    for i, (written, group) in enumerate(zip(names, table.text(positions.get("group")), strict=True)):
        fixed = rows.get(spelling.get(key_of(written), written))
        if group in groups and fixed and not fixed.uncertain:  # it leaves the other shares less room
            rows[fixed.name] = replace(fixed, distribution=Distribution(group=group))
            reader.read.add((i, positions["group"]))
    _name_unread(table, reader.read, problems)
    return rows


def _distributions_elsewhere(
    table: FileTable, positions: dict[str, int], problems: Problems
) -> dict[str, int]:
    """A column of distributions under another heading must not leave its parameters fixed."""
    columns = [
        i
        for i in range(len(table.headings))
        if i not in positions.values() and any(map(names_a_distribution, table.text(i)))
    ]
    usual = table.text(positions.get("distribution"))
    if (
        len(columns) == 1
        and not any(usual)
        and not key_of(table.headings[columns[0]]).startswith(("note", "comm"))
    ):
        logging.getLogger("hcvecon").warning(
            f"{table.name}: the column {table.headings[columns[0]]!r} was read as the distributions."
        )
        return {"distribution": columns[0]}
    for column in columns:
        for row, text in enumerate(table.text(column)):
            if names_a_distribution(text) and is_missing(usual[row]):
                problems.add(
                    table.place(row, column),
                    f"{text!r} looks like a distribution, but this column is not read. Move it to the column "
                    "distribution, or write fixed there.",
                )
    return {}


def _name_unread(table: FileTable, read: set[tuple[int, int]], problems: Problems) -> None:
    unread = []
    for column, heading in enumerate(table.headings):
        texts = {row: text for row, text in enumerate(table.text(column)) if (row, column) not in read}
        texts = {row: text for row, text in texts.items() if not is_missing(text)}
        if not texts or key_of(heading) == "todo":
            continue
        partly = any(position == column for _, position in read)
        where = f" (in row {table.row_numbers[min(texts)]}, for one)" if partly else ""
        unread.append(repr(heading or f"column {column + 1}") + where)
        multiplies = key_of(heading) in ("scale", "multiplier", "factor")
        for row, text in texts.items():
            if _is_a_scale(text) or (multiplies and read_unit(text[:100]).power > 0):
                problems.add(
                    table.place(row, column),
                    f"{text!r} looks like a unit, but is not read here. Move it to the column unit.",
                )
    if unread:
        logging.getLogger("hcvecon").warning(
            f"{table.name}: these columns were not read: {', '.join(unread)}."
        )


def _is_a_scale(text: str) -> bool:
    unit = read_unit(text[:100])
    periodic = any(times_a_year(per) not in (None, 1) for per in unit.per)
    return unit == Unit(unit.power, unit.per) and (
        periodic or (unit.power > 0 and bool(LOOSE_UNIT.search(text)))
    )
