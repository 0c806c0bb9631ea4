"""The UK model's compartments and flows."""

from itertools import pairwise

from hcvecon.engine.compartments.diagram import Compartments
from hcvecon.engine.compartments.expressions import (
    Expression,
    by,
    flow_total,
    lever,
    maximum,
    parameter,
    people,
    ramp,
    rationed,
    share,
)
from hcvecon.study.contract.setting import ModelSetting

FIBROSIS = ["F0", "F1", "F2", "F3", "F4"]
ADVANCED = ["DC", "HCC", "LT1", "LT2"]
DURATIONS = ["recent", "non-recent", "long-term"]
CURRENT, FORMER = {"injecting": DURATIONS}, {"injecting": "former"}
SUSCEPTIBLE, INFECTED = {"infection": "susceptible"}, {"infection": "infected"}
NEWCOMER = {**SUSCEPTIBLE, "liver": "F0", "injecting": "recent", "ost": "off OST", "nsp": "off NSP"}
SERVICES = ("ost", "nsp")
ON, OFF = ({name: {name: f"{word} {name.upper()}"} for name in SERVICES} for word in ("on", "off"))
MONTHS_A_YEAR = 12


def declare(setting: ModelSetting) -> Compartments:
    model = Compartments(
        {"infection": ["susceptible", "infected"], "liver": [*FIBROSIS, *ADVANCED]},
        {
            "injecting": [*DURATIONS, "former"],
            "risk": ["low risk", "high risk"],
            "ost": ["off OST", "on OST"],
            "nsp": ["off NSP", "on NSP"],
        },
        collapse=[(FORMER, ["risk", "ost", "nsp"])],
    )
    _add_infection(model, setting)
    _add_treatment(model, setting)
    _add_liver_disease(model)
    _add_demography(model, setting)
    for service in SERVICES:
        _add_harm_reduction(model, setting, service)
    _add_outputs(model)
    return model


def snake(label: str) -> str:
    """A label as it is spelt in a parameter's name."""
    return label.lower().replace("-", "_")


def _switch_after_burn_in(setting: ModelSetting, name: str) -> Expression:
    """A rate that has one value in the equilibrium and another from then on."""
    year = setting.calendar.burn_in
    return ramp({year - 1: parameter(name), year: parameter(f"later_{name}")}, "step")


def _interpolate(setting: ModelSetting, schedule: str, first: Expression, later: Expression) -> Expression:
    """A value that goes from `first` to `later` as a schedule goes from 0 to 1."""
    return first + (later - first) * setting.schedules[schedule]


def _odds(part: Expression) -> Expression:
    return part / (1 - part)


def _add_infection(model: Compartments, setting: ModelSetting) -> None:
    def risk(name: str) -> Expression:
        return parameter(f"{name}_relative_risk")

    without_ost = by("nsp", {"off NSP": 1, "on NSP": risk("nsp")})
    with_ost = by("nsp", {"off NSP": risk("ost"), "on NSP": risk("both")})
    # The same relative risk scales catching the virus and passing it on.
    exposure = (
        by("injecting", {"recent": risk("recent"), "non-recent": risk("non_recent"), "long-term": 1})
        * by("risk", {"low risk": 1, "high risk": risk("high")})
        * by("ost", {"off OST": without_ost, "on OST": with_ost})
    )
    infectious = share(people(exposure, **INFECTED, **CURRENT), people(exposure, **CURRENT))
    force = _switch_after_burn_in(setting, "infection_rate") * (1 - parameter("clearance")) * infectious
    model.flow("infection", {**SUSCEPTIBLE, **CURRENT}, INFECTED, force * exposure, "infection")


def _add_treatment(model: Compartments, setting: ModelSetting) -> None:
    cure = _interpolate(setting, "new_drugs", parameter("earlier_svr"), parameter("svr"))
    eligible = people(infection="infected", liver=FIBROSIS, injecting=DURATIONS)
    current = rationed(lever("courses"), eligible, parameter("max_uptake"))
    for who, uptake in ((CURRENT, current), (FORMER, parameter("former_treatment_rate"))):
        source = {**INFECTED, "liver": FIBROSIS, **who}
        model.flow("cure", source, SUSCEPTIBLE, uptake * cure, ["treatment", "cure"])
        model.flow("failed course", source, INFECTED, uptake * (1 - cure), "treatment")


