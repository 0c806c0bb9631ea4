"""Present values of amounts that accrue over an interval, or that are counted at its two ends."""

import math
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np
import xarray as xr
from scipy import special

from hcvecon.errors import InputError, finite, unknown

Years = TypeVar("Years", xr.DataArray, np.ndarray)
COMPOUNDING = ("continuous", "yearly")


@dataclass(frozen=True)
class Discounting:
    """For amounts in intervals of these `lengths`, whose `ends` are in years from the present."""

    ends: Any
    lengths: Any
    rate: float
    compounding: str
    cycle: float | None = None

    def present_value(self, amounts: Any, early: Any, years: Any = None) -> Any:
        """Of each interval's `amounts`. With `years`, they recur for that long from when they accrue.

        `early` is the amounts times their mean years ahead of the interval's middle. In a model with a
        `cycle`, what an interval of one cycle holds was counted at its two ends, and `early` says how much
        at each.

        >>> second_year = Discounting(np.array([2.0]), np.array([1.0]), 0.25, "yearly", cycle=1)
        >>> second_year.present_value(100.0, early=50.0).round(9)
        array([80.])
        """
        force, ends, lengths = force_of(self.rate, self.compounding), self.ends, self.lengths
        factors = discount_factors(ends, lengths, self.rate, self.compounding)
        if self.cycle:
            at_ends = math.e ** (-force * ends) * (1 + math.e ** (force * lengths)) / 2
            value = amounts * xr.where(lengths < 1.5 * self.cycle, at_ends, factors)
            value = value + early * (force * factors)
        else:
            value = (amounts + force * early) * factors
        return value if years is None else value * discounted_years(years, self.rate, self.compounding)


def discount_factors(ends: Years, lengths: Years, rate: float, compounding: str) -> Years:
    """The mean discount factor over each interval, given its end in years from the present."""
    force = force_of(rate, compounding)
    return math.e ** (-force * (ends - lengths)) * special.exprel(-force * lengths)


def discounted_years(years: Years, rate: float, compounding: str) -> Years:
    """The present value, as they begin, of this many years of life."""
    return years * special.exprel(-force_of(rate, compounding) * years)


def force_of(rate: float, compounding: str) -> float:
    """The continuous rate that discounts as much."""
    if compounding not in COMPOUNDING:
        raise unknown("compounding", compounding, COMPOUNDING)
    if not 0 <= finite(rate, "The discount rate") < 1:
        raise InputError(f"The discount rate is a share from 0 to below 1 (3% is 0.03), not {rate:g}.")
    return rate if compounding == "continuous" else math.log1p(rate)
