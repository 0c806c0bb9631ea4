"""The states and transitions of the French model: infection and care, the liver, injecting and death."""

from collections.abc import Callable, Iterator, Mapping
from functools import cache
from itertools import product
from typing import Any

import pandas as pd

from hcvecon.engine.compartments.expressions import Where
from hcvecon.engine.network.individuals import Individuals, Transition, Wait

Rate = Callable[[Mapping[str, Any]], Any]
WEEKS_A_YEAR = 52

UNCOMPLICATED = ["F0/F1", "F2/F3", "F4"]
COMPLICATIONS = ["DC", "HCC"]
LIVER = [*UNCOMPLICATED, *COMPLICATIONS]
# The liver stages that are possible at each step of care. "reinfected" is acute infection after a cure.
CARE = {
    "new injector": ["F0/F1"],
    "susceptible": ["F0/F1"],
    "cured": LIVER,
    "acute": ["F0/F1"],
    "reinfected": LIVER,
    "undiagnosed": UNCOMPLICATED,
    "diagnosed": UNCOMPLICATED,
    "linked": LIVER,
    "in treatment": UNCOMPLICATED,
    "non-responder": LIVER,
}
UNINFECTED = ["new injector", "susceptible", "cured"]
ACUTE = ["acute", "reinfected"]
CHRONIC = ["undiagnosed", "diagnosed", "linked", "in treatment", "non-responder"]
INFECTED = [*ACUTE, *CHRONIC]
# The cascade, as it is shown.
STEPS = {
    "acute": ACUTE,
    "undiagnosed": ["undiagnosed"],
    "diagnosed, not linked": ["diagnosed"],
    "linked, not treated": ["linked"],
    "in treatment": ["in treatment"],
    "non-responder": ["non-responder"],
}
CURRENT = {"injecting": "current"}
# Whoever takes the place of someone who died of liver disease is marked, for the sake of the QALYs.
USUAL, STAND_IN = "usual entrant", "replaces a liver death"
OTHER_AXES = {"injecting": ["current", "former"], "entry": [USUAL, STAND_IN], "sex": ["men", "women"]}
CLOCKS = {
    "experience": Wait.EXPONENTIAL,
    "infection": Wait.CONTACT,
    "acute infection": Wait.FIXED,
    "diagnosis": Wait.EXPONENTIAL,
    "linkage": Wait.EXPONENTIAL,
    "loss to follow-up": Wait.EXPONENTIAL,
    "start of treatment": Wait.NONE,
    "course": Wait.FIXED,
    "liver disease": Wait.EXPONENTIAL,
    "cessation": Wait.EXPONENTIAL,
    "death": Wait.EXPONENTIAL,
}


@cache
def cascade() -> Individuals:
    stages = [(care, liver) for care, livers in CARE.items() for liver in livers]
    rows = [(*stage, *rest) for stage in stages for rest in product(*OTHER_AXES.values())]
    return Individuals(
        pd.DataFrame(rows, columns=["care", "liver", *OTHER_AXES]),
        CLOCKS,
        [*_infection(), *_care(), *_liver(), *_leaving()],
        infectious={"care": INFECTED, **CURRENT},
    )


def _product(*names: str) -> Rate:
    def rate(p: Mapping[str, Any]) -> Any:
        value = 1.0
        for name in names:
            value = value * p[name]
        return value

    return rate


def _after(years: str) -> Rate:
    return lambda p: 1 / p[years]


def _step(clock: str, care: str, to: str, rate: Rate, *events: str, **where: Any) -> Transition:
    """A step from one state of infection and care to another."""
    return Transition(clock, {"care": care, **where}, {"care": to}, rate, events)


def _infection() -> Iterator[Transition]:
    yield _step("experience", "new injector", "susceptible", _after("new_injector_years"))
    for care, to, risk in [
        ("new injector", "acute", ["new_injector_risk"]),
        ("susceptible", "acute", []),
        ("cured", "reinfected", ["reinfection_risk"]),
    ]:
        yield _step("infection", care, to, _product("infection_rate", *risk), "infection", **CURRENT)

    def clears(p: Mapping[str, Any]) -> Any:
        return p["clearance"] / p["acute_years"]

    def persists(p: Mapping[str, Any]) -> Any:
        return (1 - p["clearance"]) / p["acute_years"]

    yield _step("acute infection", "acute", "susceptible", clears, "clearance")
    yield _step("acute infection", "reinfected", "cured", clears, "clearance")
    yield _step("acute infection", "acute", "undiagnosed", persists)
    yield _step("acute infection", "reinfected", "undiagnosed", persists, liver=UNCOMPLICATED)
    yield _step("acute infection", "reinfected", "linked", persists, "diagnosis", liver=COMPLICATIONS)


