"""What the national model is fitted to, and the observations that it refuses or warns of."""

import logging
import math
import re
from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from hcvecon.errors import InputError, Problems, TableCell, place_of
from hcvecon.models.national.population import AGES, find_scale, in_year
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
_WORLD_YEAR = 2015  # before treatment had changed prevalence among PWID anywhere
_AMONG_PWID = {"prevalence", "antibody_prevalence", "incidence_per_100_injectors"}

NEARBY = 5  # years within which two figures are compared
# For each person infected, in a year. These lie well outside WHO's estimates for nearly every country.
USUAL = {"liver_deaths": (1e-4, 0.1), "incidence": (5e-4, 0.5)}
SIZE_OF_THE_EPIDEMIC = {"infected", "infected_share", "antibody_share"}
NO_SIZE = "Nothing says how many people are infected, so that rests on the model's priors."
HIGHEST_SHARE = 0.3  # of a general population

# What each outcome among PWID is called among everyone.
OF_EVERYONE = {"prevalence": "infected_share", "antibody_prevalence": "antibody_share"}
# Among PWID: the least for any survey, and for the highest of a country's surveys.
LEAST_PREVALENCE, LEAST_PEAK = 0.02, 0.1
FEWEST = {"infected": 2e-5, "injectors": 5e-6}  # as shares of all people
TIMES_OVER = 10
_TO_CONFIRM = "If it is right as it stands, write yes beside it in a column named confirmed."
_GENERAL_SURVEY = re.compile(r"(?i)household|general population|\bDHS\b|blood donor|pregnan|antenatal")
_MENTIONS_DRUGS = re.compile(r"(?i)inject|PWID|IDU|drug")


def complete_observations(setting: ModelSetting, table: pd.DataFrame, point: Draws) -> pd.DataFrame:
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
        people = count_people(setting, point, _WORLD_YEAR, "") * point["world_injectors"][0]
        rows.append(
            _make_world_row(
                "injectors", people * np.exp(0.9 * _ENDS), "The world's average, with an assumed error"
            )
        )
    if not fitted & _AMONG_PWID:
        shares = special.expit(special.logit(point["world_prevalence"][0]) + 0.7 * _ENDS)
        rows.append(_make_world_row("prevalence", shares, "The world's average, with an assumed error"))
    return pd.DataFrame([*rows, *_list_courses_given(setting)])


def _make_world_row(outcome: str, figures: np.ndarray, source: str) -> dict[Any, Any]:
    ends = dict(zip(("value", "lower", "upper"), figures.tolist(), strict=True))
    return {"outcome": outcome, "year": _WORLD_YEAR, **ends, "source": source}


def _list_courses_given(setting: ModelSetting) -> list[dict[Any, Any]]:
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
        if (total := count_courses(setting, first, last)) > 0
    ]


def count_courses(setting: ModelSetting, first: float, last: float) -> float:
    if (given := setting.history.get("courses")) is None or last <= max(first, given.years[0]):
        return 0.0
    years = np.unique(np.clip([*given.years, last], max(first, given.years[0]), last))
    return float(np.diff(years) @ Profile.of(given).after((years[1:] + years[:-1]) / 2)[0][:, 0])


def count_people(setting: ModelSetting, point: Draws, year: float, ages: str) -> float:
    weights = list(band_weights(AGES, ages or "0+").values())
    return float(find_scale(setting, point)[0] * in_year(setting, "people", year) @ weights)


def locate_observation(row: Any) -> str:
    return place_of(f"The observation of {row.outcome} in {row.year:g}", TableCell("observations", row.Index))


def _refuse_impossible(setting: ModelSetting, table: pd.DataFrame, point: Draws) -> None:
    problems, start = Problems(), setting.calendar.start
    row: Any
    for row in table.itertuples():
        place = locate_observation(row)
        people = count_people(setting, point, row.year, row.ages)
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
        elif row.use == "fit" and (not row.ages or people > 0.5 * count_people(setting, point, row.year, "")):
            _check_courses(setting, row, people, place, problems)
    given, everyone = count_courses(setting, -np.inf, start), count_people(setting, point, start, "")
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
    if (given := count_courses(setting, since, start)) > count * (1.5 + 0.1 * (start - row.year)):
        problems.add(
            place,
            f"The courses given{f' from {since:g}' if math.isfinite(since) else ''} come to {given:,.0f} by "
            f"{start:g}, which is more than the people ever infected: this figure allows about "
            f"{count:,.0f}. Each row of courses is a number for one year, not a running total, and the "
            "last row holds until start_year.",
        )


def list_warnings(setting: ModelSetting, table: pd.DataFrame, point: Draws) -> list[str]:
    rows: list[Any] = list(table.itertuples())
    counts = [row for row in rows if row.outcome == "infected" and not row.ages and row.value]
    found = []
    if not SIZE_OF_THE_EPIDEMIC & {row.outcome for row in rows if row.use == "fit"}:
        found.append(NO_SIZE)
    for row in rows:
        near = min(counts, key=lambda count: abs(count.year - row.year), default=None)
        infected = near.value if near and abs(near.year - row.year) <= NEARBY else None
        found += [
            f"{row.outcome} in {row.year:g} is {row.value:,.10g}, {why}"
            for why in _find_unlikely(setting, point, row, infected)
        ]
    return found


