"""Targets: how much is needed to reach one, when each strategy meets it, and the scorecard of them all."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial, reduce
from operator import and_
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from hcvecon.economics.integrity import check_result, restore_strategy_and_draw
from hcvecon.economics.record import ResultRecord
from hcvecon.errors import InputError, finite, unknown
from hcvecon.simulation.blocks import gather
from hcvecon.simulation.fit import fitted_draws
from hcvecon.simulation.results import provenance
from hcvecon.simulation.search import TargetSearch, search, target_search_of, warm_start
from hcvecon.study.checks import calendar_of, check_chance
from hcvecon.study.design import StudyDesign
from hcvecon.study.study import Study, copy_for_job, draw_numbers, parts_of
from hcvecon.study.targets import Target, goals_in, goals_of

LIKELY = 0.5  # the chance from which a tier counts as reached
NO_TIER = "none"


def reach_target(
    study: Study,
    target: str | Target | Sequence[Target],
    *,
    draws: int | None = None,
    seed: int = 1,
    lever: str | None = None,
    levers: Mapping[str, Any] | None = None,
) -> xr.Dataset:
    """Find the least of a lever, such as courses a year, that reaches a target in each draw.

    Parameters
    ----------
    study : Study
        From `load_study`.
    target : str, Target or sequence of Target
        One of the study's by name, or any to meet at once.
    draws : int, optional
        The number of draws; None is the point estimate.
    seed : int
        The same seed gives the same draws.
    lever : str, optional
        The lever to search, if not the study's usual one.
    levers : mapping, optional
        Levers to hold fixed. Allocation levers that are not held take their best value.

    Returns
    -------
    xarray.Dataset
        Along draw, the lever's variable (such as `courses`), which is NaN where not `reached`. There `fall`
        and `level` are the best attainable, with the amount `nearest`.

    Examples
    --------
    >>> import hcvecon as hv
    >>> hv.reach_target(hv.load_study("australia"), "incidence")["courses"].round(-2).item()
    4700.0
    """
    study = copy_for_job(study)
    numbers = draw_numbers(study, draws, seed)
    spec = target_search_of(study, target, lever, levers)
    point = fitted_draws(study, None, seed).start
    need = search(study, point, spec)
    if numbers is not None:
        work = partial(_search_block, study, warm_start(study, point, spec, need), seed)
        need = gather(work, need, numbers, study.model.block, "Searching draws")
    label = target if isinstance(target, str) else repr(target)
    return need.assign_attrs(provenance(study, None if numbers is None else seed), target=label)


def _search_block(study: Study, spec: TargetSearch, seed: int, numbers: np.ndarray | None) -> xr.Dataset:
    return search(study, fitted_draws(study, numbers, seed).start, spec)


def amounts_of(need: xr.Dataset) -> np.ndarray:
    """Each draw's need in rising order, with infinity where the target is out of reach."""
    if (
        not isinstance(need, xr.Dataset)
        or not {"reached", "nearest"} <= set(need)
        or set(need["reached"].dims) - {"draw"}
    ):
        raise InputError("This needs a result of reach_target, with all of its variables.")
    reached, nearest = np.atleast_1d(need["reached"], need["nearest"])
    # Scaling leaves `reached` with 0 and one other value. A draw that is out of reach needs NaN, never 0.
    masked = np.isnan(reached * 1.0) | ((reached == 0) & np.asarray(need.get(need.attrs.get("lever")) == 0))
    if masked.any() or len(set(reached.tolist()) - {0}) > 1 or not len(reached):
        raise InputError(
            "This search's draws have been masked or changed, so it no longer says which reach the target. "
            "Select draws with sel or isel, and do any arithmetic on what the analysis gives."
        )
    return np.sort(np.where(reached, nearest, np.inf))


def needed_for(need: xr.Dataset, chance: float = 0.95) -> float:
    """Give the least of the lever that reaches the target with a given probability.

    Parameters
    ----------
    need : xarray.Dataset
        From `reach_target`.
    chance : float
        The share of the draws that must reach it.

    Returns
    -------
    float
        In the lever's unit; infinity if too many draws are out of reach.

    Examples
    --------
    >>> import hcvecon as hv
    >>> need = hv.reach_target(hv.load_study("australia"), "incidence", draws=4)
    >>> bool(hv.needed_for(need, 0.95) == need["courses"].max())
    True
    """
    amounts = amounts_of(need)
    check_chance(chance)
    return float(amounts[max(0, int(np.ceil(chance * len(amounts) - 1e-9)) - 1)])


