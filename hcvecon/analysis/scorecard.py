"""Where each strategy stands on each of a study's targets."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr

from hcvecon.analysis.target_years import design_of, median_year, met_in_time, years_met
from hcvecon.economics.integrity import check_result
from hcvecon.errors import InputError, finite
from hcvecon.study.checks import calendar_of
from hcvecon.study.design import StudyDesign
from hcvecon.study.targets import Target, goals_of

LIKELY = 0.5  # the chance from which a tier counts as reached
NO_TIER = "none"


def scorecard(result: xr.Dataset, year: float | None = None) -> pd.DataFrame:
    """Each strategy of a `result` against each of its study's targets.

    The table is indexed by strategy and target. `limit` is the value that just meets the target, and `now`
    is the median at the programme's start; a target of several parts has neither. `chance` is the share of
    the draws that meet it in `year`, which is by default the study's target year. `year_met` is the median of
    the years from which it is met for good, to the result's end, and is NaN if most draws never get there.
    `tier` is the highest of the study's tiers that the strategy meets in `year` in half of the draws or more.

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
    result = result.expand_dims([dim for dim in ("strategy", "draw") if dim not in result.dims])
    asked = None if year is None else finite(year, "year")
    tables = {}
    for name in names:
        goals = goals_of(design, name)
        if asked is not None:
            goals = [replace(x, year=asked) for x in goals]
        tables[name] = _scores(result, goals, calendar.start, calendar.target)
    table = pd.concat(tables, names=["target"]).swaplevel().loc[result["strategy"].values]
    tiers = {
        strategy: [NO_TIER, *(tier for tier in design.tiers if table["chance"][strategy, tier] >= LIKELY)][-1]
        for strategy in result["strategy"].values
    }
    table["tier"] = table.index.get_level_values("strategy").map(tiers) if design.tiers else ""
    table.attrs = {"year": calendar.target if asked is None else asked}
    return table


def scored_targets(design: StudyDesign) -> list[str]:
    """Each reported target followed by its parts, then the tiers, and then all but the tiers' own parts."""
    with_parts = [each for name in design.reported_targets for each in (name, *design.targets[name].all_of)]
    tiers_parts = {part for name in design.tiers for part in design.targets[name].all_of}
    others = [name for name in design.targets if name not in tiers_parts]
    return list(dict.fromkeys([*with_parts, *design.tiers, *others]))


def _scores(result: xr.Dataset, goals: Sequence[Target], start: float, target: float) -> pd.DataFrame:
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
