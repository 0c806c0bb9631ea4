"""Finds parameters that are given for one period, such as a month, and used as if for another."""

import math
import re
from collections.abc import Mapping

from hcvecon.economics.prices import Item, names_in
from hcvecon.errors import InputError
from hcvecon.files.reading.units import read_unit, times_a_year
from hcvecon.parameters.table import Parameter
from hcvecon.study.contract.model import Model

_OF_TIME = re.compile(r"(?i)year|annu|quarter|month|fortnight|week|day|daily|hour|cycle")


def periods_a_year(unit: str, cycle: float | None = None) -> float | None:
    """How often the period in a unit such as "currency per month" comes in a year, if it has one.

    >>> periods_a_year("monthly probability"), periods_a_year("QALYs per cycle", 0.25)
    (12.0, 4.0)
    """
    found = [
        1 / cycle if cycle and re.fullmatch(r"(?:model |markov )?cycle", per) else times_a_year(per)
        for per in read_unit(unit).per
    ]
    return next(filter(None, found), None)


def speaks_of_time(unit: str) -> bool:
    return bool(_OF_TIME.search(unit))


def check_item_period(item: Item, rows: Mapping[str, Parameter], model: Model) -> None:
    """A price or utility of a state is for a year, so one for another period needs a factor."""
    for name in names_in(item) if item.event is None else ():
        times = periods_a_year(rows[name].unit, model.cycle_length)
        if times is None or math.isclose(times, 1):
            continue
        others = [rows[other] for other in names_in(item) if other != name]
        units = [row.unit for row in others] + ([model.levers[item.lever].unit] if item.lever else [])
        # Another term, such as days in hospital a year, may make it yearly. So may a factor that is nearer to
        # the number of periods than to 1, which then holds some share as well.
        if (
            any(map(speaks_of_time, units))
            or any(math.isclose(row.value or 0, times, rel_tol=0.02) for row in others)
            or not item.factor
            or math.log(abs(item.factor)) / math.log(times) > 0.5
        ):
            continue
        raise InputError(
            f"{name} is in {rows[name].unit!r}, but a {type(item).__name__} is for a year in a state, "
            f"whatever the cycle. Give this one factor={item.factor * times:.6g}, or give {name} and its "
            "unit for a year."
        )
