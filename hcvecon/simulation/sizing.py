"""Turns a study's strategies into lever values, searching for those that are plans or have a target."""

import json
import logging
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import xarray as xr

from hcvecon.errors import prefix_errors
from hcvecon.fitting.roots import find_fewest
from hcvecon.parameters.schedule import Profile
from hcvecon.simulation.planning.plan import PlanRecord, find_plan, store_plan
from hcvecon.simulation.search import most_steps, programme_times, search, target_search_of
from hcvecon.study.contract.model import Start
from hcvecon.study.design import PlanSpec, Strategy, TopUp, as_written, with_schedules
from hcvecon.study.study import Study

# Not the seed of the run, so that a study has the same plans in every run, and no run judges a plan on the
# draws that chose it.
PLANNING_SEED = 2**62
ROUGH_DRAWS = 16


@dataclass
class SizedStrategies:
    """Lever values by strategy. Where a strategy is not `on_target` it has the nearest that was found."""

    levers: dict[str, dict[str, Any]] = field(default_factory=dict)
    on_target: dict[str, np.ndarray] = field(default_factory=dict)


def size_strategies(
    study: Study, start: Start, searched: Mapping[str, xr.Dataset] | None = None
) -> SizedStrategies:
    """`searched` holds answers already found for these draws, by target."""
    sized = SizedStrategies()
    for name, strategy in study.design.strategies.items():
        if lacks_threshold(study, strategy):
            continue
        levers = strategy.fixed_levers(study.setting.history, study.setting.calendar.start)
        on_target = np.ones(start.draws.size, bool)
        if strategy.plan or strategy.chance is not None:
            levers = find_study_plans(study)[name].levers
        elif strategy.reach:
            spec = target_search_of(study, strategy.reach, levers=levers)
            spec = spec if levers else study.shared_cache.get("searches", {}).get(strategy.reach, spec)
            need = None if levers else (searched or {}).get(strategy.reach)
            need = search(study, start, spec) if need is None else need
            chosen = {lever: need[lever].values for lever in spec.allocations}
            levers = {spec.lever: need["nearest"].values, **chosen, **spec.held}
            on_target = need["reached"].values
        elif strategy.top_up:
            levers, on_target = _size_top_up(study, start, strategy.top_up, sized)
        sized.levers[name], sized.on_target[name] = levers, on_target
    return sized


def _size_top_up(
    study: Study, start: Start, top_up: TopUp, sized: SizedStrategies
) -> tuple[dict[str, Any], np.ndarray]:
    model, setting, lever = study.model, study.setting, study.design.search.lever
    times = programme_times(study, setting.calendar.horizon)
    everyone = np.arange(start.draws.size)

    def opening_levels(strategy: str) -> dict[str, np.ndarray]:
        profiles = model.lever_profiles(setting, start.draws, sized.levers[strategy])
        return {
            name: np.broadcast_to(each.after(times[:1])[0][0], len(everyone))
            for name, each in profiles.items()
        }

    base, matched = opening_levels(top_up.of), opening_levels(top_up.match)

    def add_steps(steps: np.ndarray, positions: np.ndarray) -> dict[str, Any]:
        """The extra is allocated as the matched programme allocates its own."""
        usual = {
            name: base[name][positions]
            for name in {*sized.levers[top_up.of], lever, *study.design.search.allocation}
        }
        extra = steps * model.levers[lever].step
        total = usual[lever] + extra
        weight = np.divide(extra, total, out=np.zeros(len(extra)), where=total > 0)
        early = {lever: total} | {
            name: usual[name] + weight * (matched[name][positions] - usual[name])
            for name in study.design.search.allocation
        }
        end = setting.calendar.start + top_up.years
        changing = {name: Profile.of(value).then(end, usual[name]) for name, value in early.items()}
        held = {name: Profile.of(value).take(positions) for name, value in sized.levers[top_up.of].items()}
        return held | changing

    def events(levers: Mapping[str, Any], positions: np.ndarray) -> np.ndarray:
        some = start.take(positions)
        run = model.run(
            setting, some, model.lever_profiles(setting, some.draws, levers), times, events=[top_up.event]
        )
        return run.events.sum(axis=(1, 2, 3))

    allowed, most = events(sized.levers[top_up.match], everyone), most_steps(study, start, lever)

    def shortfall(steps: np.ndarray, positions: np.ndarray) -> np.ndarray:
        return events(add_steps(steps, positions), positions) - allowed[positions]

    # The matched programme's size is a fair first guess, and it depends on no other draw.
    steps = find_fewest(shortfall, most, np.maximum(1.3 * matched[lever] / model.levers[lever].step, 1))
    on_target = ~np.isnan(steps) & sized.on_target[top_up.of] & sized.on_target[top_up.match]
    return add_steps(np.where(np.isnan(steps), most, steps), everyone), on_target


