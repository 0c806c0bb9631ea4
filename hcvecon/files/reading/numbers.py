"""Numbers as people type them: 1,234.5 and 1.234,5, 26%, A$ 300, (45)."""

import re
from collections.abc import Iterable
from decimal import Decimal

from hcvecon.errors import InputError

MISSING = {"", "na", "n/a", "#n/a", "nan", "null", "none", "-", "–", "—", "."}
_CURRENCY = r"(?:[A-Z]{0,3}[$£€¥₹₩₽₺₪]|[A-Z]{3}|kr\.?|zł|Fr\.)"
_WRITTEN = re.compile(
    rf"(?P<sign>[-+]?) ?{_CURRENCY}? ?(?P<late_sign>[-+]?)(?P<digits>\d[\d.,' ]*?|[.,]\d+)"
    rf"(?P<exponent>[eE][-+]?\d{{1,3}})? ?(?P<percent>%?) ?{_CURRENCY}?(?P<last_sign>-?)"
)
_TIDY = str.maketrans(
    {"\u2212": "-", "\u2013": "-", "\u00a0": " ", "\u202f": " ", "\u2009": " ", "\u2019": "'"}
)


def _grouped(mark: str, separators: str) -> re.Pattern[str]:
    # Groups of three, or the Indian groups of two before the last.
    groups = rf"[1-9]\d{{0,2}}(?:[{separators}]\d{{3}})+|[1-9]\d?(?:,\d\d)+,\d{{3}}"
    return re.compile(rf"(?:{groups}|\d*)(?:[{mark}]\d*)?")


_DIGITS = {".": _grouped(".", ",' "), ",": _grouped(",", ".' ")}


def _parts(text: str) -> re.Match[str] | None:
    text = text.translate(_TIDY).strip().lstrip("'")
    if text.startswith("(") and text.endswith(")"):
        text = "-" + text[1:-1].strip()
    # Excel's accounting format shows nought as a currency sign and a dash.
    return _WRITTEN.fullmatch("0" if re.fullmatch(r"[A-Z]{0,3}[$£€¥] *-|- *€", text) else text)


def marks_that_fit(text: str) -> list[str]:
    """The decimal marks with which `text` is a number."""
    parts = _parts(text)
    return [mark for mark, digits in _DIGITS.items() if parts and digits.fullmatch(parts["digits"])]


def decimal_mark(cells: Iterable[str]) -> str | None:
    """The mark that the first cell which can be read only one way uses."""
    for cell in cells:
        if ("." in cell or "," in cell) and len(fitting := marks_that_fit(cell)) == 1:
            return fitting[0]
    return None


def parse_number(text: str, mark: str | None) -> float:
    """`mark` is the file's decimal mark, or None if nothing in it shows which.

    >>> parse_number("A$ 1,234.50", "."), parse_number("1.234,5", ","), parse_number("26%", None)
    (1234.5, 1234.5, 0.26)
    """
    parts, fitting = _parts(text), marks_that_fit(text)
    if not parts or not fitting or len(parts["sign"] + parts["late_sign"] + parts["last_sign"]) > 1:
        raise InputError(f"{text!r} is not a number.")
    if mark is not None and mark not in fitting:
        raise InputError(f"{text!r} does not use the decimal mark {mark!r} of the rest of the file.")
    if mark is None and len(fitting) == 2 and re.search("[.,]", parts["digits"]):
        raise InputError(
            f"{text!r} could be a decimal or have a thousands separator, and nothing else in the file shows "
            "which. Remove the separator, or add a 0 at the end of the decimal."
        )
    mark = mark or fitting[0]
    digits = re.sub(rf"[^\d{mark}]", "", parts["digits"]).replace(",", ".")
    sign = parts["sign"] + parts["late_sign"] + parts["last_sign"]
    # Decimal arithmetic, so that 26% is exactly the number that 0.26 is.
    return float(Decimal(sign + digits + (parts["exponent"] or "")).scaleb(-2 if parts["percent"] else 0))