def chance_of_reaching(need: xr.Dataset, amounts: ArrayLike) -> xr.DataArray:
    """Give the probability of reaching the target with each of several amounts.

    Parameters
    ----------
    need : xarray.Dataset
        From `reach_target`.
    amounts : array_like
        Levels of the lever, such as courses a year.

    Returns
    -------
    xarray.DataArray
        Along the lever, the share of the draws in which that amount is enough.

    Examples
    --------
    >>> import hcvecon as hv
    >>> need = hv.reach_target(hv.load_study("australia"), "incidence", draws=4)
    >>> hv.chance_of_reaching(need, [100, 50_000]).values.tolist()
    [0.0, 1.0]
    """
    needs, lever = amounts_of(need), need.attrs.get("lever", "courses")
    levels = np.atleast_1d(np.asarray(amounts, float))
    if not np.isfinite(levels).all():
        raise InputError(f"amounts must be finite numbers, not {amounts!r}.")
    coords = {lever: (lever, levels, {"units": need["nearest"].attrs.get("units", "")})}
    about = {"units": "probability", "long_name": "chance of reaching the target"}
    return xr.DataArray(
        np.searchsorted(needs, levels, side="right") / len(needs), coords, lever, "chance", about
    )


def need_summary(need: xr.Dataset) -> pd.Series:
    """Summarise how much is needed, with draws that are out of reach counted as beyond the top.

    Parameters
    ----------
    need : xarray.Dataset
        From `reach_target`.

    Returns
    -------
    Series
        The median and 95% interval in the lever's unit, and the counts of draws.

    Examples
    --------
    >>> import hcvecon as hv
    >>> need = hv.reach_target(hv.load_study("australia"), "incidence", draws=4)
    >>> hv.need_summary(need).index.tolist()
    ['median', 'lower', 'upper', 'for_95_percent_chance', 'out_of_reach', 'draws']
    """
    amounts = amounts_of(need)
    return pd.Series(
        {
            "median": needed_for(need, 0.5),
            "lower": needed_for(need, 0.025),
            "upper": needed_for(need, 0.975),
            "for_95_percent_chance": needed_for(need, 0.95),
            "out_of_reach": np.isinf(amounts).sum(),
            "draws": len(amounts),
        }
    )


def target_years(result: xr.Dataset, target: str | Target | Sequence[Target]) -> xr.DataArray:
    """Find the first of a result's times from which a target is met for good.

    Parameters
    ----------
    result : xarray.Dataset
        From `simulate` or `load`.
    target : str, Target or sequence of Target
        As in `reach_target`. The target's own year plays no part.

    Returns
    -------
    xarray.DataArray
        The year along (strategy, draw); NaN if the target is not met at the last time.

    Examples
    --------
    >>> import hcvecon as hv
    >>> result = hv.simulate(hv.load_study("victoria"), {"none": {}, "treat": {"courses": 100}})
    >>> hv.target_years(result, hv.Target("prevalence", fall=0.01)).isnull().values.ravel().tolist()
    [True, False]
    """
    result, record = check_result(result, "targets", further=True)
    years, first = years_met(result, goals_in(design_of(record), target)), result["time"].values[0]
    if first > record.valuation.start and (years == first).any():
        raise InputError(
            f"The target is already met in {first:g}, where this result begins, so it cannot tell when that "
            "happened. Keep the years from the programme's start."
        )
    return years


def design_of(record: ResultRecord) -> StudyDesign:
    return parts_of(record.study)["design"]


def all_met(result: xr.Dataset, goals: Sequence[Target]) -> xr.DataArray:
    """Whether the goals are met together, at each of the result's times."""
    met = reduce(and_, [_meets(result, goal) for goal in goals])
    return xr.DataArray(met, result[goals[0].outcome].coords)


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
    times = result.indexes["time"].get_indexer(pd.Index(years))
    met = reduce(and_, [_meets(result, goal).isel(time=i) for goal, i in zip(goals, times, strict=True)])
    return xr.DataArray(met, result[goals[0].outcome].isel(time=0, drop=True).coords)


