"""Runs candidate plans over draws that are fitted once, and keeps only what a search needs.

A search values thousands of runs, so this applies the rules of `evaluate` to plain arrays.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from hcvecon.economics.discounting import Discounting
from hcvecon.economics.effects import effect_named
from hcvecon.economics.prices import TREATMENT, Cost, Item, is_counted, worth
from hcvecon.parameters.schedule import Profile
from hcvecon.simulation.amounts import Amounts, run_with_amounts
from hcvecon.simulation.blocks import map_blocks
from hcvecon.simulation.kept_fits import fitted_starts, joined_draws
from hcvecon.simulation.planning.ranges import LeverRanges, programme_costs
from hcvecon.simulation.search import programme_times
from hcvecon.study.contract.model import ResultLabels, Start
from hcvecon.study.study import Study
from hcvecon.study.targets import Target

DRAWS_A_BLOCK = 96
ROUGH_DRAWS = 16  # the levers act much alike in every draw, so a first search uses few
RUNS_A_TASK = 320


class Tried(NamedTuple):
    """All along (candidate, draw, ...)."""

    shortfall: np.ndarray  # by goal, as a share of its limit; 0 or less where it is met
    spending: np.ndarray  # by year of the plan and category, undiscounted
    cost: np.ndarray  # that spending, discounted
    total: np.ndarray  # every cost that was asked for, discounted, for as long as the run lasts
    health: np.ndarray  # discounted QALYs, or DALYs negated
    courses: np.ndarray  # taken up in each year of the plan, if spending was asked for
    deaths: np.ndarray  # of the kind that the study names for plans, for as long as the run lasts
    outcomes: np.ndarray  # by time, for each that was asked for
    events: np.ndarray  # by year of the plan, for each that was asked for


def fitted_blocks(study: Study, numbers: np.ndarray, seed: int) -> list[Start]:
    """These draws at the programme's start."""
    return fitted_starts(study, numbers, seed, DRAWS_A_BLOCK)


def some_draws(blocks: Sequence[Start], positions: np.ndarray) -> Start:
    """One block of the draws at these rising positions among all the blocks' draws."""
    ends = np.cumsum([block.draws.size for block in blocks])
    owner = np.searchsorted(ends, positions, "right")
    firsts = np.append(0, ends)
    return joined_draws([blocks[i].take(positions[owner == i] - firsts[i]) for i in np.unique(owner)])


