"""Finds the header of any table of numbers by its place, where its headings are not known beforehand."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

from hcvecon.files.reading.cells import Row, looks_numeric, tidy


def last_before_numbers(is_header: Callable[[Sequence[str]], bool], rows: Iterable[Row]) -> int | None:
    """A title may have the words of a header too, but the header stands nearer to the numbers."""
    found = None
    for number, cells in rows:
        texts = [tidy(cell) for cell in cells]
        if is_header(texts) and not (found and is_data(cells)):
            found = number
        elif found and is_data(cells):
            break
    return found


def is_data(cells: Sequence[Any]) -> bool:
    numbers = sum(map(looks_numeric, cells))
    return numbers > 0 and 3 * numbers >= _filled(cells)


def _filled(cells: Sequence[Any]) -> int:
    return sum(bool(tidy(cell)) for cell in cells)


def over_numbers(opening: Iterable[Row]) -> int | None:
    """The row over the first full row of numbers, whatever it says; 0 if the file opens with those."""
    rows = [(number, cells) for number, cells in opening if _filled(cells)]
    texts = [[tidy(cell) for cell in cells if tidy(cell)] for _, cells in rows]
    widths = [len(row) for row in texts if is_data(row)]
    usual = max(widths, key=widths.count, default=0)
    full = [
        i for i, row in enumerate(texts) if len(row) >= usual and 2 * sum(map(looks_numeric, row)) >= len(row)
    ]
    if full[:1] == [0] and all(map(looks_numeric, texts[0])) and not _are_names(texts):
        return 0
    if i := next(filter(None, full), 0):
        above, headings = rows[i - 1]
        # One heading with a comma in it, over numbers with decimal commas, is a table split the wrong way.
        split = len(headings) > 1 or usual > 1 or "," not in texts[i - 1][0]
        if split and len(texts[i - 1]) >= usual - 1 and (len(headings) >= usual or texts[i][0] == "1"):
            return above
    return None


def _are_names(rows: list[list[str]]) -> bool:
    """Whether the first row numbers the columns, or is alone in having only whole numbers."""
    first, *rest = rows
    counts = first in ([str(i + start) for i in range(len(first))] for start in (0, 1))
    alone = len(rest) > 2 and "0" not in first and not any(cell.isdigit() for row in rest for cell in row)
    return len(first) > 1 and bool(rest) and (counts or (alone and all(map(str.isdigit, first))))
