"""Checks that a study's parts fit each other and its model, and a caller's levers, targets and chances."""

import math
import re
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from hcvecon.economics.prices import Item, names_in
from hcvecon.errors import InputError, Problems, TableCell, finite, place_of, unknown
from hcvecon.files.reading.units import read_unit, times_a_year
from hcvecon.parameters.sampling import correlation_factor, point_estimate
from hcvecon.parameters.schedule import Schedule
from hcvecon.parameters.table import Parameter, sampling_order
from hcvecon.study.contract.model import Model, ResultLabels
from hcvecon.study.contract.setting import LONGEST_HORIZON, Calendar, ModelSetting
from hcvecon.study.design import (
    Economics,
    Planning,
    PlanSpec,
    Strategy,
    StudyDesign,
    Years,
    with_schedules,
)
from hcvecon.study.targets import Target, goals_in, goals_of

LONGEST_BURN_IN = 300

_OF_TIME = re.compile(r"(?i)year|annu|quarter|month|fortnight|week|day|daily|hour|cycle")

_RESERVED = {
    *("population", "person_years", "events", "levers", "baseline", "parameters", "priced", "cost", "qaly"),
    *("daly", "strategy", "draw", "time", "interval", "stratum", "stage", "event", "lever", "outcome"),
    *("parameter", "earliness", "lever_weight", "closing_weight"),
}


def calendar_of(years: Years) -> Calendar:
    """Years left out are the programme's start; the target's is the horizon."""
    start = years.start_year
    calibration = start if years.calibration_year is None else years.calibration_year
    baseline = start if years.baseline_year is None else years.baseline_year
    burn_in = min(calibration, baseline) if years.burn_in_year is None else years.burn_in_year
    target = years.horizon if years.target_year is None else years.target_year
    rules = [
        (
            burn_in <= calibration <= start,
            f"calibration_year ({calibration:g}) must be from burn_in_year ({burn_in:g}) to "
            f"start_year ({start:g})",
        ),
        (
            burn_in <= baseline <= start,
            f"baseline_year ({baseline:g}) must be from burn_in_year ({burn_in:g}) to start_year ({start:g})",
        ),
        (
            start < years.horizon,
            f"horizon ({years.horizon:g}) is a calendar year and must be after start_year ({start:g})",
        ),
        (start < target, f"target_year ({target:g}) must be after start_year ({start:g})"),
        (
            max(target, years.horizon) - start <= LONGEST_HORIZON,
            f"horizon and target_year can be at most {LONGEST_HORIZON} years after start_year, "
            "which covers a lifetime",
        ),
        (
            start - burn_in <= LONGEST_BURN_IN,
            f"burn_in_year can be at most {LONGEST_BURN_IN} years before start_year",
        ),
    ]
    problems = Problems()
    for holds, message in rules:
        if not holds:
            problems.add("", message + ".")
    problems.raise_any()
    return Calendar(burn_in, calibration, baseline, start, target, years.horizon)


def check_levers(model: Model, levers: Mapping[str, Any]) -> None:
    """Each value must be a number, a Schedule or a DataArray along draw, within its lever's range."""
    if not isinstance(levers, Mapping):
        raise InputError(
            f"Expected a mapping from lever to value, such as {{'courses': 1000}}, not {levers!r}."
        )
    for name, value in levers.items():
        if name not in model.levers:
            raise unknown("lever", name, model.levers)
        lever = model.levers[name]
        if isinstance(value, xr.DataArray):
            values = value.values.ravel().tolist()
        else:
            values = list(value.values) if isinstance(value, Schedule) else [value]
        for each in values:
            if not lever.least <= finite(each, name) <= lever.most:
                limits = (
                    f"{lever.least:g} or more"
                    if np.isinf(lever.most)
                    else f"from {lever.least:g} to {lever.most:g}"
                )
                raise InputError(f"{name} must be {limits}, not {each:g}.")


def check_target(target: Target, calendar: Calendar, layout: ResultLabels) -> None:
    if target.outcome not in layout.outputs:
        raise unknown("outcome", target.outcome, layout.outputs)
    if layout.outputs[target.outcome][0] == "share" and (level := target.at_least or 0) > 1:
        raise InputError(f"{target.outcome} is a share from 0 to 1, so it cannot be at least {level:g}.")
    if target.year is not None and not calendar.start < target.year <= calendar.start + LONGEST_HORIZON:
        raise InputError(
            f"A target's year must be after the programme's start ({calendar.start:g}) and within "
            f"{LONGEST_HORIZON} years of it, not {target.year:g}."
        )


