"""The error for bad input, and the wording that all such errors share."""

import difflib
import math
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from numbers import Integral, Real
from typing import NamedTuple

MOST_PROBLEMS_SHOWN = 40


class TableCell(NamedTuple):
    """Rows count from 0, under the heading. A setting has its dotted name for a column."""

    table: str
    row: int | None = None
    column: str = ""


class Place(str):
    """Where a problem is, in words. It also knows its cell, so that a form can show the problem there."""

    cell: TableCell


def place_of(words: str, cell: TableCell) -> Place:
    place = Place(words)
    place.cell = cell
    return place


class InputError(ValueError):
    """Bad input. The message says what is wrong, where, and what was expected.

    >>> import hcvecon as hv
    >>> hv.Target("incidence", fall=80)
    Traceback (most recent call last):
    hcvecon.errors.InputError: A target's fall is a share from 0 to 1 (80% is 0.8), not 80.
    """

    found: tuple[str, ...] = ()  # each problem, where `Problems` has gathered them


def unknown(kind: str, name: object, known: Iterable[object]) -> InputError:
    """The error for a name that is not among `known`, with the nearest one that is.

    >>> print(unknown("lever", "cources", ["courses", "advanced_share"]))
    Unknown lever 'cources'. Did you mean 'courses'? Known: courses, advanced_share.
    """
    names = [str(each) for each in known]
    folded = {each.casefold(): each for each in names}
    nearest = difflib.get_close_matches(str(name).casefold(), folded, n=1, cutoff=0.5)
    hint = f" Did you mean {folded[nearest[0]]!r}?" if nearest else ""
    if len(names) > 12:
        listing = "" if nearest else f" Known: {', '.join(names[:12])} and {len(names) - 12} more."
    else:
        listing = f" Known: {', '.join(names) or 'none'}."
    return InputError(f"Unknown {kind} {name!r}.{hint}{listing}")


def finite(value: object, what: str) -> float:
    """`value` as a float, if it is a finite number."""
    if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
        raise InputError(f"{what} must be a finite number, not {value!r}.")
    return float(value)


def whole(value: object, what: str, least: int, most: int) -> int:
    """`value` as an int, if it is a whole number in the range."""
    if isinstance(value, bool) or not isinstance(value, Integral) or not least <= int(value) <= most:
        raise InputError(f"{what} must be a whole number from {least:,} to {most:,}, not {value!r}.")
    return int(value)


@contextmanager
def located(place: str) -> Iterator[None]:
    """Put `place` in front of any InputError raised inside."""
    try:
        yield
    except InputError as error:
        placed = InputError(f"{place}: {error}")
        placed.found = tuple(_problem(place, each) for each in error.found)
        raise placed from None


class Problem(str):
    """A problem in words that name its place. It also has its `cell`, if known, and what is `wrong` there."""

    cell: TableCell | None
    wrong: str


def _problem(place: str, message: object) -> Problem:
    problem = Problem(f"{place}: {message}" if place else message)
    if isinstance(message, Problem) and (message.cell or not isinstance(place, Place)):
        problem.cell, problem.wrong = message.cell, message.wrong
    else:
        problem.cell, problem.wrong = place.cell if isinstance(place, Place) else None, str(message)
    return problem


class Problems:
    """Collects what is wrong with an input, so that the user sees all of it at once."""

    def __init__(self) -> None:
        self.found: list[str] = []

    def add(self, place: str, message: object) -> None:
        self.found.append(_problem(place, message))

    @contextmanager
    def at(self, place: str = "") -> Iterator[None]:
        """Note an InputError raised inside, and go on."""
        try:
            yield
        except InputError as error:
            for message in error.found or [error]:
                self.add(place, message)

    def raise_any(self) -> None:
        found = list(dict.fromkeys(self.found))
        if not found:
            return
        lines = [f"{len(found):,} problems:", *(f"  - {each}" for each in found[:MOST_PROBLEMS_SHOWN])]
        if len(found) > MOST_PROBLEMS_SHOWN:
            lines.append(f"  and {len(found) - MOST_PROBLEMS_SHOWN:,} more")
        error = InputError("\n".join(lines) if len(found) > 1 else str(found[0]))
        error.found = tuple(found)
        raise error
