"""Runs candidate plans on draws that are fitted once, and keeps only what a search needs of each."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from hcvecon.economics.accrued import Accrued
from hcvecon.economics.effects import effect_of
from hcvecon.economics.prices import TREATMENT, Cost, Item, is_counted
from hcvecon.economics.valuation import discount_flows, price_amounts
from hcvecon.simulation.blocks import map_blocks
from hcvecon.simulation.fit import fitted_starts, join_draws
from hcvecon.simulation.planning.decisions import DecisionSpace, Stages
from hcvecon.simulation.results import Amounts, programme_costs, run_with_amounts, valuation_of
from hcvecon.simulation.search import programme_times
from hcvecon.study.contract.model import ResultLabels, Start
from hcvecon.study.study import Study
from hcvecon.study.targets import Target

DRAWS_A_FIT, RUNS_A_TASK, FEWEST_RUNS_TO_SHARE = 96, 320, 32


class Evaluation(NamedTuple):
    """One candidate's figures, all along (draw, ...)."""

    shortfall: np.ndarray  # by goal, as a share of its limit; 0 or less where it is met
    spending: np.ndarray  # by year of the plan and category, undiscounted
    cost: np.ndarray  # that spending, discounted
    total_cost: np.ndarray  # every cost that was asked for, discounted, for as long as the run lasts
    health: np.ndarray  # discounted QALYs, or DALYs negated
    courses: np.ndarray  # taken up in each year of the plan, if spending was asked for
    deaths: np.ndarray  # of the kind that the study names for plans, for as long as the run lasts


def fit_draws(study: Study, numbers: np.ndarray, seed: int) -> Start:
    """These draws at the programme's start."""
    return join_draws(fitted_starts(study, numbers, seed, DRAWS_A_FIT))


def list_years(study: Study, end: float | None) -> np.ndarray:
    """The years in which a plan's money is spent."""
    calendar = study.setting.calendar
    return np.arange(calendar.start, min(end or np.inf, calendar.horizon) - 1e-9)


def evaluate_strategy(
    study: Study, draws: Start, strategy: Mapping[str, Any], end: float | None, **wanted: Any
) -> Evaluation:
    """One strategy's spending up to `end`, and whatever else is `wanted` of an `Evaluator`."""
    calendar = study.setting.calendar
    space = DecisionSpace(Stages(calendar.start, 1, calendar.target, None, end), {}, strategy)
    return Evaluator(study, space, spending=True, **wanted).evaluate(np.zeros((1, 0)), draws)[0]


