"""What a quick look says of some plans beside carrying on, as typed records of numbers."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from hcvecon.analysis.outlook import Outlook
from hcvecon.analysis.scorecard import LIKELY
from hcvecon.analysis.target_years import first_for_good
from hcvecon.report.data import choose_best
from hcvecon.report.findings.choice import Comparison, IncrementalRow, analyse_increments, comparison_of
from hcvecon.report.findings.programme import Outlay, outlay
from hcvecon.report.findings.strategies import COURSES
from hcvecon.report.run_summary import SHOWN_OUTCOMES, reported_targets
from hcvecon.report.saved import SavedFacts
from hcvecon.study.targets import Target, goals_of

ALL_TAKEN = 0.97  # of the courses on offer
SPENDING = "spending"


@dataclass(frozen=True)
class TriedPlan:
    name: str
    outlook: Outlook
    built_up: float  # the first year after its build-up
    year: float  # through which it runs, and in which it is judged
    end: float  # the first year after it
    moves: bool  # whether any lever leaves today's level
    beyond: list[str]  # the levers that it sets outside the study's limits


@dataclass(frozen=True)
class PlanFigures:
    outlay: Outlay
    year: float
    chance: float | None  # of the study's first target, in that year
    usual_chance: float | None
    deaths_averted: tuple[float, float] | None  # by that year, and by the horizon
    value: Comparison
    short_of_courses: list[float]  # the years after its build-up in which all that are on offer are taken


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
    first: TriedPlan
    plans: list[PlanFigures]
    target: str | None
    scorecard: pd.DataFrame | None  # as `scorecard` gives, but with `year_met` counted to the plan's end
    curves: list[Curves]
    rows: list[IncrementalRow]  # of the comparator, and the plans that move a lever
    best: str | None  # at the threshold


def outcomes_needed(facts: SavedFacts) -> list[str]:
    goals = [goal for name in reported_targets(facts.design)[:1] for goal in goals_of(facts.design, name)]
    return list(dict.fromkeys([*list(facts.outputs)[:SHOWN_OUTCOMES], *(goal.outcome for goal in goals)]))


def what_if(
    facts: SavedFacts,
    baselines: Mapping[str, np.ndarray],
    comparator: TriedPlan,
    plans: Sequence[TriedPlan],
) -> WhatIf:
    """`baselines` has each outcome in the baseline year, along draw."""
    first, target = plans[0], next(iter(reported_targets(facts.design)), None)
    goals = goals_of(facts.design, target) if target else []
    shown = [comparator, *(plan for plan in plans if plan.moves)]
    options = _collect_outcomes(facts, shown)
    best = choose_best(options, facts.threshold) if facts.threshold is not None and len(shown) > 1 else None
    return WhatIf(
        comparator=comparator.name,
        first=first,
        plans=[_figures(plan, comparator.outlook, goals, baselines) for plan in plans],
        target=target,
        scorecard=_scorecard(facts, target, shown, first, baselines) if target else None,
        curves=_curves(facts, shown, first.end),
        rows=analyse_increments(options),
        best=best,
    )


def _collect_outcomes(facts: SavedFacts, plans: Sequence[TriedPlan]) -> xr.Dataset:
    outlooks, dims = {plan.name: plan.outlook for plan in plans}, ("strategy", "draw")
    cost = np.array([each.cost for each in outlooks.values()])
    effect = facts.effect.sign * np.array([each.health for each in outlooks.values()])
    return xr.Dataset({"cost": (dims, cost), facts.effect.name: (dims, effect)}, {"strategy": list(outlooks)})


def _met(outlook: Outlook, goals: Sequence[Target], baselines: Mapping[str, np.ndarray]) -> np.ndarray:
    """The share of the draws in which the goals are met together, at each time."""
    each = [x.shortfall(outlook.outcomes[x.outcome], baselines[x.outcome][:, None]) <= 0 for x in goals]
    return np.all(each, axis=0).mean(axis=0)


def _figures(
    plan: TriedPlan,
    usual: Outlook,
    goals: Sequence[Target],
    baselines: Mapping[str, np.ndarray],
) -> PlanFigures:
    own, during = plan.outlook, plan.outlook.yearly.index < plan.end
    chance = usual_chance = averted = None
    if goals:
        then = np.searchsorted(own.times, plan.year)
        chance, usual_chance = (_met(each, goals, baselines)[then] for each in (own, usual))
    if own.deaths is not None and usual.deaths is not None:
        fewer = usual.deaths - own.deaths
        averted = fewer[fewer.index < plan.year].sum(), fewer.sum()
    short: list[float] = []
    if own.offered is not None and COURSES in own.yearly:
        all_taken = own.yearly[COURSES] >= ALL_TAKEN * own.offered
        short = own.yearly.index[all_taken & during & (own.yearly.index >= plan.built_up)].tolist()
    totals = own.spending[:, during].sum(axis=1)
    return PlanFigures(
        outlay=outlay(plan.name, own.yearly[during], usual.yearly[during], totals, plan.year),
        year=plan.year,
        chance=chance,
        usual_chance=usual_chance,
        deaths_averted=averted,
        value=comparison_of(own.cost - usual.cost, own.health - usual.health),
        short_of_courses=short,
    )


def _scorecard(
    facts: SavedFacts,
    target: str,
    plans: Sequence[TriedPlan],
    first: TriedPlan,
    baselines: Mapping[str, np.ndarray],
) -> pd.DataFrame:
    rows, times = {}, first.outlook.times
    for name in [*facts.design.targets[target].all_of, target]:
        goals, limit, now = goals_of(facts.design, name), np.nan, np.nan
        if len(goals) == 1:
            limit = float(np.median(goals[0].limit(baselines[goals[0].outcome])))
            now = float(np.median(plans[0].outlook.outcomes[goals[0].outcome][:, 0]))
        for plan in plans:
            chances = _met(plan.outlook, goals, baselines)
            year = first_for_good(chances[times <= first.end] >= LIKELY, times)
            rows[plan.name, name] = limit, now, chances[np.searchsorted(times, first.year)], float(year)
    index = pd.MultiIndex.from_tuples(rows, names=["strategy", "target"])
    return pd.DataFrame(list(rows.values()), index, ["limit", "now", "chance", "year_met"])


def _curves(facts: SavedFacts, plans: Sequence[TriedPlan], end: float) -> list[Curves]:
    times, years = plans[0].outlook.times, plans[0].outlook.yearly.index.to_numpy()
    curves = []
    for name in list(facts.outputs)[:SHOWN_OUTCOMES]:
        drawn = {plan.name: plan.outlook.outcomes[name][:, times <= end] for plan in plans}
        lines = {plan: np.quantile(each, [0.025, 0.5, 0.975], axis=0) for plan, each in drawn.items()}
        curves.append(Curves(name, times[times <= end], lines))
    lines = {}
    for plan in plans:
        spent = plan.outlook.spending[:, years < end]
        lower, upper = np.quantile(spent, [0.025, 0.975], axis=0)
        lines[plan.name] = np.array([lower, spent.mean(axis=0), upper])  # a budget is of means
    return [*curves, Curves(SPENDING, years[years < end], lines)]
