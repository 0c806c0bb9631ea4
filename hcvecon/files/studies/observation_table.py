"""Reads observations.csv."""

import re
from collections.abc import Collection
from typing import Any

import pandas as pd

from hcvecon.errors import InputError, prefix_errors
from hcvecon.files.reading.cells import (
    ShownScaled,
    estimate_in,
    is_missing,
    looks_numeric,
    number_in,
    split_estimate,
    split_interval,
    tidy,
)
from hcvecon.files.reading.numbers import decimal_mark, own_power, require_no_thousands_dot
from hcvecon.files.reading.table import FileTable, TableSource, read_table
from hcvecon.files.reading.units import split_unit
from hcvecon.study.observations import (
    INTERVAL,
    NUMBERS,
    WHERE,
    Outputs,
    Percentage,
    column_of,
    find_outcome,
    is_a_yearly_count,
    tidy_observations,
    words_of,
)

_FIGURES = ("value", "lower", "upper")
_NO_FIGURE = re.compile(r"|n ?[adr]|no data|unknown|missing|not (?:available|reported|known|applicable)")
_WITH_INTERVAL = re.compile(r"\s*[(\[][^()\[\]]*\b(?:CI|CrI|UI|range)\b[^()\[\]]*[)\]]$", re.IGNORECASE)


def read_observations(
    source: TableSource, sheet: str | None, outputs: Outputs, population_shares: Collection[str]
) -> pd.DataFrame:
    """`outputs` are the model's. A row that `hcvecon new` left to be filled in is passed over unsaid."""
    table = read_table(source, _is_header, "the columns outcome, year and value", sheet, may_be_empty=True)
    with prefix_errors(table.name):
        names = {i: _name_column(heading) for i, heading in enumerate(table.headings) if any(table.text(i))}
        for name in filter(None, names.values()):
            if list(names.values()).count(name) > 1:
                raise InputError(f"The observations need only one column {name!r}.")
    table.numbers([])  # refuses a scale in a title
    positions = {name: i for i, name in names.items() if name}
    rows = [{name: table.cells[i][row] for name, i in positions.items()} for row in range(len(table))]
    for row, cells in enumerate(rows):
        with table.problems.at(table.place(row)):
            _separate_interval(cells)
    table.problems.raise_any()
    written = [cells.get(name) for cells in rows for name in NUMBERS]
    mark = decimal_mark(cell for cell in written if isinstance(cell, str)) or table.mark([])
    notes = _read_numbers(table, positions, rows, mark, outputs)
    table.problems.raise_any()

    others = {table.headings[i] or f"column {i + 1}": table.text(i) for i in names if not names[i]}
    frame = pd.DataFrame(rows, table.row_numbers, dtype=object).assign(**others)
    unfilled = [
        bool(prompt) and all(cells.get(name, "") == "" for name in (*_FIGURES, "sample_size"))
        for cells, prompt in zip(rows, table.text(WHERE), strict=True)
    ]
    frame = frame.loc[[not each for each in unfilled]]
    with prefix_errors(table.name):
        return tidy_observations(frame, outputs, population_shares, notes)


def _is_header(cells: Any) -> bool:
    found = set()
    for cell in cells:
        try:
            found.add(_name_column(cell))
        except InputError:
            continue  # said later, once this is known to be the header
    return found >= {"outcome", "year", "value"}


def _name_column(heading: str) -> str | None:
    if INTERVAL.fullmatch(words_of(heading)):
        return "interval"
    bare = split_unit(_WITH_INTERVAL.sub("", heading))[0]
    return column_of(bare if re.search(r"[^\W\d]", bare) else heading)


def _separate_interval(cells: dict[str, Any]) -> None:
    """Moves an interval that stands beside its value, or in a column of its own, to lower and upper."""
    for name in (*NUMBERS, "interval"):
        if is_missing(cell := cells.get(name)) or _NO_FIGURE.fullmatch(words_of(cell)):
            cells[name] = ""
    ends = [(cells["lower"], cells["upper"])]
    if interval := cells.pop("interval"):
        ends.append(split_interval(tidy(interval)))
    if isinstance(cells["value"], str):
        cells["value"], lower, upper = split_estimate(tidy(cells["value"]))
        cells["as printed"] = bool(lower)
        ends.append((lower, upper))
    given = [each for each in ends if each != ("", "")]
    if len(given) > 1:
        raise InputError("The interval is given twice. Keep one.")
    cells["lower"], cells["upper"] = (given or ends)[0]


def _read_numbers(
    table: FileTable,
    positions: dict[str, int],
    rows: list[dict[str, Any]],
    mark: str | None,
    outputs: Outputs,
) -> list[str]:
    """Turns the cells of `rows` into numbers, all but dates. Gives a note for each guess."""
    powers = {name: split_unit(_WITH_INTERVAL.sub("", table.headings[i]))[1] for name, i in positions.items()}
    guessed, bare = [], []
    for row, cells in enumerate(rows):
        units = outputs.get(find_outcome(tidy(cells.get("outcome")), outputs), ("", ""))[0]
        printed = cells.pop("as printed", False)
        with table.problems.at(table.place(row, positions.get("value"))):
            _read_estimate(cells, mark, powers, units)
            if units == "share" and cells["value"] != "" and not isinstance(cells["value"], Percentage):
                if printed and cells["upper"] > 1:  # no share is above 1, and papers print percentages
                    cells |= {name: Percentage(round(cells[name] / 100, 15)) for name in _FIGURES}
                    guessed.append(row)
                else:
                    bare.append(row)
        for name, cell in cells.items():
            with table.problems.at(table.place(row, positions.get(name))):
                if name not in NUMBERS:
                    cells[name] = tidy(cell)
                elif name not in _FIGURES and cell != "" and not ("year" in name and _is_a_date(cell)):
                    cells[name] = number_in(cell, mark, False, powers[name])
    for row in bare if guessed else []:
        table.problems.add(
            table.place(row, positions["value"]),
            f"Row {table.row_numbers[guessed[0]]} has a percentage without its sign, so this could be one "
            "too. Write the % sign after each.",
        )
    return [
        f"Row {table.row_numbers[row]}: the share was taken as {100 * rows[row]['value']:g}%."
        for row in guessed
    ]


def _is_a_date(cell: Any) -> bool:
    """As a number, DEC 2022 would be 2,022 in a currency."""
    return not looks_numeric(cell) or any(map(str.isalpha, tidy(cell)))


def _read_estimate(cells: dict[str, Any], mark: str | None, powers: dict[str, int], units: str) -> None:
    written, power = [cells[name] for name in _FIGURES], powers.get("value", 0)
    if power and units and written[0] != "" and (power < 0) != (units == "share"):
        raise InputError(f"The heading's scale does not suit a figure in {units!r}. Give each cell its own.")
    own = [powers.get(name) or power for name in _FIGURES]
    if all(isinstance(cell, str) and cell for cell in written) and len(set(own)) == 1:
        numbers = list(estimate_in((written[0], written[1], written[2]), mark, power))
    else:
        numbers = [number_in(cell, mark, True, each) for cell, each in zip(written, own, strict=True)]
    scaled = power or any(isinstance(cell, ShownScaled) or own_power(tidy(cell)) for cell in written)
    if not scaled and (units == "people" or is_a_yearly_count(units)):
        require_no_thousands_dot(written[0], numbers[0])
    kind = Percentage if scaled and units == "share" else float
    cells |= {
        name: "" if cell == "" else kind(x) for name, cell, x in zip(_FIGURES, written, numbers, strict=True)
    }