def _read_spec(study: Study, strategy: Strategy) -> PlanSpec | None:
    """A strategy that asks one lever for a chance of its target is a plan too."""
    if strategy.plan or strategy.chance is None or strategy.reach is None:
        return strategy.plan
    lever = study.design.targets[strategy.reach].lever or study.design.search.lever
    fixed = {*strategy.levers, *study.design.targets[strategy.reach].levers}
    levers = [lever, *(name for name in study.design.search.allocation if name not in fixed)]
    return PlanSpec(reach=strategy.reach, chance=strategy.chance, levers=levers)


def lacks_threshold(study: Study, strategy: Strategy) -> bool:
    """There is no best value without a threshold to value health at."""
    return bool(
        strategy.plan and strategy.plan.wtp == "threshold" and study.design.economics.threshold is None
    )


def find_study_plans(study: Study) -> dict[str, PlanRecord]:
    """The study's plans by strategy. Each is found once, and then is the same in every draw."""
    if "plans" not in study.shared_cache:
        strategies = {name: x for name, x in study.design.strategies.items() if not lacks_threshold(study, x)}
        specs = {name: spec for name, each in strategies.items() if (spec := _read_spec(study, each))}
        found: dict[str, PlanRecord] = {}
        # The best value comes last: it must last as long as any of the others, and do at least as well.
        for name, spec in sorted(specs.items(), key=lambda pair: pair[1].wtp is not None):
            given = spec.levels is not None
            logging.getLogger("hcvecon").info(f"{'Costing' if given else 'Searching for'} the plan {name!r}")
            # A plan at given levels is costed on the draws of a quick look. It need not keep the rules, so it
            # is no rival to one that must.
            seed, rivals = 1 if given else PLANNING_SEED, [x for x in found.values() if not x.given]
            with prefix_errors(f"The plan {name!r}"):
                held = with_schedules(strategies[name].levers)
                plan = find_plan(study, spec, seed, held, rivals, validate=not spec.in_stages)
            found[name] = PlanRecord(levers=plan.levers, **store_plan(plan))
        study.shared_cache["plans"] = {name: found[name] for name in specs}
    return study.shared_cache["plans"]


def dump_plans(study: Study) -> str:
    """The study's plans as JSON, from which `restore_plans` gives the same to the last digit."""
    plans = find_study_plans(study).items()
    return json.dumps(
        {
            name: store_plan(x) | {"levers": {k: as_written(v) for k, v in x.levers.items()}}
            for name, x in plans
        }
    )


def restore_plans(study: Study, text: str) -> None:
    """Take these as the study's plans, so that they are not searched for again."""
    study.shared_cache["plans"] = {
        name: PlanRecord(**plan | {"levers": with_schedules(Strategy(levers=plan["levers"]).levers)})
        for name, plan in json.loads(text).items()
    }


def fix_strategies(study: Study, strategies: dict[str, dict[str, Any]]) -> Study:
    """The study with these strategies no longer searched for, but set to these lever values."""
    fixed = {
        name: Strategy.model_validate({"levers": {k: as_written(v) for k, v in levers.items()}})
        for name, levers in strategies.items()
    }
    design = study.design.model_copy(update={"strategies": study.design.strategies | fixed})
    other = replace(study, design=design)
    other.shared_cache.update({key: value for key, value in study.shared_cache.items() if key != "plans"})
    return other


def limit_plan_draws(study: Study) -> Study:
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
