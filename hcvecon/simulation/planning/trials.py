"""Runs candidate plans over draws that are fitted once, and keeps only what a search needs.

A search values thousands of runs, so this does in plain arrays what `evaluate` does with labels.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from hcvecon.economics.discounting import discount_factors, discounted_years, force_of
from hcvecon.economics.effects import QALY, effect_named
from hcvecon.economics.prices import TREATMENT, Cost, Disability, Item, LifeLost, Utility, names_in
from hcvecon.parameters.schedule import Profile
from hcvecon.simulation.amounts import amounts_of
from hcvecon.simulation.blocks import map_blocks, split
from hcvecon.simulation.fit import begin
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
    health: np.ndarray  # discounted QALYs, or DALYs negated
    courses: np.ndarray  # taken up in the first year, if spending was asked for


def fitted_blocks(study: Study, numbers: np.ndarray, seed: int) -> list[Start]:
    """These draws at the programme's start. They are kept, since a study's plans share them."""
    blocks = {("start", seed, each[0], len(each)): each for each in split(numbers, DRAWS_A_BLOCK)}
    begin(study, None, seed)  # the point estimate's fit must exist before the study is sent anywhere
    kept = study.kept_here
    if missing := [key for key in blocks if key not in kept]:
        made = map_blocks(partial(_begun, study, seed), [blocks[key] for key in missing], "Preparing draws")
        kept.update(zip(missing, made, strict=True))
    return [kept[key] for key in blocks]


def _begun(study: Study, seed: int, numbers: np.ndarray) -> Start:
    return replace(begin(study, numbers, seed), eras=())


@dataclass(frozen=True)
class Trials:
    """What to work out for each candidate: its `goals`, and if asked its spending and its health."""

    study: Study
    ranges: LeverRanges
    goals: Sequence[Target] = ()
    spending: bool = False
    health: bool = False

    def __call__(self, positions: np.ndarray, blocks: Sequence[Start]) -> Tried:
        values = self.ranges.values(np.atleast_2d(positions))
        parts = split(values, max(1, RUNS_A_TASK // blocks[0].draws.size))
        found = map_blocks(self._run, [(start, part) for part in parts for start in blocks], "Trying plans")
        rows = [found[i : i + len(blocks)] for i in range(0, len(found), len(blocks))]
        return Tried(
            *(
                np.concatenate([np.concatenate([x[k] for x in row], axis=1) for row in rows])
                for k in range(len(Tried._fields))
            )
        )

    @property
    def years(self) -> np.ndarray:
        """The years in which the plan's money is spent."""
        return programme_times(self.study, self._end)[:-1]

    @property
    def _end(self) -> float:
        return min(self.ranges.until or np.inf, self.study.setting.calendar.horizon)

    def _run(self, task: tuple[Start, np.ndarray]) -> Tried:
        (block, values), model, setting = task, self.study.model, self.study.setting
        start, calendar = block.take(np.tile(np.arange(block.draws.size), len(values))), setting.calendar
        due = [calendar.target if goal.year is None else goal.year for goal in self.goals]
        ends = [*due, *[self._end] * self.spending, *[calendar.horizon] * self.health]
        times, (items, labels) = np.union1d(programme_times(self.study, max(ends)), ends), self._priced
        run = model.run(
            setting,
            start,
            self._levers(start, np.repeat(values, block.draws.size, axis=0)),
            times,
            outputs=sorted({goal.outcome for goal in self.goals}),
            events=labels.events,
            strata=labels.strata_axes,
            detailed=any(not item.event for item in items),
        )
        short = np.zeros((start.draws.size, len(self.goals)))
        for i, (goal, year) in enumerate(zip(self.goals, due, strict=True)):
            outcome = run.outputs[goal.outcome]
            baseline = start.baseline.get(goal.outcome, outcome[:, 0])
            scale = goal.limit(baseline) + 0.01 * baseline + 1e-300  # a limit can be 0
            short[:, i] = goal.shortfall(outcome[:, np.searchsorted(times, year)], baseline) / scale
        treated = {x.event for x in items if isinstance(x, Cost) and x.category == TREATMENT and x.event}
        courses = run.events[:, 1][..., np.isin(labels.events, list(treated))].sum(axis=(1, 2)) / (
            times[1] - times[0]
        )
        found = short, *self._valued(start, times, *amounts_of(run, items, labels, times)), courses
        return Tried(*(each.reshape(len(values), block.draws.size, *each.shape[1:]) for each in found))

    def _levers(self, start: Start, values: np.ndarray) -> dict[str, Profile]:
        levers = self.study.model.lever_profiles(self.study.setting, start.draws, self.ranges.held)
        for name, each in zip(self.ranges.names, values.T, strict=True):
            planned = levers[name].then(self.ranges.start, Profile.of(each))
            levers[name] = (
                planned if self.ranges.until is None else planned.then(self.ranges.until, levers[name])
            )
        return levers

    @cached_property
    def _priced(self) -> tuple[list[Item], ResultLabels]:
        """The prices and utilities that are needed, and the least that a run must record for them."""
        model, setting = self.study.model, self.study.setting
        categories = programme_costs(self.study) * self.spending
        kinds = Utility if self.study.design.economics.effect == QALY.name else Disability | LifeLost
        items = [
            item
            for item in model.valuation(setting)
            if (
                item.category in categories
                if isinstance(item, Cost)
                else self.health and isinstance(item, kinds)
            )
        ]
        strata = [axis for axis in model.layout(setting).strata_axes if any(axis in x.where for x in items)]
        return items, replace(
            model.layout(setting, strata), events=sorted({x.event for x in items if x.event})
        )

    def _valued(
        self, start: Start, times: np.ndarray, amounts: np.ndarray, early: np.ndarray
    ) -> list[np.ndarray]:
        """Spending, its present value, and health, from the amounts along (run, time, item)."""
        economics, categories = self.study.design.economics, programme_costs(self.study)
        # Each interval's money goes to the plan's year in which it falls, and none counts after the plan.
        year = np.searchsorted(self.years, times - 1e-9) - 1
        in_year = (year[:, None] == np.arange(len(self.years))) & (times <= self._end + 1e-9)[:, None]
        spent = np.zeros((len(amounts), len(self.years), len(categories)))
        cost, health = np.zeros((2, len(amounts)))
        for i, item in enumerate(self._priced[0]):
            discounting = (
                economics.discount if isinstance(item, Cost) else economics.health_rate,
                economics.compounding,
            )
            value = item.factor * np.prod(
                [np.ones(len(amounts)), *(start.draws[n] for n in names_in(item))], axis=0
            )
            value = discounted_years(value, *discounting) if isinstance(item, LifeLost) else value
            factors = discount_factors(times - times[0], np.diff(times, prepend=times[0]), *discounting)
            paid = value[:, None] * amounts[:, :, i]
            present = paid * factors * (1 + force_of(*discounting) * early[:, :, i])
            if isinstance(item, Cost):
                spent[:, :, categories.index(item.category)] += paid @ in_year
                cost += present @ in_year.any(axis=1)
            else:
                health += (
                    effect_named(economics.effect).sign
                    * present
                    @ (times <= self.study.setting.calendar.horizon)
                )
        return [spent, cost, health]
