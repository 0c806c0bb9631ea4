"""Testing and tracing in the years when they are not known, and so the levels that they have today."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from hcvecon.engine.compartments.expressions import Expression, as_expression, lever, parameter
from hcvecon.models.national.demography import in_year, scale_of
from hcvecon.parameters.sampling import Draws
from hcvecon.parameters.schedule import Schedule
from hcvecon.study.contract.setting import ModelSetting

OPTIONS = {"injector_testing_follows": ("courses", "outreach")}
FIRST_OUTREACH = 2014  # when drugs that injectors could take arrived
OUTREACH_YEARS = 3  # to build it up


def from_year(year: float) -> Expression:
    """0 before the year, and 1 from then on."""
    return as_expression(Schedule({year - 1: 0, year: 1}, "step"))


def until_the_lever(setting: ModelSetting, name: str, set_by_lever: Expression) -> Expression:
    """A rate is its fitted one until its lever takes over: at its history's first year, or the start."""
    year = min([setting.calendar.start, *(setting.history[name].years if name in setting.history else ())])
    before = Schedule({year - 1: 1, year: 0}, "step")
    rates = _fitted_rates(setting, parameter, lever("courses"), as_expression(_outreach(setting)))
    return rates[name] * before * Schedule({1990: 0, 2000: 1}, "linear") + set_by_lever * from_year(year)


def general_tests_today(setting: ModelSetting) -> Expression:
    if "general_tests" in setting.history:
        return as_expression(setting.history["general_tests"].at(setting.calendar.start))
    return parameter("general_tests_now")


def levels_today(setting: ModelSetting, draws: Draws, courses: np.ndarray) -> Mapping[str, Any]:
    """What case finding is as the programme starts, when these `courses` are being given."""
    start, scale = setting.calendar.start, scale_of(setting, draws)
    adults = scale * in_year(setting, "people", start)[1:].sum()
    # A handful of courses is no programme, and brings no outreach with it.
    size = np.minimum(_most_courses(setting) / adults / draws["programme_courses"], 1)
    values = draws.assign(programme=size)
    rates = _fitted_rates(setting, values.__getitem__, courses, _outreach(setting).at(start))
    return {
        "programme": size,
        "general_tests_now": rates["general_tests"] * adults,
        "injector_tests_now": rates["injector_tests"],
        "recall_now": rates["recall"],
    }


def _fitted_rates(setting: ModelSetting, value: Any, courses: Any, built_up: Any) -> dict[str, Any]:
    """By lever, for each person a year: as formulas or as numbers, according to what `value` gives.

    Case finding rose and fell with the courses that were given. Outreach to injectors rose and stayed up.
    """
    peak = _most_courses(setting)
    campaign = 1 + value("campaign") * courses / peak if peak else 1
    outreach = 1 + value("outreach") * value("programme") * built_up
    follows = setting.options["injector_testing_follows"]
    return {
        # What is fitted is the rate among the infected, since that is what a count of the diagnosed shows.
        "general_tests": value("general_testing") / value("test_targeting") * campaign,
        "injector_tests": value("injector_testing") * (outreach if follows == "outreach" else campaign),
        "recall": value("recall_rate") * campaign,
    }


def _most_courses(setting: ModelSetting) -> float:
    return max(setting.history["courses"].values) if "courses" in setting.history else 0


def _outreach(setting: ModelSetting) -> Schedule:
    """From 0 to 1, in the years after courses were first given in earnest."""
    if not (peak := _most_courses(setting)):
        return Schedule({FIRST_OUTREACH: 0}, "linear")
    given = setting.history["courses"]
    began = next(
        year for year, courses in zip(given.years, given.values, strict=True) if courses >= peak / 10
    )
    first = max(began, FIRST_OUTREACH)
    return Schedule({first: 0, first + OUTREACH_YEARS: 1}, "linear")
