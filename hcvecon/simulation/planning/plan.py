"""From a `PlanSpec`, which is what is asked for, to a `Plan`, which is what is found."""

import logging
import math
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, fields, replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from hcvecon.economics.effects import QALY, Effect, effect_named
from hcvecon.errors import InputError, finite, whole
from hcvecon.formatting import about, chance_words, lever_words, money, round_figures
from hcvecon.parameters.schedule import Schedule
from hcvecon.simulation.fit import fitted_draws
from hcvecon.simulation.planning import search
from hcvecon.simulation.planning.decisions import (
    DecisionSpace,
    Stages,
    apply_rules,
    find_limits,
    read_stages,
    schedule_levels,
)
from hcvecon.simulation.planning.evaluator import (
    Evaluator,
    evaluate_strategy,
    fit_draws,
    list_years,
)
from hcvecon.simulation.results import programme_costs
from hcvecon.study.checks import check_chance, read_goals
from hcvecon.study.contract.display import panel
from hcvecon.study.contract.model import Start
from hcvecon.study.design import Curve, PlanSpec, as_written, with_schedules
from hcvecon.study.study import MOST_DRAWS, Study, draw_numbers
from hcvecon.study.targets import Target

DELAY, DELAY_IN_WORDS = 2, "two years"  # by which a plan is put off, to count what a late start would cost
_SETBACKS = {
    "unfinished": "The search stopped before it had converged, so there may be a better plan.",
    "gave up": "The search gave up where it could not keep the study's rules, so there may be a better plan.",
    "infeasible": "No plan within this budget was found to keep the study's rules, and this one breaks them.",
}


@dataclass(frozen=True)
class PlanRecord:
    """What a result keeps of a plan: how its search ended, and what was asked for. See `Plan`.

    The fields' names are keys of archives and checkpoints. An older archive lacks some.
    """

    reached: bool | None = None
    chance: float | None = None
    earliest_year: float | None = None
    binding: list[str] = field(default_factory=list)
    year: float | None = None
    until: float | None = None
    left_out: list[str] = field(default_factory=list)
    deaths_if_late: float | None = None
    _: KW_ONLY
    status: search.SearchStatus = "converged"
    unspent: float | None = None
    tightest_year: float | None = None
    levers: dict[str, Any] = field(default_factory=dict)  # an archive has them among its strategies
    categories: list[str] = field(default_factory=list)  # of cost, which the programme pays for
    reach: str | None = None  # the target's name, if it has one
    chance_asked: float = 0.8
    budget: float | None = None
    budgets: list[float] = field(default_factory=list)  # by year; `budget` is the first
    wtp: float | None = None
    given: bool = False  # whether its levels were given, and not searched for
    in_stages: bool = False
    scale_up: int | None = None
    hold: int | None = None

    def list_warnings(self) -> list[str]:
        """List what a reader must know of a search that fell short, or of a budget that is left unspent.

        Returns
        -------
        list of str
            Empty if there is nothing to say.

        Examples
        --------
        >>> import hcvecon as hv
        >>> plan = hv.best_plan(hv.load_study("victoria"), budget=2e6, levers=["courses"], draws=2)
        >>> plan.list_warnings()[0].partition(":")[0]
        'It leaves 28% of its budget unspent'
        """
        said = [_SETBACKS[self.status]] if self.status in _SETBACKS else []
        if self.unspent is not None and self.unspent > 0.2:
            why = "the search found no use for more within the levers' limits and the rules for plans"
            if self.tightest_year is not None:
                why = f"it is all needed in {self.tightest_year:g}, and a lever has one level in each stage"
            said.append(f"It leaves {chance_words(self.unspent)} of its budget unspent: {why}.")
        return said


def store_plan(plan: PlanRecord) -> dict[str, Any]:
    """All but the levers, as an archive keeps it and `PlanRecord(**stored)` takes it."""
    return {x.name: getattr(plan, x.name) for x in fields(PlanRecord) if x.name != "levers"}


@dataclass(frozen=True)
class PlanCosting:
    """The figures that a result works out for itself, on its own draws."""

    levers: dict[str, Any]
    spending: xr.DataArray
    spending_by_category: xr.DataArray
    cost: float
    health_gain: float


