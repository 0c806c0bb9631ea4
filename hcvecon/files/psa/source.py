"""Finds a PSA table in a file or DataFrame, and gives each of its columns a heading of one line."""

import re
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import islice
from os import PathLike
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd

from hcvecon.errors import InputError
from hcvecon.files.psa.account import Account, listing
from hcvecon.files.psa.choices import ColumnChoices
from hcvecon.files.psa.headings import read_heading
from hcvecon.files.psa.rows import is_summary
from hcvecon.files.reading.cells import Row, key_of, looks_numeric, tidy
from hcvecon.files.reading.table import (
    HEADER_WITHIN,
    FileTable,
    NoHeader,
    TableFile,
    find_header_by_place,
    find_named_header,
    is_data,
    open_file,
)
from hcvecon.files.reading.units import read_unit
from hcvecon.parameters.draw_labels import names_draws

Source: TypeAlias = str | PathLike[str] | pd.DataFrame
_SHEETS = {"costs": "cost", "effects": "effect|[qd]aly", "parameters": "param|input", "outcomes": "psa"}
_PROBABILISTIC = re.compile(r"(?i)psa|probabilistic|monte.?carlo|simulation|draws")
_NOT_OUTCOMES = re.compile(r"(?i)param|input|determin|base.?case|one.?way|owsa|\bdsa|tornado|trace")
HeaderFinder: TypeAlias = Callable[[Iterable[Row]], int | None]
_EXPECTED = "a row of headings, such as draw, strategy, cost and qaly, over rows of numbers"
_NAMES_OF_VALUES = (
    "outcome",
    "measure",
    "metric",
    "variable",
    "parameter",
    "quantity",
    "type",
    "name",
    "key",
)


def find_table(
    source: Source,
    holds: str,
    choices: ColumnChoices,
    sheet: str | None,
    encoding: str | None,
    account: Account,
) -> FileTable:
    """`holds` is outcomes, costs, effects or parameters."""
    if isinstance(source, pd.DataFrame):
        return flatten_headings(FileTable.of_labelled_frame(source, f"the DataFrame of {holds}"), account)
    if not isinstance(source, str | PathLike):
        raise InputError(f"Expected a path or a DataFrame for the {holds}, not a {type(source).__name__}.")
    file = open_file(Path(source).expanduser(), sheet, encoding)
    titled = {
        name: rows for name, rows in file.candidates.items() if re.search(_SHEETS[holds], name.casefold())
    }
    if holds != "outcomes" and len(titled) == 1:
        file = replace(file, candidates=titled)
    named = {key_of(heading) for each in choices.measures.values() for heading, _ in each}

    def has_measures(cells: Sequence[str]) -> bool:
        if named and named <= set(map(key_of, cells)):
            return True
        worded = [cell for cell in cells if re.search(r"[^\W\deE]|^[eE]", cell)]
        return {read_heading(cell).measure for cell in worded} >= {"cost", "effect"} and not is_data(cells)

    def has_draws(cells: Sequence[str]) -> bool:
        return sum(map(bool, cells)) > 1 and any(names_draws(cell) or cell in choices.draw for cell in cells)

    # A sheet may have a summary above its draws, so a header that names the draws is looked for first.
    tests = (
        [lambda cells: has_draws(cells) and has_measures(cells), has_measures] if holds == "outcomes" else []
    )
    finders: list[HeaderFinder] = [partial(find_named_header, test) for test in [*tests, has_draws]]
    if file.workbook and holds == "outcomes" and len(file.candidates) > 1:
        file = _choose_sheet(file, [*finders, find_header_by_place], finders[-1])
    for find_header in finders:
        with suppress(NoHeader):
            return flatten_headings(file.table(find_header, _EXPECTED), account)
    table = file.table(find_header_by_place, _EXPECTED)
    if not any(table.headings):
        table.headings = [f"column {i + 1}" for i in range(len(table.headings))]
        account.note(f"{table.name} has no headings, so its first row is a draw.")
    return flatten_headings(table, account)


def _choose_sheet(file: TableFile, finders: Sequence[HeaderFinder], find_draws: HeaderFinder) -> TableFile:
    """The sheet with the clearest headings may be the base case or the inputs, so a rival is a refusal."""

    def list_sheets(find_header: HeaderFinder) -> list[str]:
        opening = {name: islice(rows, HEADER_WITHIN) for name, rows in file.candidates.items()}
        return [name for name, rows in opening.items() if find_header(rows) is not None]

    best = next(filter(None, map(list_sheets, finders)), None)
    if best is None:
        return file
    with_draws = list_sheets(find_draws)
    sizes = {
        name: sum(is_data(cells) for _, cells in islice(rows, 500)) for name, rows in file.candidates.items()
    }
    rivals = [
        name
        for name, size in sizes.items()
        if size
        and name not in best
        and not _NOT_OUTCOMES.search(name)
        and (
            name in with_draws
            or _NOT_OUTCOMES.search(best[0])
            or (best[0] not in with_draws and (size > sizes[best[0]] or _PROBABILISTIC.search(name)))
        )
    ]
    if len(best) == 1 and not rivals:
        return replace(file, candidates={best[0]: file.candidates[best[0]]})
    likeliest = max(
        [*rivals, *best], key=lambda x: (not _NOT_OUTCOMES.search(x), bool(_PROBABILISTIC.search(x)))
    )
    raise InputError(
        f"{file.path}: several sheets could hold the PSA ({listing([*best, *rivals])}). Name the one with "
        f"each draw's costs and effects, as in sheet={likeliest!r}, or --sheet {likeliest!r}."
    )


def flatten_headings(table: FileTable, account: Account) -> FileTable:
    return _transpose_table(
        _pivot_values(_name_blocks(_join_row_below(_join_row_above(table))), account), account
    )


