"""Our own model of a whole country: four routes of infection, testing and care, fitted to its surveys."""

from collections.abc import Mapping

import numpy as np

from hcvecon.engine.compartments.diagram import Compartments
from hcvecon.errors import InputError
from hcvecon.models.national import care, epidemic, observations, population
from hcvecon.models.national.figures import NationalFigures
from hcvecon.models.national.levers import LEVERS, PURCHASES
from hcvecon.models.national.observations import list_warnings
from hcvecon.models.national.outcomes import add_outcomes, valuation
from hcvecon.models.national.population import END_STAGE, FIBROSIS, INFECTED, UNINFECTED, make_compartments
from hcvecon.models.national.studies import MIGRATIONS, TEMPLATE
from hcvecon.parameters.sampling import Draws
from hcvecon.parameters.schedule import Profile
from hcvecon.study.contract.compartmental import CompartmentalModel
from hcvecon.study.contract.model import Start
from hcvecon.study.contract.setting import ModelSetting


def declare(setting: ModelSetting) -> Compartments:
    if (first := population.by_year(setting, "people").index[0]) > setting.calendar.burn_in:
        raise InputError(
            f"The demography begins in {first:g}, after burn_in_year ({setting.calendar.burn_in:g})."
        )
    model = make_compartments()
    population.add_demography(model, setting)
    epidemic.add_injecting(model)
    epidemic.add_infection(model, population.births(setting))
    epidemic.add_liver_disease(model)
    care.add_testing(model, setting)
    care.add_retention(model, setting)
    care.add_treatment(model)
    add_outcomes(model)
    return model


def start(model: Compartments, setting: ModelSetting, draws: Draws, levers: Mapping[str, Profile]) -> Start:
    """Nobody is infected or injects in the first year. Also works out what case finding is as now."""
    calendar = setting.calendar
    courses = levers["courses"].before(np.array([calendar.start]))[0]
    found = {
        "total_population": population.in_year(setting, "people", population.CENSUS_YEAR).sum(),
        **care.find_levels_today(setting, draws, courses),
        **care.size_screening_groups(setting, draws),
    }
    state, first = np.zeros((draws.size, len(model))), population.in_year(setting, "people", calendar.burn_in)
    state[:, model.select(UNINFECTED)] = population.find_scale(setting, draws)[:, None] * first
    return Start(draws.assign(**{k: v for k, v in found.items() if k not in draws}), state, calendar.burn_in)


MODEL = CompartmentalModel(
    name="national",
    declare=declare,
    start=start,
    valuation=valuation,
    purchases=PURCHASES,
    levers=LEVERS,
    labels={
        "testing injectors": "testing people who inject drugs",
        "opioid substitution": "opioid agonist therapy",
        "injector antibody test": "antibody test of a person who injects drugs",
        "injector RNA test": "RNA test of a person who injects drugs",
        "year on opioid substitution": "year on opioid agonist therapy",
        "validation": "elimination",
        "injector-incidence": "PWID incidence",
    },
    template=TEMPLATE,
    migrations=MIGRATIONS,
    options=care.OPTIONS,
    check=care.check_screening,
    figures=NationalFigures,
    block=128,
    history=("courses",),
    tables={"demography": population.TABLE},
    observations=observations.check_observations,
    doubts=list_warnings,
    check_costing=observations.check_costing,
    population_shares=("infected_share", "antibody_share"),
    default_errors=observations.DEFAULT_ERRORS,
    cascade={
        "infected or cured": {"care": [*INFECTED, "cured"]},
        "diagnosed": {"care": ["lost", "in care", "cured"]},
        "in care or cured": {"care": ["in care", "cured"]},
        "cured": {"care": "cured"},
    },
    burden={
        "undiagnosed": {"care": "undiagnosed", "liver": FIBROSIS},
        "diagnosed, out of care": {"care": "lost", "liver": FIBROSIS},
        "in care": {"care": "in care", "liver": FIBROSIS},
        "infected, with liver failure or cancer": {"care": INFECTED, "liver": END_STAGE},
    },
)
