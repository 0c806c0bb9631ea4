"""Present values of amounts that accrue over an interval, or that are counted at its two ends."""

import math
from typing import Any, TypeVar

import numpy as np
import xarray as xr
from scipy import special

from hcvecon.errors import InputError, finite, unknown

Years = TypeVar("Years", xr.DataArray, np.ndarray)
COMPOUNDING = ("continuous", "yearly")


def discount_factors(ends: Years, lengths: Years, rate: float, compounding: str) -> Years:
    """The mean discount factor over each interval, given its end in years from the present."""
    force = force_of(rate, compounding)
    return math.e ** (-force * (ends - lengths)) * special.exprel(-force * lengths)


def present_value(
    amounts: Years,
    early: Years | float,
    ends: Years,
    lengths: Years,
    rate: float,
    compounding: str,
    cycle: float | None = None,
) -> Years:
    """The present value of each interval's `amounts`, given its end in years from the present.

    `early` is the amounts times their mean years ahead of the interval's middle. In a model with a `cycle`,
    what an interval of one cycle holds was counted at its two ends, and `early` says how much at each.

    >>> all_at_the_start = np.array([100.0]), np.array([50.0])
    >>> present_value(*all_at_the_start, np.array([2.0]), np.array([1.0]), 0.25, "yearly", cycle=1).round(9)
    array([80.])
    """
    force, factors = force_of(rate, compounding), discount_factors(ends, lengths, rate, compounding)
    if not cycle:
        return (amounts + force * early) * factors
    at_ends: Any = math.e ** (-force * ends) * (1 + math.e ** (force * lengths)) / 2
    return amounts * xr.where(lengths < 1.5 * cycle, at_ends, factors) + early * (force * factors)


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
