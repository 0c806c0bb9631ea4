"""Reads a life table as WHO, the ONS, the CDC or the Human Mortality Database lays it out."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import NamedTuple

from hcvecon.engine.cohort.life_table import PROBABILITY, RATE, LifeTable, age_band, kind_named
from hcvecon.errors import InputError, prefix_errors
from hcvecon.files.reading.cells import Row, key_of, looks_numeric, number_in, tidy
from hcvecon.files.reading.table import HEADER_WITHIN, FileTable, open_file

_EXPECTANCY = "expectancy"
_AGE = re.compile(r"x|age(?:s|x|group|years)?")
_PERIOD = re.compile(r"(?:19|20)\d\d(?:-\d{2,4})?")
_SEX_WORDS = {"female": r"females?|women", "male": r"males?|men", "both": r"both|total|persons"}


class Entry(NamedTuple):
    """One figure of a table, and where it is. The year and the sex are blank if the table does not say."""

    year: str
    sex: str
    measure: str
    age: str
    row: int
    column: int


def read_life_table(
    path: str | PathLike[str],
    source: str,
    *,
    sex: str | None = None,
    year: int | str | None = None,
    sheet: str | None = None,
) -> LifeTable:
    """A life table from a file as WHO, the ONS, the CDC or the Human Mortality Database publishes it.

    Its death rates (mx) are used if it has them, and otherwise its probabilities of dying (qx).

    Parameters
    ----------
    path : str or path
        A CSV, text or xlsx file.
    source : str
        Where the figures are from.
    sex : {"female", "male", "both"}, optional
        Needed if the file has several.
    year : int or str, optional
        Needed if the table has several, as it writes them: 2019, or "2015-2019".
    sheet : str, optional
        Needed if several sheets have a life table.

    Returns
    -------
    LifeTable

    Examples
    --------
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "life.csv")
    ...     _ = path.write_text("age,mx\\n0-59,0.002\\n60+,0.05")
    ...     read_life_table(path, "an example").expectancy(60)
    20.0
    """
    file = open_file(Path(path), sheet, None)
    if not file.workbook:  # the Human Mortality Database aligns its columns with spaces
        aligned = [
            (number, line.split())
            for number, line in enumerate(getattr(file.candidates[","], "lines", []), 1)
        ]
        if any(cells[:3] == ["Year", "Age", "mx"] for _, cells in aligned[:HEADER_WITHIN]):
            file = replace(file, candidates={" ": aligned})
    table = file.table(_find_header, "an age and mx or qx, or WHO's Indicator and Age Group")
    entries = list(_list_entries(table))
    with prefix_errors(table.name):
        entries = _choose(_choose(entries, "year", year), "sex", sex)
        measures = {entry.measure for entry in entries}
        if not (kind := next((each for each in (RATE, PROBABILITY) if each in measures), None)):
            raise InputError("It has no death rates (mx) or probabilities of dying (qx).")

    def figures(measure: str) -> dict[str, float]:
        own = [entry for entry in entries if entry.measure == measure]
        mark, found = table.mark({entry.column for entry in own}), {}
        for entry in own:
            with prefix_errors(table.place(entry.row, entry.column)):
                age_band(entry.age)
                if entry.age in found:
                    raise InputError(f"Age {entry.age} comes twice. Keep one population in the file.")
                found[entry.age] = number_in(table.cells[entry.column][entry.row], mark, blank=False)
        return found

    values, last_rate = figures(kind), None
    last = max(values, key=lambda age: age_band(age)[0])
    if kind == PROBABILITY and values[last] == 1 and (years_left := figures(_EXPECTANCY).get(last)):
        last_rate = 1 / years_left
    with prefix_errors(table.name):
        return LifeTable(values, source, kind, last_rate)


def _find_header(rows: Iterable[Row]) -> int | None:
    for number, cells in rows:
        headings = [tidy(cell) for cell in cells]
        keys = list(map(key_of, headings))
        if any(map(_AGE.fullmatch, keys)) and ("indicator" in keys or any(map(kind_named, headings))):
            return number
    return None


def _list_entries(table: FileTable) -> Iterator[Entry]:
    ages = [i for i, heading in enumerate(table.headings) if _AGE.fullmatch(key_of(heading))]
    indicators, years, sexes = (table.text(name) for name in ("indicator", "year", "sex"))
    over = next((line for line in reversed(table.above) if any(line)), [])
    title = _sex_named(" ".join(cell for line in table.above for cell in line))
    for column, heading in enumerate(table.headings):
        if not (measure := _measure_named(heading)) and not (any(indicators) and _sex_named(heading)):
            continue
        # Tables side by side each have their ages, and their sex or year in the line over their headings.
        first = max((i for i in ages if i < column), default=ages[0])
        labels = [cell for cell in over[: column + 1] if cell][-1:] or [""]
        sex = _sex_named(heading) or _sex_named(labels[0]) or title
        year = labels[0] if _PERIOD.fullmatch(labels[0]) else ""
        for row, (age, cell) in enumerate(zip(table.text(first), table.text(column), strict=True)):
            is_a_note = not looks_numeric(cell) and not (re.search(r"\d", age) and len(age) < 20)
            if not is_a_note:
                row_sex = _sex_named(sexes[row]) or sexes[row] or sex
                yield Entry(
                    years[row] or year, row_sex, measure or _measure_named(indicators[row]), age, row, column
                )


def _measure_named(heading: str) -> str:
    return kind_named(heading) or (
        _EXPECTANCY if re.match(r"(?i)e\(?x(?![a-z])|expectation", heading) else ""
    )


def _sex_named(text: str) -> str:
    """Blank unless the text names exactly one."""
    found = [
        sex for sex, words in _SEX_WORDS.items() if re.search(rf"(?i)(?<![a-z])(?:{words})(?![a-z])", text)
    ]
    return found[0] if len(found) == 1 else ""


def _choose(entries: list[Entry], field: str, wanted: object) -> list[Entry]:
    known = list(dict.fromkeys(getattr(entry, field) for entry in entries))
    if wanted is None and len(known) > 1:
        shown = ", ".join(map(repr, known)) if len(known) < 9 else f"{known[0]!r} to {known[-1]!r}"
        raise InputError(f"It has tables for {shown}. Choose one with {field}=.")
    if wanted is not None and known == [""]:
        raise InputError(f"It has one table, and no column or heading gives its {field}. Leave out {field}=.")
    if wanted is not None and str(wanted) not in known:
        raise InputError(f"It has no table for the {field} {wanted!r}, only for {', '.join(known[-9:])}.")
    return [entry for entry in entries if wanted is None or getattr(entry, field) == str(wanted)]
