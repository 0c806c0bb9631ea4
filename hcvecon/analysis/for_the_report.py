"""The further analyses that a run makes so that its report cannot mislead."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from hcvecon.analysis.analyses import StudyAnalyses
from hcvecon.analysis.evaluation import needs_in
from hcvecon.analysis.sensitivity.one_way import BASE, one_way_batch, usual_cases
from hcvecon.analysis.supplement import Supplement
from hcvecon.analysis.target_years import target_years
from hcvecon.economics.effects import effect_of
from hcvecon.economics.record import read_record
from hcvecon.errors import InputError
from hcvecon.simulation.batch import Batch
from hcvecon.simulation.fit import begin
from hcvecon.simulation.search import most_steps, programme_times, target_search_of
from hcvecon.simulation.simulate import simulate
from hcvecon.study.study import Study

PROBE = 0.1  # the share by which an input with no range is lowered, to see whether it matters
PROBED = f"{PROBE:.0%} lower"
MOST_PROBES = 30  # a study with more such inputs has only its local ones tried
DATES = ("year", "calendar year")  # the units of an input that is a date
LATER = 50  # years past a missed target in which to look for the year that it is met


def supplement_of(study: Study, point: xr.Dataset, psa: xr.Dataset, cases: pd.DataFrame | None) -> Supplement:
    """`cases` is from `cases_and_probes`. A quick run has none, and leaves out the model's exhibits too."""
    searches = read_record(point).searches
    missed = {
        name: _why(study, name, need)
        for name, need in needs_in(point, searches).items()
        if not need["reached"].item()
    }
    found = Supplement(_headline(point), out_of_reach=missed, quick=cases is None)
    if cases is None:
        return found
    named = (cases["input"] + ": " + cases["setting"]).isin(study.design.cases)
    probed = (cases["setting"] == PROBED) & ~named
    own = cases[~probed].reset_index(drop=True)
    probes = cases[probed | (cases["input"] == BASE)].reset_index(drop=True)
    exhibits = study.model.exhibits(StudyAnalyses(study, psa, own)) if study.model.exhibits else []
    return replace(found, one_way=own, probes=probes, exhibits=list(exhibits))


def _headline(point: xr.Dataset) -> xr.Dataset:
    """The small part of the point estimate that a report on the PSA also shows."""
    names = [
        name
        for name in point.data_vars
        if name in ("cost", effect_of(point).name) or "target" in point[name].dims
    ]
    return point[names].drop_attrs(deep=False)


def cases_and_probes(study: Study) -> Batch[pd.DataFrame]:
    """The study's own cases; and a probe of each input that neither they nor the PSA ever move."""
    parameters, cases = usual_cases(study)
    prices, moved = study.model.prices(study.setting), {*parameters, *study.supplied}
    still = [
        name for name, row in study.rows.items() if row.value and not row.uncertain and name not in moved
    ]
    if len(set(still) - prices) > MOST_PROBES or study.model.replicates > 1:
        still = [name for name in still if name in {*study.design.local, *prices}]
    probes = {(name, PROBED): case for name in still if (case := _lowered(study, name))}
    return one_way_batch(study, parameters, cases, checked=probes)


def _lowered(study: Study, name: str) -> dict[str, float]:
    """The probe of one input, or nothing if a lower value would mean nothing or is not allowed."""
    row = study.rows[name]
    if row.unit in DATES:
        return {}
    case = {name: (row.value or 0) * (1 - PROBE)}
    try:
        study.replace(**case)
    except InputError:
        return {}
    return case


def _why(study: Study, name: str, need: xr.Dataset) -> dict[str, Any]:
    """When the best that can be done would meet the target, and whether the lever's limit stops it."""
    asked, calendar = target_search_of(study, name), study.setting.calendar
    lever = study.model.levers[asked.lever]
    best = {
        **asked.held,
        **need["allocation"].squeeze("draw").to_series().dropna(),
        asked.lever: need["nearest"].item(),
    }
    eased = {**best, asked.lever: lever.least + 0.9 * (best[asked.lever] - lever.least)}
    times = np.union1d(
        programme_times(study, min(calendar.target + LATER, calendar.start + 150)), calendar.target
    )
    result = simulate(study, {"best": best, "eased": eased}, by=[], times=times, lazy=True).compute()
    level, less = result[need["hardest"].item()].sel(time=calendar.target).values[:, 0]
    most = lever.least + lever.step * most_steps(study, begin(study, None, 1), asked.lever).item()
    return {
        "earliest_year": target_years(result, asked.goals).values[0, 0],
        "limit_binds": bool(best[asked.lever] >= most - lever.step and abs(less - level) > 0.005 * level),
    }
