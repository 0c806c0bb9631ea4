"""What a planner asks for, from Python or from a study file, and which search answers it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from hcvecon.errors import InputError, finite
from hcvecon.parameters.schedule import Schedule
from hcvecon.simulation.planning.plan import Plan, asked_as
from hcvecon.simulation.planning.plans import Budget, Planner, budget_by_year, check_until, checked_budget
from hcvecon.simulation.planning.stages import Stages, years_to_try
from hcvecon.study.checks import check_chance, checked_goals
from hcvecon.study.design import with_schedules
from hcvecon.study.study import Study
from hcvecon.study.targets import Target

Reach = str | Target | Sequence[Target]


@dataclass(frozen=True, kw_only=True)
class Question:
    """The arguments of `best_plan`, and the levers that are `held` at given values meanwhile."""

    reach: Reach | None
    chance: float
    budget: Budget | None
    wtp: float | None
    scale_up: int | None
    hold: int | None
    levers: Sequence[str] | None
    until: float | None
    draws: int
    seed: int
    held: Mapping[str, Any] = field(default_factory=dict)
    # Only a study's own plan has these.
    year: float | None = None
    levels: Mapping[str, float] | None = None
    afterwards: Mapping[str, float] = field(default_factory=dict)

    @property
    def in_stages(self) -> bool:
        shaped = any(each is not None for each in (self.scale_up, self.hold, self.wtp, self.levels))
        return shaped or isinstance(self.budget, Schedule)

    def stages(self, study: Study) -> Stages:
        return Stages.of(study, self.scale_up, self.hold, self.until, self.year)


def check_question(study: Study, asked: Question) -> list[Target]:
    """Refuse all that can be refused without running the model. Gives the goals, if it is for a target."""
    check_until(study, asked.until)
    stages, calendar = asked.stages(study), study.setting.calendar
    if asked.levels is not None:
        return []
    if [each is None for each in (asked.reach, asked.budget, asked.wtp)].count(False) != 1:
        raise InputError("A plan needs either a target to reach or a budget or a wtp, and not both or all.")
    if asked.reach is not None:
        goals = checked_goals(study.model, study.design, study.setting, asked.reach)
        check_chance(asked.chance)
        if asked.in_stages:
            years_to_try(study, replace(stages, year=max(goal.year or stages.year for goal in goals)))
        return list(goals)
    if asked.budget is None:
        if finite(asked.wtp, "wtp") < 0:
            raise InputError(f"wtp cannot be {asked.wtp:g}: what health is worth cannot be negative.")
    elif isinstance(asked.budget, Schedule):
        budget_by_year(asked.budget, np.arange(calendar.start, min(stages.end or np.inf, calendar.horizon)))
    elif not isinstance(asked.budget, str):
        checked_budget(asked.budget)
    elif asked.budget != "now":
        raise InputError(f"A budget is a number, a Schedule or 'now', not {asked.budget!r}.")
    return []


def answer(study: Study, asked: Question, others: Sequence[Plan] | None = None) -> Plan:
    """A study's plan is given the `others` found so far, so that the best value is never worse."""
    goals, held = check_question(study, asked), asked.held
    if isinstance(asked.reach, str):
        held = {**with_schedules(study.design.targets[asked.reach].levers), **held}
    if asked.levels is None:
        planner = Planner.of(study, asked.levers, held, asked.until, asked.draws, asked.seed)
        plan = _searched(planner, asked, goals, others)
    else:
        planner = Planner.of(study, (), held, asked.until, asked.draws, asked.seed)
        plan = planner.in_stages_at(asked.stages(study), asked.levels, asked.afterwards)
    return asked_as(plan, in_stages=asked.in_stages, scale_up=asked.scale_up)


def _searched(planner: Planner, asked: Question, goals: list[Target], others: Sequence[Plan] | None) -> Plan:
    stages = asked.stages(planner.study)
    if goals:
        if asked.in_stages:
            plan = planner.in_stages_for_target(stages, goals, asked.chance, check=others is None)
        else:
            plan = planner.for_target(goals, asked.chance)
        named = asked.reach if isinstance(asked.reach, str) else None
        return asked_as(plan, reach=named, chance_asked=asked.chance)
    if asked.wtp is not None:
        stages = replace(stages, year=max([stages.year, *(each.year or 0 for each in others or ())]))
        return planner.in_stages_for_value(stages, asked.wtp, others or ())
    assert asked.budget is not None
    if asked.in_stages or isinstance(asked.budget, Schedule):
        return planner.in_stages_for_budget(stages, asked.budget)
    budget = planner.spending_now() if isinstance(asked.budget, str) else asked.budget
    return asked_as(planner.for_budget(budget)[0], budget=budget)
