"""What a planner sets in the national model: one record for each service, with its price, limit and label.

The levers, the costs, the columns of a yearly plan and a new study's rules for plans all follow from
SERVICES. A new service needs a record here, its flows, and its rows in data/country/parameters.csv.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from hcvecon.economics.prices import TREATMENT, Cost
from hcvecon.parameters.sampling import Draws
from hcvecon.study.contract.model import Lever


@dataclass(frozen=True)
class Service:
    """A lever that is not set stays as it is `now`, which is a parameter or 0.

    Reaching the last people costs more than reaching the first, so searches and plans stop at a ceiling. It
    is the parameter most_NAME, or for a lever that is a number, that share of its `population`.
    """

    label: str
    unit: str
    category: str  # of cost
    prices: Mapping[str, str] = field(default_factory=dict)  # by event, the parameter that prices it
    route: str = ""  # of testing: the events "ROUTE antibody test" and "ROUTE RNA test" are priced as tests
    column: tuple[str, str] | None = None  # of a yearly plan, that counts its events: the name and heading
    now: str | float = 0.0
    population: str = ""
    per_hundred: str = ""
    finds_cases: bool = False  # so a plan that buys more of it must offer more courses
    least: str | float = "now"  # in a plan
    never_cut: bool = False
    once: bool = False  # a campaign, which ends when it has reached its people
    later_inputs: Sequence[str] = ()  # all of its parameters, if studies were written before it was added

    @property
    def priced_events(self) -> Mapping[str, str]:
        tests = {
            f"{self.route} antibody test": "cost_antibody_test",
            f"{self.route} RNA test": "cost_rna_test",
        }
        return {**(tests if self.route else {}), **self.prices}


SERVICES = {
    "courses": Service(
        "treatment on offer",
        "courses a year",
        TREATMENT,
        {"treatment": "course_cost"},
        column=("courses", "courses"),
        population="total_population",
        least=0,
        never_cut=True,
    ),
    "general_tests": Service(
        "general testing",
        "tests a year",
        "general testing",
        route="general",
        now="general_tests_now",
        population="total_population",
        finds_cases=True,
        least=0,
    ),
    # Services for people who inject drugs do more than this model values, so no plan may cut them.
    "injector_tests": Service(
        "testing of people who inject drugs",
        "tests a person a year",
        "testing injectors",
        route="injector",
        now="injector_tests_now",
        per_hundred="tests a year for every 100 of them",
        finds_cases=True,
    ),
    "recall": Service(
        "tracing of lost patients",
        "returns a year per lost patient",
        "tracing",
        {"person traced": "cost_tracing"},
        column=("people_traced", "people traced"),
        now="recall_now",
        per_hundred="people traced a year for every 100 who are lost",
        finds_cases=True,
        least=0,
        never_cut=True,
    ),
    "linkage": Service(
        "positive tests linked to care",
        "share",
        "linkage",
        {"one-visit linkage": "cost_linkage"},
        now="linkage_now",
        finds_cases=True,
    ),
    "nsp_coverage": Service(
        "coverage of needle programmes",
        "share",
        "needle programmes",
        {"year on a needle programme": "cost_nsp"},
        column=("on_needle_programmes", "people on needle programmes"),
        now="nsp_now",
    ),
    "ost_coverage": Service(
        "coverage of opioid agonist therapy",
        "share",
        "opioid substitution",
        {"year on opioid substitution": "cost_ost"},
        column=("on_substitution", "people on opioid agonist therapy"),
        now="ost_now",
    ),
    "infection_control": Service(
        "cut in medical and everyday exposure",
        "share",
        "infection control",
        {"year of infection control": "cost_infection_control"},
    ),
    **{
        f"screening_{group}": Service(
            f"once-only screening of {group} adults",
            "tests a year",
            f"screening {group} adults",
            route=f"{group} adult",
            population=f"{group} adults",
            finds_cases=True,
            once=True,
        )
        for group in ("older", "younger")
    },
    "prison_tests": Service(
        "testing on entry to prison",
        "tests a year",
        "testing in prison",
        route="prison",
        population="prison_entries",
        finds_cases=True,
    ),
}
ROUTES = [service.route for service in SERVICES.values() if service.route]


def _find_ceiling(name: str, draws: Draws) -> np.ndarray:
    most, population = draws[f"most_{name}"], SERVICES[name].population
    return np.round(most * draws[population]) if population else most


LEVERS = {
    name: Lever(
        service.unit,
        service.now,
        most=1 if service.unit == "share" else np.inf,
        step=1.0 if service.population else 0.001,
        ceiling=partial(_find_ceiling, name),
        carries_on=True,
        description=service.label,
        cost=service.category,
        per_hundred=service.per_hundred,
    )
    for name, service in SERVICES.items()
}
# Budget lines come as treatment, then testing, then the rest.
COSTS = [
    Cost(service.category, price, event=event)
    for service in sorted(SERVICES.values(), key=lambda each: (each.category != TREATMENT, not each.route))
    for event, price in service.priced_events.items()
]
# What a plan has to buy, with case finding first: by column, its heading and the events that it adds up.
PURCHASES = {
    "antibody_tests": ("antibody tests", [f"{route} antibody test" for route in ROUTES]),
    "rna_tests": ("RNA tests", [f"{route} RNA test" for route in ROUTES]),
    "diagnoses": ("people diagnosed", ["diagnosis"]),
    **{
        service.column[0]: (service.column[1], list(service.prices))
        for service in sorted(SERVICES.values(), key=lambda each: not each.finds_cases)
        if service.column
    },
}
PLAN_RULES: dict[str, Any] = {
    "levers": {name: {"least": service.least, "once": service.once} for name, service in SERVICES.items()},
    "never_cut": [name for name, service in SERVICES.items() if service.never_cut],
    "offer": {"lever": "courses", "fed_by": [name for name, each in SERVICES.items() if each.finds_cases]},
}
