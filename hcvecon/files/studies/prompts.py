"""The figures that a new study of a country asks for, and where each is found."""

import pandas as pd

from hcvecon.study.observations import COLUMNS

WHERE = "where to find it"
_WHO = "WHO's hepatitis country profile, or its Global Health Observatory"
_SURVEY = (
    "Add the survey's year (2021.5 is mid-2021), its ages such as 18+, and lower and upper or sample_size."
)
# WHO's figures are for 2022: numbers of people at its end, which is the first day of 2023.
_ASKED = [
    (
        "infected",
        2023,
        None,
        f"{_WHO}: people with chronic infection at the end of 2022. Give at least this, or a survey.",
    ),
    ("incidence", 2022.5, None, f"{_WHO}: new infections in 2022."),
    ("liver_deaths", 2022.5, None, f"{_WHO}: deaths in 2022."),
    (
        "diagnosed",
        2023,
        None,
        f"{_WHO}: people diagnosed. If the figure includes those already treated, change the outcome to "
        "ever_diagnosed.",
    ),
    (
        "treatments",
        2015,
        2023,
        f"{_WHO}: people treated by the end of 2022. Also list the courses year by year in "
        "courses_given, from your programme's register; if you have only this total, spread it evenly.",
    ),
    (
        "diagnoses",
        None,
        None,
        "Your programme's register: people newly diagnosed in one year. Add the year, and copy the row for "
        "each further year.",
    ),
    (
        "tests",
        None,
        None,
        "Your laboratories: antibody tests in one year, leaving out blood donors. Add the year, and copy the "
        "row for each further year. With the diagnoses, this shows how well today's testing is aimed.",
    ),
    ("infected_share", None, None, f"A national survey: the share with HCV RNA, as 0.054 or 5.4%. {_SURVEY}"),
    ("antibody_share", None, None, f"A national survey: the share with antibodies. {_SURVEY}"),
    (
        "prevalence",
        None,
        None,
        "A survey of people who inject drugs: the share with HCV RNA. Add its year and error.",
    ),
    (
        "injectors",
        None,
        None,
        "Your drugs agency, or UNODC: people who now inject drugs. Add the year and any range.",
    ),
]


def prompts() -> pd.DataFrame:
    """Rows of observations that have no value yet. One that is left so is passed over."""
    table = pd.DataFrame(_ASKED, columns=["outcome", "year", "end_year", WHERE], dtype=object)
    return table.reindex(columns=[*COLUMNS, WHERE]).assign(use="fit")
