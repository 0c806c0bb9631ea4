"""What one cell holds, as text or as a number."""

import math
import re
import unicodedata
from collections.abc import Iterable
from decimal import Decimal
from typing import Any

from hcvecon.errors import InputError
from hcvecon.files.reading.numbers import MISSING, marks_that_fit, own_power, parse_number

Row = tuple[int, list[Any]]  # its number as the user sees it, and its cells
_INVISIBLE = dict.fromkeys(map(ord, "\u200b\u200e\u200f\u2060\ufeff")) | dict.fromkeys(
    map(ord, "\u00a0\u202f"), " "
)


class ShownScaled(float):
    """A number that a workbook holds in full and only shows in thousands, millions or per cent."""


class ShownInCurrency(float):
    """A number that a workbook shows with the sign or code of a `currency`, as it does once one is typed."""

    currency = ""


class Uncalculated(str):
    """The text of a formula for which a workbook holds no result."""

    def refusal(self) -> InputError:
        return InputError(
            f"{self!r} is a formula that was never calculated. Open the workbook, recalculate it and save it."
        )


def tidy(cell: Any) -> str:
    """A cell as text, without stray spaces. A whole number from a workbook has no '.0'."""
    if isinstance(cell, float) and cell.is_integer():
        cell = int(cell)
    text = "" if cell is None else str(cell)
    return (
        text.strip() if text.isascii() else unicodedata.normalize("NFC", text).translate(_INVISIBLE).strip()
    )


def unguard_text(text: str) -> str:
    """Takes off the apostrophes with which `write_csv` keeps a spreadsheet from running text as a formula."""
    return re.sub(r"""(?:^|(?<=[;\t\r\n]))'(?=[\s"']*[=+\-@])""", "", text) if "'" in text else text


def key_of(heading: str) -> str:
    """A heading without its case, spacing and punctuation."""
    return re.sub(r"[\W_]+", "", heading.casefold())


def is_missing(cell: Any) -> bool:
    return tidy(cell).casefold() in MISSING


def looks_numeric(cell: Any) -> bool:
    return not isinstance(cell, bool) and (isinstance(cell, int | float) or bool(marks_that_fit(tidy(cell))))


def number_in(cell: Any, mark: str | None, blank: bool, power: int = 0) -> float:
    """`blank` allows a missing value, as NaN. `power` is the scale that the heading or unit gives."""
    if isinstance(cell, int | float) and not isinstance(cell, bool):
        value = float(Decimal(str(cell)).scaleb(0 if isinstance(cell, ShownScaled) else power))
    elif (text := tidy(cell)).casefold() not in MISSING:
        if text.startswith("="):
            raise Uncalculated(text).refusal()
        value = parse_number(text, mark, power)
    elif blank:
        return math.nan
    else:
        raise InputError("The value is missing.")
    if not math.isfinite(value):
        raise InputError(f"{cell!r} is not a finite number.")
    return value


def require_percentages(cells: Iterable[Any], mark: str | None) -> None:
    """Under a % sign, 0.9 is as likely to mean 90% as 0.9%, unless a number above 1 stands with it."""
    bare = [
        abs(number_in(cell, mark, blank=False))
        for cell in cells
        if looks_numeric(cell) and not isinstance(cell, ShownScaled) and not own_power(tidy(cell))
    ]
    if 0 < (most := max(bare, default=0)) <= 1:
        raise InputError(
            f"{most:g} could mean {most:g}% or {100 * most:g}%. Write the % sign after each number."
        )