def _meets(result: xr.Dataset, goal: Target) -> xr.Variable:
    """Without coordinates, which take longer to align than the comparison takes."""
    outcomes = result.variables["outcome"].values.tolist() if "outcome" in result.dims else []
    if goal.outcome not in (known := [name for name in outcomes if name in result]):
        raise unknown("outcome", goal.outcome, known)
    baseline = result.variables["baseline"].isel(outcome=outcomes.index(goal.outcome))
    short = goal.shortfall(result.variables[goal.outcome], baseline)
    if short.isnull().any():
        raise InputError(f"{goal.outcome} is missing in some draws of this result.")
    return short <= 0


def scorecard(result: xr.Dataset, year: float | None = None) -> pd.DataFrame:
    """Score each strategy against each of its study's targets.

    Parameters
    ----------
    result : xarray.Dataset
        From `simulate` or `load`.
    year : float, optional
        The year in which to judge them; by default, the study's target year.

    Returns
    -------
    DataFrame
        By strategy and target. `limit` is the value that just meets the target, and `now` is the median at
        the programme's start; a target of several parts has neither. `chance` is the share of the draws that
        meet it in `year`. `year_met` is the median year from which it is met for good, and is NaN if most
        draws never get there. `tier` is the highest tier that is met in `year` in half of the draws or more.

    Examples
    --------
    >>> import hcvecon as hv
    >>> result = hv.simulate(hv.load_study("australia"), {"none": {}, "many": {"courses": 9000}}, by=[])
    >>> hv.scorecard(result)["chance"].xs("incidence", level="target").tolist()
    [0.0, 1.0]
    """
    result, record = check_result(result, "targets")
    design = design_of(record)
    if not (names := scored_targets(design)):
        raise InputError("This result's study has no targets to score.")
    calendar = calendar_of(design.calendar)
    result = restore_strategy_and_draw(result)
    chosen_year = None if year is None else finite(year, "year")
    tables = {}
    for name in names:
        goals = goals_of(design, name)
        if chosen_year is not None:
            goals = [replace(x, year=chosen_year) for x in goals]
        tables[name] = _score_goals(result, goals, calendar.start, calendar.target)
    table = pd.concat(tables, names=["target"]).swaplevel().loc[result["strategy"].values]
    tiers = {
        strategy: [NO_TIER, *(tier for tier in design.tiers if table["chance"][strategy, tier] >= LIKELY)][-1]
        for strategy in result["strategy"].values
    }
    table["tier"] = table.index.get_level_values("strategy").map(tiers) if design.tiers else ""
    table.attrs = {"year": calendar.target if chosen_year is None else chosen_year}
    return table


def scored_targets(design: StudyDesign) -> list[str]:
    """Each reported target followed by its parts, then the tiers, and then all but the tiers' own parts."""
    with_parts = [each for name in design.reported_targets for each in (name, *design.targets[name].all_of)]
    tiers_parts = {part for name in design.tiers for part in design.targets[name].all_of}
    others = [name for name in design.targets if name not in tiers_parts]
    return list(dict.fromkeys([*with_parts, *design.tiers, *others]))


def _score_goals(result: xr.Dataset, goals: Sequence[Target], start: float, target: float) -> pd.DataFrame:
    if (met := met_in_time(result, goals, target)) is None or start not in result["time"]:
        needed = ", ".join(f"{each:g}" for each in sorted({start, *(x.year or target for x in goals)}))
        raise InputError(f"A scorecard needs a result whose times include {needed}.")
    limit = now = np.full(result.sizes["strategy"], np.nan)
    if len(goals) == 1:
        # By strategy, since those that were joined from two runs need not share a past.
        opening = result[goals[0].outcome].sel(time=start)
        baseline = result["baseline"].sel(outcome=goals[0].outcome).broadcast_like(opening).values
        limit = np.median(np.broadcast_to(goals[0].limit(baseline), baseline.shape), axis=1)
        now = np.median(opening.values, axis=1)
    columns = {
        "limit": limit,
        "now": now,
        "chance": met.mean("draw").values,
        "year_met": median_year(years_met(result.sel(time=slice(start, None)), goals)),
    }
    return pd.DataFrame(columns, pd.Index(result["strategy"].values, name="strategy"))
