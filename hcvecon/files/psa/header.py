"""Finds a PSA table in a file or DataFrame, and gives each of its columns a heading of one line."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from os import PathLike
from pathlib import Path
from typing import TypeAlias

import pandas as pd

from hcvecon.errors import InputError
from hcvecon.files.psa.account import Account
from hcvecon.files.psa.choices import ColumnChoices
from hcvecon.files.psa.draw_labels import names_draws
from hcvecon.files.psa.headings import read_heading
from hcvecon.files.psa.reshaping import flattened
from hcvecon.files.reading.cells import key_of
from hcvecon.files.reading.headers import is_data, last_before_numbers, over_numbers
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
        return {read_heading(cell).measure for cell in worded} >= {"cost", "effect"} and not is_data(cells)

    def has_draws(cells: Sequence[str]) -> bool:
        return sum(map(bool, cells)) > 1 and any(names_draws(cell) or cell in choices.draw for cell in cells)

    # A sheet may have a summary above its draws, so a header that names the draws is looked for first.
    tests = (
        [lambda cells: has_draws(cells) and has_measures(cells), has_measures] if holds == "outcomes" else []
    )
    for is_header in [*tests, has_draws]:
        with suppress(NoHeader):
            return flattened(file.table(partial(last_before_numbers, is_header), _EXPECTED), account)
    table = file.table(over_numbers, _EXPECTED)
    if not any(table.headings):
        table.headings = [f"column {i + 1}" for i in range(len(table.headings))]
        account.note(f"{table.name} has no headings, so its first row is a draw.")
    return flattened(table, account)
