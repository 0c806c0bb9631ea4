"""What one cell holds: text, a number, or an estimate with its interval as papers print it."""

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
# Estimates as papers print them: 1.8% (1.3-2.4), 1.2m [95% CI 0.9 to 1.5].
_LONGEST_ESTIMATE = 120  # characters
_KIND = r"(?i:cr?i|c\.i\.|ui|ic|(?:confidence|credible|uncertainty) interval|range)"
_LABEL = rf"(?:(?P<level>\d\d(?:\.\d)?) ?% ?)?{_KIND}"
_BRACKETED = re.compile(r"(?P<value>[^(\[]*?) ?[(\[](?P<ends>[^()\[\]]+)[)\]] ?(?P<scale>%|[a-zA-Z]*)")
_UNBRACKETED = re.compile(rf"(?P<value>.+?)[,;]? (?P<ends>(?=\d\d ?%){_LABEL}.+)(?P<scale>)")
_GAPS = (r" ?(?<![eE])[-‐‑‒–—−] ?", r" to ", r" ?; ?", r", ", r",")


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


def split_estimate(text: str) -> tuple[str, str, str]:
    """The texts of the value, the lower end and the upper end. A cell with no interval has blank ends.

    >>> split_estimate("1.8% (95% CI 1.3-2.4)"), split_estimate("1.2 [0.9, 1.5] million"), split_estimate("7")
    (('1.8%', '1.3', '2.4'), ('1.2 million', '0.9', '1.5'), ('7', '', ''))
    """
    text = " ".join(text.replace("·", ".").split())  # The Lancet raises its decimal points
    if "±" in text or "+/-" in text:
        raise InputError(f"In {text!r} the ± could be an error or an interval. Give lower and upper (95%).")
    found = len(text) <= _LONGEST_ESTIMATE and (_BRACKETED.fullmatch(text) or _UNBRACKETED.fullmatch(text))
    if not found or not found["value"]:
        return text, "", ""
    return f"{found['value']} {found['scale']}".strip(), *split_interval(found["ends"])


def split_interval(text: str) -> tuple[str, str]:
    """The texts of the two ends.

    >>> split_interval("(100,000 - 150,000)"), split_interval("95% UI: 1,3; 2,4")
    (('100,000', '150,000'), ('1,3', '2,4'))
    """
    ends = " ".join(text[:_LONGEST_ESTIMATE].replace("·", ".").split()).strip("()[] ")
    if label := re.match(rf"{_LABEL}[ :,=]*", ends):
        if label["level"] not in (None, "95"):
            raise InputError(f"{text!r} is not a 95% interval. Widen or narrow it to one.")
        ends = ends[label.end() :]
    for gap in _GAPS:
        pair = re.split(gap, ends)
        if len(pair) == 2 and all(map(looks_numeric, pair)):
            return pair[0], pair[1]
    raise InputError(f"{text[:_LONGEST_ESTIMATE]!r} is not an interval, such as 1.3-2.4.")


def estimate_in(texts: tuple[str, str, str], mark: str | None, power: int = 0) -> tuple[float, float, float]:
    """The value and its ends. A scale or % that only some of them have is for all, if it then fits.

    >>> estimate_in(("1.8%", "1.3", "2.4"), "."), estimate_in(("1.2m", "900,000", "1.5m"), ".")
    ((0.018, 0.013, 0.024), (1200000.0, 900000.0, 1500000.0))
    """
    scales = {own_power(text) for text in texts} - {0}
    if len(scales) == 1 and not power:
        value, lower, upper = (parse_number(text, mark, *scales) for text in texts)
        if lower <= value <= upper:
            return value, lower, upper
    value, lower, upper = (parse_number(text, mark, power) for text in texts)
    return value, lower, upper