def _fill_merged_cells(cells: Sequence[str]) -> list[str]:
    """A merged cell is saved in its first column alone."""
    return pd.Series([cell or None for cell in cells], dtype="string").ffill().fillna("").tolist()


def _join_row_above(table: FileTable) -> FileTable:
    """Strategies in one row, over a row of cost, QALYs, cost, QALYs; or measures over strategies."""
    width = len(table.headings)
    above = [*(table.above[-1] if table.above else []), *[""] * width][:width]
    filled = [heading for heading in table.headings if heading]
    if len(set(filled)) == len(filled) or sum(map(bool, above)) < 2:
        return table
    headings = []
    for own, over, under in zip(above, _fill_merged_cells(above), table.headings, strict=True):
        if not under or names_draws(under):
            headings.append(under or own)
        elif filled.count(under) == 1 and not read_heading(under).kind:
            headings.append(under)
        else:
            headings.append(f"{over} {under}" if read_heading(over).kind else f"{under} {over}".strip())
    return replace(table, headings=headings, above=table.above[:-1])


def _join_row_below(table: FileTable) -> FileTable:
    """A second line of the header, with units, or with the strategies under each measure."""
    below = [tidy(column[0]) for column in table.cells]
    units = [not (unit := read_unit(cell)).rest and bool(unit.power) for cell in below]
    numbers = any(looks_numeric(cell) and not unit for cell, unit in zip(below, units, strict=True))
    if len(table) < 2 or numbers or is_summary(below[0]) or sum(map(_is_word, below)) < 1 + (not any(units)):
        return table
    if not any(looks_numeric(column[1]) for column, cell in zip(table.cells, below, strict=True) if cell):
        return table
    spans = any(under and not over for over, under in zip(table.headings[1:], below[1:], strict=True))
    headings = []
    for over, under in zip(
        _fill_merged_cells(table.headings) if spans else table.headings, below, strict=True
    ):
        is_unit = not read_unit(under).rest and not spans and table.headings.count(over) == 1
        if not under or names_draws(under):
            headings.append(under or over)
        else:
            headings.append(f"{over} ({under})" if is_unit or read_heading(under).kind else f"{over} {under}")
    return _join_row_below(replace(table.take(range(1, len(table))), headings=headings))


def _is_word(cell: str) -> bool:
    return cell.casefold() not in ("", "na", "nan", "-", "n/a") and not cell.startswith(("#", "="))


def _name_blocks(table: FileTable) -> FileTable:
    """Amua opens each block of strategies with an empty column that is headed by their measure."""
    headings, block = [], ""
    for heading, cells in zip(table.headings, table.cells, strict=True):
        if heading and not any(map(tidy, cells)):
            block = heading
        headings.append(
            heading if block in ("", heading, "Parameters") or not heading else f"{block} {heading}"
        )
    filled = [heading for heading in table.headings if heading]
    if len(set(filled)) == len(filled):
        return table
    empty = [not any(map(tidy, cells)) for cells in table.cells]
    return replace(
        table, headings=["" if blank else each for each, blank in zip(headings, empty, strict=True)]
    )


def _transpose_table(table: FileTable, account: Account) -> FileTable:
    """A table on its side has its measures, or its strategies, down the first column."""
    first = table.text(0)[:200]
    measures = {read_heading(text).measure for text in first} >= {"cost", "effect"}
    numbered = table.headings[1:] == [str(i) for i in range(1, len(table.headings))]
    draws = numbered and (names_draws(table.headings[0]) or len(table.headings) > 2 * len(table) + 1)
    if any(map(looks_numeric, first)) or len(set(first)) < len(table) or len(table.headings) < 2:
        return table
    if not (measures or draws) or any(read_heading(heading).kind for heading in table.headings):
        return table
    account.note(f"{table.name} was read on its side, with its headings down the first column.")
    rows = [[heading, *cells] for heading, cells in zip(table.headings[1:], table.cells[1:], strict=True)]
    return replace(
        table,
        name=f"{table.name} (on its side)",
        headings=["draw" if numbered else table.headings[0], *first],
        row_numbers=list(range(2, len(rows) + 2)),
        cells=list(zip(*rows, strict=True)),
    )


def _pivot_values(table: FileTable, account: Account) -> FileTable:
    """A column of values beside a column that says what each is, as R's pivot_longer and melt leave it."""
    keys = [key_of(read_heading(heading).name) for heading in table.headings]
    name = next((keys.index(each) for each in _NAMES_OF_VALUES if each in keys), None)
    if name is None or "value" not in keys:
        return table
    value, names = keys.index("value"), table.text(name)
    others = [i for i, heading in enumerate(table.headings) if heading and i not in (name, value)]
    rows: dict[tuple[str, ...], int] = {}
    columns: dict[str, dict[int, Any]] = {each: {} for each in names}
    for row, key in enumerate(zip(*map(table.text, others), strict=True)):
        first = rows.setdefault(key, row)
        if first in columns[names[row]]:
            raise InputError(f"{table.place(row)}: {names[row]!r} is given twice for {', '.join(key)}.")
        columns[names[row]][first] = table.cells[value][row]
    if not rows:
        return table
    account.note(
        f"Each entry of {table.headings[name]!r} was taken as a column of {table.headings[value]!r}."
    )
    kept, unit = table.take(list(rows.values())), table.headings[value][len("value") :]
    return replace(
        kept,
        headings=[*(table.headings[i] for i in others), *(each + unit for each in columns)],
        cells=[
            *(kept.cells[i] for i in others),
            *([c.get(row) for row in rows.values()] for c in columns.values()),
        ],
    )
