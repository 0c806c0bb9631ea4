"""What a planner asks for, from Python or from a study file, and which search answers it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from hcvecon.errors import InputError, finite
from hcvecon.parameters.schedule import Schedule
from hcvecon.simulation.planning.plan import Plan
from hcvecon.simulation.planning.plans import Budget, Planner
from hcvecon.simulation.planning.stages import Stages
from hcvecon.study.checks import check_chance, checked_goals
from hcvecon.study.design import live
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
        return (self.scale_up, self.hold, self.wtp) != (None, None, None) or isinstance(self.budget, Schedule)


def answer(study: Study, asked: Question, others: Sequence[Plan] | None = None) -> Plan:
    """A study's plan is given the `others` found so far, so that the best value is never worse."""
    stages = Stages.of(study, asked.scale_up, asked.hold, asked.until, asked.year)
    held, goals = asked.held, []
    shape = {"in_stages": asked.in_stages, "scale_up": asked.scale_up, "hold": asked.hold}
    if asked.levels is not None:
        planner = Planner.of(study, (), held, asked.until, asked.draws, asked.seed)
        plan = planner.in_stages_at(stages, asked.levels, asked.afterwards)
        return replace(plan, _asked=shape | {"in_stages": True} | plan._asked)
    if [each is None for each in (asked.reach, asked.budget, asked.wtp)].count(False) != 1:
        raise InputError("A plan needs either a target to reach or a budget or a wtp, and not both or all.")
    if asked.reach is not None:
        goals = checked_goals(study.model, study.design, study.setting, asked.reach)
        check_chance(asked.chance)
        if isinstance(asked.reach, str):
            held = {**live(study.design.targets[asked.reach].levers), **held}
    elif isinstance(asked.budget, str) and asked.budget != "now":
        raise InputError(f"A budget is a number, a Schedule or 'now', not {asked.budget!r}.")
    elif asked.wtp is None and not isinstance(asked.budget, str | Schedule):
        finite(asked.budget, "budget")
    planner = Planner.of(study, asked.levers, held, asked.until, asked.draws, asked.seed)
    plan = _searched(planner, asked, stages, goals, others)
    return replace(plan, _asked=shape | plan._asked)


def _searched(
    planner: Planner, asked: Question, stages: Stages, goals: Sequence[Target], others: Sequence[Plan] | None
) -> Plan:
    if goals:
        if asked.in_stages:
            plan = planner.in_stages_for_target(stages, goals, asked.chance, check=others is None)
        else:
            plan = planner.for_target(goals, asked.chance)
        named = asked.reach if isinstance(asked.reach, str) else None
        return replace(plan, _asked=plan._asked | {"reach": named, "chance_asked": asked.chance})
    if asked.wtp is not None:
        stages = replace(stages, year=max([stages.year, *(each.year or 0 for each in others or ())]))
        return planner.in_stages_for_value(stages, asked.wtp, others or ())
    assert asked.budget is not None
    if asked.in_stages or isinstance(asked.budget, Schedule):
        return planner.in_stages_for_budget(stages, asked.budget)
    budget = planner.spending_now() if isinstance(asked.budget, str) else asked.budget
    return replace(planner.for_budget(budget)[0], _asked={"budget": budget})
