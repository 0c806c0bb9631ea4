"""Checks a calendar, levers, a target or a chance, whether a study file or a caller gave it."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from hcvecon.errors import InputError, Problems, finite, unknown
from hcvecon.parameters.schedule import Schedule
from hcvecon.study.contract.model import Model, ResultLabels
from hcvecon.study.contract.setting import LONGEST_HORIZON, Calendar, ModelSetting
from hcvecon.study.design import StudyDesign, Years
from hcvecon.study.targets import Target, goals_in

LONGEST_BURN_IN = 300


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


def checked_goals(model: Model, design: StudyDesign, setting: ModelSetting, target: Any) -> list[Target]:
    goals, layout = goals_in(design, target), model.layout(setting, ())
    for goal in goals:
        check_target(goal, setting.calendar, layout)
    return goals


def check_chance(chance: float) -> None:
    if not 0 < finite(chance, "chance") <= 1:
        hint = f" For {chance:g}%, write {chance / 100:g}." if 1 < chance <= 100 else ""
        raise InputError(f"chance must be above 0 and at most 1, not {chance:g}.{hint}")