def _find_unlikely(setting: ModelSetting, point: Draws, row: Any, infected: float | None) -> Iterator[str]:
    if row.outcome in ("infected_share", "antibody_share"):
        count = row.value * count_people(setting, point, row.year, row.ages)
        if (row.value > HIGHEST_SHARE and not row.ages) or (infected and count > 10 * infected):
            yield f"which is {count:,.0f} people. If you mean {row.value:g}%, write the % sign."
    elif row.outcome == "diagnosed" and infected and row.value > infected:
        yield (
            f"more than the {infected:,.0f} infected. If it includes people who were treated, change the "
            "outcome to ever_diagnosed."
        )
    elif row.outcome in USUAL and infected and row.value and not row.ages and pd.isna(row.end_year):
        least, most = USUAL[row.outcome]
        if not least <= row.value / infected <= most:
            yield f"which is unlikely among {infected:,.0f} infected. Check its unit and its separators."
    elif row.outcome == "treatments" and row.value and row.end_year - row.year > 1:
        given = count_courses(setting, row.year, row.end_year)
        if not 2 / 3 < given / row.value < 3 / 2:
            yield f"but the courses given come to {given:,.0f} by {row.end_year:g}."
        elif setting.history["courses"].values[-1] > 0.9 * row.value:
            yield (
                "and the last row of the courses given has about as many. That row is for one year, and is "
                "repeated in every later year. If it is a total, spread it over its years."
            )


def check_observations(setting: ModelSetting, table: pd.DataFrame, point: Draws) -> pd.DataFrame:
    """What the model is fitted to, once the study's own observations have been looked over."""
    given, first = setting.history.get("courses"), setting.calendar.burn_in
    for year, courses in zip(given.years, given.values, strict=True) if given else ():
        if courses and year < first:
            raise InputError(
                f"The table of courses given has some in the year {year:g}, before the model's {first:g}."
            )
    everything = complete_observations(setting, table, point)
    rows: list[Any] = list(table.query("use == 'fit'").itertuples())
    unconfirmed, problems = [row for row in rows if not row.confirmed], Problems()
    for row in unconfirmed:
        for slip in _find_entry_errors(setting, point, row, rows):
            problems.add(locate_observation(row), f"{slip} {_TO_CONFIRM}")
    problems.raise_any()
    if _lacks_a_size(table):
        logging.getLogger("hcvecon").warning(f"{NO_SIZE} A costed run needs such a figure.")
    return everything


def check_costing(table: pd.DataFrame) -> None:
    """Costs and health grow with the number infected, so without it a budget would be the priors' alone."""
    if _lacks_a_size(table):
        raise InputError(
            f"{NO_SIZE} So would any cost or plan. Add a row for infected, infected_share or antibody_share; "
            "a rough figure will do, with a wide lower and upper. The outcome prevalence is among people who "
            "inject, and infected_share is among all. To go on without one, write yes beside every "
            "observation in a column named confirmed."
        )


def _lacks_a_size(table: pd.DataFrame) -> bool:
    fitted = table[table["use"] == "fit"]
    return any(fitted["confirmed"] == "") and not SIZE_OF_THE_EPIDEMIC & set(fitted["outcome"])


def _find_entry_errors(setting: ModelSetting, point: Draws, row: Any, rows: list[Any]) -> Iterator[str]:
    people = count_people(setting, point, row.year, row.ages)
    counts = [each for each in rows if each.outcome == "infected" and not each.ages and each.value]
    near: Any = min(counts, key=lambda count: abs(count.year - row.year), default=None)
    infected = near.value if near and abs(near.year - row.year) <= NEARBY else 0
    if row.outcome in OF_EVERYONE:
        peak = max(each.value for each in rows if each.outcome in OF_EVERYONE)
        general = _GENERAL_SURVEY.search(row.source) and not _MENTIONS_DRUGS.search(row.source)
        if general or row.value < LEAST_PREVALENCE or peak < LEAST_PEAK:
            yield (
                f"{row.outcome} is among people who inject drugs, and {100 * row.value:g}% looks like a "
                f"figure for everyone. If it is, change the outcome to {OF_EVERYONE[row.outcome]}."
            )
    elif row.outcome in ("infected_share", "antibody_share"):
        # Antibodies outlast a cure, so they may be many times the infections that are left.
        most = TIMES_OVER * infected * (1 if row.outcome == "infected_share" else 3)
        if infected and not near.confirmed and row.value * people > most:
            yield (
                f"{100 * row.value:g}% is {row.value * people:,.0f} people, but another row has "
                f"{infected:,.0f} infected. Check both; if you mean {row.value:g}%, write the % sign."
            )
    elif row.outcome == "treatments":
        last = row.year + 1 if pd.isna(row.end_year) else row.end_year
        if (given := count_courses(setting, row.year, last)) and not row.value:
            yield f"It says that nobody was treated, but the courses given come to {given:,.0f} by {last:g}."
    elif row.value and not row.ages and not re.search("_per_|share", row.outcome):
        least = FEWEST.get(row.outcome, 0) * people
        if re.fullmatch(r"\d{1,3}\.\d{0,2}[1-9]", str(row.value)):  # as 18.500 is, read with a decimal point
            least = USUAL[row.outcome][0] * infected if row.outcome in USUAL else max(least, 1e-4 * people)
        if row.value < least:
            yield (
                f"{row.value:,.10g} is very few among {people:,.0f} people. If it is in thousands or "
                "millions, or its point separates thousands, write the number in full."
            )
