"""The cascade of care: each way of testing, now and in the past; loss and recall; and treatment."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from hcvecon.engine.compartments.diagram import Compartments
from hcvecon.engine.compartments.expressions import (
    Expression,
    Where,
    as_expression,
    by,
    capped,
    flow_total,
    lever,
    maximum,
    minimum,
    parameter,
    people,
    rationed,
    share,
    so_far,
)
from hcvecon.errors import InputError
from hcvecon.models.national.levers import ROUTES
from hcvecon.models.national.population import (
    ADULTS,
    AGES,
    END_STAGE,
    FIRST_AGES,
    INJECTING_AGES,
    SUSCEPTIBLE,
    TREATABLE,
    find_scale,
    in_year,
)
from hcvecon.parameters.sampling import Draws
from hcvecon.parameters.schedule import Schedule
from hcvecon.study.contract.setting import ModelSetting

OPTIONS = {"injector_testing_follows": ("courses", "outreach")}
FIRST_OUTREACH = 2014  # when medicines that PWID could take arrived
OUTREACH_YEARS = 3  # to build it up

TESTABLE = [*SUSCEPTIBLE, "undiagnosed"]
MOST_TESTS = 4  # for one adult in a year; tests beyond that are not used, and cost nothing
# A campaign winds down over this share of its adults. A sudden stop would fall inside a step of the solver.
WINDING_DOWN = 0.02


def from_year(year: float) -> Expression:
    """0 before the year, and 1 from then on."""
    return as_expression(Schedule({year - 1: 0, year: 1}, "step"))


def until_the_lever(setting: ModelSetting, name: str, set_by_lever: Expression) -> Expression:
    """A rate is its fitted one until its lever takes over: at its history's first year, or the start."""
    year = min([setting.calendar.start, *(setting.history[name].years if name in setting.history else ())])
    before = Schedule({year - 1: 1, year: 0}, "step")
    rates = _find_past_rates(setting, parameter, lever("courses"), as_expression(_outreach(setting)))
    return rates[name] * before * Schedule({1990: 0, 2000: 1}, "linear") + set_by_lever * from_year(year)


def general_tests_today(setting: ModelSetting) -> Expression:
    if "general_tests" in setting.history:
        return as_expression(setting.history["general_tests"].at(setting.calendar.start))
    return parameter("general_tests_now")


def find_levels_today(setting: ModelSetting, draws: Draws, courses: np.ndarray) -> Mapping[str, Any]:
    """What case finding is as the programme starts, when these `courses` are being given."""
    start, scale = setting.calendar.start, find_scale(setting, draws)
    adults = scale * in_year(setting, "people", start)[1:].sum()
    # A handful of courses is no programme, and brings no outreach with it.
    size = np.minimum(_most_courses(setting) / adults / draws["programme_courses"], 1)
    values = draws.assign(programme=size)
    rates = _find_past_rates(setting, values.__getitem__, courses, _outreach(setting).at(start))
    return {
        "programme": size,
        "general_tests_now": rates["general_tests"] * adults,
        "injector_tests_now": rates["injector_tests"],
        "recall_now": rates["recall"],
    }