@dataclass(frozen=True, repr=False)
class Plan(PlanRecord, PlanCosting):
    """What `best_plan` gives. It is a strategy for `simulate`, and so are its `levers`.

    Attributes
    ----------
    levers : dict
        The level or Schedule of each lever that it sets.
    spending, spending_by_category : xarray.DataArray
        Its mean programme spending in each year, in all and by budget line.
    cost, health_gain : float
        That spending, discounted; and the QALYs gained or DALYs averted over the status quo.
    status : {"converged", "unfinished", "gave up", "infeasible"}
        How the search ended. It is unfinished if it stopped early, and gave up if it found a better plan or
        an earlier year only by breaking a rule. An infeasible plan breaks a rule itself, to keep its budget.
    year, until : float or None
        The year in which a plan in stages meets its target, and the year at whose start a plan ends.
    reached, chance : bool, float or None
        Whether the target can be met in the year asked for, and its chance on draws that no search saw.
    earliest_year : float or None
        If the target was not reached, when it could be; NaN if never.
    left_out, binding : list of str
        The outcomes that no plan in stages meets; and the levers whose limits hold back a plan of one level.
    unspent, tightest_year : float or None
        The share of a budget that is left over, and the first year in which all of it is needed, if any.
    deaths_if_late : float or None
        How many more would die if a plan in stages began two years later.
    reach, chance_asked, budget, budgets, wtp, scale_up, hold, in_stages, given, categories : object
        What was asked for, with the budget by year, and the categories of cost that the programme pays.

    Examples
    --------
    >>> import hcvecon as hv
    >>> study = hv.load_study("victoria")
    >>> plan = hv.best_plan(study, budget=2e6, levers=["courses"], draws=2)
    >>> list(plan.levers), bool(plan.spending.max() <= 2e6)
    (['courses'], True)
    """

    levers: dict[str, Any] = field()
    # For printing: the measure of health, the draws behind `chance`, and the courses taken in each year.
    _effect: Effect = QALY
    _draws: int = 0
    _courses: np.ndarray = field(default_factory=lambda: np.zeros(1))

    def __repr__(self) -> str:
        levers = [f"{name}: {lever_words(as_written(value))}" for name, value in self.levers.items()]
        return "\n  ".join(["Plan", *(levers or ["no lever is moved"]), *self._list_findings()])

    def _repr_html_(self) -> str:
        levels = {name: lever_words(as_written(value)) for name, value in self.levers.items()}
        spending = self.spending_by_category.to_series().unstack(sort=False).round()
        tables = {
            "Levers": pd.DataFrame({"level": levels}).rename_axis("lever"),
            f"Mean spending ({self.spending.attrs['units']})": spending.loc[:, spending.any()].rename(int),
        }
        return panel("Plan", self._list_findings(), tables)

    def _list_findings(self) -> list[str]:
        currency, lines = self.spending.attrs["units"], []
        first, in_all = (
            money(round_figures(each), currency) for each in (self.spending.values[0], self.cost)
        )
        if self._courses[0] > 0:
            lines.append(
                f"courses taken up: about {about(self._courses[0])} in the first year, and at most "
                f"{about(self._courses.max())}"
            )
        lines.append(f"spending: {first} in the first year, {in_all} in all when discounted")
        lines.append(f"{self._effect.gained}: {about(self.health_gain)}")
        if self.health_gain < 0:
            lines[-1] += ", so this plan is worse for health than the status quo"
        if self.left_out:
            lines.append(f"no plan meets the target for {', '.join(self.left_out)}")
        if self.chance is not None:
            what = "the rest of the target" if self.left_out else "the target"
            when = "" if self.year is None else f" in {self.year:g}"
            lines.append(
                f"chance of {what}{when}: {chance_words(self.chance)}, in {self._draws:,} further draws"
            )
        if self.reached is False and self.year is not None and not self.left_out:
            lines.append("no plan meets it in the year that was asked for")
        elif self.reached is False and not self.left_out:
            when = "never" if math.isnan(self.earliest_year or math.nan) else f"{self.earliest_year:g}"
            lines.append(
                f"out of reach; earliest year: {when}; limits that bind: {', '.join(self.binding) or 'none'}"
            )
        return lines + self.list_warnings()


def make_spec(budget: Any = None, levers: Sequence[str] | None = None, **others: Any) -> PlanSpec:
    """From a program's arguments, which `check_spec` and `find_plan` check in the words of a program."""
    if isinstance(levers, dict) or (levers is not None and not len(levers)):
        raise InputError(
            "levers lists the names of those that may move, such as ['courses', 'general_tests']."
        )
    names = None if levers is None else [levers] if isinstance(levers, str) else list(levers)
    budget = Curve(**as_written(budget)) if isinstance(budget, Schedule) else budget
    return PlanSpec.model_construct(budget=budget, levers=names, **others)


