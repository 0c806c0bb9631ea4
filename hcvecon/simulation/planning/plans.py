"""Checks what a planner asks, searches for the plan, and tries it on draws that the search did not use."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
import xarray as xr

from hcvecon.economics.effects import effect_named
from hcvecon.errors import InputError, finite, unknown, whole
from hcvecon.parameters.schedule import Schedule
from hcvecon.simulation.kept_fits import fitted_draws
from hcvecon.simulation.planning.best_use import best_use
from hcvecon.simulation.planning.cheapest import at_chance, cheapest
from hcvecon.simulation.planning.plan import LATE, Asked, Plan, asked_as
from hcvecon.simulation.planning.ranges import LeverRanges, programme_costs, ranges_of
from hcvecon.simulation.planning.staged_health import best_value, most_health
from hcvecon.simulation.planning.staged_target import cheapest_in_stages
from hcvecon.simulation.planning.stages import StagedRanges, Stages, at_levels, later, staged
from hcvecon.simulation.planning.trials import Trials, Tried, fitted_blocks
from hcvecon.simulation.search import programme_times
from hcvecon.study.contract.model import Start
from hcvecon.study.study import MOST_DRAWS, Study, draw_numbers
from hcvecon.study.targets import Target

Budget = float | Schedule | Literal["now"]
WORTH_NAMING = 0.002  # a limit binds if easing back from it by a tenth loses this share of the target


@dataclass(frozen=True)
class Planner:
    """A study with the levers that may move, and the draws that every candidate shares."""

    study: Study
    ranges: LeverRanges
    blocks: list[Start]
    draws: int
    seed: int

    @staticmethod
    def of(
        study: Study,
        names: Sequence[str] | None,
        held: Mapping[str, Any],
        until: float | None,
        draws: int,
        seed: int,
    ) -> "Planner":
        """`names` are the levers that may move. None stands for the study's usual ones."""
        calendar, count = study.setting.calendar, whole(draws, "draws", 1, MOST_DRAWS // 2)
        draw_numbers(study, count, seed)
        check_until(study, until)
        for name in names or ():
            if name not in study.model.levers:
                raise unknown("lever", name, study.model.levers)
        point = replace(fitted_draws(study, None, seed).start, eras=())
        blocks = fitted_blocks(study, np.arange(count), seed)
        if names is not None and not names:
            return Planner(study, LeverRanges.none(held, calendar.start, until), blocks, count, seed)
        ranges = ranges_of(study, point, blocks, names, held, until)
        chosen = names is not None or study.design.plan.levers
        return Planner(study, ranges if chosen else _paid_for(study, point, ranges), blocks, count, seed)

    def for_budget(self, budget: float, smaller: np.ndarray | None = None) -> tuple[Plan, np.ndarray]:
        trials = Trials(self.study, self.ranges, spending=True, health=True)
        positions = best_use(trials, self.blocks, checked_budget(budget), smaller)
        return self._described(self.ranges, positions), positions

    def for_target(self, goals: Sequence[Target], chance: float) -> Plan:
        trials = Trials(self.study, self.ranges, goals)
        draw_numbers(self.study, 2 * self.draws, self.seed)
        found = cheapest(replace(trials, spending=True), self.blocks, chance)
        plan = self._described(self.ranges, found.positions)
        plan = replace(plan, reached=found.reached, chance=self._fresh_chance(trials, found.positions))
        if found.reached:
            return plan
        eased = self.ranges.least + (self.ranges.values(found.utmost) - self.ranges.least) * (
            1 - 0.1 * np.eye(len(found.utmost))
        )
        tried = trials(np.vstack([found.utmost, self.ranges.positions(eased)]), self.blocks).shortfall
        missed = np.log1p(np.maximum(at_chance(tried.transpose(0, 2, 1), chance), 0)).sum(axis=1)
        lost = (missed[1:] - missed[0]) * (found.utmost > 0.999)
        binding = [self.ranges.names[i] for i in np.argsort(-lost) if lost[i] > WORTH_NAMING]
        return replace(plan, earliest_year=self._earliest(goals, chance, found.utmost), binding=binding)

    def in_stages_for_target(
        self, stages: Stages, goals: Sequence[Target], chance: float, check: bool
    ) -> Plan:
        """`check` also measures the chance on further draws, which a run does for itself."""
        draw_numbers(self.study, (1 + check) * self.draws, self.seed)
        found = cheapest_in_stages(self.study, self.ranges, self.blocks, stages, goals, chance)
        trials, year = Trials(self.study, found.ranges, found.goals), found.ranges.stages.year
        return replace(
            self._described(found.ranges, found.positions),
            reached=not (found.postponed or found.left_out),
            chance=self._fresh_chance(trials, found.positions) if check and found.goals else None,
            earliest_year=np.nan if found.left_out else year if found.postponed else None,
            year=year if found.goals else None,
            left_out=[goal.outcome for goal in found.left_out],
            _asked=Asked(hold=found.ranges.stages.hold),
        )

    def in_stages_for_budget(self, stages: Stages, budget: Budget) -> Plan:
        ranges = staged(self.study, self.ranges, self.blocks, stages)
        if isinstance(budget, Schedule):
            yearly = budget_by_year(budget, Trials(self.study, ranges).years)
        elif budget == "now":
            # What may not be cut can grow dearer by itself, as the population grows.
            usual = self._as_now(ranges.until, health=False).spending[0].sum(axis=2)
            yearly = np.where(usual.mean(axis=0) > usual[:, 0].mean(), usual, usual[:, :1])
        else:
            yearly = np.full(len(Trials(self.study, ranges).years), checked_budget(budget))
        plan = self._described(ranges, most_health(self.study, ranges, self.blocks, yearly))
        budgets = np.atleast_2d(yearly).mean(axis=0).tolist()
        return asked_as(plan, budget=budgets[0], budgets=budgets, hold=stages.hold)

    def in_stages_for_value(self, stages: Stages, wtp: float, rivals: Sequence[Plan] = ()) -> Plan:
        ranges = staged(self.study, self.ranges, self.blocks, stages)
        known = [ranges.positions_of(each.levers) for each in rivals]
        positions = best_value(self.study, ranges, self.blocks, wtp, known)
        plan = self._described(ranges, positions)
        for rival, theirs in zip(rivals, known, strict=True):
            if positions is theirs:  # its levers are reckoned from today's levels in other draws than these
                plan = self._outcome(rival.levers, rival.until, in_stages=True)
        return asked_as(plan, wtp=float(wtp), hold=stages.hold)

    def in_stages_at(
        self, stages: Stages, levels: Mapping[str, float], afterwards: Mapping[str, float]
    ) -> Plan:
        """Nothing is searched for, so the rules for plans do not apply."""
        strategy = {**at_levels(self.study, self.blocks, stages, levels, afterwards), **self.ranges.held}
        plan = replace(self._outcome(strategy, stages.end, in_stages=True), year=stages.year)
        return asked_as(plan, given=True, hold=stages.hold)

    def spending_now(self) -> float:
        """The mean programme spending in the first year, with every lever as it is."""
        return float(self._as_now(self.ranges.until, health=False).spending[0, :, 0].sum(axis=1).mean())

    def _as_now(self, until: float | None, health: bool) -> Tried:
        return self._tried({}, until, health)

    def _tried(self, strategy: Mapping[str, Any], until: float | None, health: bool) -> Tried:
        fixed = LeverRanges.none(strategy, self.ranges.start, until)
        return Trials(self.study, fixed, spending=True, health=health)(np.zeros(0), self.blocks)

    def _fresh_chance(self, trials: Trials, positions: np.ndarray) -> float:
        unused = fitted_blocks(self.study, np.arange(self.draws, 2 * self.draws), self.seed)
        return float((trials(positions, unused).shortfall[0] <= 0).all(axis=1).mean())

    def _earliest(self, goals: Sequence[Target], chance: float, utmost: np.ndarray) -> float:
        years = programme_times(self.study, self.study.setting.calendar.horizon)[1:]
        yearly = [replace(goal, year=year) for year in years.tolist() for goal in goals]
        short = Trials(self.study, replace(self.ranges, until=None), yearly)(utmost, self.blocks).shortfall[0]
        met = at_chance(short.reshape(self.draws, len(years), -1).max(axis=2).T, chance) <= 0
        return float(years[met.argmax()]) if met.any() else np.nan

    def _described(self, ranges: LeverRanges, positions: np.ndarray) -> Plan:
        plan = self._outcome(ranges.strategy(positions), ranges.until, isinstance(ranges, StagedRanges))
        if not isinstance(ranges, StagedRanges):
            return plan
        values = ranges.values(positions).tolist()
        places = {name: ranges.places(name) for name in ranges.names if name in plan.levers}
        return replace(plan, _levels={name: (values[i], values[j]) for name, (i, j) in places.items()})

    def _outcome(self, strategy: dict[str, Any], until: float | None, in_stages: bool) -> Plan:
        tried, late = self._tried(strategy, until, health=True), None
        if in_stages and self.study.design.plan.deaths:
            moved = {
                k: x for k, x in strategy.items() if isinstance(x, Schedule) and k not in self.ranges.held
            }
            put_off = self._tried(strategy | later(moved, LATE), until, health=True) if moved else tried
            late = float((put_off.deaths - tried.deaths).mean())
        years = Trials(self.study, replace(self.ranges, until=until)).years
        coords = {"year": years, "category": programme_costs(self.study)}
        labels = {"units": self.study.design.economics.currency, "long_name": "mean programme spending"}
        spent = xr.DataArray(tried.spending[0].mean(axis=0), coords, list(coords), "spending", labels)
        usual = self._as_now(until, health=True) if strategy else tried
        return Plan(
            strategy,
            spent.sum("category", skipna=False, keep_attrs=True),
            spent,
            float(tried.cost.mean()),
            float((tried.health - usual.health).mean()),
            until=until,
            deaths_if_late=late,
            _effect=effect_named(self.study.design.economics.effect),
            _draws=self.draws,
            _courses=tried.courses[0].mean(axis=0),
        )


def check_until(study: Study, until: float | None) -> None:
    start = study.setting.calendar.start
    if until is not None and finite(until, "until") <= start:
        raise InputError(f"until ({until:g}) must be after the programme's start ({start:g}).")


def budget_by_year(budget: Schedule, years: np.ndarray) -> np.ndarray:
    if budget.years[0] > years[0] or (budget.until or np.inf) <= years[-1]:
        raise InputError(f"The budget must cover every year of the plan, {years[0]:g} to {years[-1]:g}.")
    return np.array([checked_budget(budget.at(year)) for year in years])


def checked_budget(budget: float) -> float:
    if finite(budget, "budget") < 0:
        raise InputError(f"A budget of {budget:g} is below what cannot be avoided: it cannot be negative.")
    return budget


def _paid_for(study: Study, point: Start, ranges: LeverRanges) -> LeverRanges:
    """Unless it is asked for, a lever that costs nothing stays as it is: it may only lack a price."""
    categories, size = programme_costs(study), len(ranges.names)
    paid = np.zeros(size, bool)
    if categories:
        trials = Trials(study, replace(ranges, until=ranges.start + 1), spending=True)
        spent = trials(np.vstack([np.ones(size), 1 - np.eye(size)]), [point]).spending[:, 0, 0]
        for i, name in enumerate(ranges.names):
            own = [study.model.levers[name].cost in (None, each) for each in categories]
            paid[i] = spent[0, own].sum() > spent[i + 1, own].sum() * (1 + 1e-4)
    if not paid.any():
        raise InputError(
            f"None of {', '.join(ranges.names)} has a cost in this study, so a plan has nothing to weigh. "
            "Give them prices, or name the levers to plan with."
        )
    # An allocation only shares out what another lever pays for.
    usable = paid | np.isin(ranges.names, list(study.design.search.allocation))
    kept = {part: getattr(ranges, part)[usable] for part in ("least", "most", "steps")}
    return replace(ranges, names=[name for name, ok in zip(ranges.names, usable, strict=True) if ok], **kept)
