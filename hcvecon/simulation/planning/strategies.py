"""The plans that a study names as strategies. Each is found once, and then is the same in every draw."""

import logging
from dataclasses import replace
from typing import Any

from hcvecon.errors import located
from hcvecon.simulation.planning.plans import Plan, Planner, plan_for_target
from hcvecon.simulation.planning.trials import ROUGH_DRAWS
from hcvecon.study.design import PlanRequest, Strategy, live, plain
from hcvecon.study.study import Study

# Not the seed of the run, so that a study has the same plans in every run, and no run judges a plan on the
# draws that chose it.
PLANNING_SEED = 2**62


def _request(study: Study, strategy: Strategy) -> PlanRequest | None:
    """A strategy that asks one lever for a chance of its target is a plan too."""
    if strategy.plan or strategy.chance is None or strategy.reach is None:
        return strategy.plan
    lever = study.design.targets[strategy.reach].lever or study.design.search.lever
    fixed = {*strategy.levers, *study.design.targets[strategy.reach].levers}
    levers = [lever, *(name for name in study.design.search.allocation if name not in fixed)]
    return PlanRequest(reach=strategy.reach, chance=strategy.chance, levers=levers)


def plans_of(study: Study) -> dict[str, dict[str, Any]]:
    """By strategy: the `levers` of its plan, and what a report says of how it was chosen."""
    if "plans" not in study.worked_out:
        requests = {name: _request(study, each) for name, each in study.design.strategies.items()}
        study.worked_out["plans"] = {
            name: _planned(study, name, each) for name, each in requests.items() if each
        }
        study.kept_here.clear()
    return study.worked_out["plans"]


def _planned(study: Study, name: str, asked: PlanRequest) -> dict[str, Any]:
    logging.getLogger("hcvecon").info(f"Searching for the plan {name!r}")
    until = study.setting.calendar.target if asked.until == "target" else asked.until
    held, budget = live(study.design.strategies[name].levers), asked.budget
    with located(f"The plan {name!r}"):
        plan: Plan
        if asked.reach is not None:
            plan = plan_for_target(
                study, asked.reach, asked.chance, asked.levers, held, until, asked.draws, PLANNING_SEED
            )
        else:
            planner = Planner.of(study, asked.levers, held, until, asked.draws, PLANNING_SEED)
            budget = planner.spending_now() if budget == "now" else budget
            plan = planner.for_budget(float(budget or 0))[0]
    return {
        "levers": plan.levers,
        "reach": asked.reach,
        "chance_asked": asked.chance,
        "budget": budget,
        "until": until,
        "categories": plan.spending_by_category["category"].values.tolist(),
        **{key: getattr(plan, key) for key in ("reached", "chance", "earliest_year", "binding")},
    }


def with_levers_fixed(study: Study, strategies: dict[str, dict[str, Any]]) -> Study:
    """The study with these strategies no longer searched for, but set to these lever values."""
    fixed = {
        name: Strategy.model_validate({"levers": {k: plain(v) for k, v in levers.items()}})
        for name, levers in strategies.items()
    }
    design = study.design.model_copy(update={"strategies": study.design.strategies | fixed})
    other = replace(study, design=design)
    other.worked_out.update({key: value for key, value in study.worked_out.items() if key != "plans"})
    return other


def with_rough_plans(study: Study) -> Study:
    """The study with each of its plans searched on few draws, for a first look."""
    rough = {
        name: each.model_copy(
            update={"plan": each.plan.model_copy(update={"draws": min(each.plan.draws, ROUGH_DRAWS)})}
        )
        for name, each in study.design.strategies.items()
        if each.plan
    }
    return replace(
        study, design=study.design.model_copy(update={"strategies": study.design.strategies | rough})
    )
