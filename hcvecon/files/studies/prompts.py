"""The figures that a new study of a country asks for, and where each is found."""

from typing import NamedTuple

import pandas as pd

from hcvecon.study.observations import COLUMNS

WHERE = "where to find it"
FROM_WHO = 5  # the first so many
_WHO = "WHO's hepatitis country profile, or its Global Health Observatory"
_SURVEY = (
    "Write 0.054 or 5.4%. Add the survey's year (2021.5 is mid-2021), its ages such as 18+, and lower and "
    "upper or sample_size."
)
_EACH_YEAR = "Add the year, and copy the row for each further year."


class Prompt(NamedTuple):
    outcome: str
    where: str
    how: str = ""  # to put it in a file
    year: float | None = None
    end_year: float | None = None


# WHO's figures are for 2022: numbers of people at its end, which is the first day of 2023.
ASKED = [
    Prompt(
        "infected",
        f"{_WHO}: people with chronic infection at the end of 2022.",
        "Give at least this, or a survey.",
        2023,
    ),
    Prompt("incidence", f"{_WHO}: new infections in 2022.", year=2022.5),
    Prompt("liver_deaths", f"{_WHO}: deaths in 2022.", year=2022.5),
    Prompt(
        "diagnosed",
        f"{_WHO}: people diagnosed. If the figure includes those already treated, change the outcome to "
        "ever_diagnosed.",
        year=2023,
    ),
    Prompt(
        "treatments",
        f"{_WHO}: people treated by the end of 2022.",
        "Also list the courses year by year in courses_given, from your programme's register; if you have "
        "only this total, spread it evenly.",
        2015,
        2023,
    ),
    Prompt("diagnoses", "Your programme's register: people newly diagnosed in one year.", _EACH_YEAR),
    Prompt(
        "tests",
        "Your laboratories: antibody tests in one year, leaving out blood donors. With the diagnoses, this "
        "shows how well today's testing is aimed.",
        _EACH_YEAR,
    ),
    Prompt("infected_share", "A national survey: the share with HCV RNA.", _SURVEY),
    Prompt("antibody_share", "A national survey: the share with antibodies.", _SURVEY),
    Prompt(
        "prevalence",
        "A survey of people who inject drugs: the share with HCV RNA.",
        "Add its year and error.",
    ),
    Prompt(
        "injectors",
        "Your drugs agency, or UNODC: people who now inject drugs.",
        "Add the year and any range.",
    ),
]


def prompts() -> pd.DataFrame:
    """Rows of observations that have no value yet. One that is left so is passed over."""
    table = pd.DataFrame(ASKED, dtype=object)
    table[WHERE] = [f"{each.where} {each.how}".strip() for each in ASKED]
    return table.reindex(columns=[*COLUMNS, WHERE]).assign(use="fit")