def _find_past_rates(setting: ModelSetting, value: Any, courses: Any, built_up: Any) -> dict[str, Any]:
    """By lever, for each person a year: as formulas or as numbers, according to what `value` gives.

    Case finding rose and fell with the courses that were given. Outreach to PWID rose and stayed up.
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


def add_testing(model: Compartments, setting: ModelSetting) -> None:
    """Everyone tested pays for an antibody test, and all with antibodies for an RNA test."""
    in_prison = _add_prison_testing(model)
    of_pwid = until_the_lever(setting, "injector_tests", lever("injector_tests"))
    _count_tests(model, "injector", of_pwid, {"care": [*TESTABLE, "lost"], "injecting": "current"})
    retesting = by("injecting", {"not": 0, "current": of_pwid}) + in_prison

    finding = (
        _add_routine_testing(model, setting)
        + retesting
        + _add_screening(model, "older")
        + _add_screening(model, "younger")
    )
    linked, unaware = lever("linkage"), {"care": "undiagnosed", "age": ADULTS}
    model.flow("diagnosis", unaware, "in care", finding * linked, ["diagnosis", "positive test"])
    model.flow("diagnosis", unaware, "lost", finding * (1 - linked), ["diagnosis", "positive test"])
    lost = {"care": "lost", "age": INJECTING_AGES}
    model.flow("return", lost, "in care", retesting * linked, "positive test")
    model.flow("return", lost, "lost", retesting * (1 - linked), "positive test")
    # Linkage above today's takes a service in one visit, which links all of the positives whom it sees.
    served = share(maximum(linked - parameter("linkage_now"), 0), 1 - parameter("linkage_now"))
    for tested, rate in ((unaware, finding), (lost, retesting)):
        model.count("one-visit linkage", served * rate, tested, per_person=True)


def _count_tests(model: Compartments, route: str, rate: Expression, tested: Where) -> None:
    """Of the people tested at this rate, those with antibodies and no place in care have an RNA test too."""
    model.count(f"{route} antibody test", rate, tested, per_person=True)
    model.count(f"{route} RNA test", rate, {**tested, "care": [*TESTABLE[1:], "lost"]}, per_person=True)


def _count_rna_tests(model: Compartments, route: str, uninfected: Expression, finding: Expression) -> None:
    """Where tests reach the undiagnosed at another rate than adults who have cleared the virus."""
    for care, rate in ((["cleared", "cured"], uninfected), ("undiagnosed", finding)):
        model.count(f"{route} RNA test", rate, {"care": care, "age": ADULTS}, per_person=True)


def antibody_tests() -> Expression:
    """All that are done in a year."""
    first, *others = (flow_total(f"{route} antibody test") for route in ROUTES)
    return sum(others, first)


def _add_routine_testing(model: Compartments, setting: ModelSetting) -> Expression:
    """The rate at which general tests find the undiagnosed.

    Today's tests follow risk and symptoms, so they reach the infected sooner. Any beyond them fall at random.
    """
    testable, unaware = people(care=TESTABLE, age=ADULTS), people(care="undiagnosed", age=ADULTS)
    offered, targeting = lever("general_tests"), parameter("test_targeting")
    every = until_the_lever(setting, "general_tests", rationed(offered, testable, MOST_TESTS))
    today = rationed(general_tests_today(setting), testable, MOST_TESTS)
    at_random = maximum(every - today, 0) * from_year(setting.calendar.start)
    aimed = (every - at_random) * share(testable, testable + (targeting - 1) * unaware)
    finding = at_random + targeting * aimed
    # Those with no antibodies are reached as the cleared and the cured are.
    rate = by("care", {**dict.fromkeys(SUSCEPTIBLE, at_random + aimed), "undiagnosed": finding})
    model.count("general antibody test", rate, {"care": TESTABLE, "age": ADULTS}, per_person=True)
    _count_rna_tests(model, "general", at_random + aimed, finding)
    return finding


def _add_screening(model: Compartments, group: str) -> Expression:
    """The rate at which a campaign that tests each adult of the group once finds the undiagnosed."""
    older = {age: parameter(f"older at {age}") for age in ADULTS}
    belongs = by("age", older if group == "older" else {age: 1 - each for age, each in older.items()})
    name, at_first = f"screening_{group}", parameter(f"{group} adults")
    last, winding = parameter("screening_coverage") * at_first, WINDING_DOWN * at_first
    # The tests that are still to do, were there no winding down. The campaign ends on `last` tests exactly.
    left = maximum(last + winding / 2 - so_far(name), 0)
    pace = minimum(share(left, winding), 1)
    done = last - (maximum(left - winding, 0) + pace * pace * winding / 2)
    tests, adults = lever(name) * pace, people(belongs, age=ADULTS)
    # Each test goes to someone who has not had one. If the group shrinks, the tested leave it like the rest.
    finding = belongs * share(tests, adults * (1 - done / maximum(adults, at_first)))
    each = belongs * share(tests, adults)
    model.count(f"{group} adult antibody test", each, {"age": ADULTS}, per_person=True)
    _count_rna_tests(model, f"{group} adult", each, finding)
    return finding


def _add_prison_testing(model: Compartments) -> Expression:
    """The rate at which adults are tested on entry to prison. Those who do not inject are under 60."""
    tests, injecting = (
        capped(lever("prison_tests"), parameter("prison_entries")),
        parameter("prison_injecting"),
    )
    pwid, others = (people(injecting=who, age=INJECTING_AGES) for who in ("current", "not"))
    # However many enter, the PWID among them can be no more than there are.
    of_pwid = rationed(tests * injecting, pwid, 1)
    of_others = share(tests - of_pwid * pwid, others)
    rate = by("injecting", {"current": of_pwid, "not": of_others})
    rate *= by("age", {age: float(age in INJECTING_AGES) for age in ADULTS})
    _count_tests(model, "prison", rate, {"age": INJECTING_AGES})
    return rate


def size_screening_groups(setting: ModelSetting, draws: Draws) -> Mapping[str, Any]:
    """Which age bands count as older, and how many adults each campaign has to test when it starts."""
    older = np.array(FIRST_AGES[1:]) >= draws["screening_age"][:, None]
    adults = find_scale(setting, draws)[:, None] * in_year(setting, "people", setting.calendar.start)[1:]
    return {
        **{f"older at {age}": older[:, i].astype(float) for i, age in enumerate(AGES[1:])},
        "older adults": (adults * older).sum(axis=1),
        "younger adults": (adults * ~older).sum(axis=1),
    }


def check_screening(setting: ModelSetting, draws: Draws) -> None:
    if not np.isin(draws["screening_age"], FIRST_AGES[2:]).all():
        raise InputError(
            f"screening_age must be fixed where an age band begins: {', '.join(map(str, FIRST_AGES[2:]))}."
        )
    if draws["screening_coverage"].min() < WINDING_DOWN or draws["screening_coverage"].max() > 0.99:
        raise InputError(
            f"screening_coverage must be from {WINDING_DOWN} to 0.99: no campaign reaches everyone."
        )


def add_retention(model: Compartments, setting: ModelSetting) -> None:
    recall = until_the_lever(setting, "recall", lever("recall"))
    model.flow("recall", "lost", "in care", recall, "person traced")
    model.flow("loss", "in care", "lost", parameter("loss_from_care"))
    for care, events in (("undiagnosed", ["diagnosis"]), ("lost", [])):
        model.flow(
            "presentation", {"care": care, "liver": END_STAGE}, "in care", parameter("presentation"), events
        )


def add_treatment(model: Compartments) -> None:
    """A year's courses are shared among those in care. What one group cannot use goes to the other."""
    courses, most = lever("courses"), parameter("max_uptake")
    weight = {"current": parameter("injector_priority"), "not": as_expression(1)}
    waiting = {who: people(care="in care", liver=TREATABLE, injecting=who) for who in weight}
    each = share(courses, weight["current"] * waiting["current"] + waiting["not"])
    for who, other in (("current", "not"), ("not", "current")):
        left_over = share(courses - capped(courses, most * waiting[other]), waiting[who])
        uptake = capped(maximum(weight[who] * each, left_over), most * share(courses, courses))
        source = {"care": "in care", "liver": TREATABLE, "injecting": who}
        model.flow("cure", source, "cured", uptake * parameter("svr"), ["treatment", "cure"])
        model.flow("failure", source, "lost", uptake * (1 - parameter("svr")), "treatment")