@dataclass(frozen=True)
class Evaluator:
    """What to work out for each candidate: its `goals`, and if asked its spending, health and other costs."""

    study: Study
    space: DecisionSpace
    goals: Sequence[Target] = ()
    spending: bool = False
    health: bool = False
    other_costs: bool = False

    def evaluate(self, candidates: np.ndarray, draws: Start) -> list[Evaluation]:
        """Each of the `candidates`, along (candidate, variable), on all of the `draws`."""
        count = draws.draws.size
        runs = np.arange(len(candidates) * count)
        # An even number of equal tasks, so that a second core is never left idle.
        tasks = 2 * -(-len(runs) // (2 * RUNS_A_TASK)) if len(runs) >= FEWEST_RUNS_TO_SHARE else 1
        parts = [(draws.take(x % count), candidates[x // count]) for x in np.array_split(runs, tasks)]
        found = map_blocks(self._run, parts, "Trying plans")
        fields = (np.split(np.concatenate(each), len(candidates)) for each in zip(*found, strict=True))
        return [Evaluation(*each) for each in zip(*fields, strict=True)]

    @cached_property
    def years(self) -> np.ndarray:
        return list_years(self.study, self.space.stages.end)

    @cached_property
    def categories(self) -> list[str]:
        return programme_costs(self.study)

    def _run(self, task: tuple[Start, np.ndarray]) -> Evaluation:
        (start, x), model, setting = task, self.study.model, self.study.setting
        calendar, (items, labels) = setting.calendar, self._needed
        end = min(self.space.stages.end or np.inf, calendar.horizon)
        due = [calendar.target if goal.year is None else goal.year for goal in self.goals]
        ends = [*due, *[end] * self.spending, *[calendar.horizon] * self.health]
        times = np.union1d(programme_times(self.study, max(ends)), ends)
        levers = self.space.make_profiles(self.study, start, x)
        outputs = sorted({goal.outcome for goal in self.goals})
        detailed = any(not item.event for item in items)
        run, amounts = run_with_amounts(
            model, setting, start, levers, times, items, labels, outputs, detailed
        )
        shortfall = np.zeros((len(x), len(self.goals)))
        for i, (goal, year) in enumerate(zip(self.goals, due, strict=True)):
            outcome = run.outputs[goal.outcome]
            baseline = start.baseline.get(goal.outcome, outcome[:, 0])
            scale = goal.limit(baseline) + 0.01 * baseline + 1e-300  # a limit can be 0
            shortfall[:, i] = goal.shortfall(outcome[:, np.searchsorted(times, year)], baseline) / scale

        def count(*events: str | None) -> np.ndarray:
            return run.events[..., [each in events for each in labels.events]].sum(axis=(2, 3))

        # Each interval's money goes to the plan's year in which it falls, and none counts after the plan.
        falls_in = np.searchsorted(self.years, times - 1e-9) - 1
        in_year = (falls_in[:, None] == np.arange(len(self.years))) & (times <= end + 1e-9)[:, None]
        courses = count(*(x.event for x in items if isinstance(x, Cost) and x.category == TREATMENT))
        spent, cost, total, health = self._value(start, times, amounts, in_year)
        deaths = count(self.study.design.plan.deaths).sum(axis=1)
        return Evaluation(shortfall, spent, cost, total, health, courses @ in_year, deaths)

    @cached_property
    def _needed(self) -> tuple[list[Item], ResultLabels]:
        """The prices and utilities that are needed, and the least that a run must record for them."""
        model, setting, design = self.study.model, self.study.setting, self.study.design
        categories = self.categories if self.spending else []
        items = [
            item
            for item in model.valuation(setting)
            if is_counted(item, design.economics.effect, design.economics.perspective)
            and (self.other_costs or item.category in categories if isinstance(item, Cost) else self.health)
        ]
        strata = [axis for axis in model.layout(setting).strata_axes if any(axis in x.where for x in items)]
        events = {x.event for x in items} | {design.plan.deaths if items else None}
        return items, replace(model.layout(setting, strata), events=sorted(filter(None, events)))

    def _value(
        self, start: Start, times: np.ndarray, found: Amounts, in_year: np.ndarray
    ) -> list[np.ndarray]:
        """Spending by year and category, its present value, that of all costs, and health."""
        dims, names = ("draw", "time"), list(start.draws)
        intervals = {"time": times, "interval": ("time", np.diff(times, prepend=times[0]))}
        like = xr.DataArray(np.zeros((start.draws.size, len(times))), intervals, dims)
        values = xr.DataArray([start.draws[x] for x in names], {"parameter": names}, ("parameter", "draw"))

        def accrue(_: Item, number: int) -> Accrued:
            amount, earliness = found.amounts[:, :, number], found.earliness[:, :, number]
            return Accrued(xr.Variable(dims, amount), xr.Variable(dims, amount * earliness))

        flows = price_amounts(self._needed[0], accrue, values, like, self._settings)
        present, within = discount_flows(flows), times <= self.study.setting.calendar.horizon
        own = np.equal.outer(flows["category"].values, np.array(self.categories, str))
        paid, costs = flows.variables["cost"].values, present.variables["cost"].values
        return [
            in_year.T @ paid @ own,
            costs @ own.any(axis=1) @ in_year.any(axis=1),
            costs.sum(axis=2) @ within,
            effect_of(flows).health(present).values @ within,
        ]

    @cached_property
    def _settings(self) -> dict[str, Any]:
        return valuation_of(self.study).settings()