def _add_liver_disease(model: Compartments) -> None:
    def rate(stage: str, to: str) -> Expression:
        return parameter(f"{stage}_to_{to}".lower())

    for stage, worse in pairwise(FIBROSIS):
        model.flow("fibrosis", {**INFECTED, "liver": stage}, {"liver": worse}, rate(stage, worse))
    for stage, event in (("DC", "decompensation"), ("HCC", "liver cancer")):
        cured = parameter(f"cured_{stage.lower()}_relative_risk")
        slowed = by("infection", {"infected": 1, "susceptible": cured})
        model.flow(event, {"liver": "F4"}, {"liver": stage}, slowed * rate("F4", stage), event)
    model.flow("liver cancer", {"liver": "DC"}, {"liver": "HCC"}, rate("F4", "HCC"), "liver cancer")
    transplant = parameter("transplant_rate")
    model.flow("transplant", {"liver": ["DC", "HCC"]}, {"liver": "LT1"}, transplant, "transplant")
    model.flow("recovery", {"liver": "LT1"}, {"liver": "LT2"}, rate("LT1", "LT2"))
    for stage in ADVANCED:
        model.flow("exit", {"liver": stage}, None, rate(stage, "death"), "liver death")


def _add_demography(model: Compartments, setting: ModelSetting) -> None:
    death = parameter("death_rate")
    model.flow("exit", CURRENT, None, death * _relative_death_rate(setting), "other death")
    model.flow("exit", FORMER, None, parameter("former_death_rate"), "other death")
    leaving = {name: _switch_after_burn_in(setting, f"leaving_{snake(name)}") for name in DURATIONS[1:]}
    cessation = by("injecting", {"recent": parameter("leaving_recent"), **leaving}) - death
    model.flow("exit", CURRENT, FORMER, cessation)
    for duration, longer in pairwise(DURATIONS):
        years = parameter(f"{snake(duration)}_years")
        model.flow("longer injecting", {"injecting": duration}, {"injecting": longer}, 1 / years)

    odds = _interpolate(
        setting, "risk_change", _odds(parameter("high_risk")), _odds(parameter("later_high_risk"))
    )
    low, high, recovery = {"risk": "low risk"}, {"risk": "high risk"}, parameter("leaving_high_risk")
    model.flow("higher risk", low, high, recovery * odds)
    model.flow("lower risk", high, low, recovery)
    recruits = (
        _switch_after_burn_in(setting, "recruits")
        * by("risk", {"low risk": 1, "high risk": odds})
        / (1 + odds)
    )
    model.entry("entry", NEWCOMER, recruits)


def _relative_death_rate(setting: ModelSetting) -> Expression:
    """On and off OAT, against the mean for PWID at the surveyed coverage, which is `death_rate`.

    The leaving rates that were fitted then still hold, and deaths change only if a strategy moves coverage.
    """
    first, later = (_odds(parameter(f"{when}_ost_coverage")) for when in ("first", "baseline"))
    odds, protected = _interpolate(setting, "ost_change", first, later), parameter("ost_death_relative_risk")
    return by("ost", {"off OST": 1, "on OST": protected}) * ((1 + odds) / (1 + odds * protected))


def _add_harm_reduction(model: Compartments, setting: ModelSetting, service: str) -> None:
    """People start at the rate that makes good what coverage loses, so that it settles at the lever.

    Coverage falls as people drop out, as new PWID arrive uncovered, and as far as those who are
    covered stop injecting or die sooner than the rest.
    """
    on, off = ON[service], OFF[service]
    dropping_out = MONTHS_A_YEAR / parameter(f"{service}_months")
    growth = share(flow_total("entry") - flow_total("exit", **CURRENT), people(injecting=DURATIONS))
    loss = maximum(dropping_out + share(flow_total("exit", **on), people(1, **on)) + growth, 0)
    first, later = _odds(parameter(f"first_{service}_coverage")), _odds(lever(f"{service}_coverage"))
    model.flow(
        f"starting {service}", off, on, loss * _interpolate(setting, f"{service}_change", first, later)
    )
    model.flow(f"leaving {service}", on, off, dropping_out)


def _add_outputs(model: Compartments) -> None:
    pwid, infections = people(injecting=DURATIONS), flow_total("infection")
    chronic, at_risk = (people(infection=who, injecting=DURATIONS) for who in ("infected", "susceptible"))
    model.output("prevalence", chronic / pwid, "share", "chronic prevalence among people who inject drugs")
    model.output("incidence", infections, "infections a year", "new chronic infections")
    model.output("liver_deaths", flow_total("liver death"), "deaths a year", "liver-related deaths")
    model.output(
        "incidence_rate",
        100 * share(infections, at_risk),
        "per 100 person-years",
        "new chronic infections among susceptible people who inject drugs",
    )
    model.output("injectors", pwid, "people", "people who inject drugs")
    groups = {
        "on_ost": (ON["ost"], "on opioid agonist therapy"),
        "on_nsp": (ON["nsp"], "with high needle coverage"),
        "at_high_risk": ({"risk": "high risk"}, "at high risk"),
    }
    for name, (where, words) in groups.items():
        model.output(f"share_{name}", people(1, **where) / pwid, "share", f"people who inject drugs {words}")
