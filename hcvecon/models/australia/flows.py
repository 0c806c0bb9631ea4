"""The Australian model's compartments and flows. Courses are shared out as in the source's Appendix C."""

from collections.abc import Mapping
from functools import lru_cache
from itertools import pairwise

from hcvecon.engine.compartments.diagram import Compartments
from hcvecon.engine.compartments.expressions import (
    Expression,
    annual_rate,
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
from hcvecon.parameters.schedule import Schedule
from hcvecon.study.contract.setting import ModelSetting

Group = tuple[str, bool]  # injecting, and whether disease is advanced

SUSCEPTIBLE = ["S0", "S1", "S2", "S3", "S4"]  # never infected, or cured at that stage of fibrosis
FIBROSIS = ["F0", "F1", "F2", "F3", "F4"]
IN_TREATMENT = ["T0", "T1", "T2", "T3", "T4"]  # only those whom the course will cure
CHRONIC = [*FIBROSIS, "DC", "HCC", "LT1", "LT2"]
STAGES = [*SUSCEPTIBLE, "A", *CHRONIC, *IN_TREATMENT]
EARLY = ["F0", "F1", "F2"]
TREATABLE = {"DC, HCC": ["DC", "HCC"], "LT": ["LT1", "LT2"]}

AGES = ["20-24", "25-29", "30-34", "35-44", "45-54", "55-64", "65-74", "75-84", "85+"]
INJECTING = ["current", "former"]
FAILURE = ["never failed", "failed"]
CURRENT, FORMER = {"injecting": "current"}, {"injecting": "former"}
NEWCOMER = {"stage": "S0", "injecting": "current", "treatment": "never failed", "age": AGES[0]}
WEEKS_A_YEAR = 52


def course_uptake(eligible: dict[Group, Expression], leftovers: str) -> dict[Group, Expression]:
    """Courses per eligible person a year in each group."""
    courses, advanced_share, most = lever("courses"), lever("advanced_share"), parameter("max_uptake")
    advanced = eligible["current", True] + eligible["former", True]
    pwid = eligible["current", True] + eligible["current", False]
    # PWID with advanced disease belong to both priority groups; this is the appendix's omega.
    overlap = capped(
        share(eligible["current", True], advanced_share * advanced + (1 - advanced_share) * pwid), 1
    )
    offered = {
        ("current", True): courses * overlap,
        ("former", True): courses * advanced_share * (1 - overlap),
        ("current", False): courses * (1 - advanced_share) * (1 - overlap),
        ("former", False): courses * 0,
    }
    taken = {group: capped(offered[group], most * size) for group, size in eligible.items()}

    def counted(amount: Expression, group: Group) -> Expression:
        # In simulated people, a course that one current PWID leaves over treats several former ones.
        return amount / parameter(f"{group[0]}_weight") if leftovers == "simulated people" else amount

    left_over = sum(counted(offered[group] - taken[group], group) for group in eligible)
    room = sum(counted(most * size - taken[group], group) for group, size in eligible.items())
    filled = capped(share(left_over, room), 1)
    first = {group: rationed(offered[group], size, most) for group, size in eligible.items()}
    return {group: rate + filled * (most - rate) for group, rate in first.items()}


def declare(setting: ModelSetting) -> Compartments:
    """The model from the calibration year on."""
    return _compartments(setting, setting.options["scaling"])


@lru_cache(maxsize=16)  # every step of a calibration runs it
def burn_in_compartments(setting: ModelSetting) -> Compartments:
    """The burn-in always runs under the published scaling."""
    return _compartments(setting, "published")


def _compartments(setting: ModelSetting, scaling: str) -> Compartments:
    strata = {"injecting": INJECTING, "treatment": FAILURE, "age": AGES}
    model = Compartments(STAGES, strata)
    market = setting.schedules["drug_market"]
    harm_reduction = parameter("harm_reduction") * Schedule(
        {setting.calendar.start - 1: 0, setting.calendar.start: 1}, "step"
    )
    if setting.options["harm_reduction_for"] == "treatment only":
        harm_reduction *= share(lever("courses"), lever("courses"))  # 1 while courses are offered, or else 0
    _add_infection(model, parameter("infection_rate") * market * (1 - harm_reduction))
    _add_liver_disease(model)
    _add_treatment(model, setting.options)
    _add_demography(model, market, scaling)
    _add_outputs(model)
    return model


def _rate(name: str) -> Expression:
    return annual_rate(parameter(name))


def _add_infection(model: Compartments, infection_rate: Expression) -> None:
    force = infection_rate * share(
        people(stage=["A", *CHRONIC], injecting="current"), people(injecting="current")
    )
    model.flow("infection", {"stage": "S0", **CURRENT}, "A", force, events="infection")
    # Reinfection after cure never clears, and resumes at the fibrosis already reached.
    for cured, infected in zip(SUSCEPTIBLE[1:], FIBROSIS[1:], strict=True):
        model.flow("infection", {"stage": cured, **CURRENT}, infected, force, ["infection", "diagnosis"])
    acute_ends, clearance = WEEKS_A_YEAR / parameter("acute_weeks"), parameter("clearance")
    model.flow("clearance", "A", "S0", acute_ends * clearance)
    model.flow("chronic infection", "A", "F0", acute_ends * (1 - clearance), events="diagnosis")


def _add_liver_disease(model: Compartments) -> None:
    for stage, worse in pairwise(FIBROSIS):
        rate = by("injecting", {who: _rate(f"{stage}_to_{worse}_{who}".lower()) for who in INJECTING})
        model.flow("fibrosis", stage, worse, rate, events="cirrhosis" if worse == "F4" else ())
    for stage, event in (("DC", "decompensation"), ("HCC", "liver cancer")):
        name = stage.lower()
        from_cirrhosis = _rate(f"f4_to_{name}")
        after_cure = _rate(f"cured_to_{name}") + parameter(f"cured_{name}_relative_risk") * from_cirrhosis
        model.flow(event, "F4", stage, from_cirrhosis, event)
        model.flow(event, "S4", stage, after_cure, event)
        model.flow("transplant", stage, "LT1", _rate(f"{name}_to_transplant"), "transplant")
    model.flow("liver cancer", "DC", "HCC", _rate("dc_to_hcc"), "liver cancer")
    model.flow("first year survived", "LT1", "LT2", 1)


def _add_treatment(model: Compartments, options: Mapping[str, str]) -> None:
    advanced = ["F3", "F4", *TREATABLE[options["treatable"]]]
    admitted = FAILURE if options["retreatment"] == "allowed" else "never failed"
    groups = {(who, stages is advanced): stages for who in INJECTING for stages in (EARLY, advanced)}
    eligible = {
        group: people(stage=stages, injecting=group[0], treatment=admitted)
        for group, stages in groups.items()
    }
    for group, uptake in course_uptake(eligible, options["leftovers"]).items():
        cure = parameter("svr") * (parameter("completion") if group[0] == "current" else 1)
        for stage in groups[group]:
            source = {"stage": stage, "injecting": group[0], "treatment": admitted}
            course = [
                "treatment",
                "treatment before cirrhosis" if stage in FIBROSIS[:4] else "treatment from cirrhosis",
            ]
            in_treatment = IN_TREATMENT[FIBROSIS.index(stage)] if stage in FIBROSIS else "T4"
            model.flow("treatment", source, in_treatment, uptake * cure, course)
            model.flow("treatment", source, {"treatment": "failed"}, uptake * (1 - cure), course)
    for treated, cured in zip(IN_TREATMENT, SUSCEPTIBLE, strict=True):
        model.flow("cure", treated, cured, WEEKS_A_YEAR / parameter("treatment_weeks"), "cure")


def _add_demography(model: Compartments, market: Schedule, scaling: str) -> None:
    for age, older in pairwise(AGES):
        model.flow("ageing", {"age": age}, {"age": older}, 1 / (int(older[:2]) - int(age[:2])))

    def background(who: str) -> Expression:
        deaths = {age: parameter(f"death_{who}_{age[:2]}") / parameter("mortality_per") for age in AGES}
        return by("age", {age: annual_rate(probability) for age, probability in deaths.items()})

    published = scaling == "published"
    replaced_by = NEWCOMER if published else None
    death = by("injecting", {"current": background("current") * market, "former": background("former")})
    model.flow("death", {}, replaced_by, death, "other death")
    for stage in ("DC", "HCC", "LT1", "LT2"):
        model.flow("death", stage, replaced_by, _rate(f"{stage.lower()}_to_death"), "liver death")

    weights = {who: parameter(f"{who}_weight") for who in INJECTING}
    model.flow("cessation", CURRENT, FORMER, 1 / parameter("injecting_years"))
    if published:
        model.flow("relapse", FORMER, CURRENT, _rate("relapse"))
        model.represent(by("injecting", weights))
    else:
        model.flow("relapse", FORMER, CURRENT, _rate("relapse") * weights["current"] / weights["former"])
        lost = flow_total("death", **CURRENT) + flow_total("cessation") - flow_total("relapse")
        model.entry("entry", NEWCOMER, maximum(lost, 0), "entry")


def _add_outputs(model: Compartments) -> None:
    pwid, everyone = people(injecting="current"), parameter("total_population")
    infections, deaths = flow_total("infection"), flow_total("liver death")
    chronic = people(stage=CHRONIC, injecting="current")
    model.output("prevalence", chronic / pwid, "share", "chronic prevalence among people who inject drugs")
    model.output("incidence", infections, "infections a year", "new infections")
    model.output("liver_deaths", deaths, "deaths a year", "liver-related deaths")
    model.output(
        "incidence_per_100_injectors",
        100 * infections / pwid,
        "per 100 PWID a year",
        "new infections",
    )
    model.output("incidence_per_100000", 1e5 * infections / everyone, "per 100,000 a year", "new infections")
    model.output(
        "liver_deaths_per_100000", 1e5 * deaths / everyone, "per 100,000 a year", "liver-related deaths"
    )
