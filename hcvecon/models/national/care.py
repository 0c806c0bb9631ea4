"""The cascade of care: testing, linkage, loss and recall, and treatment."""

from collections.abc import Mapping
from typing import Any

from hcvecon.engine.compartments.diagram import Compartments
from hcvecon.engine.compartments.expressions import (
    Expression,
    as_expression,
    by,
    capped,
    flow_total,
    lever,
    maximum,
    parameter,
    people,
    rationed,
    share,
)
from hcvecon.models.national.groups import ADULTS, END_STAGE, SUSCEPTIBLE, TREATABLE
from hcvecon.parameters.schedule import Schedule
from hcvecon.study.contract.setting import ModelSetting

TESTABLE = [*SUSCEPTIBLE, "undiagnosed"]
MOST_TESTS = 4  # for one adult in a year; tests beyond that are not used, and cost nothing
# Each lever of case finding, and the fitted rate that stands for it in the years when it is not known.
FITTED_RATES = {
    "general_tests": "general_testing",
    "injector_tests": "injector_testing",
    "recall": "recall_rate",
}


def campaign(setting: ModelSetting, strength: Any, courses: Any) -> Any:
    """Case finding rose and fell with the courses that were given."""
    peak = max(setting.history["courses"].values) if "courses" in setting.history else 0
    return 1 + strength * courses / peak if peak else 1


def _rates(setting: ModelSetting) -> Mapping[str, Expression]:
    """Each rate is its fitted one until its lever takes over: at its history's first year, or the start."""
    effort = as_expression(Schedule({1990: 0, 2000: 1}, "linear")) * campaign(
        setting, parameter("campaign"), lever("courses")
    )
    set_by_lever = {name: lever(name) for name in FITTED_RATES}
    set_by_lever["general_tests"] = rationed(
        lever("general_tests"), people(care=TESTABLE, age=ADULTS), MOST_TESTS
    )
    rates = {}
    for name, fitted in FITTED_RATES.items():
        year = min(
            [setting.calendar.start, *(setting.history[name].years if name in setting.history else ())]
        )
        before, after = (Schedule({year - 1: first, year: 1 - first}, "step") for first in (1, 0))
        rates[name] = parameter(fitted) * before * effort + set_by_lever[name] * after
    return rates


def add_case_finding(model: Compartments, setting: ModelSetting) -> None:
    rates, linked = _rates(setting), lever("linkage")
    for_injectors = by("injecting", {"not": 0, "current": rates["injector_tests"]})
    testing, unaware = rates["general_tests"] + for_injectors, {"care": "undiagnosed", "age": ADULTS}
    model.flow("diagnosis", unaware, "in care", testing * linked, ["diagnosis", "positive test"])
    model.flow("diagnosis", unaware, "lost", testing * (1 - linked), ["diagnosis", "positive test"])
    retested = {"care": "lost", "injecting": "current"}
    model.flow("return", retested, "in care", for_injectors * linked, "positive test")
    model.flow("return", retested, "lost", for_injectors * (1 - linked), "positive test")
    model.flow("recall", "lost", "in care", rates["recall"], "person traced")
    model.flow("loss", "in care", "lost", parameter("loss_from_care"))
    for care, events in (("undiagnosed", ["diagnosis"]), ("lost", [])):
        model.flow(
            "presentation", {"care": care, "liver": END_STAGE}, "in care", parameter("presentation"), events
        )

    # Everyone tested pays for an antibody test, and all with antibodies for an RNA test.
    def injectors_tested(care: list[str]) -> Expression:
        return rates["injector_tests"] * people(care=care, injecting="current")

    def adults_tested(care: list[str]) -> Expression:
        return rates["general_tests"] * people(care=care, age=ADULTS)

    model.count("general antibody test", adults_tested(TESTABLE))
    model.count("general RNA test", adults_tested(TESTABLE[1:]))
    model.count("injector antibody test", injectors_tested([*TESTABLE, "lost"]), {"injecting": "current"})
    model.count("injector RNA test", injectors_tested([*TESTABLE[1:], "lost"]), {"injecting": "current"})
    # Linkage above today's takes a service in one visit, which links all of the positives whom it sees.
    served = share(maximum(linked - parameter("linkage_now"), 0), 1 - parameter("linkage_now"))
    model.count("one-visit linkage", served * flow_total("positive test"))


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