def read_goals(model: Model, design: StudyDesign, setting: ModelSetting, target: Any) -> list[Target]:
    goals, layout = goals_in(design, target), model.layout(setting, ())
    for goal in goals:
        check_target(goal, setting.calendar, layout)
    return goals


def check_chance(chance: float) -> None:
    if not 0 < finite(chance, "chance") <= 1:
        hint = f" For {chance:g}%, write {chance / 100:g}." if 1 < chance <= 100 else ""
        raise InputError(f"chance must be above 0 and at most 1, not {chance:g}.{hint}")


def periods_a_year(unit: str, cycle: float | None = None) -> float | None:
    """How often the period in a unit such as "currency per month" comes in a year, if it has one.

    >>> periods_a_year("monthly probability"), periods_a_year("QALYs per cycle", 0.25)
    (12.0, 4.0)
    """
    found = [
        1 / cycle if cycle and re.fullmatch(r"(?:model |markov )?cycle", per) else times_a_year(per)
        for per in read_unit(unit).per
    ]
    return next(filter(None, found), None)


def speaks_of_time(unit: str) -> bool:
    return bool(_OF_TIME.search(unit))


def check_item_period(item: Item, rows: Mapping[str, Parameter], model: Model) -> None:
    """A price or utility of a state is for a year, so one for another period needs a factor."""
    for name in names_in(item) if item.event is None else ():
        times = periods_a_year(rows[name].unit, model.cycle_length)
        if times is None or math.isclose(times, 1):
            continue
        others = [rows[other] for other in names_in(item) if other != name]
        units = [row.unit for row in others] + ([model.levers[item.lever].unit] if item.lever else [])
        # Another term, such as days in hospital a year, may make it yearly. So may a factor that is nearer to
        # the number of periods than to 1, which then holds some share as well.
        if (
            any(map(speaks_of_time, units))
            or any(math.isclose(row.value or 0, times, rel_tol=0.02) for row in others)
            or not item.factor
            or math.log(abs(item.factor)) / math.log(times) > 0.5
        ):
            continue
        raise InputError(
            f"{name} is in {rows[name].unit!r}, but a {type(item).__name__} is for a year in a state, "
            f"whatever the cycle. Give this one factor={item.factor * times:.6g}, or give {name} and its "
            "unit for a year."
        )


def check_study(
    model: Model,
    design: StudyDesign,
    rows: Mapping[str, Parameter],
    supplied: Mapping[str, np.ndarray],
    setting_of: Callable[[], ModelSetting],
) -> None:
    """Raise one error that lists every fault."""
    problems = Problems()
    _check_setting(model, design, problems)
    sound = not problems.found
    _check_sampling(design, rows, supplied, problems)
    for name, strategy in design.strategies.items():
        with problems.at(f"strategies.{name}"):
            _check_strategy(model, design, name, strategy)
    with problems.at("search"):
        for name, values in design.search.allocation.items():
            for choice in values:
                check_levers(model, {name: choice})
        for name in set(design.search.targets) - set(design.targets):
            raise unknown("target", name, design.targets)
    with problems.at("plan.levers"):
        for name, limits in design.plan.levers.items():
            for limit in (limits.least, limits.most):
                least = model.levers[name].least if name in model.levers else 0
                check_levers(model, {name: limit if isinstance(limit, float) else least})
    for section in ("reported_targets", "tiers"):
        for name in set(getattr(design, section)) - set(design.targets):
            problems.add(section, unknown("target", name, design.targets))
    known = [*rows, *model.options, *model.schedules, *Years.model_fields, *Economics.model_fields]
    for label, changes in design.cases.items():
        for name, value in changes.items():
            with problems.at(f"cases.{label}"):
                if name not in known:
                    raise unknown("parameter or setting", name, known)
                if name in rows:
                    rows[name].checked(value)
                if name in model.options and value not in model.options[name]:
                    raise unknown(f"choice of {name}", value, model.options[name])
    if sound:  # only then can the model be declared
        _check_against_model(model, design, rows, setting_of(), problems)
    problems.raise_any()


