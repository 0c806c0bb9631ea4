"""Says where a model's inputs, though they can be run, go against the rules by which it is counted."""

from collections.abc import Iterator, Mapping, Sequence
from functools import cache
from typing import Any

import numpy as np

from hcvecon.economics.prices import Cost, Item, names_in
from hcvecon.engine.cohort.cycles import change_inside_a_cycle, cycle_words, end_weights
from hcvecon.engine.cohort.trace import TransitionSurvey
from hcvecon.engine.compartments.expressions import Expression
from hcvecon.files.reading.units import times_a_year
from hcvecon.parameters.sampling import point_estimate
from hcvecon.parameters.schedule import Schedule
from hcvecon.study.checks import periods_a_year, speaks_of_time
from hcvecon.study.contract.compartmental import CompartmentalModel
from hcvecon.study.contract.markov import TUNNEL, MarkovModel
from hcvecon.study.contract.model import Model
from hcvecon.study.design import with_schedules
from hcvecon.study.study import Study

Strategies = Mapping[str, Mapping[str, Any]]


def input_warnings(study: Study, strategies: Strategies | None = None) -> list[str]:
    """For these `strategies`, or else for the levers that the study's own set."""
    model = study.model
    if isinstance(model, CompartmentalModel) and not model.bundled:
        return list(dict.fromkeys(_flows_not_yearly(study, model)))
    if not isinstance(model, MarkovModel):
        return []
    if strategies is None:
        strategies = {name: with_schedules(each.levers) for name, each in study.design.strategies.items()}
    survey = model.survey(study.setting)
    of_states = [item for item in model.valuation(study.setting) if item.event is None]
    return [
        *_events_without_moves(model, survey),
        *_counted_for_the_dead(of_states, model, survey),
        *_first_cycles_cut(of_states, model, survey),
        *_moves_not_for_a_cycle(study, model, survey),
        *_changes_inside_cycles(study, model, strategies),
    ]


def _events_without_moves(model: MarkovModel, survey: TransitionSurvey) -> Iterator[str]:
    for name, moves in model.counted_moves.items():
        for source, to in moves:
            if source is not None and (source, to) not in survey.highest:
                yield (
                    f"The event {name!r} counts moves from {source!r} to {to!r}, but transitions gives none."
                )


def _counted_for_the_dead(
    items: Sequence[Item], model: MarkovModel, survey: TransitionSurvey
) -> Iterator[str]:
    ends = survey.absorbing()
    for item in items:
        if ends and not item.where:
            yield (
                f"{_describe_item(item)} names no states, so it also counts every year in "
                f"{' and '.join(map(repr, ends))}, which nobody leaves. List the states that it is for, such "
                f"as where={[state for state in model.states if state not in ends]}."
            )


def _first_cycles_cut(items: Sequence[Item], model: MarkovModel, survey: TransitionSurvey) -> Iterator[str]:
    """Whoever begins in a stay of fixed length loses the part of it that the first count does not weigh."""
    weight = end_weights(model.correction, 2)[0, 0]
    for item in items if weight < 1 else ():
        stages = np.atleast_1d(item.where.get("stage", model.states)).tolist()
        steps = np.atleast_1d(item.where.get(TUNNEL, ())).tolist()
        for state in filter(model.start.get, stages):
            if state in model.tunnels and steps:
                fixed_stay = "1" in steps and str(model.tunnels[state]) not in steps
            else:
                onward = {to for (source, to), p in survey.highest.items() if source == state and p > 0}
                fixed_stay = isinstance(item, Cost) and survey.all_leave(state) and not onward & set(stages)
            if fixed_stay:
                yield (
                    f"{_describe_item(item)} counts only {weight:.0%} of the first cycle for those who begin "
                    f"in {state!r}, as that is the weight of the cohort's first count. To count all of it, "
                    f"put it on an event that lists (None, {state!r}) and any moves into that state, or use "
                    "correction='start'."
                )


def _moves_not_for_a_cycle(study: Study, model: MarkovModel, survey: TransitionSurvey) -> Iterator[str]:
    """A move whose probability, or rate, is exactly a parameter that is for another period."""
    values = {name: x for name, x in study.setting.point_estimate.items() if name in survey.read and x > 0}
    periods = {x: model.cycle * (periods_a_year(study.rows[x].unit) or 1 / model.cycle) for x in values}
    for (source, to), p in survey.highest.items():
        same = [name for name, x in values.items() if min(abs(x - p), abs(np.expm1(-x) + p)) < 1e-12 * p]
        if p < 1 and same and all(abs(periods[name] - 1) > 0.02 for name in same):
            name = same[0]
            yield (
                f"{name} is in {study.rows[name].unit!r}, but the move from {source!r} to {to!r} uses it "
                f"unchanged for a cycle of {cycle_words(model.cycle)}. For that cycle, a probability p "
                f"becomes 1 - (1 - p) ** {periods[name]:.4g}, and a rate r becomes 1 - np.exp(-r * "
                f"{periods[name]:.4g})."
            )


def _changes_inside_cycles(study: Study, model: MarkovModel, strategies: Strategies) -> Iterator[str]:
    setting, point = study.setting, point_estimate(study.rows)
    counts = model.times(setting, setting.calendar.horizon)
    for name, levers in strategies.items():
        # As they were given, and not yet held through each cycle. Any but a schedule is constant.
        changing = {lever: value if isinstance(value, Schedule) else 0 for lever, value in levers.items()}
        for lever, given in Model.lever_profiles(model, setting, point, changing).items():
            if (year := change_inside_a_cycle(given, counts)) is not None:
                yield (
                    f"In the strategy {name!r}, {lever} changes at {year:g}, inside a cycle of "
                    f"{cycle_words(model.cycle)}. A lever keeps its opening value for the whole cycle, in "
                    "costs and in transitions. Use a cycle that ends at the change, or give the lever its "
                    "mean over the cycle, or price a short course as an event."
                )


def _flows_not_yearly(study: Study, model: CompartmentalModel) -> Iterator[str]:
    """A flow that has a monthly rate or a stay in weeks, and no other term that could make it yearly."""
    units = {name: row.unit for name, row in study.rows.items()}
    periods = {name: periods_a_year(unit) or times_a_year(unit.casefold()) for name, unit in units.items()}
    not_yearly = {name for name, times in periods.items() if times not in (None, 1)}

    @cache
    def terms(formula: Expression) -> frozenset[Any]:
        own = [formula.detail] if formula.operation in ("constant", "parameter", "varying") else []
        return frozenset(own).union(*map(terms, formula.operands))

    def may_convert(term: Any, times: float) -> bool:
        if isinstance(term, str) and term in units:
            return speaks_of_time(units[term]) or abs((study.rows[term].value or 0) / times - 1) < 0.02
        return speaks_of_time(model.levers[term].unit) if term in model.levers else term not in (0, 1, -1)

    for flow in model.compartments(study.setting).flows if not_yearly else ():
        for name in sorted(not_yearly & terms(flow.rate)):
            times = periods[name] or 1
            if not any(may_convert(term, times) for term in terms(flow.rate) - {name}):
                yield (
                    f"{name} is in {units[name]!r}, but the flow {flow.name!r} takes it unchanged, and a "
                    f"flow's rate is per year. A year has {times:.4g} such periods: convert it in the flow's "
                    "formula."
                )


def _describe_item(item: Item) -> str:
    return f"The {type(item).__name__} of {' times '.join(names_in(item)) or format(item.factor, 'g')}"
