"""The plans that a study names as strategies. Each is found once, and then is the same in every draw."""

import json
import logging
from dataclasses import replace
from typing import Any

from hcvecon.errors import located
from hcvecon.simulation.planning.plan import PlanRecord, find_plan
from hcvecon.study.design import PlanSpec, Strategy, as_written, with_schedules
from hcvecon.study.study import Study

# Not the seed of the run, so that a study has the same plans in every run, and no run judges a plan on the
# draws that chose it.
PLANNING_SEED = 2**62
ROUGH_DRAWS = 16


def _read_spec(study: Study, strategy: Strategy) -> PlanSpec | None:
    """A strategy that asks one lever for a chance of its target is a plan too."""
    if strategy.plan or strategy.chance is None or strategy.reach is None:
        return strategy.plan
    lever = study.design.targets[strategy.reach].lever or study.design.search.lever
    fixed = {*strategy.levers, *study.design.targets[strategy.reach].levers}
    levers = [lever, *(name for name in study.design.search.allocation if name not in fixed)]
    return PlanSpec(reach=strategy.reach, chance=strategy.chance, levers=levers)


def left_out(study: Study, strategy: Strategy) -> bool:
    """There is no best value without a threshold to value health at."""
    return bool(
        strategy.plan and strategy.plan.wtp == "threshold" and study.design.economics.threshold is None
    )


def plans_of(study: Study) -> dict[str, PlanRecord]:
    """By strategy. They are searched for when they are first asked for."""
    if "plans" not in study.worked_out:
        strategies = {name: x for name, x in study.design.strategies.items() if not left_out(study, x)}
        specs = {name: spec for name, each in strategies.items() if (spec := _read_spec(study, each))}
        found: dict[str, PlanRecord] = {}
        # The best value comes last: it must last as long as any of the others, and do at least as well.
        for name, spec in sorted(specs.items(), key=lambda pair: pair[1].wtp is not None):
            given = spec.levels is not None
            logging.getLogger("hcvecon").info(f"{'Costing' if given else 'Searching for'} the plan {name!r}")
            # A plan at given levels is costed on the draws of a quick look. It need not keep the rules, so it
            # is no rival to one that must.
            seed, rivals = 1 if given else PLANNING_SEED, [x for x in found.values() if not x.given]
            with located(f"The plan {name!r}"):
                held = with_schedules(strategies[name].levers)
                plan = find_plan(study, spec, seed, held, rivals, validate=not spec.in_stages)
            found[name] = PlanRecord(levers=plan.levers, **plan.to_stored())
        study.worked_out["plans"] = {name: found[name] for name in specs}
    return study.worked_out["plans"]


def plans_as_text(study: Study) -> str:
    """The study's plans as JSON, from which `restore_plans` gives the same to the last digit."""
    plans = plans_of(study).items()
    return json.dumps(
        {
            name: x.to_stored() | {"levers": {k: as_written(v) for k, v in x.levers.items()}}
            for name, x in plans
        }
    )


def restore_plans(study: Study, text: str) -> None:
    """Take these as the study's plans, so that they are not searched for again."""
    study.worked_out["plans"] = {
        name: PlanRecord(**plan | {"levers": with_schedules(Strategy(levers=plan["levers"]).levers)})
        for name, plan in json.loads(text).items()
    }


def with_levers_fixed(study: Study, strategies: dict[str, dict[str, Any]]) -> Study:
    """The study with these strategies no longer searched for, but set to these lever values."""
    fixed = {
        name: Strategy.model_validate({"levers": {k: as_written(v) for k, v in levers.items()}})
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
        if each.plan and each.plan.levels is None
    }
    return replace(
        study, design=study.design.model_copy(update={"strategies": study.design.strategies | rough})
    )
