"""Present values of amounts that accrue evenly over an interval."""

import math
from typing import TypeVar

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