def check_spec(study: Study, spec: PlanSpec) -> tuple[Stages, list[Target]]:
    """Refuse all that can be refused without running the model. Gives the stages, and any goals."""
    stages, goals = read_stages(study, spec), []
    if spec.levels is None and sum(x is not None for x in (spec.reach, spec.budget, spec.wtp)) != 1:
        raise InputError("A plan needs either a target to reach or a budget or a wtp, and not both or all.")
    if spec.reach is not None:
        goals = read_goals(study.model, study.design, study.setting, spec.reach)
        goals = [replace(goal, year=stages.year) if goal.year is None else goal for goal in goals]
        stages = replace(stages, year=max(goal.year or 0 for goal in goals))
        check_chance(spec.chance)
        if spec.in_stages:
            stages.list_postponements(study.setting.calendar.horizon)
    elif spec.wtp is not None and _read_wtp(study, spec) < 0:
        raise InputError(f"wtp cannot be {spec.wtp:g}: what health is worth cannot be negative.")
    elif spec.budget is not None and not (isinstance(spec.budget, str) and spec.budget == "now"):
        years = list_years(study, stages.end)
        if (changes := np.abs(np.diff(_read_budget(spec, years)))).any():
            stages = replace(stages, budget_changes=years[1:][changes.round(6).argmax()])
    return stages, goals


def _read_wtp(study: Study, spec: PlanSpec) -> float:
    return finite(study.design.economics.threshold if spec.wtp == "threshold" else spec.wtp, "wtp")


def _read_budget(spec: PlanSpec, years: np.ndarray) -> np.ndarray:
    if isinstance(spec.budget, str):
        raise InputError(f"A budget is a number, a Schedule or 'now', not {spec.budget!r}.")
    if not isinstance(spec.budget, Curve):
        budget = np.full(len(years), finite(spec.budget, "budget"))
    elif min(spec.budget.values) > years[0] or (spec.budget.until or np.inf) <= years[-1]:
        raise InputError(f"The budget must cover every year of the plan, {years[0]:g} to {years[-1]:g}.")
    else:
        budget = np.array([spec.budget.schedule.at(year) for year in years])
    if budget.min() < 0:
        raise InputError(
            f"A budget of {budget.min():g} is below what cannot be avoided: it cannot be negative."
        )
    return budget


