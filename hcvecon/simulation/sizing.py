"""Turns a study's strategies into lever values, searching for those that are defined by a target."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import xarray as xr

from hcvecon.fitting.roots import find_fewest
from hcvecon.parameters.schedule import Profile
from hcvecon.simulation.planning.strategies import left_out, plans_of
from hcvecon.simulation.search import most_steps, programme_times, search, target_search_of
from hcvecon.study.contract.model import Start
from hcvecon.study.design import TopUp
from hcvecon.study.study import Study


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
        if left_out(study, strategy):
            continue
        levers = strategy.fixed_levers(study.setting.history, study.setting.calendar.start)
        on_target = np.ones(start.draws.size, bool)
        if strategy.plan or strategy.chance is not None:
            levers = plans_of(study)[name].levers
        elif strategy.reach:
            spec = target_search_of(study, strategy.reach, levers=levers)
            spec = spec if levers else study.worked_out.get("searches", {}).get(strategy.reach, spec)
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
