"""Chooses rows, where a table has several for one strategy in one draw: by category, rate or subgroup."""

import re

import pandas as pd

from hcvecon.errors import InputError, unknown
from hcvecon.files.psa.account import Account, listing, way_out
from hcvecon.files.psa.choices import ColumnChoices
from hcvecon.files.psa.headings import read_heading
from hcvecon.files.reading.cells import key_of, looks_numeric, number_in
from hcvecon.files.reading.table import FileTable

_RATE = re.compile(r"dr|disc(?:ount(?:ed|ing)?)?(?:rate)?")
_DIVIDES = re.compile(r"(?:grp|group|subgroup|state|patient|category|perspective|horizon|year)(?:id)?")
_NOT_DISCOUNTED = ("no", "false", "undiscounted", "none")


def without_rows(table: FileTable, choices: ColumnChoices) -> FileTable:
    numbers, skipped = list(map(str, table.row_numbers)), set(choices.skip_rows)
    for number in sorted(skipped - set(numbers)):
        raise InputError(f"{table.name} has no row {number} to skip. Count rows as its messages do.")
    if skipped == set(numbers):
        raise InputError(f"Every row of {table.name} is to be skipped.")
    return table.take([row for row, number in enumerate(numbers) if number not in skipped])


def rows_where(table: FileTable, choices: ColumnChoices) -> FileTable:
    for heading, wanted in choices.where.items():
        for column in table.named([heading]):
            texts = table.text(column)
            same = {text for text in set(texts) if _value(text) == _value(wanted)}
            if not same:
                raise InputError(
                    f"{table.name}, column {heading!r}: {unknown('value', wanted, dict.fromkeys(texts))}"
                )
            table = table.take([row for row, text in enumerate(texts) if text in same])
    return table


def _value(text: str) -> float | str:
    return number_in(text, "," if "," in text else ".", False) if looks_numeric(text) else text.casefold()


def totals_only(table: FileTable, keys: list[int], used: set[int], account: Account) -> FileTable:
    """Of a strategy's several rows in a draw, keep the total over categories and the discounted one."""
    for column, heading in enumerate(table.headings):
        if column in used or not _repeats(table, keys):
            continue
        texts = table.text(column)
        values = list(dict.fromkeys(texts))
        if _RATE.fullmatch(key_of(heading)):
            kept = [value for value in values if _value(value) not in (0, *_NOT_DISCOUNTED)]
        else:
            kept = [value for value in values if value.casefold() in ("total", "overall", "discounted")]
        if len(kept) == 1 and len(values) > 1:
            account.note(
                f"Only the rows of {table.name} where {heading!r} is {kept[0]!r} were used, "
                f"and not {listing(value for value in values if value != kept[0])}."
            )
            table = table.take([row for row, text in enumerate(texts) if text == kept[0]])
    return table


def _repeats(table: FileTable, columns: list[int]) -> bool:
    return len(set(zip(*map(table.text, columns), strict=True))) < len(table)


def require_one_row(table: FileTable, index: pd.MultiIndex, used: set[int], labelled: bool) -> None:
    """Name the column that tells repeated rows apart. Without labels, they would pass for more draws."""
    twice = index.duplicated()
    groups = index if labelled else index.get_level_values(1)
    if not groups.has_duplicates:
        return
    for column, heading in enumerate(table.headings):
        if column in used or not heading or read_heading(heading).kind:
            continue
        texts = pd.Series(table.text(column))
        varies = texts.groupby(groups.factorize()[0]).nunique() > 1
        named = _DIVIDES.fullmatch(key_of(heading)) or _RATE.fullmatch(key_of(heading))
        worded = not any(map(looks_numeric, set(texts))) and texts.all()
        if varies.all() and (labelled or named or worded):
            raise InputError(
                f"{table.name} has several rows for a strategy in one draw, for {heading!r} of "
                f"{listing(texts)}. Choose one with {way_out(where={heading: texts[0]})}; if they are parts "
                f"of a total, add them with {way_out(sum=[heading])}."
                + ("" if labelled else f" If these are the draws, say {way_out(draw=heading)}.")
            )
    for row in twice.nonzero()[0].tolist():
        table.problems.add(
            table.place(row), f"Strategy {index[row][1]!r} appears twice in draw {index[row][0]}."
        )
    table.problems.raise_any()
