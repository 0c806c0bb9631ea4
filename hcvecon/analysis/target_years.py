"""When each strategy meets a target, and whether it does so in time."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from hcvecon.economics.integrity import check_result
from hcvecon.economics.record import ResultRecord
from hcvecon.errors import InputError, unknown
from hcvecon.study.design import StudyDesign
from hcvecon.study.study import parts_of
from hcvecon.study.targets import Target, goals_in


def target_years(result: xr.Dataset, target: str | Target | Sequence[Target]) -> xr.DataArray:
    """The first of the result's times from which the target is met for good, along (strategy, draw).

    It is NaN if the target is not met at the last time. The target's own year plays no part. `result` is from
    `simulate` or `load`. `target` is as in `reach_target`.

    >>> import hcvecon as hv
    >>> result = hv.simulate(hv.load_study("victoria"), {"none": {}, "treat": {"courses": 100}})
    >>> hv.target_years(result, hv.Target("prevalence", fall=0.01)).isnull().values.ravel().tolist()
    [True, False]
    """
    result, record = check_result(result, "targets", further=True)
    return years_met(result, goals_in(design_of(record), target))


def design_of(record: ResultRecord) -> StudyDesign:
    return parts_of(record.study)["design"]


def all_met(result: xr.Dataset, goals: Sequence[Target]) -> xr.DataArray:
    """Whether the goals are met together, at each of the result's times."""
    return xr.concat([_meets(result, goal) for goal in goals], "goal").all("goal")


def years_met(result: xr.Dataset, goals: Sequence[Target]) -> xr.DataArray:
    met = all_met(result, goals).transpose(..., "time")
    years = first_for_good(met.values, result["time"].values)
    about = {"units": "year", "long_name": "first year in which the target is met for good"}
    return met.isel(time=0, drop=True).copy(data=years).rename("year").assign_attrs(about)


def median_year(years: xr.DataArray) -> np.ndarray:
    """Along strategy: the year by which half of the draws have met a target, or NaN if they never do."""
    never_last = years.fillna(np.inf).transpose("strategy", "draw")
    median = np.quantile(never_last, 0.5, axis=1, method="inverted_cdf")
    return np.where(np.isinf(median), np.nan, median)


def first_for_good(met: np.ndarray, times: np.ndarray) -> np.ndarray:
    """The first of the `times` from which something is `met` to the end of its last axis, or NaN."""
    for_good = np.logical_and.accumulate(met[..., ::-1], axis=-1)[..., ::-1]
    return np.where(for_good[..., -1], times[for_good.argmax(axis=-1)], np.nan)


def met_in_time(result: xr.Dataset, goals: Sequence[Target], usual: float) -> xr.DataArray | None:
    """Whether each goal is met in its own year, or else the `usual`; None if the result ends too soon."""
    years = [usual if goal.year is None else goal.year for goal in goals]
    if not np.isin(years, result["time"]).all():
        return None
    met = [_meets(result, goal).sel(time=year, drop=True) for goal, year in zip(goals, years, strict=True)]
    return xr.concat(met, "goal").all("goal")


def _meets(result: xr.Dataset, goal: Target) -> xr.DataArray:
    known = [name for name in np.atleast_1d(result["outcome"]) if name in result and "outcome" in result.dims]
    if goal.outcome not in known:
        raise unknown("outcome", goal.outcome, known)
    short = goal.shortfall(result[goal.outcome], result["baseline"].sel(outcome=goal.outcome, drop=True))
    if short.isnull().any():
        raise InputError(f"{goal.outcome} is missing in some draws of this result.")
    return short <= 0
