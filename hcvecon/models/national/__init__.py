"""Our own model of a whole country: four routes of infection, testing and care, fitted to its surveys."""

from collections.abc import Mapping

import numpy as np

from hcvecon.engine.compartments.diagram import Compartments
from hcvecon.errors import InputError
from hcvecon.models.national import care, demography, epidemic, evidence, past_testing, slips, testing
from hcvecon.models.national.doubts import doubts
from hcvecon.models.national.figures import NationalFigures
from hcvecon.models.national.groups import END_STAGE, FIBROSIS, INFECTED, UNINFECTED, compartments
from hcvecon.models.national.levers import LEVERS, PURCHASES
from hcvecon.models.national.outcomes import add_outcomes
from hcvecon.models.national.studies import MIGRATIONS, TEMPLATE
from hcvecon.models.national.valuation import valuation
from hcvecon.parameters.sampling import Draws
from hcvecon.parameters.schedule import Profile
from hcvecon.study.contract.compartmental import CompartmentalModel
from hcvecon.study.contract.model import Start
from hcvecon.study.contract.setting import ModelSetting


def declare(setting: ModelSetting) -> Compartments:
    if (first := demography.by_year(setting, "people").index[0]) > setting.calendar.burn_in:
        raise InputError(
            f"The demography begins in {first:g}, after burn_in_year ({setting.calendar.burn_in:g})."
        )
    model = compartments()
    demography.add_demography(model, setting)
    epidemic.add_injecting(model)
    epidemic.add_infection(model, demography.births(setting))
    epidemic.add_liver_disease(model)
    testing.add_testing(model, setting)
    care.add_retention(model, setting)
    care.add_treatment(model)
    add_outcomes(model)
    return model


def start(model: Compartments, setting: ModelSetting, draws: Draws, levers: Mapping[str, Profile]) -> Start:
    """Nobody is infected or injects in the first year. Also works out what case finding is as now."""
    calendar = setting.calendar
    courses = levers["courses"].before(np.array([calendar.start]))[0]
    found = {
        "total_population": demography.in_year(setting, "people", demography.CENSUS_YEAR).sum(),
        **past_testing.levels_today(setting, draws, courses),
        **testing.screened_groups(setting, draws),
    }
    state, first = np.zeros((draws.size, len(model))), demography.in_year(setting, "people", calendar.burn_in)
    state[:, model.select(UNINFECTED)] = demography.scale_of(setting, draws)[:, None] * first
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
    options=past_testing.OPTIONS,
    check=testing.check_screening,
    figures=NationalFigures,
    block=128,
    history=("courses",),
    tables={"demography": demography.TABLE},
    observations=slips.observations,
    doubts=doubts,
    check_costing=slips.check_costing,
    population_shares=("infected_share", "antibody_share"),
    default_errors=evidence.DEFAULT_ERRORS,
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
