"""An estimate with its interval, as papers print it: 1.8% (1.3-2.4), 1.2m [95% CI 0.9 to 1.5]."""

import re

from hcvecon.errors import InputError
from hcvecon.files.reading.cells import looks_numeric
from hcvecon.files.reading.numbers import own_power, parse_number

_LONGEST = 120  # characters
_KIND = r"(?i:cr?i|c\.i\.|ui|ic|(?:confidence|credible|uncertainty) interval|range)"
_LABEL = rf"(?:(?P<level>\d\d(?:\.\d)?) ?% ?)?{_KIND}"
_BRACKETED = re.compile(r"(?P<value>[^(\[]*?) ?[(\[](?P<ends>[^()\[\]]+)[)\]] ?(?P<scale>%|[a-zA-Z]*)")
_UNBRACKETED = re.compile(rf"(?P<value>.+?)[,;]? (?P<ends>(?=\d\d ?%){_LABEL}.+)(?P<scale>)")
_GAPS = (r" ?(?<![eE])[-‐‑‒–—−] ?", r" to ", r" ?; ?", r", ", r",")


def split_estimate(text: str) -> tuple[str, str, str]:
    """The texts of the value, the lower end and the upper end. A cell with no interval has blank ends.

    >>> split_estimate("1.8% (95% CI 1.3-2.4)"), split_estimate("1.2 [0.9, 1.5] million"), split_estimate("7")
    (('1.8%', '1.3', '2.4'), ('1.2 million', '0.9', '1.5'), ('7', '', ''))
    """
    text = " ".join(text.replace("·", ".").split())  # The Lancet raises its decimal points
    if "±" in text or "+/-" in text:
        raise InputError(f"In {text!r} the ± could be an error or an interval. Give lower and upper (95%).")
    found = len(text) <= _LONGEST and (_BRACKETED.fullmatch(text) or _UNBRACKETED.fullmatch(text))
    if not found or not found["value"]:
        return text, "", ""
    return f"{found['value']} {found['scale']}".strip(), *split_interval(found["ends"])


def split_interval(text: str) -> tuple[str, str]:
    """The texts of the two ends.

    >>> split_interval("(100,000 - 150,000)"), split_interval("95% UI: 1,3; 2,4")
    (('100,000', '150,000'), ('1,3', '2,4'))
    """
    ends = " ".join(text[:_LONGEST].replace("·", ".").split()).strip("()[] ")
    if label := re.match(rf"{_LABEL}[ :,=]*", ends):
        if label["level"] not in (None, "95"):
            raise InputError(f"{text!r} is not a 95% interval. Widen or narrow it to one.")
        ends = ends[label.end() :]
    for gap in _GAPS:
        pair = re.split(gap, ends)
        if len(pair) == 2 and all(map(looks_numeric, pair)):
            return pair[0], pair[1]
    raise InputError(f"{text[:_LONGEST]!r} is not an interval, such as 1.3-2.4.")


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