def _check_setting(model: Model, design: StudyDesign, problems: Problems) -> None:
    with problems.at(place_of("calendar", TableCell("settings", column="calendar.target_year"))):
        calendar_of(design.calendar)
    for name, choice in design.options.items():
        if name not in model.options:
            problems.add("options", unknown("option", name, model.options))
        elif choice not in model.options[name]:
            problems.add("options", unknown(f"choice of {name}", choice, map(str, model.options[name])))
    for name in set(model.schedules) - set(design.schedules):
        problems.add("schedules", f"The model needs the schedule {name!r}.")
    for name, curve in [*design.schedules.items(), *design.history.items()]:
        if curve.today is not None:
            problems.add(name, "Only a strategy's lever takes `today`. Give the values themselves.")
        if curve.until is not None:
            problems.add(name, "Only a strategy's lever takes `until`. Give the later value in its own year.")
    for name, curve in design.schedules.items():
        if name not in model.schedules:
            problems.add("schedules", unknown("schedule", name, model.schedules))
        if min(curve.values.values()) < 0:
            problems.add(f"schedules.{name}", "No value can be negative.")
    for name, schedule in with_schedules(design.history).items():
        with problems.at("history"):
            check_levers(model, {name: schedule})
            late = [year for year in schedule.years if year >= design.calendar.start_year]
            if late and schedule.kind == "step":
                raise InputError(
                    f"{name} already given in {late[0]:g} would have no effect, because strategies take over "
                    f"in {design.calendar.start_year:g}. Set start_year after the last year given."
                )


def _check_sampling(
    design: StudyDesign, rows: Mapping[str, Parameter], supplied: Mapping[str, np.ndarray], problems: Problems
) -> None:
    with problems.at():
        sampling_order(rows)
    with problems.at("correlations"):
        correlation_factor(rows, [(*each.between, each.rank) for each in design.correlations])
        for name in {name for each in design.correlations for name in each.between} & set(supplied):
            raise InputError(f"{name} takes its draws from a table, so it cannot also be correlated.")
    fitted = {name for name, row in rows.items() if row.status == "fitted"}
    for name in sorted(fitted & {name for each in design.correlations for name in each.between}):
        problems.add("correlations", f"{name} is fitted, so the fit decides its correlations.")
    for name, row in rows.items():
        for bound in (row.distribution.min, row.distribution.max):
            if isinstance(bound, str) and fitted & {name, bound}:
                problems.add(
                    name, f"{bound} cannot bound it, because one of the two is fitted. Give a number."
                )
    for name, column in supplied.items():
        if name not in rows:
            problems.add("draws", unknown("parameter", name, rows))
            continue
        for i in np.flatnonzero(~rows[name].allowed.holds(column))[:3]:
            problems.add(
                "draws", f"Draw {i} of {name} must be {rows[name].allowed.words}, not {column[i]:g}."
            )


def _check_strategy(model: Model, design: StudyDesign, name: str, strategy: Strategy) -> None:
    check_levers(model, with_schedules(strategy.levers))
    if strategy.reach is not None and strategy.reach not in design.targets:
        raise unknown("target", strategy.reach, design.targets)
    if strategy.chance is not None:
        check_chance(strategy.chance)
        if strategy.reach is None:
            raise InputError("A chance needs a target to reach.")
    if plan := strategy.plan:
        check_given_levels(model, design.calendar, plan)
        aims = [each for each in (plan.reach, plan.budget, plan.wtp, plan.levels) if each is not None]
        if strategy.reach or strategy.top_up or strategy.carry_on or len(aims) != 1:
            raise InputError(
                "A plan needs either a target to reach or a budget or a wtp, or its levels, and nothing "
                "beside it but levers to hold."
            )
        if isinstance(plan.budget, str) and plan.budget != "now":
            raise InputError(f"The budget must be a number or 'now', or a schedule, not {plan.budget!r}.")
        check_chance(plan.chance)
        if plan.reach is not None and plan.reach not in design.targets:
            raise unknown("target", plan.reach, design.targets)
        for lever in set(plan.levers or ()) - set(model.levers):
            raise unknown("lever", lever, model.levers)
    if strategy.top_up:
        earlier = list(design.strategies)[: list(design.strategies).index(name)]
        for other in (strategy.top_up.of, strategy.top_up.match):
            if other not in earlier:
                raise unknown("earlier strategy", other, earlier)
            given = design.strategies[other]
            if (
                given.top_up
                or (given.plan and (given.plan.until or given.plan.scale_up or given.plan.hold))
                or any(isinstance(value, Schedule) for value in with_schedules(given.levers).values())
            ):
                raise InputError(
                    f"A top-up needs strategies that stay the same over time; {other!r} does not."
                )
        if strategy.reach or strategy.levers or strategy.carry_on:
            raise InputError(
                "A top-up takes its levers from other strategies; remove reach, levers and carry_on."
            )