def find_plan(
    study: Study,
    spec: PlanSpec,
    seed: int,
    held: Mapping[str, Any] | None = None,
    rivals: Sequence[PlanRecord] = (),
    validate: bool = True,
) -> Plan:
    """The plan that `spec` asks for, with some levers `held` at given values.

    A plan for the best value lasts as long as any of its `rivals`, and is the best of them unless it is
    surely better. To `validate` is to measure the chance of a target on further draws.
    """
    (stages, goals), count = check_spec(study, spec), whole(spec.draws, "draws", 1, MOST_DRAWS // 2)
    draw_numbers(study, 2 * count if goals and validate else count, seed)
    named = spec.reach if isinstance(spec.reach, str) else None
    held = {**(with_schedules(study.design.targets[named].levers) if named else {}), **(held or {})}
    draws, budget, wtp = fit_draws(study, np.arange(count), seed), None, None
    record: dict[str, Any] = {"in_stages": spec.in_stages, "scale_up": spec.scale_up, "hold": stages.hold}
    if spec.levels is not None:  # nothing is searched for, so the rules for plans do not apply
        strategy = {**schedule_levels(study, draws, spec), **held}
        return _describe_plan(
            study, draws, strategy, held, stages.end, **record, given=True, year=stages.year
        )
    if spec.wtp is not None:
        wtp = record["wtp"] = _read_wtp(study, spec)
        stages = replace(stages, year=max([stages.year, *(each.year or 0 for each in rivals)]))
    elif spec.budget == "now":
        usual = evaluate_strategy(study, draws, {}, stages.end).spending.sum(axis=2)
        # What may not be cut can cost more by itself, as the population grows.
        budget = np.where(usual.mean(axis=0) > usual[:, 0].mean(), usual, usual[:, :1])
        budget = budget if spec.in_stages else np.full(usual.shape[1], usual[:, 0].mean())
    elif spec.budget is not None:
        budget = _read_budget(spec, list_years(study, stages.end))
    space = make_space(study, draws, spec, stages, held)
    if goals:
        meet_target = search.meet_target_in_stages if spec.in_stages else search.meet_target_at_one_level
        found = meet_target(study, space, draws, goals, spec.chance)
        stages = found.space.stages
        record |= {"reach": named, "chance_asked": spec.chance, "hold": stages.hold}
        record |= {"year": stages.year if spec.in_stages and found.goals else None}
    else:
        found = search.maximise_benefit(study, space, draws, wtp, budget)
    if found.goals and validate:
        fresh = fit_draws(study, np.arange(count, 2 * count), seed)
        shortfall = Evaluator(study, found.space, found.goals).evaluate(found.x[None], fresh)[0].shortfall
        record["chance"] = float((shortfall <= 0).all(axis=1).mean())
    strategy, end = found.space.make_strategy(found.x), stages.end
    if wtp is not None and (rival := _find_unbeaten(study, draws, wtp, strategy, rivals)):
        strategy, end = rival.levers, rival.until
    record |= {"status": found.status, "reached": found.reached, "earliest_year": found.earliest_year}
    record |= {"binding": list(found.binding), "left_out": list(found.left_out)}
    plan = _describe_plan(study, draws, strategy, held, end, **record)
    if budget is not None:
        plan = _add_budget(plan, np.atleast_2d(budget).mean(axis=0))
    if plan.status != "converged":
        logging.getLogger("hcvecon").warning(_SETBACKS[plan.status])
    return plan


def make_space(
    study: Study, draws: Start, spec: PlanSpec, stages: Stages, held: Mapping[str, Any]
) -> DecisionSpace:
    """Unless it is asked for, a lever that costs nothing stays as it is: it may only lack a price."""
    point = replace(fitted_draws(study, None, 1).start, eras=())
    levers = find_limits(study, point, draws, spec.levers, held)
    held = {name: value for name, value in held.items() if name not in levers}
    if not (spec.levers or study.design.plan.levers):
        one_year = DecisionSpace(Stages(stages.start, 1, stages.year, None, stages.start + 1), levers, held)
        without_each = np.vstack([np.ones(len(levers)), 1 - np.eye(len(levers))])
        full, *others = Evaluator(study, one_year, spending=True).evaluate(without_each, point)
        paid = set()
        for name, other in zip(levers, others, strict=True):
            own = [study.model.levers[name].cost in (None, each) for each in programme_costs(study)]
            if full.spending[..., own].sum() > other.spending[..., own].sum() * (1 + 1e-4):
                paid.add(name)
        if not paid:
            raise InputError(
                f"None of {', '.join(levers)} has a cost in this study, so a plan has nothing to weigh. "
                "Give them prices, or name the levers to plan with."
            )
        # An allocation only shares out what another lever pays for.
        levers = {name: x for name, x in levers.items() if name in {*paid, *study.design.search.allocation}}
    space = DecisionSpace(stages, levers, held)
    return apply_rules(study, draws, space) if spec.in_stages else space


def _find_unbeaten(
    study: Study, draws: Start, wtp: float, strategy: Mapping[str, Any], rivals: Sequence[PlanRecord]
) -> PlanRecord | None:
    """The rival with the highest net benefit, unless that of the `strategy` is surely higher."""
    if not rivals:
        return None
    ours, *theirs = (
        search.measure_benefit(evaluate_strategy(study, draws, x, None, health=True, other_costs=True), wtp)
        for x in (strategy, *(each.levers for each in rivals))
    )
    best = int(np.argmax(np.mean(theirs, axis=1)))
    lead = ours - theirs[best]
    return None if lead.mean() >= search.STANDARD_ERRORS * search.standard_error(lead) else rivals[best]


def _describe_plan(
    study: Study,
    draws: Start,
    strategy: dict[str, Any],
    held: Mapping[str, Any],
    end: float | None,
    **record: Any,
) -> Plan:
    own, usual = (evaluate_strategy(study, draws, x, end, health=True) for x in (strategy, {}))
    if record["in_stages"] and study.design.plan.deaths:
        late = {k: _delay(x) for k, x in strategy.items() if isinstance(x, Schedule) and x != held.get(k)}
        deaths = evaluate_strategy(study, draws, strategy | late, end, health=True).deaths
        record["deaths_if_late"] = float((deaths - own.deaths).mean())
    coords = {"year": list_years(study, end), "category": programme_costs(study)}
    labels = {"units": study.design.economics.currency, "long_name": "mean programme spending"}
    spent = xr.DataArray(own.spending.mean(axis=0), coords, list(coords), "spending", labels)
    return Plan(
        levers=strategy,
        spending=spent.sum("category", skipna=False, keep_attrs=True),
        spending_by_category=spent,
        cost=float(own.cost.mean()),
        health_gain=float((own.health - usual.health).mean()),
        until=end,
        categories=programme_costs(study),
        _effect=effect_named(study.design.economics.effect),
        _draws=draws.draws.size,
        _courses=own.courses.mean(axis=0),
        **record,
    )


def _delay(lever: Schedule) -> Schedule:
    values = {year + DELAY: value for year, value in zip(lever.years, lever.values, strict=True)}
    return Schedule(values, lever.kind, lever.until and lever.until + DELAY, today=lever.today)


def _add_budget(plan: Plan, budget: np.ndarray) -> Plan:
    tight = plan.spending["year"].values[plan.spending.values >= 0.98 * budget]
    return replace(
        plan,
        budget=float(budget[0]),
        budgets=budget.tolist() if plan.in_stages else [],
        unspent=max(0.0, 1 - float(plan.spending.sum()) / budget.sum()) if budget.any() else 0.0,
        tightest_year=float(tight[0]) if len(tight) else None,
    )
