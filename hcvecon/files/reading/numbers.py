"""Numbers as people type them: 1,234.5 and 1.234,5, 26%, A$ 300, (45), £1.2m."""

import re
from collections.abc import Iterable
from decimal import Decimal

from hcvecon.errors import InputError
from hcvecon.files.reading.units import CURRENCY, SCALE_WORD, power_of

MISSING = {"", "na", "n/a", "#n/a", "nan", "null", "none", "-", "–", "—", "."}
_LONGEST = 400  # characters; the largest float written out in full is shorter
# In front of a number, a letter is a scale only beside a currency: K500 is in kwacha or kyat.
_WRITTEN = re.compile(
    rf"(?P<sign>[-+]?) ?(?:{CURRENCY}|(?P<early_scale>[kKM]|T(?=€|EUR|CHF)){CURRENCY})? ?"
    rf"(?P<late_sign>[-+]?)(?P<digits>\d[\d.,' ]*?|[.,]\d+)(?P<exponent>[eE][-+]?\d{{1,3}})? ?"
    rf"(?:(?P<scale>%|{SCALE_WORD}\.?|MM|[kKmMbB]|T(?=€|EUR|CHF))?? ?{CURRENCY}?"
    rf"|{CURRENCY} ?(?P<last_scale>{SCALE_WORD}|[kKmM]))(?P<last_sign>-?)"
)
_TIDY = str.maketrans(
    {"\u2212": "-", "\u2013": "-", "\u00a0": " ", "\u202f": " ", "\u2009": " ", "\u2019": "'"}
)


def _compile_digits(mark: str, separators: str) -> re.Pattern[str]:
    # Groups of three, or the Indian groups of two before the last.
    groups = rf"[1-9]\d{{0,2}}(?:[{separators}]\d{{3}})+|[1-9]\d?(?:,\d\d)+,\d{{3}}"
    return re.compile(rf"(?:{groups}|\d*)(?:[{mark}]\d*)?")


_DIGITS = {".": _compile_digits(".", ",' "), ",": _compile_digits(",", ".' ")}


def _parts(text: str) -> re.Match[str] | None:
    if len(text) > _LONGEST:
        return None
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


def own_power(text: str) -> int:
    """The power of ten that a number carries with it: 3 for "850k", -2 for "26%"."""
    parts = _parts(text)
    scales = list(filter(None, parts.group("early_scale", "scale", "last_scale"))) if parts else []
    if len(scales) > 1:
        raise InputError(f"{text!r} has two scales. Write it with one.")
    return sum(-2 if scale == "%" else power_of(scale) for scale in scales)


def parse_number(text: str, mark: str | None, power: int = 0) -> float:
    """`mark` is the file's decimal mark, or None if nothing in it shows which.

    `power` is the scale that a heading or unit gives. A number may repeat it, and is then scaled once.

    >>> parse_number("A$ 1,234.50", "."), parse_number("1.234,5", ","), parse_number("26%", None)
    (1234.5, 1234.5, 0.26)
    >>> parse_number("1,2 M€", ","), parse_number("60", ".", power=3), parse_number("£60k", ".", power=3)
    (1200000.0, 60000.0, 60000.0)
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
    own = own_power(text)
    if own and power and own != power:
        raise InputError(f"{text!r} has one scale, and its heading or unit has another. Keep one of them.")
    mark = mark or fitting[0]
    digits = re.sub(rf"[^\d{mark}]", "", parts["digits"]).replace(",", ".")
    sign = parts["sign"] + parts["late_sign"] + parts["last_sign"]
    # Decimal arithmetic, so that 26% is exactly the number that 0.26 is.
    return float(Decimal(sign + digits + (parts["exponent"] or "")).scaleb(own or power))


def require_no_thousands_dot(cell: object, read: float) -> None:
    """For a count that was `read` from this cell. Nobody gives one to three decimals."""
    if read < 1000 and re.fullmatch(r"[1-9]\d{0,2}[.,]\d{3}", text := str(cell).strip()):
        raise InputError(
            f"{text!r} would be read as {read:g}. If its mark separates thousands, write {1000 * read:.0f}. "
            "If not, give it fewer decimals."
        )
