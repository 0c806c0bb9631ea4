"""The error for bad input, and the wording that all such errors share."""

import difflib
import math
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from numbers import Integral, Real

MOST_PROBLEMS_SHOWN = 40


class InputError(ValueError):
    """Bad input. The message says what is wrong, where, and what was expected."""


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
        raise InputError(f"{place}: {error}") from None


class _SeveralProblems(InputError):
    found: tuple[str, ...] = ()


class Problems:
    """Collects what is wrong with an input, so that the user sees all of it at once."""

    def __init__(self) -> None:
        self.found: list[str] = []

    def add(self, place: str, message: object) -> None:
        self.found.append(f"{place}: {message}" if place else str(message))

    @contextmanager
    def at(self, place: str = "") -> Iterator[None]:
        """Note an InputError raised inside, and go on."""
        try:
            yield
        except InputError as error:
            for message in getattr(error, "found", None) or [error]:
                self.add(place, message)

    def raise_any(self) -> None:
        found = list(dict.fromkeys(self.found))
        if len(found) == 1:
            raise InputError(found[0])
        if found:
            lines = [f"{len(found):,} problems:", *(f"  - {each}" for each in found[:MOST_PROBLEMS_SHOWN])]
            if len(found) > MOST_PROBLEMS_SHOWN:
                lines.append(f"  and {len(found) - MOST_PROBLEMS_SHOWN:,} more")
            error = _SeveralProblems("\n".join(lines))
            error.found = tuple(found)
            raise error
