"""Injecting, the four routes of infection, and liver disease."""

from itertools import pairwise

from hcvecon.engine.compartments.diagram import Compartments
from hcvecon.engine.compartments.expressions import (
    Expression,
    annual_rate,
    by,
    lever,
    parameter,
    people,
    ramp,
    share,
)
from hcvecon.models.national.population import ADULTS, AGES, FIBROSIS, INFECTED, MOTHERS, UNINFECTED
from hcvecon.parameters.schedule import Schedule

PWID = {"injecting": "current"}


def add_injecting(model: Compartments) -> None:
    wave = ramp({1950: 0.02, 1965: 0.05, 1995: parameter("past_injecting"), 2010: 1})
    model.flow("initiation", {"injecting": "not", "age": "15-29"}, PWID, parameter("initiation") * wave)
    model.flow("cessation", PWID, {"injecting": "not"}, parameter("cessation"))
    dying = parameter("injecting_death") * _against_now("ost", "ost_death_risk")
    model.flow("injecting death", PWID, None, dying, "injecting death")
    for service, event in (("nsp", "year on a needle programme"), ("ost", "year on opioid substitution")):
        model.count(event, lever(f"{service}_coverage"), PWID, per_person=True)


def _against_now(service: str, relative_risk: str) -> Expression:
    """The risk of PWID at the lever's coverage over that at today's, which the fitted rates already hold."""
    spared = 1 - parameter(relative_risk)
    return (1 - lever(f"{service}_coverage") * spared) / (1 - parameter(f"{service}_now") * spared)


def add_infection(model: Compartments, births: Expression) -> None:
    injecting = (
        parameter("injecting_risk")
        * share(people(care=INFECTED, injecting="current"), people(injecting="current"))
        * parameter("risk_trend") ** Schedule({2000: 0, 2025: 25}, "linear")
        * _against_now("nsp", "nsp_risk")
        * _against_now("ost", "ost_risk")
    ) + parameter("seeding") * Schedule({1980: 1, 1990: 0}, "linear")
    medical = parameter("past_exposure") * Schedule({1985: 1, 2000: 0}, "linear")
    general = parameter("general_risk") * people(care=INFECTED) / people() * (1 - lever("infection_control"))
    everyday = by("age", {age: general + medical if age in ADULTS else general for age in AGES})
    force = by("injecting", {"not": everyday, "current": everyday + injecting})
    clears = parameter("clearance")
    model.flow("infection", ["never", "cleared"], "undiagnosed", force * (1 - clears), "infection")
    model.flow("infection", "cured", "undiagnosed", force * (1 - clears), ["infection", "reinfection"])
    model.flow("clearance", "never", "cleared", force * clears)
    # The price of infection control is that of halving the risk.
    model.count("year of infection control", 2 * lever("infection_control"), per_person=True)

    passed_on = parameter("mother_to_child") * people(care=INFECTED, age=MOTHERS) / people(age=MOTHERS)
    newborn = {**UNINFECTED, "age": AGES[0]}
    model.entry("birth", newborn, births * (1 - passed_on))
    model.entry("mother to child", {**newborn, "care": "undiagnosed"}, births * passed_on, "infection")


def add_liver_disease(model: Compartments) -> None:
    def rate(name: str) -> Expression:
        return annual_rate(parameter(name))

    def after_cure(relative_risk: str) -> Expression:
        return by("care", {**dict.fromkeys(INFECTED, 1), "cured": parameter(relative_risk)})

    pace = parameter("progression")
    for stage, worse in pairwise(FIBROSIS):
        fibrosis, events = (
            pace * parameter(f"{stage}_to_{worse}".lower()),
            (["cirrhosis"] if worse == "F4" else []),
        )
        model.flow("fibrosis", {"care": INFECTED, "liver": stage}, {"liver": worse}, fibrosis, events)
    for stage, event in (("DC", "decompensation"), ("HCC", "liver cancer")):
        onset = pace * rate(f"f4_to_{stage.lower()}") * after_cure(f"cured_{stage.lower()}_relative_risk")
        model.flow(event, {"liver": "F4"}, {"liver": stage}, onset, event)
    model.flow("liver cancer", {"liver": "DC"}, {"liver": "HCC"}, pace * rate("dc_to_hcc"), "liver cancer")
    dying = rate("dc_to_death") * after_cure("cured_death_relative_risk")
    model.flow("liver death", {"liver": "DC"}, None, dying, "liver death")
    model.flow("liver death", {"liver": "HCC"}, None, rate("hcc_to_death"), "liver death")