def check_given_levels(model: Model, years: Years, plan: PlanSpec) -> None:
    if plan.levels is None and (plan.afterwards or plan.year is not None):
        raise InputError("Only a plan that is given its levels takes a year, or levels for afterwards.")
    if plan.afterwards and not plan.hold:
        raise InputError("The levels for afterwards are for the years of the hold, and this plan has none.")
    if plan.year is not None and not years.start_year <= plan.year <= years.horizon:
        raise InputError(f"The year must be from {years.start_year:g} to {years.horizon:g}.")
    check_levers(model, plan.levels or {})
    check_levers(model, plan.afterwards)


def _check_against_model(
    model: Model,
    design: StudyDesign,
    rows: Mapping[str, Parameter],
    setting: ModelSetting,
    problems: Problems,
) -> None:
    layout = model.layout(setting)
    with problems.at("model"):
        model.check_setting(setting, rows)
    for name in _RESERVED & {*layout.outputs, *layout.strata_axes}:
        problems.add(
            "model", f"Results already have a {name!r}. Give the output or stratification another name."
        )
    for name, lever in model.levers.items():
        if isinstance(lever.default, str) and lever.default not in [*rows, *setting.schedules]:
            problems.add(f"The default of the lever {name}", unknown("parameter", lever.default, rows))
    for name in set(design.by) - set(layout.strata_axes):
        problems.add("by", unknown("stratification", name, layout.strata_axes))
    for name, named in design.targets.items():
        with problems.at(f"targets.{name}"):
            check_levers(model, {named.lever or design.search.lever: 0, **with_schedules(named.levers)})
            for goal in goals_of(design, name):
                check_target(goal, setting.calendar, layout)
    for name, strategy in design.strategies.items():
        if strategy.top_up and strategy.top_up.event not in layout.events:
            problems.add(f"strategies.{name}", unknown("event", strategy.top_up.event, layout.events))
    with problems.at("plan"):
        _check_rules(model, design.plan, layout)
    for item in model.valuation(setting):
        with problems.at("valuation"):
            _check_item(item, rows, layout)
            if item.lever is not None and item.lever not in model.levers:
                raise unknown("lever", item.lever, model.levers)
            check_item_period(item, rows, model)
    if model.check and not problems.found:
        with problems.at():
            model.check(setting, point_estimate(rows))


def _check_rules(model: Model, rules: Planning, layout: ResultLabels) -> None:
    offer = rules.offer
    for name in [*rules.never_cut, *([offer.lever, *offer.fed_by] if offer else [])]:
        if name not in model.levers:
            raise unknown("lever", name, model.levers)
    if rules.deaths is not None and rules.deaths not in layout.events:
        raise unknown("event", rules.deaths, layout.events)
    if offer and offer.outcome is not None and offer.outcome not in layout.outputs:
        raise unknown("outcome", offer.outcome, layout.outputs)
    if offer and offer.least_spare >= offer.most_spare:
        raise InputError("The offer's least_spare must be below its most_spare.")


def _check_item(item: Item, rows: Mapping[str, Parameter], layout: ResultLabels) -> None:
    if not isinstance(item.value, str | Sequence) or not isinstance(item.where, Mapping):
        raise InputError(f"{item} must name a parameter as its value, with where such as {{'stage': 'F4'}}.")
    labels = dict(zip(layout.strata_axes, zip(*layout.strata, strict=True), strict=True))
    if item.event is None:
        labels |= dict(zip(layout.stage_axes, zip(*layout.stages, strict=True), strict=True))
    elif item.event not in layout.events:
        raise unknown("event", item.event, layout.events)
    for name in set(names_in(item)) - set(rows):
        raise unknown("parameter", name, rows)
    for axis, given in item.where.items():
        if item.event is not None and axis in layout.stage_axes:
            raise InputError(
                f"An entry is for years in a state or for an event, and this one has both {given!r} and the "
                f"event {item.event!r}. Leave {given!r} out. To value only some of the event's moves, name "
                "them as an event of their own."
            )
        if axis not in labels:
            raise unknown("axis", axis, labels)
        for label in (
            {given} - set(labels[axis]) if isinstance(given, str) else set(given) - set(labels[axis])
        ):
            raise unknown(axis, label, dict.fromkeys(labels[axis]))
