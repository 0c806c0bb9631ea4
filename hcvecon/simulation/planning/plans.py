"""Checks what a planner asks, searches for the plan, and tries it on draws that the search did not use."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import xarray as xr

from hcvecon.economics.effects import QALY, Effect, effect_named
from hcvecon.errors import InputError, finite, unknown, whole
from hcvecon.simulation.fit import begin
from hcvecon.simulation.planning.best_use import best_use
from hcvecon.simulation.planning.cheapest import at_chance, cheapest
from hcvecon.simulation.planning.ranges import LeverRanges, programme_costs, ranges_of
from hcvecon.simulation.planning.trials import Trials, fitted_blocks
from hcvecon.simulation.search import programme_times
from hcvecon.study.checks import check_chance, checked_goals
from hcvecon.study.contract.model import Start
from hcvecon.study.design import live, plain
from hcvecon.study.study import MOST_DRAWS, Study, draw_numbers
from hcvecon.study.targets import Target
from hcvecon.wording import about, chance_words, lever_words, money, rounded

Reach = str | Target | Sequence[Target]
WORTH_NAMING = 0.002  # a limit binds if easing back from it by a tenth loses this share of the target


@dataclass(frozen=True, repr=False)
class Plan:
    """`levers` is a strategy for `simulate`. `spending` is its mean programme spending in each year.

    For a target, `reached` says whether the chance asked for can be had, and `chance` is measured on draws
    that the search did not use. Where it cannot, the plan is the best attainable: `earliest_year` is when the
    target could be met with every lever kept at its best (NaN if never), and `binding` names the levers
    whose limits hold it back. `health_gain` is over leaving every lever as it is, in the study's measure.
    """

    levers: dict[str, Any]
    spending: xr.DataArray
    spending_by_category: xr.DataArray
    cost: float  # the spending in all, discounted
    health_gain: float
    reached: bool | None = None
    chance: float | None = None
    earliest_year: float | None = None
    binding: list[str] = field(default_factory=list)
    # For printing: the measure of health, the draws behind `chance`, and the first year's courses given.
    _effect: Effect = QALY
    _draws: int = 0
    _courses: float = np.nan

    def __repr__(self) -> str:
        currency = self.spending.attrs["units"]
        first, in_all = (money(rounded(each), currency) for each in (self.spending.values[0], self.cost))
        lines = [f"{name}: {lever_words(plain(value))}" for name, value in self.levers.items()]
        if self._courses > 0:
            lines.append(f"courses taken up: about {about(self._courses)} in the first year")
        lines.append(f"spending: {first} in the first year, {in_all} in all")
        lines.append(f"{self._effect.gained}: {about(self.health_gain)}")
        if self.health_gain < 0:
            lines[-1] += ", so this plan is worse for health than leaving every lever as it is"
        if self.chance is not None:
            lines.append(
                f"chance of the target: {chance_words(self.chance)}, in {self._draws:,} further draws"
            )
        if self.reached is False:
            when = "never" if np.isnan(self.earliest_year or np.nan) else f"{self.earliest_year:g}"
            lines.append(
                f"out of reach; earliest year: {when}; limits that bind: {', '.join(self.binding) or 'none'}"
            )
        return "\n  ".join(["Plan", *lines])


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
        calendar, count = study.setting.calendar, whole(draws, "draws", 1, MOST_DRAWS // 2)
        draw_numbers(study, count, seed)
        if until is not None and finite(until, "until") <= calendar.start:
            raise InputError(f"until ({until:g}) must be after the programme's start ({calendar.start:g}).")
        for name in [name for name in names or () if name not in study.model.levers][:1]:
            raise unknown("lever", name, study.model.levers)
        point = replace(begin(study, None, seed), eras=())
        blocks = fitted_blocks(study, np.arange(count), seed)
        ranges = ranges_of(study, point, blocks, names, held, until)
        return Planner(study, _with_costs(study, point, ranges, asked=names is not None), blocks, count, seed)

    def for_budget(self, budget: float, smaller: np.ndarray | None = None) -> tuple[Plan, np.ndarray]:
        if finite(budget, "budget") < 0:
            raise InputError(
                f"A budget of {budget:g} is below what cannot be avoided: it cannot be negative."
            )
        positions = best_use(Trials(self.study, self.ranges, (), True, True), self.blocks, budget, smaller)
        return self._described(positions), positions

    def for_target(self, goals: Sequence[Target], chance: float) -> Plan:
        trials = Trials(self.study, self.ranges, goals)
        draw_numbers(self.study, 2 * self.draws, self.seed)
        found = cheapest(replace(trials, spending=True), self.blocks, chance)
        unused = fitted_blocks(self.study, np.arange(self.draws, 2 * self.draws), self.seed)
        met = (trials(found.positions, unused).shortfall[0] <= 0).all(axis=1)
        plan = replace(self._described(found.positions), reached=found.reached, chance=float(met.mean()))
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

    def spending_now(self) -> float:
        """The mean programme spending in the first year, with every lever as it is."""
        return float(self._as_now(health=False).spending[0, :, 0].sum(axis=1).mean())

    def _as_now(self, health: bool) -> Any:
        none = np.zeros(0)
        ranges = replace(self.ranges, names=[], least=none, most=none, steps=none, held={})
        return Trials(self.study, ranges, (), True, health)(none, self.blocks)

    def _earliest(self, goals: Sequence[Target], chance: float, utmost: np.ndarray) -> float:
        years = programme_times(self.study, self.study.setting.calendar.horizon)[1:]
        yearly = [replace(goal, year=year) for year in years.tolist() for goal in goals]
        short = Trials(self.study, replace(self.ranges, until=None), yearly)(utmost, self.blocks).shortfall[0]
        met = at_chance(short.reshape(self.draws, len(years), -1).max(axis=2).T, chance) <= 0
        return float(years[met.argmax()]) if met.any() else np.nan

    def _described(self, positions: np.ndarray) -> Plan:
        trials = Trials(self.study, self.ranges, (), True, True)
        tried = trials(positions, self.blocks)
        coords = {"year": trials.years, "category": programme_costs(self.study)}
        labels = {"units": self.study.design.economics.currency, "long_name": "mean programme spending"}
        spent = xr.DataArray(tried.spending[0].mean(axis=0), coords, list(coords), "spending", labels)
        gain = float((tried.health - self._as_now(health=True).health).mean())
        total = spent.sum("category", skipna=False, keep_attrs=True)
        return Plan(
            self.ranges.strategy(positions),
            total,
            spent,
            float(tried.cost.mean()),
            gain,
            _effect=effect_named(self.study.design.economics.effect),
            _draws=self.draws,
            _courses=float(tried.courses.mean()),
        )


def _with_costs(study: Study, point: Start, ranges: LeverRanges, asked: bool) -> LeverRanges:
    """A lever that costs nothing would be set to its most, and promise what nobody pays for."""
    categories, size = programme_costs(study), len(ranges.names)
    paid = np.zeros(size, bool)
    if categories:
        trials = Trials(study, replace(ranges, until=ranges.start + 1), (), True)
        spent = trials(np.vstack([np.ones(size), 1 - np.eye(size)]), [point]).spending[:, 0, 0]
        for i, name in enumerate(ranges.names):
            own = [study.model.levers[name].cost in (None, each) for each in categories]
            paid[i] = spent[0, own].sum() > spent[i + 1, own].sum() * (1 + 1e-4)
    # An allocation only shares out what another lever pays for.
    usable = paid | np.isin(ranges.names, list(study.design.search.allocation)) & paid.any()
    if free := [name for name, ok in zip(ranges.names, usable, strict=True) if not ok]:
        if asked or study.design.plan.levers or not paid.any():
            raise InputError(
                f"{' and '.join(free)} {'has' if len(free) == 1 else 'have'} no cost in this study, so "
                "a plan cannot weigh it against the others. Give it a price above 0, or leave it out "
                "of the plan's levers."
            )
        kept = {part: getattr(ranges, part)[usable] for part in ("least", "most", "steps")}
        return replace(ranges, names=[name for name in ranges.names if name not in free], **kept)
    return ranges


def plan_for_target(
    study: Study,
    reach: Reach,
    chance: float,
    levers: Sequence[str] | None,
    held: Mapping[str, Any],
    *where: Any,
) -> Plan:
    """`where` is the until, draws and seed of `Planner.of`."""
    goals = checked_goals(study.model, study.design, study.setting, reach)
    check_chance(chance)
    held = {**(live(study.design.targets[reach].levers) if isinstance(reach, str) else {}), **held}
    return Planner.of(study, levers, held, *where).for_target(goals, chance)
