"""What the model reports, can be fitted to and given targets for; and its prices, utilities and weights."""

from hcvecon.economics.prices import Cost, Disability, Item, LifeLost, OutputLost, Utility
from hcvecon.engine.compartments.diagram import Compartments
from hcvecon.engine.compartments.expressions import flow_total, people, share
from hcvecon.models.national.care import antibody_tests
from hcvecon.models.national.levers import COSTS
from hcvecon.models.national.population import AGES, DIAGNOSED, END_STAGE, FIBROSIS, INFECTED, years_left
from hcvecon.study.contract.setting import ModelSetting

PRODUCTIVITY = "productivity"
WORKING_AGES = [(AGES[1:5], 1.0), (AGES[5:6], 0.5)]  # 15 to 64, as bands and the share of each


def add_outcomes(model: Compartments) -> None:
    everyone, pwid = people(), people(injecting="current")
    infected, diagnosed, cured = (people(care=care) for care in (INFECTED, DIAGNOSED, "cured"))
    antibodies = ["cleared", "cured", *INFECTED]
    infections, deaths = flow_total("infection"), flow_total("liver death")
    outcomes = {
        "incidence": (infections, "infections a year", "new chronic infections"),
        "liver_deaths": (deaths, "deaths a year", "liver deaths"),
        "infected": (infected, "people", "people infected"),
        "infected_share": (share(infected, everyone), "share", "share of people infected"),
        "antibody_share": (
            share(people(care=antibodies), everyone),
            "share",
            "share of people ever infected",
        ),
        "injectors": (pwid, "people", "people who inject drugs"),
        "prevalence": (
            share(people(care=INFECTED, injecting="current"), pwid),
            "share",
            "share of people who inject drugs who are infected",
        ),
        "antibody_prevalence": (
            share(people(care=antibodies, injecting="current"), pwid),
            "share",
            "share of people who inject drugs who were ever infected",
        ),
        "diagnosed": (diagnosed, "people", "people diagnosed and still infected"),
        "diagnosed_share": (share(diagnosed, infected), "share", "share of the infected who are diagnosed"),
        "ever_diagnosed": (diagnosed + cured, "people", "people diagnosed, the cured included"),
        "ever_diagnosed_share": (
            share(diagnosed + cured, infected + cured),
            "share",
            "share diagnosed, the cured included",
        ),
        "treated_share": (share(cured, diagnosed + cured), "share", "share of the diagnosed who are cured"),
        "diagnoses": (flow_total("diagnosis"), "diagnoses a year", "people newly diagnosed"),
        "tests": (antibody_tests(), "tests a year", "antibody tests"),
        "treatments": (flow_total("treatment"), "courses a year", "courses of treatment"),
        "incidence_per_100_injectors": (
            100 * share(flow_total("infection", injecting="current"), pwid),
            "per 100 PWID a year",
            "new chronic infections in people who inject drugs",
        ),
        "incidence_per_100000": (
            1e5 * share(infections, everyone),
            "per 100,000 a year",
            "new chronic infections",
        ),
        "liver_deaths_per_100000": (1e5 * share(deaths, everyone), "per 100,000 a year", "liver deaths"),
        "liver_deaths_without_cured": (
            flow_total("liver death", care=INFECTED),
            "deaths a year",
            "liver deaths in people still infected",
        ),
        "liver_deaths_without_cured_per_100000": (
            1e5 * share(flow_total("liver death", care=INFECTED), everyone),
            "per 100,000 a year",
            "liver deaths in people still infected",
        ),
    }
    for name, (formula, units, long_name) in outcomes.items():
        model.output(name, formula, units, long_name)


def valuation(setting: ModelSetting) -> list[Item]:
    return [
        *COSTS,
        Cost("liver care", "cost_mild", {"care": DIAGNOSED, "liver": FIBROSIS[:4]}),
        Cost("liver care", "cost_f4", {"care": [*DIAGNOSED, "cured"], "liver": "F4"}),
        Cost("liver care", "cost_dc", {"liver": "DC"}),
        Cost("liver care", "cost_hcc", {"liver": "HCC"}),
        # Each state is a better one less a loss. So the utilities keep their order in every draw, and their
        # means stay at their values, which bounding one by another would not allow.
        Utility("utility_uninfected"),
        Utility("loss_infection", {"care": INFECTED}, factor=-1),
        Utility("loss_cirrhosis", {"liver": ["F4", *END_STAGE]}, factor=-1),
        Utility("loss_dc", {"liver": "DC"}, factor=-1),
        Utility("loss_hcc", {"liver": "HCC"}, factor=-1),
        Disability("disability_dc", {"liver": "DC"}),
        Disability("disability_hcc", {"liver": "HCC"}),
        *(
            LifeLost((), {"age": age}, event, factor=float(years))
            for age, years in years_left(setting, dict.fromkeys(AGES, 1)).items()
            for event in ("liver death", "injecting death")
        ),
        *_productivity(setting),
    ]


def _productivity(setting: ModelSetting) -> list[OutputLost]:
    """By human capital. Deaths from injecting are left out, since an average output would overstate them."""
    infected = ("output_per_person", "work_lost")
    losses = [(INFECTED, infected), (["cured"], (*infected, "work_lost_after_cure"))]
    years = years_left(setting, {age: part for ages, part in WORKING_AGES for age in ages})
    return [
        *(
            OutputLost(PRODUCTIVITY, names, {"care": care, "age": ages}, factor=part)
            for care, names in losses
            for ages, part in WORKING_AGES
        ),
        *(
            OutputLost(
                PRODUCTIVITY, "output_per_person", {"age": age}, "liver death", years=float(years[age])
            )
            for ages, _ in WORKING_AGES
            for age in ages
        ),
    ]
