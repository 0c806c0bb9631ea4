"""Finds a PSA table in a file or DataFrame, and gives each of its columns a heading of one line."""

import re
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd

from hcvecon.errors import InputError
from hcvecon.files.psa.account import Account
from hcvecon.files.psa.choices import ColumnChoices
from hcvecon.files.psa.draw_labels import names_draws
from hcvecon.files.psa.headings import read_heading
from hcvecon.files.psa.reshaping import flattened
from hcvecon.files.reading.cells import Row, key_of, looks_numeric, tidy
from hcvecon.files.reading.table import FileTable, NoHeader, open_file

Source: TypeAlias = str | PathLike[str] | pd.DataFrame
_SHEETS = {"costs": "cost", "effects": "effect|[qd]aly", "parameters": "param|input", "outcomes": "psa"}
_EXPECTED = "a row of headings, such as draw, strategy, cost and qaly, over rows of numbers"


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
        return flattened(FileTable.of_labelled_frame(source, f"the DataFrame of {holds}"), account)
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
        return {read_heading(cell).measure for cell in worded} >= {"cost", "effect"} and not _is_data(cells)

    def has_draws(cells: Sequence[str]) -> bool:
        return sum(map(bool, cells)) > 1 and any(names_draws(cell) or cell in choices.draw for cell in cells)

    # A sheet may have a summary above its draws, so a header that names the draws is looked for first.
    tests = [lambda cells: has_draws(cells) and has_measures(cells), has_measures] * (holds == "outcomes")
    for is_header in [*tests, has_draws]:
        with suppress(NoHeader):
            return flattened(file.table(partial(_last_before_numbers, is_header), _EXPECTED), account)
    table = file.table(_over_numbers, _EXPECTED)
    if not any(table.headings):
        table.headings = [f"column {i + 1}" for i in range(len(table.headings))]
        account.note(f"{table.name} has no headings, so its first row is a draw.")
    return flattened(table, account)


def _last_before_numbers(is_header: Callable[[Sequence[str]], bool], rows: Iterable[Row]) -> int | None:
    """A title may have the words of a header too, but the header stands nearer to the numbers."""
    found = None
    for number, cells in rows:
        texts = [tidy(cell) for cell in cells]
        if is_header(texts) and not (found and _is_data(cells)):
            found = number
        elif found and _is_data(cells):
            break
    return found


def _is_data(cells: Sequence[Any]) -> bool:
    numbers = sum(map(looks_numeric, cells))
    return numbers > 0 and 3 * numbers >= _filled(cells)


def _filled(cells: Sequence[Any]) -> int:
    return sum(bool(tidy(cell)) for cell in cells)


def _over_numbers(opening: Iterable[Row]) -> int | None:
    """The row over the first full row of numbers, whatever it says; 0 if the file opens with those."""
    rows = [(number, cells) for number, cells in opening if _filled(cells)]
    texts = [[tidy(cell) for cell in cells if tidy(cell)] for _, cells in rows]
    widths = [len(row) for row in texts if _is_data(row)]
    usual = max(widths, key=widths.count, default=0)
    full = [
        i for i, row in enumerate(texts) if len(row) >= usual and 2 * sum(map(looks_numeric, row)) >= len(row)
    ]
    if full[:1] == [0] and all(map(looks_numeric, texts[0])) and not _are_names(texts):
        return 0
    for i in [i for i in full if i][:1]:
        above, headings = rows[i - 1]
        # One heading with a comma in it, over numbers with decimal commas, is a table split the wrong way.
        split = len(headings) > 1 or usual > 1 or "," not in texts[i - 1][0]
        if split and len(texts[i - 1]) >= usual - 1 and (len(headings) >= usual or texts[i][0] == "1"):
            return above
    return None


def _are_names(rows: list[list[str]]) -> bool:
    """Whether the first row numbers the strategies, or is alone in having only whole numbers."""
    first, *rest = rows
    counts = first in ([str(i + start) for i in range(len(first))] for start in (0, 1))
    alone = len(rest) > 2 and "0" not in first and not any(cell.isdigit() for row in rest for cell in row)
    return len(first) > 1 and bool(rest) and (counts or (alone and all(map(str.isdigit, first))))
