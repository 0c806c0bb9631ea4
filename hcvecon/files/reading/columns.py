"""A table that has been found in a file or given as a DataFrame, and its columns as text or numbers."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache
from pathlib import PurePath
from typing import Any

import numpy as np
import pandas as pd

from hcvecon.errors import InputError, Problems, TableCell, place_of, prefix_errors
from hcvecon.files.reading.cells import ShownInCurrency, key_of, number_in, require_percentages, tidy
from hcvecon.files.reading.numbers import decimal_mark
from hcvecon.files.reading.units import money_scale_in, read_unit, split_unit

_PLAIN = re.compile(r"[-+.\deE\n]*")


@lru_cache(maxsize=4096)
def keys_of(heading: str) -> tuple[str, str]:
    """What a heading answers to: itself, and itself without a currency or scale."""
    return key_of(heading), key_of(split_unit(heading)[0])


@dataclass
class FileTable:
    """Cells by column. Faults are noted in `problems` with their place, for the caller to raise."""

    name: str
    headings: list[str]
    row_numbers: list[int]
    cells: list[Sequence[Any]]
    comma_separated: bool
    problems: Problems
    about: Callable[[int], str] | None = None  # names a row in words, for messages
    above: list[list[str]] = field(default_factory=list)  # the rows over the header

    @staticmethod
    def of_frame(frame: pd.DataFrame, name: str) -> "FileTable":
        """Messages name a DataFrame's rows by its index."""
        cells = frame.astype(object).where(frame.notna(), None).to_numpy().T.tolist()
        return FileTable(name, [tidy(each) for each in frame], frame.index.tolist(), cells, True, Problems())

    @staticmethod
    def of_labelled_frame(frame: pd.DataFrame, name: str) -> "FileTable":
        """The same, with any index that says more than the order as the first columns."""
        if frame.empty:
            raise InputError(f"There are no rows or no columns in {name}.")
        headings = [" ".join(map(tidy, each)) if isinstance(each, tuple) else each for each in frame.columns]
        table = FileTable.of_frame(frame.set_axis(headings, axis=1), name)
        for level, label in reversed(list(enumerate(frame.index.names))):
            counter = label is None and frame.index.equals(pd.RangeIndex(len(frame)))
            if not counter and (label is None or tidy(label) not in table.headings):
                table.headings.insert(0, tidy(label))
                table.cells.insert(0, frame.index.get_level_values(level).tolist())
        return table

    def __len__(self) -> int:
        return len(self.row_numbers)

    def take(self, rows: Sequence[int]) -> "FileTable":
        """Some of the rows, by position."""
        if len(rows) == len(self):
            return self
        cells: list[Sequence[Any]] = [[column[row] for row in rows] for column in self.cells]
        return replace(self, row_numbers=[self.row_numbers[row] for row in rows], cells=cells)

    def find(self, *names: str) -> int | None:
        """The column with the first of these names that is there."""
        whole, bare = ([keys_of(heading)[i] for heading in self.headings] for i in (0, 1))
        for keys in (whole, bare):
            for key in map(key_of, names):
                if keys.count(key) > 1:
                    twice = self.headings[keys.index(key)]
                    raise InputError(f"{self.name}: the column {twice!r} appears twice.")
                if key in keys:
                    return keys.index(key)
        return None

    def named(self, names: Iterable[str]) -> dict[int, str | None]:
        """The columns with these headings or places ("column 3"), and what any * stands for."""
        found: dict[int, str | None] = {}
        headings = list(enumerate(self.headings))
        for name in names:
            exact = [i for i, heading in headings if heading == name]
            if not exact and "*" in name:
                pattern = re.compile("(.+)".join(map(re.escape, name.split("*", 1))), re.IGNORECASE)
                found |= {i: match[1] for i, heading in headings if (match := pattern.fullmatch(heading))}
                continue
            alike = [i for i, heading in headings if key_of(heading) == key_of(name) != ""]
            by_place = [i for i, _ in headings if name.casefold() == f"column {i + 1}"]
            found |= dict.fromkeys(exact or alike or by_place)
        return found

    def place(self, row: int, column: int | str | None = None) -> str:
        heading = self.headings[column] if isinstance(column, int) else column
        about = f" ({self.about(row)})" if self.about else ""
        words = f"{self.name}, row {self.row_numbers[row]}" + (f", column {heading!r}" if heading else "")
        return place_of(words + about, TableCell(PurePath(self.name).stem, row, heading or ""))

    def text(self, column: int | str | None) -> list[str]:
        """A column as text; blank if the table does not have it."""
        position = self.find(column) if isinstance(column, str) else column
        if position is None:
            return [""] * len(self)
        cells = self.cells[position]
        plain = set(map(type, cells)) == {str} and "".join(cells).isascii()  # and then many times faster
        return list(map(str.strip if plain else tidy, cells))

    def numbers(self, columns: Sequence[int | str | None], *, blank: bool = False) -> list[np.ndarray]:
        """Columns as numbers, NaN where there is none. Read them together: they share a decimal mark.

        A scale in a heading, as in "courses (thousands)", is applied.
        """
        positions = [self.find(each) if isinstance(each, str) else each for each in columns]
        mark = self.mark(position for position in positions if position is not None)
        if not any(split_unit(heading)[1] for heading in self.headings):
            with prefix_errors(self.name):
                stray = self.scale_in_units() or money_scale_in(self.above)[0]
                if stray:
                    raise InputError(f"Put the scale in {stray!r} in a heading, as in 'value (thousands)'.")
        return [
            np.full(len(self), np.nan)
            if each is None
            else self.column(each, mark, blank, split_unit(self.headings[each])[1])
            for each in positions
        ]

    def scale_in_units(self) -> str | None:
        """An entry such as "£000" in a column of units, which says nothing of the column that it is for."""
        units = dict.fromkeys(self.text(self.find("unit", "units", "currency")))
        return next((unit for unit in units if read_unit(unit[:100]).power > 0), None)

    def mark(self, positions: Iterable[int]) -> str | None:
        """The decimal mark of these columns, if the file shows it."""
        written = (cell for position in positions for cell in self.cells[position] if isinstance(cell, str))
        return decimal_mark(written) or ("." if self.comma_separated else None)

    def column(self, position: int, mark: str | None, blank: bool = False, power: int = 0) -> np.ndarray:
        """One column as numbers, times ten to the `power`."""
        cells = self.cells[position]
        try:  # most columns are plain, and this is many times faster
            plain = not power and (
                set(map(type, cells)) <= {float, int, ShownInCurrency}
                or (mark == "." and _PLAIN.fullmatch("\n".join(cells)))
            )
            if plain and np.isfinite(values := np.array(cells, float)).all():
                return values
        except (TypeError, ValueError, OverflowError):
            pass
        if power < 0:
            with self.problems.at(f"{self.name}, column {self.headings[position]!r}"):
                require_percentages(cells, mark)
        values = np.full(len(cells), np.nan)
        for row, cell in enumerate(cells):
            try:
                values[row] = number_in(cell, mark, blank, power)
            except InputError as error:
                self.problems.add(self.place(row, position), error)
        return values
