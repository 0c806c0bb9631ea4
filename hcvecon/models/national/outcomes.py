"""What the national model reports, which is also what it can be fitted to and given targets for."""

from hcvecon.engine.compartments.diagram import Compartments
from hcvecon.engine.compartments.expressions import flow_total, people, share
from hcvecon.models.national.groups import DIAGNOSED, INFECTED
from hcvecon.models.national.testing import antibody_tests


def add_outcomes(model: Compartments) -> None:
    everyone, injectors = people(), people(injecting="current")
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
        "injectors": (injectors, "people", "people who inject drugs"),
        "prevalence": (
            share(people(care=INFECTED, injecting="current"), injectors),
            "share",
            "share of injectors infected",
        ),
        "antibody_prevalence": (
            share(people(care=antibodies, injecting="current"), injectors),
            "share",
            "share of injectors ever infected",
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
            100 * share(flow_total("infection", injecting="current"), injectors),
            "per 100 injectors a year",
            "new chronic infections in injectors",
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
