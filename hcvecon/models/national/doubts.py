"""Observations that are possible, but look like slips when they are set beside each other."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from hcvecon.models.national.evidence import courses_between, people_aged
from hcvecon.parameters.sampling import Draws
from hcvecon.study.contract.setting import ModelSetting

NEARBY = 5  # years within which two figures are compared
# For each person infected, in a year. These lie well outside WHO's estimates for nearly every country.
USUAL = {"liver_deaths": (1e-4, 0.1), "incidence": (5e-4, 0.5)}
SIZE_OF_THE_EPIDEMIC = {"infected", "infected_share", "antibody_share"}
NO_SIZE = "Nothing says how many people are infected, so that rests on the model's priors."
HIGHEST_SHARE = 0.3  # of a general population


def doubts(setting: ModelSetting, table: pd.DataFrame, point: Draws) -> list[str]:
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
            for why in _slips(setting, point, row, infected)
        ]
    return found


def _slips(setting: ModelSetting, point: Draws, row: Any, infected: float | None) -> Iterator[str]:
    if row.outcome in ("infected_share", "antibody_share"):
        count = row.value * people_aged(setting, point, row.year, row.ages)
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
        given = courses_between(setting, row.year, row.end_year)
        if not 2 / 3 < given / row.value < 3 / 2:
            yield f"but the courses given come to {given:,.0f} by {row.end_year:g}."
        elif setting.history["courses"].values[-1] > 0.9 * row.value:
            yield (
                "and the last row of the courses given has about as many. That row is for one year, and is "
                "repeated in every later year. If it is a total, spread it over its years."
            )