@dataclass(frozen=True)
class Trials:
    """What to work out for each candidate: its `goals`, and if asked its spending, health and other costs."""

    study: Study
    ranges: LeverRanges
    goals: Sequence[Target] = ()
    spending: bool = False
    health: bool = False
    other_costs: bool = False
    coarse: bool = False  # after the plan's end, count five years at a time
    outcomes: Sequence[str] = ()
    events: Sequence[str] = ()

    def __call__(self, positions: np.ndarray, blocks: Sequence[Start]) -> Tried:
        values = self.ranges.values(np.atleast_2d(positions))
        # An even number of equal tasks, so that a second core is never left idle.
        tasks = -(-len(values) // max(1, RUNS_A_TASK // blocks[0].draws.size))
        parts = np.array_split(values, min(tasks + tasks % 2, len(values)))
        if len(parts) == len(blocks) == 1 and blocks[0].draws.size >= 2 * ROUGH_DRAWS:
            blocks = [blocks[0].take(half) for half in np.array_split(np.arange(blocks[0].draws.size), 2)]
        found = map_blocks(self._run, [(start, part) for part in parts for start in blocks], "Trying plans")
        rows = [found[i : i + len(blocks)] for i in range(0, len(found), len(blocks))]
        return Tried(
            *(
                np.concatenate([np.concatenate([x[k] for x in row], axis=1) for row in rows])
                for k in range(len(Tried._fields))
            )
        )

    @cached_property
    def years(self) -> np.ndarray:
        """The years in which the plan's money is spent."""
        return np.arange(self.study.setting.calendar.start, self._end - 1e-9)

    @property
    def _end(self) -> float:
        return min(self.ranges.until or np.inf, self.study.setting.calendar.horizon)

    def _run(self, task: tuple[Start, np.ndarray]) -> Tried:
        (block, values), model, setting = task, self.study.model, self.study.setting
        start, calendar = block.take(np.tile(np.arange(block.draws.size), len(values))), setting.calendar
        due = [calendar.target if goal.year is None else goal.year for goal in self.goals]
        ends = [*due, *[self._end] * self.spending, *[calendar.horizon] * self.health]
        times, (items, labels) = np.union1d(programme_times(self.study, max(ends)), ends), self._priced
        if self.coarse and not model.cycle_length:
            times = times[(times <= self._end) | (np.arange(len(times))[::-1] % 5 == 0)]
        run, amounts = run_with_amounts(
            model,
            setting,
            start,
            self._levers(start, np.repeat(values, block.draws.size, axis=0)),
            times,
            items,
            labels,
            outputs=sorted({*self.outcomes, *(goal.outcome for goal in self.goals)}),
            detailed=any(not item.event for item in items),
        )
        short = np.zeros((start.draws.size, len(self.goals)))
        for i, (goal, year) in enumerate(zip(self.goals, due, strict=True)):
            outcome = run.outputs[goal.outcome]
            baseline = start.baseline.get(goal.outcome, outcome[:, 0])
            scale = goal.limit(baseline) + 0.01 * baseline + 1e-300  # a limit can be 0
            short[:, i] = goal.shortfall(outcome[:, np.searchsorted(times, year)], baseline) / scale

        def counted(*events: str | None) -> np.ndarray:
            return run.events[..., [each in events for each in labels.events]].sum(axis=(2, 3))

        # Each interval's money goes to the plan's year in which it falls, and none counts after the plan.
        falls_in = np.searchsorted(self.years, times - 1e-9) - 1
        in_year = (falls_in[:, None] == np.arange(len(self.years))) & (times <= self._end + 1e-9)[:, None]
        courses = counted(*(x.event for x in items if isinstance(x, Cost) and x.category == TREATMENT))
        deaths = counted(self.study.design.plan.deaths).sum(axis=1)
        outcomes = np.zeros((start.draws.size, len(times), len(self.outcomes)))
        for i, name in enumerate(self.outcomes):
            outcomes[:, :, i] = run.outputs[name]
        events = in_year.T @ run.events[..., [labels.events.index(x) for x in self.events]].sum(axis=2)
        found = (
            short,
            *self._valued(start, times, amounts, in_year),
            courses @ in_year,
            deaths,
            outcomes,
            events,
        )
        return Tried(*(each.reshape(len(values), block.draws.size, *each.shape[1:]) for each in found))

    def _levers(self, start: Start, values: np.ndarray) -> dict[str, Profile]:
        levers = self.study.model.lever_profiles(self.study.setting, start.draws, self.ranges.held)
        for name in dict.fromkeys(self.ranges.names):
            usual = levers[name]
            planned = usual.then(self.ranges.start, self.ranges.planned(self.study, name, usual, values))
            levers[name] = planned if self.ranges.until is None else planned.then(self.ranges.until, usual)
        return levers

    @cached_property
    def _priced(self) -> tuple[list[Item], ResultLabels]:
        """The prices and utilities that are needed, and the least that a run must record for them."""
        model, setting, design = self.study.model, self.study.setting, self.study.design
        categories = programme_costs(self.study) if self.spending else []
        effect, perspective = design.economics.effect, design.economics.perspective

        def needed(item: Item) -> bool:
            if isinstance(item, Cost):
                return self.other_costs or item.category in categories
            return self.health

        items = [x for x in model.valuation(setting) if needed(x) and is_counted(x, effect, perspective)]
        strata = [axis for axis in model.layout(setting).strata_axes if any(axis in x.where for x in items)]
        events = {x.event for x in items} | {design.plan.deaths if items else None, *self.events}
        return items, replace(model.layout(setting, strata), events=sorted(filter(None, events)))

    def _valued(
        self, start: Start, times: np.ndarray, found: Amounts, in_year: np.ndarray
    ) -> list[np.ndarray]:
        """Spending, its present value, that of all costs, and health."""
        economics, categories = self.study.design.economics, programme_costs(self.study)
        spent = np.zeros((start.draws.size, len(self.years), len(categories)))
        cost, total, health = np.zeros((3, start.draws.size))
        ends, lengths = times - times[0], np.diff(times, prepend=times[0])
        within, cycle = times <= self.study.setting.calendar.horizon, self.study.model.cycle_length
        by_name = {name: values[:, None] for name, values in start.draws.items()}
        for i, item in enumerate(self._priced[0]):
            value, years = worth(item, by_name)
            paid = value * found.amounts[:, :, i]
            rate = economics.discount if isinstance(item, Cost) else economics.health_rate
            discounting = Discounting(ends, lengths, rate, economics.compounding, cycle)
            present = discounting.present_value(paid, paid * found.earliness[:, :, i], years)
            if not isinstance(item, Cost):
                health += effect_named(economics.effect).sign * present @ within
                continue
            total += present @ within
            if item.category in categories:
                spent[:, :, categories.index(item.category)] += paid @ in_year
                cost += present @ in_year.any(axis=1)
        return [spent, cost, total, health]
