"""Dates as reports print them: 2015-16, 2019/20, "end 2022", "Dec 2022", "May-Aug 2015", 31/12/2022."""

import calendar
import re
from dataclasses import dataclass
from datetime import date

from hcvecon.errors import InputError

# Not the calendar module's names, which follow the computer's language.
MONTHS = (
    *("January", "February", "March", "April", "May", "June"),
    *("July", "August", "September", "October", "November", "December"),
)
_MONTH = "|".join(f"{name[:3]}(?:{name[3:]})?" for name in MONTHS).lower() + "|sept"
_YEAR = r"[12]\d{3}"
_LONGEST = 60  # characters
_FORMS = "Write it as 2021.5, mid 2021, end 2022, Dec 2022, 2022-12-31 or 2015-16."


@dataclass(frozen=True)
class Period:
    """From the instant `first` to the instant `end`, in years. For a moment they are the same."""

    first: float
    end: float

    @property
    def middle(self) -> float:
        return round((self.first + self.end) / 2, 3)


def read_date(written: object) -> Period:
    """The time that a date or a text covers.

    >>> read_date("2015-16"), read_date("2019/20")
    (Period(first=2015, end=2017), Period(first=2019.5, end=2020.5))
    >>> read_date("end 2022").middle, read_date("Dec 2021").middle, read_date(date(2022, 12, 31)).middle
    (2023.0, 2021.958, 2023.0)
    """
    text = " ".join(str(written).casefold().split())
    text = re.sub(r"[‐‑‒–—−]", "-", text)
    text = re.sub(r"[ t]\d\d?:\d\d(?::[\d.]+)?$|\*+$", "", text)  # a date cell's time; a footnote's mark
    text = re.sub(r"^(?:as (?:of|at)|in|at|on) (?:the )?", "", text)
    found = (_single(text) or _range(text)) if len(text) <= _LONGEST else None
    if found is None:
        raise InputError(f"{str(written)[:_LONGEST]!r} is not a year or a date. {_FORMS}")
    return found


def moment_words(year: float) -> str:
    """A whole year as an end would be read as included, and it is not.

    >>> moment_words(2021.0), moment_words(2015.34)
    ('1 January 2021', 'May 2015')
    """
    if year % 1 == 0:
        return f"1 January {year:.0f}"
    return f"{MONTHS[int(year % 1 * 12 + 0.1) % 12]} {int(year + 0.1 / 12)}"


def _single(text: str) -> Period | None:
    """A year, a quarter, a month or a day; or the start, middle or end of one."""
    part = r"(?:year[ -])?(start|beginning|mid|middle|end)(?:[ -]year)?"
    if found := re.fullmatch(rf"{part}(?: of)?[ -]?(.+)", text):
        which, whole = found[1], _single(found[2])
    elif found := re.fullmatch(rf"(.+?),? \(?{part}\)?", text):
        which, whole = found[2], _single(found[1])
    else:
        return _year_or_month(text) or _day(text)
    if whole is None:
        return None
    moment = whole.end if which == "end" else whole.middle if which.startswith("mid") else whole.first
    return Period(moment, moment)


def _year_or_month(text: str) -> Period | None:
    if re.fullmatch(_YEAR, text):
        return Period(int(text), int(text) + 1)
    if found := re.fullmatch(rf"q(?P<q>[1-4])[ /-]?(?P<y>{_YEAR})", text) or re.fullmatch(
        rf"(?P<y>{_YEAR})[ /-]?q(?P<q>[1-4])", text
    ):
        return _months(int(found["y"]), 3 * int(found["q"]) - 2, count=3)
    # Excel saves a month as Dec-21.
    if found := re.fullmatch(rf"({_MONTH})(?:\.?,?[ /-]?({_YEAR})|-(\d\d))", text):
        return _months(_full_year(found[2] or found[3]), _month_number(found[1]))
    if found := re.fullmatch(rf"({_YEAR})[ /-]({_MONTH})", text):
        return _months(int(found[1]), _month_number(found[2]))
    if found := re.fullmatch(rf"(0?[1-9]|1[0-2])[/-]({_YEAR})", text):
        return _months(int(found[2]), int(found[1]))
    return None


def _day(text: str) -> Period | None:
    text = re.sub(r"(?<=\d)(?:st|nd|rd|th)\b", "", text)
    if found := re.fullmatch(rf"({_YEAR})[/.-](\d\d?)[/.-](\d\d?)", text):
        year, month, day = map(int, found.groups())
    elif found := re.fullmatch(
        rf"(?P<d>\d\d?)[ -](?P<m>{_MONTH})\.?,?[ -](?P<y>{_YEAR}|\d\d)", text
    ) or re.fullmatch(rf"(?P<m>{_MONTH})\.? (?P<d>\d\d?),? (?P<y>{_YEAR})", text):
        year, month, day = _full_year(found["y"]), _month_number(found["m"]), int(found["d"])
    elif found := re.fullmatch(rf"(\d\d?)[/.-](\d\d?)[/.-]({_YEAR})", text):
        year, (month, day) = int(found[3]), sorted(map(int, found.group(1, 2)))
        if month != day <= 12:
            raise InputError(f"In {text!r} either number could be the month. Write the month as a word.")
    else:
        return None
    try:
        passed = date(year, month, day).timetuple().tm_yday - 1
    except ValueError:
        return None
    # The last day of a year stands for its end, as the first does for its start.
    moment = year + 1 if (month, day) == (12, 31) else round(year + passed / (365 + calendar.isleap(year)), 3)
    return Period(moment, moment)


def _range(text: str) -> Period | None:
    if found := re.fullmatch(rf"(fy ?)?({_YEAR}) ?([/-]) ?(\d\d|{_YEAR})", text):
        first, written = int(found[2]), int(found[4])
        last = first + (written - first) % 100 if written < 100 else written
        if last == first + 1 and (found[1] or found[3] == "/"):
            return Period(first + 0.5, last + 0.5)  # a financial year, whose months differ by country
        if last != first + 1 and 1 <= written <= 12:
            if first < last <= first + 10:
                raise InputError(
                    f"{text!r} could be a month or a run of years. Write the month or both years."
                )
            return _months(first, written)
        return Period(first, last + 1) if first <= last <= first + (30 if written < 100 else 100) else None
    for gap in re.finditer(r" ?- ?| to ", text):
        opening, closing = text[: gap.start()], _single(text[gap.end() :])
        if closing and re.fullmatch(_MONTH, opening):  # as in "May-Aug 2015"
            opening += f" {int(closing.first)}"
        if closing and (start := _single(opening)) and start.first <= closing.first:
            return Period(start.first, closing.end)
    return None


def _months(year: int, month: int, count: int = 1) -> Period:
    return Period(year + (month - 1) / 12, year + (month - 1 + count) / 12)


def _month_number(name: str) -> int:
    return [month[:3].lower() for month in MONTHS].index(name[:3]) + 1


def _full_year(digits: str) -> int:
    if len(digits) == 4:
        return int(digits)
    return int(digits) + (2000 if int(digits) < 70 else 1900)
