"""What the national model is fitted to besides a study's own observations, and what it refuses."""

import math
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from hcvecon.errors import InputError, Problems, TableCell, place_of
from hcvecon.models.national.demography import in_year, scale_of
from hcvecon.models.national.groups import AGES
from hcvecon.parameters.sampling import Draws
from hcvecon.parameters.schedule import Profile
from hcvecon.study.contract.ages import band_weights
from hcvecon.study.contract.setting import ModelSetting

# The SD of the log of a figure that comes with no error of its own. All are assumed. WHO's incidence and
# deaths are themselves modelled, and other models differ from them severalfold.
DEFAULT_ERRORS = {
    "infected": 0.1,
    **dict.fromkeys(("incidence", "incidence_per_100000"), 0.5),
    **dict.fromkeys(("liver_deaths", "liver_deaths_per_100000", "liver_deaths_without_cured"), 0.3),
    **dict.fromkeys(("diagnosed", "ever_diagnosed", "injectors"), 0.25),
    **dict.fromkeys(("diagnoses", "tests"), 0.2),
    "treatments": 0.03,
}
# The parameter that gives each kind of survey its error beyond sampling, unless a row sets its own.
SURVEY_ERRORS = {
    **dict.fromkeys(
        ("prevalence", "antibody_prevalence", "incidence_per_100_injectors"), "injector_survey_error"
    ),
    **dict.fromkeys(("infected_share", "antibody_share"), "household_survey_error"),
}
_ENDS = special.ndtri([0.5, 0.025, 0.975])
_WORLD_YEAR = 2015  # before treatment had changed prevalence among injectors anywhere
_OF_INJECTORS = {"prevalence", "antibody_prevalence", "incidence_per_100_injectors"}


def observations(setting: ModelSetting, table: pd.DataFrame, point: Draws) -> pd.DataFrame:
    fitted = set(table.query("use == 'fit'")["outcome"])
    if not fitted - {"treatments"}:
        raise InputError(
            "There is no observation to fit to, so any answer would be a guess. Give at least the number "
            "of people infected in one year, or a survey of prevalence, in the observations."
        )
    _refuse_impossible(setting, table, point)
    # Services change on New Year's Day, so a year's count is its total and not the rate at its first instant.
    counted = table["outcome"].isin(["diagnoses", "tests"]) & (table["year"] % 1 == 0)
    whole_year = (counted | (table["outcome"] == "treatments")) & table["end_year"].isna()
    usual = table["outcome"].map({outcome: point[name][0] for outcome, name in SURVEY_ERRORS.items()})
    rows = table.assign(
        end_year=table["end_year"].mask(whole_year, table["year"] + 1),
        survey_error=table["survey_error"].fillna(usual),
    ).to_dict("records")
    if "injectors" not in fitted:
        people = people_aged(setting, point, _WORLD_YEAR, "") * point["world_injectors"][0]
        rows.append(
            _row("injectors", people * np.exp(0.9 * _ENDS), "The world's average, with an assumed error")
        )
    if not fitted & _OF_INJECTORS:
        shares = special.expit(special.logit(point["world_prevalence"][0]) + 0.7 * _ENDS)
        rows.append(_row("prevalence", shares, "The world's average, with an assumed error"))
    return pd.DataFrame([*rows, *_courses_delivered(setting)])


def _row(outcome: str, figures: np.ndarray, source: str) -> dict[Any, Any]:
    ends = dict(zip(("value", "lower", "upper"), figures.tolist(), strict=True))
    return {"outcome": outcome, "year": _WORLD_YEAR, **ends, "source": source}


