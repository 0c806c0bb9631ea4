"""Observations that would change the answer many times over if they were slips, and probably are."""

import logging
import re
from collections.abc import Iterator
from typing import Any

import pandas as pd

from hcvecon.errors import InputError, Problems
from hcvecon.models.national import evidence
from hcvecon.models.national.doubts import NEARBY, NO_SIZE, SIZE_OF_THE_EPIDEMIC, USUAL
from hcvecon.parameters.sampling import Draws
from hcvecon.study.contract.setting import ModelSetting

# What each outcome among injectors is called among everyone.
OF_EVERYONE = {"prevalence": "infected_share", "antibody_prevalence": "antibody_share"}
# Among injectors: the least for any survey, and for the highest of a country's surveys.
LEAST_PREVALENCE, LEAST_PEAK = 0.02, 0.1
FEWEST = {"infected": 2e-5, "injectors": 5e-6}  # as shares of all people
TIMES_OVER = 10
_TO_CONFIRM = "If it is right as it stands, write yes beside it in a column named confirmed."
_GENERAL_SURVEY = re.compile(r"(?i)household|general population|\bDHS\b|blood donor|pregnan|antenatal")
_OF_INJECTORS = re.compile(r"(?i)inject|PWID|IDU|drug")


def observations(setting: ModelSetting, table: pd.DataFrame, point: Draws) -> pd.DataFrame:
    """What the model is fitted to, once the study's own observations have been looked over."""
    given, first = setting.history.get("courses"), setting.calendar.burn_in
    for year, courses in zip(given.years, given.values, strict=True) if given else ():
        if courses and year < first:
            raise InputError(
                f"The table of courses given has some in the year {year:g}, before the model's {first:g}."
            )
    everything = evidence.observations(setting, table, point)
    rows: list[Any] = list(table.query("use == 'fit'").itertuples())
    unconfirmed, problems = [row for row in rows if not row.confirmed], Problems()
    for row in unconfirmed:
        for slip in _slips(setting, point, row, rows):
            problems.add(evidence.observation_place(row), f"{slip} {_TO_CONFIRM}")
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


def _slips(setting: ModelSetting, point: Draws, row: Any, rows: list[Any]) -> Iterator[str]:
    people = evidence.people_aged(setting, point, row.year, row.ages)
    counts = [each for each in rows if each.outcome == "infected" and not each.ages and each.value]
    near: Any = min(counts, key=lambda count: abs(count.year - row.year), default=None)
    infected = near.value if near and abs(near.year - row.year) <= NEARBY else 0
    if row.outcome in OF_EVERYONE:
        peak = max(each.value for each in rows if each.outcome in OF_EVERYONE)
        general = _GENERAL_SURVEY.search(row.source) and not _OF_INJECTORS.search(row.source)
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
        if (given := evidence.courses_between(setting, row.year, last)) and not row.value:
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
