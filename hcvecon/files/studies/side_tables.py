"""Finds a study's tables, and reads those of schedules, draws, model inputs and published figures."""

import logging
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from pathlib import Path, PureWindowsPath
from typing import Any

import numpy as np
import openpyxl
import pandas as pd

from hcvecon.errors import InputError, prefix_errors, unknown
from hcvecon.files.reading.numbers import require_no_thousands_dot
from hcvecon.files.reading.table import TableFile, TableSource, has_columns, key_of, looks_numeric, read_table
from hcvecon.parameters.draw_labels import find_label_columns
from hcvecon.parameters.table import Parameter
from hcvecon.study.contract.model import InputTable

TablePlace = tuple[TableSource, str | None]  # with a sheet if it is the study's own workbook
_CONFINED: ContextVar[bool] = ContextVar("confined", default=False)
_TABLES = (".csv", ".xlsx", ".txt", ".tsv")
TOLERANCES = {"published": "tolerance", "reference": "reference_tolerance", "recorded": "recorded_tolerance"}
MAY_MOVE = 0.01  # the share by which our figure may leave the recorded one, if the table does not say


@contextmanager
def own_folder_only() -> Iterator[None]:
    """While this is open a study may name no file outside its folder, as it may have come from anyone."""
    token = _CONFINED.set(True)
    try:
        yield
    finally:
        _CONFINED.reset(token)


@dataclass(frozen=True)
class StudyFiles:
    """Where a study's tables are: in the folder of its settings, on sheets of its workbook, or in memory."""

    path: Path  # of the settings
    frames: Mapping[str, pd.DataFrame] = field(default_factory=dict)  # by the CSV file that each replaces

    def find(self, given: Any) -> TablePlace:
        """The table that the settings name."""
        name, folder = str(given), self.path.parent
        if name in self.frames:
            return TableFile.from_frame(self.frames[name], folder / name), None
        if self.path.suffix.lower() == ".xlsx" and not Path(name).suffix:
            return self.path, name
        if _CONFINED.get() and not _is_within(folder, name):
            raise InputError(
                f"The study names {name!r}, which is outside its folder. Put the file beside the study, "
                "and give its name alone."
            )
        if not (folder / name).exists():
            near = sorted(each.name for each in self._list_files() if each != self.path)
            raise InputError(f"{folder / name} does not exist. {unknown('file', name, near)}")
        return folder / name, None

    def find_usual(self, name: str, given: Any, required: bool) -> TablePlace | None:
        """The table that the settings name; or else the one with the usual name, which may be absent."""
        if given is not None:
            return self.find(given)
        if workbook := self.path.suffix.lower() == ".xlsx":
            with closing(openpyxl.load_workbook(self.path, read_only=True)) as book:
                present = {sheet: sheet for sheet in book.sheetnames}
        else:
            files = [*self._list_files(), *map(Path, self.frames)]
            present = {each.stem if each.suffix == ".csv" else each.name: each.name for each in files}
        usual = [present[each] for each in present if each.casefold() == name]
        if usual or required:
            return self.find(usual[0] if usual else name if workbook else f"{name}.csv")
        for each in (present[each] for each in present if name[:-1] in each.casefold()):
            logging.getLogger("hcvecon").warning(
                f"{each} is not read. To use it, put {name} = {each!r} in {self.path.name}."
            )
        return None

    def _list_files(self) -> list[Path]:
        return [each for each in self.path.parent.glob("*") if each.suffix.lower() in _TABLES]


def _is_within(folder: Path, name: str) -> bool:
    """A name with a drive or a root is not even looked up, since on Windows that can call on a server."""
    if PureWindowsPath(name).anchor or "\0" in name:
        return False
    return (folder / name).resolve().is_relative_to(folder.resolve())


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
    with prefix_errors(table.name):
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