def _courses_delivered(setting: ModelSetting) -> list[dict[Any, Any]]:
    """The courses given, year by year, so that testing must have found that many people.

    Past its own year the last row is only assumed to hold, so there it is checked and not fitted.
    """
    if (given := setting.history.get("courses")) is None:
        return []
    start = setting.calendar.start
    known = [*(year for year in given.years if year < start), min(given.years[-1] + 1, start)]
    periods = [
        (first, last, "fit")
        for opening, closing in pairwise(known)
        for first, last in pairwise(
            np.linspace(opening, closing, max(1, round(closing - opening)) + 1).round(3)
        )
    ]
    return [
        {
            "outcome": "treatments",
            "year": first,
            "end_year": last,
            "value": total,
            "use": use,
            "source": "Courses given",
            "minimum": True,
        }
        for first, last, use in [*periods, (known[-1], start, "check")]
        if (total := courses_between(setting, first, last)) > 0
    ]


def courses_between(setting: ModelSetting, first: float, last: float) -> float:
    if (given := setting.history.get("courses")) is None or last <= max(first, given.years[0]):
        return 0.0
    years = np.unique(np.clip([*given.years, last], max(first, given.years[0]), last))
    return float(np.diff(years) @ Profile.of(given).after((years[1:] + years[:-1]) / 2)[0][:, 0])


def people_aged(setting: ModelSetting, point: Draws, year: float, ages: str) -> float:
    weights = list(band_weights(AGES, ages or "0+").values())
    return float(scale_of(setting, point)[0] * in_year(setting, "people", year) @ weights)


def observation_place(row: Any) -> str:
    return place_of(f"The observation of {row.outcome} in {row.year:g}", TableCell("observations", row.Index))


def _refuse_impossible(setting: ModelSetting, table: pd.DataFrame, point: Draws) -> None:
    problems, start = Problems(), setting.calendar.start
    row: Any
    for row in table.itertuples():
        place = observation_place(row)
        people = people_aged(setting, point, row.year, row.ages)
        if np.fmax(row.year, row.end_year) > start:
            problems.add(
                place, f"The year is outside the model's past, which ends with start_year ({start:g})."
            )
        elif row.outcome in ("infected", "injectors", "diagnosed", "ever_diagnosed") and (
            row.value > people or 0 < row.value < 1
        ):
            problems.add(
                place, f"It is a number of people out of {people:,.0f}, so it cannot be {row.value:,g}."
            )
        elif row.outcome == "tests" and row.ages:
            problems.add(
                place, "The model does not count tests by age. Give the total, and leave ages blank."
            )
        elif row.outcome == "treatments" and row.value and "courses" not in setting.history:
            yearly = row.value / (1 if math.isnan(row.end_year) else row.end_year - row.year)
            problems.add(
                place,
                f"No courses were given. List them by year; spread evenly, these are {yearly:,.0f} a year.",
            )
        elif row.use == "fit" and (not row.ages or people > 0.5 * people_aged(setting, point, row.year, "")):
            _check_courses(setting, row, people, place, problems)
    given, everyone = courses_between(setting, -np.inf, start), people_aged(setting, point, start, "")
    if given > everyone / 3 and not problems.found:  # no country has had a third of its people infected
        problems.add(
            "", f"{given:,.0f} courses among {everyone:,.0f} people are more than were ever infected."
        )
    problems.raise_any()


def _check_courses(setting: ModelSetting, row: Any, people: float, place: str, problems: Problems) -> None:
    """Only a gross excess is refused, since new infections and retreatment also take courses."""
    start = setting.calendar.start
    if row.outcome not in ("infected", "infected_share", "antibody_share"):
        return
    count = np.fmax(row.value, row.upper) * (1 if row.outcome == "infected" else people)
    since = -np.inf if row.outcome == "antibody_share" else row.year
    if (given := courses_between(setting, since, start)) > count * (1.5 + 0.1 * (start - row.year)):
        problems.add(
            place,
            f"The courses given{f' from {since:g}' if math.isfinite(since) else ''} come to {given:,.0f} by "
            f"{start:g}, which is more than the people ever infected: this figure allows about "
            f"{count:,.0f}. Each row of courses is a number for one year, not a running total, and the "
            "last row holds until start_year.",
        )
