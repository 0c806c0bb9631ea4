"""Runs candidate plans over draws that are fitted once, and keeps only what a search needs.

A search values thousands of runs, so this does in plain arrays what `evaluate` does with labels.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from hcvecon.economics.discounting import discount_factors, discounted_years
from hcvecon.economics.effects import QALY, effect_named
from hcvecon.economics.prices import Cost, Disability, Item, LifeLost, Utility, names_in
from hcvecon.parameters.schedule import Profile
from hcvecon.simulation.blocks import map_blocks, split
from hcvecon.simulation.fit import begin
from hcvecon.simulation.planning.ranges import LeverRanges, programme_costs
from hcvecon.simulation.search import programme_times
from hcvecon.study.contract.model import ResultLabels, Start
from hcvecon.study.study import Study
from hcvecon.study.targets import Target

DRAWS_A_BLOCK = 48
RUNS_A_TASK = 320


class Tried(NamedTuple):
    """All along (candidate, draw, ...)."""

    shortfall: np.ndarray  # by goal, as a share of its limit; 0 or less where it is met
    spending: np.ndarray  # by year of the plan and category, undiscounted
    cost: np.ndarray  # that spending, discounted
    health: np.ndarray  # discounted QALYs, or DALYs negated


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
            *(np.concatenate([np.concatenate([x[k] for x in row], axis=1) for row in rows]) for k in range(4))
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
        levers = model.lever_profiles(setting, start.draws, self.ranges.held)
        for name, each in zip(self.ranges.names, np.repeat(values, block.draws.size, axis=0).T, strict=True):
            usual, levers[name] = levers[name], levers[name].then(calendar.start, Profile.of(each))
            if self.ranges.until is not None:
                levers[name] = levers[name].then(self.ranges.until, usual)
        due = [calendar.target if goal.year is None else goal.year for goal in self.goals]
        ends = [*due, *[self._end] * self.spending, *[calendar.horizon] * self.health]
        times = np.union1d(programme_times(self.study, max(ends)), ends)

        categories, items = programme_costs(self.study), model.valuation(setting)
        kinds = Utility if effect_named(self.study.design.economics.effect) is QALY else Disability | LifeLost
        costs = [x for x in items if self.spending and isinstance(x, Cost) and x.category in categories]
        effects = [x for x in items if self.health and isinstance(x, kinds)]
        priced = [*costs, *effects]
        labels = model.layout(
            setting, [a for a in model.layout(setting).strata_axes if any(a in x.where for x in priced)]
        )
        labels = replace(labels, events=sorted({x.event for x in priced if x.event}))
        record: dict[str, Any] = {"events": labels.events, "strata": labels.strata_axes}
        outputs = sorted({goal.outcome for goal in self.goals})
        run = model.run(
            setting,
            start,
            levers,
            times,
            outputs=outputs,
            **record,
            detailed=any(not x.event for x in priced),
        )

        def amounts(chosen: Sequence[Item]) -> np.ndarray:
            return self._valued(chosen, labels, start, run)

        economics, spans = (
            self.study.design.economics,
            (times - calendar.start, np.diff(times, prepend=times[0])),
        )
        # Each interval's money goes to the plan's year in which it falls, and none counts after the plan.
        year = np.searchsorted(self.years, times - 1e-9) - 1
        in_year = (year[:, None] == np.arange(len(self.years))) & (times <= self._end + 1e-9)[:, None]
        spent = np.stack([amounts([x for x in costs if x.category == name]) for name in categories], axis=1)
        cost = spent.sum(axis=1) @ (
            discount_factors(*spans, economics.discount, economics.compounding) * in_year.any(axis=1)
        )
        health = amounts(effects) @ (
            discount_factors(*spans, self._health_rate, economics.compounding) * (times <= calendar.horizon)
        )
        short = np.zeros((start.draws.size, len(self.goals)))
        for i, (goal, when) in enumerate(zip(self.goals, due, strict=True)):
            baseline = start.baseline.get(goal.outcome, run.outputs[goal.outcome][:, 0])
            scale = goal.limit(baseline) + 0.01 * baseline + 1e-300  # a limit can be 0
            short[:, i] = (
                goal.shortfall(run.outputs[goal.outcome][:, np.searchsorted(times, when)], baseline) / scale
            )
        found = (
            short,
            (spent @ in_year).transpose(0, 2, 1),
            cost,
            health * effect_named(economics.effect).sign,
        )
        return Tried(*(each.reshape(len(values), block.draws.size, *each.shape[1:]) for each in found))

    @property
    def _health_rate(self) -> float:
        economics = self.study.design.economics
        return economics.discount if economics.health_discount is None else economics.health_discount

    def _valued(self, items: Sequence[Item], labels: ResultLabels, start: Start, run: Any) -> np.ndarray:
        """The sum of these items along (run, time)."""
        total = np.zeros(run.events.shape[:2])
        for amounts, chosen in ((run.person_years, False), (run.events, True)):
            if some := [item for item in items if bool(item.event) == chosen]:
                values = np.array([self._value(item, start) for item in some]).T
                weights = values @ np.array([_cells(item, labels).ravel() for item in some])
                total += (amounts.reshape(*total.shape, -1) @ weights[:, :, None])[:, :, 0]
        return total

    def _value(self, item: Item, start: Start) -> np.ndarray:
        value = item.factor * np.prod(
            [np.ones(start.draws.size), *(start.draws[n] for n in names_in(item))], axis=0
        )
        compounding = self.study.design.economics.compounding
        return (
            discounted_years(value, self._health_rate, compounding) if isinstance(item, LifeLost) else value
        )


def _cells(item: Item, labels: ResultLabels) -> np.ndarray:
    """Whether each (stratum, stage) or (stratum, event) counts for this item."""

    def matching(axes: Sequence[str], groups: Sequence[tuple[str, ...]]) -> np.ndarray:
        chosen = {axes.index(a): [x] if isinstance(x, str) else x for a, x in item.where.items() if a in axes}
        return np.array([all(group[i] in given for i, given in chosen.items()) for group in groups], float)

    columns = (
        np.equal(labels.events, item.event) if item.event else matching(labels.stage_axes, labels.stages)
    )
    return np.outer(matching(labels.strata_axes, labels.strata), columns)
