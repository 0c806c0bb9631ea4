"""Makes a study of any country from the national model."""

import logging
from dataclasses import replace
from datetime import date
from typing import Any

import pandas as pd

from hcvecon.errors import located
from hcvecon.files.studies.country_names import find_country
from hcvecon.files.studies.load import starting_point
from hcvecon.files.studies.un_demography import un_demography
from hcvecon.parameters.schedule import Schedule
from hcvecon.study.observations import tidy_observations
from hcvecon.study.study import OBSERVATIONS, Study, outputs_of

FEWEST_YEARS = 3  # from the start to the target; once WHO's year is nearer than this, a later one is taken


def country_study(
    country: str, observations: pd.DataFrame, courses_given: Schedule | None = None, **changes: Any
) -> Study:
    """The national model for a country, by name or ISO code, to be fitted to these observations.

    `observations` is as in `Study.with_observations`, and `courses_given` has each past year's courses. The
    programme starts next January. `changes` are as in `Study.replace`: give local prices, a `currency` and a
    `threshold` there, and for a region its `total_population`. `country` is that name or code. The study is
    returned, and no file is written.

    >>> import pandas as pd
    >>> import hcvecon as hv
    >>> figures = pd.DataFrame({"outcome": ["infected"], "year": [2023], "value": [125_566]})
    >>> hv.country_study("MAR", figures, threshold=2000).name
    'Morocco'
    """
    study = blank_study(country)
    currency = study.design.economics.currency
    with located("Observations"):
        seen = tidy_observations(observations, outputs_of(study), study.model.population_shares)
    study = replace(study, tables={**study.tables, OBSERVATIONS: seen})
    study = study.replace(**changes, **({} if courses_given is None else {"courses_given": courses_given}))
    if study.design.economics.currency == currency:  # or `replace` has given the warnings
        for warning in study.design.warnings:
            logging.getLogger("hcvecon").warning(warning)
    return study


def blank_study(country: str) -> Study:
    """All but the observations. It is not checked, and cannot be run."""
    named, study = find_country(country), starting_point("country")
    start, calendar = date.today().year + 1, study.design.calendar
    years = {"start_year": start, "target_year": max(calendar.target_year or 0, start + FEWEST_YEARS)}
    settings = {
        "title": f"{named.title}: the way to the WHO targets for hepatitis C",
        "calendar": calendar.model_copy(update=years),
    }
    demography = study.model.tables["demography"].tidy(
        un_demography(named.key, study.model.template.first_ages)
    )
    return replace(
        study,
        name=named.title,
        design=study.design.model_copy(update=settings),
        tables={"demography": demography},
    )
