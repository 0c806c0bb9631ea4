"""The error for bad input, and the wording that all such errors share."""

import math
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import SequenceMatcher
from numbers import Integral, Real
from typing import NamedTuple

MOST_PROBLEMS_SHOWN = 40
MOST_NAMES_SHOWN = 12
_ARITHMETIC = re.compile(r"[+*/^]| - |^-|(?<=^\d)-(?=\D)|(?<=\w)\(")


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

    Examples
    --------
    >>> import hcvecon as hv
    >>> hv.Target("incidence", fall=80)
    Traceback (most recent call last):
    hcvecon.errors.InputError: A target's fall is a share from 0 to 1 (80% is 0.8), not 80.
    """

    found: tuple[str, ...] = ()  # each problem, where `Problems` has gathered them


def unknown(kind: str, name: object, known: Iterable[object]) -> InputError:
    """The error for a name that is not among `known`, with the one that it may be a typo for.

    >>> print(unknown("lever", "cources", ["courses", "advanced_share"]))
    Unknown lever 'cources'. Did you mean 'courses'? Known: courses, advanced_share.
    """
    typed, names = str(name), [str(each) for each in known]
    alike = sorted(names, key=lambda each: -SequenceMatcher(None, typed.casefold(), each.casefold()).ratio())
    meant = next((each for each in alike if _is_typo(typed, each)), None)
    hint = f" Did you mean {meant!r}?" if meant else ""
    if not meant and "parameter" in kind and _ARITHMETIC.search(typed):
        hint = (
            " A formula cannot stand for a name. Give its value a row of its own in the parameter table and "
            "write that row's name, or do the arithmetic in one of the model's functions."
        )
    if (more := len(names) - MOST_NAMES_SHOWN) > 0:
        listing = "" if meant else f" Known: {', '.join(alike[:MOST_NAMES_SHOWN])} and {more} more."
    else:
        listing = f" Known: {', '.join(names) or 'none'}."
    return InputError(f"Unknown {kind} {name!r}.{hint}{listing}")


def _is_typo(typed: str, name: str) -> bool:
    """A hint is followed without a thought, so it must never lead to another quantity.

    Another word, number or first letter makes one: u_svr is not c_svr, nor cost_f3 cost_f4, nor ly qaly.
    """
    if _ARITHMETIC.findall(typed) != _ARITHMETIC.findall(name):
        return False
    ours, theirs = (re.findall(r"[^\W\d_]+|\d+", each.casefold()) for each in (typed, name))
    if "".join(ours) == "".join(theirs):
        return bool(ours) and re.findall(r"\d+", typed) == re.findall(r"\d+", name)
    return len(ours) == len(theirs) and all(map(_is_same_word, ours, theirs))


def _is_same_word(typed: str, word: str) -> bool:
    if typed == word or word.isdigit():
        return typed == word
    longer = max(len(typed), len(word))
    wrong = longer - sum(block.size for block in SequenceMatcher(None, typed, word).get_matching_blocks())
    if sorted(typed) == sorted(word) and longer > 2:  # two letters have changed places
        return wrong == 1
    if longer <= 3 and set(typed) != set(word):  # abbreviations, such as hcv and hiv, or p and pr
        return False
    return typed[0] == word[0] and wrong <= (1 if longer < 8 else 2)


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
def prefix_errors(place: str) -> Iterator[None]:
    """Put `place` in front of any InputError raised inside."""
    try:
        yield
    except InputError as error:
        relocated = InputError(f"{place}: {error}")
        relocated.found = tuple(_locate_problem(place, each) for each in error.found)
        raise relocated from None


class Problem(str):
    """A problem in words that name its place. It also has its `cell`, if known, and what is `wrong` there."""

    cell: TableCell | None
    wrong: str


def _locate_problem(place: str, message: object) -> Problem:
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
        self.found.append(_locate_problem(place, message))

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
