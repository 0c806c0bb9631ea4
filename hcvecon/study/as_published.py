"""Turns an observation's outcome, date and ages, as they were published, into the model's own terms.

Each function adds to `notes` how it took what was written.
"""

from collections.abc import Mapping
from numbers import Real
from typing import Any

from hcvecon.errors import InputError
from hcvecon.study.contract.ages import plain_ages
from hcvecon.study.dates import Period, moment_words, read_date
from hcvecon.study.observation_columns import words_of

Outputs = Mapping[str, tuple[str, str]]  # each outcome's units and long name
_EVERY_AGE = ("", "all", "all ages", "all age groups", "any", "total", "overall", "n a", "na")


def outcome_named(written: str, outputs: Outputs) -> str:
    """An outcome by its name in any capitals, or by its words. One that is unknown is left for the check."""
    name, words = written.replace(" ", "_"), words_of(written)
    by_name = [each for each in outputs if words_of(each) == words]
    by_words = [each for each, (_, long_name) in outputs.items() if words_of(long_name) == words]
    found = by_name or by_words
    return found[0] if name not in outputs and len(found) == 1 else name


def ages_of(written: str, notes: list[str]) -> str:
    if words_of(written) in _EVERY_AGE:
        return ""
    if (ages := plain_ages(written)) != written:
        notes.append(f"the ages {written!r} were taken as {ages}")
    return ages


def is_a_yearly_count(units: str) -> bool:
    return units.endswith(" a year") and not units.startswith("per ")


def years_of(year: Any, end_year: Any, units: str, notes: list[str]) -> tuple[Any, Any]:
    """`year` and `end_year` as instants. A number is one already, and a blank is left as it is."""
    year, end_year = _as_number(year), _as_number(end_year)
    if not _is_plain(end_year):
        end_year = _taken(end_year, read_date(end_year).end, notes)
    if _is_plain(year):
        return year, end_year
    period = read_date(year)
    if end_year != "":
        return _taken(year, period.first, notes), end_year
    if units.startswith("courses"):
        return _total_over(year, period, notes)
    if is_a_yearly_count(units) and period.end - period.first > 2:
        raise InputError(
            f"A figure for {_shown(year)} could be a total or a yearly mean. For a total, give the year "
            f"{period.first:g} and the end_year {period.end:g}. For a mean, give the year {period.middle:g}."
        )
    _taken(year, period.middle, notes)
    if period.end > period.first:
        notes[-1] += ", its middle"
    if is_a_yearly_count(units):
        notes[-1] += ", and the figure as a yearly one"
    return period.middle, end_year


def _total_over(written: Any, period: Period, notes: list[str]) -> tuple[float, float]:
    """Registers give courses as totals, often since the programme began."""
    if period.end - period.first < 1:
        raise InputError(
            f"Courses at {_shown(written)} could be one year's or all so far. Give the first year that they "
            "cover as year, and this date as end_year."
        )
    first, end = moment_words(period.first), moment_words(period.end)
    notes.append(f"{_shown(written)} was taken as a total from {first} to {end}")
    return period.first, period.end


def _as_number(cell: Any) -> Any:
    """One date in a DataFrame's column makes text of all its years."""
    return float(cell) if isinstance(cell, str) and cell.strip().replace(".", "", 1).isdecimal() else cell


def _is_plain(cell: Any) -> bool:
    return isinstance(cell, Real) or cell == ""


def _shown(written: Any) -> str:
    return repr(str(written).removesuffix(" 00:00:00"))


def _taken(written: Any, year: float, notes: list[str]) -> float:
    notes.append(f"{_shown(written)} was taken as {year:.6g} ({moment_words(year)})")
    return round(year, 3)
