"""A quick look at some plans beside the status quo: the report's own findings, gathered for one page."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import xarray as xr

from hcvecon.analysis.targets import scorecard
from hcvecon.report.data import ReportData, choose_best, report_data
from hcvecon.report.findings.strategies import COURSES, IncrementalRow, analyse_increments
from hcvecon.report.findings.targets import Programme, summarise_programmes
from hcvecon.report.run_summary import SHOWN_OUTCOMES

ALL_TAKEN = 0.97  # of the courses on offer
SPENDING = "spending"


@dataclass(frozen=True)
class PlanRun:
    """A result of the comparator and one plan, and what the report finds in it."""

    result: xr.Dataset
    data: ReportData
    plan: Programme
    _scorecards: dict[tuple[float, float], pd.DataFrame] = field(default_factory=dict)

    def score(self, year: float, end: float) -> pd.DataFrame:
        """The scorecard in `year`, counted to `end`. A kept plan is asked again at each move of a slider."""
        if (year, end) not in self._scorecards:
            due = self.result["time"].sel(time=year, method="bfill").item()
            self._scorecards[year, end] = scorecard(self.result.sel(time=slice(end)), due)
        return self._scorecards[year, end]


@dataclass(frozen=True)
class Curves:
    """One outcome, or the spending. Each strategy has its 2.5%, middle and 97.5% along the times."""

    name: str
    times: np.ndarray
    lines: dict[str, np.ndarray]


@dataclass(frozen=True)
class WhatIf:
    """The first of the plans is the one that is set out. The curves and the scorecard are for its years."""

    comparator: str
    plans: list[Programme]
    budget_lines: list[str]
    end: float  # the first year after the first plan
    short_of_courses: list[float]  # the years after its scale-up in which all that are on offer are taken
    target: str | None
    scorecard: pd.DataFrame | None  # with `year_met` counted to the `end`
    curves: list[Curves]
    rows: list[IncrementalRow]  # of the comparator, and the plans that move a lever
    best: str | None  # at the threshold


def summarise_plan(result: xr.Dataset) -> PlanRun:
    data = report_data(result)
    (plan,) = summarise_programmes(data)
    return PlanRun(result, data, plan)


def compare_plans(runs: Sequence[PlanRun]) -> WhatIf:
    """The runs must be of the same draws."""
    first, data = runs[0], runs[0].data
    end = min(first.plan.search.until or np.inf, data.calendar.horizon)
    target = next(iter(data.design.reported_targets), None)
    shown = {data.comparator: first} | {x.plan.strategy: x for x in runs if x.plan.changes_levers}
    outcomes = [run.data.outcomes.sel(strategy=[name]) for name, run in shown.items()]
    options = xr.concat(outcomes, "strategy", data_vars="all")
    return WhatIf(
        comparator=data.comparator,
        plans=[run.plan for run in runs],
        budget_lines=data.record.programme,
        end=end,
        short_of_courses=_find_shortages(first, end),
        target=target,
        scorecard=_score_strategies(shown, first.plan.counted_to, end) if target else None,
        curves=[_trace_curves(shown, x, end) for x in [*list(data.outputs)[:SHOWN_OUTCOMES], SPENDING]],
        rows=analyse_increments(options),
        best=choose_best(options, data.threshold) if data.threshold is not None and len(shown) > 1 else None,
    )


def _find_shortages(run: PlanRun, end: float) -> list[float]:
    data, name = run.data, run.plan.strategy
    assert data.run is not None and data.run.planning is not None
    if not (offer := data.design.plan.offer) or COURSES not in data.record.yearly_purchases:
        return []
    taken = data.run.planning.yearly_plans[name][COURSES]
    taken = taken[
        (taken.index >= data.calendar.start + (run.plan.search.scale_up or 1)) & (taken.index < end)
    ]
    # A result has each lever as it was just before each time, so a year's level is at its end.
    levels = run.result["levers"].sel(strategy=name, lever=offer.lever).mean("draw", skipna=False)
    return taken.index[taken >= ALL_TAKEN * np.interp(taken.index + 1, levels["time"], levels)].tolist()


def _score_strategies(runs: dict[str, PlanRun], year: float, end: float) -> pd.DataFrame:
    return pd.concat([run.score(year, end).loc[[name]] for name, run in runs.items()])


def _trace_curves(runs: dict[str, PlanRun], outcome: str, end: float) -> Curves:
    lines = {}
    for name, run in runs.items():
        assert run.data.run is not None and run.data.run.planning is not None
        if outcome == SPENDING:
            drawn = run.data.run.planning.spending.rename(year="time").sel(time=slice(end - 1e-6))
        else:
            drawn = run.result[outcome].sel(time=slice(end))
        values = drawn.sel(strategy=name).transpose("draw", "time").values
        lines[name] = np.quantile(values, [0.025, 0.5, 0.975], axis=0)
        if outcome == SPENDING:  # a budget is of means
            lines[name][1] = values.mean(axis=0)
    return Curves(outcome, drawn["time"].values, lines)