def _care() -> Iterator[Transition]:
    for group in OTHER_AXES["injecting"]:
        rate = _after(f"years_to_diagnosis_{group}")
        yield _step("diagnosis", "undiagnosed", "diagnosed", rate, "diagnosis", injecting=group)
    yield _step("linkage", "diagnosed", "linked", _after("years_to_linkage"), "linkage")
    lost = "loss to follow-up"
    yield _step(lost, "linked", "diagnosed", _product("loss_rate"), lost, liver=UNCOMPLICATED)
    for liver, eligible in (("F0/F1", _product("treat_from_f0")), (["F2/F3", "F4"], _product())):
        yield _step("start of treatment", "linked", "in treatment", eligible, "treatment", liver=liver)

    def cures(p: Mapping[str, Any]) -> Any:
        return p["svr"] * p["effectiveness"] * WEEKS_A_YEAR / p["treatment_weeks"]

    def fails(p: Mapping[str, Any]) -> Any:
        return (1 - p["svr"] * p["effectiveness"]) * WEEKS_A_YEAR / p["treatment_weeks"]

    yield _step("course", "in treatment", "cured", cures, "cure")
    yield _step("course", "in treatment", "non-responder", fails)


def _liver() -> Iterator[Transition]:
    def worsens(where: Where, to: Mapping[str, str], rate: Rate, *events: str) -> Transition:
        return Transition("liver disease", where, to, rate, events)

    yield worsens({"care": CHRONIC, "liver": "F0/F1"}, {"liver": "F2/F3"}, _product("f0_to_f2"))
    yield worsens({"care": CHRONIC, "liver": "F2/F3"}, {"liver": "F4"}, _product("f2_to_f4"), "cirrhosis")
    for liver in COMPLICATIONS:
        name, to = f"f4_to_{liver.lower()}", {"liver": liver}
        # A complication brings a person into care, and ends any course.
        for care, then, rate, events in [
            ("undiagnosed", {"care": "linked"}, _product(name), ["diagnosis", "linkage"]),
            ("diagnosed", {"care": "linked"}, _product(name), ["linkage"]),
            (["linked", "in treatment"], {"care": "linked"}, _product(name), []),
            ("non-responder", {}, _product(name), []),
            (["cured", "reinfected"], {}, _product(name, "cured_cirrhosis_risk"), []),
        ]:
            yield worsens({"care": care, "liver": "F4"}, to | then, rate, *events, "complication")
    yield worsens({"liver": "DC"}, {"liver": "HCC"}, _product("dc_to_hcc"))


def _leaving() -> Iterator[Transition]:
    yield Transition("cessation", CURRENT, {"injecting": "former"}, _after("injecting_years"), ["cessation"])
    for liver in COMPLICATIONS:
        yield from _death(
            "liver disease", {"liver": liver}, f"{liver.lower()}_to_death", "liver death", STAND_IN
        )
    for group, sex in product(OTHER_AXES["injecting"], OTHER_AXES["sex"]):
        yield from _death(
            "death", {"injecting": group, "sex": sex}, f"death_{group}_{sex}", "other death", USUAL
        )


def _death(clock: str, where: Where, rate: str, event: str, entry: str) -> Iterator[Transition]:
    """A new PWID takes the same place in the network."""
    newcomer = {"care": "new injector", "liver": "F0/F1", **CURRENT, "entry": entry}
    by_sex: dict[str, Rate] = {
        "men": lambda p: p[rate] * p["men"],
        "women": lambda p: p[rate] * (1 - p["men"]),
    }
    for sex, share_of_rate in by_sex.items():
        yield Transition(clock, where, newcomer | {"sex": sex}, share_of_rate, [event], replaces=True)
