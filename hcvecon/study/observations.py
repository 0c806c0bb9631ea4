"""Checks a table of observations, and gives it the one form in which a study keeps it."""

import difflib
import logging
import math
from calendar import month_name
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from hcvecon.errors import InputError, Problems, finite, unknown
from hcvecon.study.contract.ages import age_range, band_weights
from hcvecon.study.contract.model import ResultLabels
from hcvecon.study.contract.setting import Calendar

TEXTS = ("outcome", "ages", "use", "source")
NUMBERS = ("year", "end_year", "value", "lower", "upper", "sample_size", "survey_error")
COLUMNS = ("outcome", *NUMBERS[:-1], "ages", "use", "source", "survey_error")
USES = ("fit", "check")
MOST_SURVEY_ERROR = 2  # at this, a survey could be fifty times out
_REMARKS = {"note", "notes", "comment", "comments", "description", "to do", "where to find it"}
# Passing over one of these would change what a row means.
_MEANT = {
    **dict.fromkeys(("n", "size", "sample"), "sample_size"),
    **dict.fromkeys(("low", "lcl", "lo", "min", "ci low", "ci lower", "se", "sd", "ci", "95% ci"), "lower"),
    **dict.fromkeys(("high", "ucl", "hi", "max", "ci high", "ci upper"), "upper"),
    **dict.fromkeys(("age", "age group", "age range"), "ages"),
    **dict.fromkeys(("year to", "to", "end", "until"), "end_year"),
    **dict.fromkeys(("unit", "units", "per"), "value"),
}


def column_of(heading: object) -> str | None:
    """The column that a heading names, or None for a remark. One that may be a misspelling is refused."""
    words = " ".join(str(heading).casefold().replace("_", " ").replace("-", " ").split())
    for name in COLUMNS:
        if words.replace(" ", "") == name.replace("_", ""):
            return name
    if words in _REMARKS or not words:
        return None
    if near := _MEANT.get(words) or next(iter(difflib.get_close_matches(words, COLUMNS, 1, 0.75)), None):
        raise InputError(
            f"The column {heading!r} is not read. Give what it says under {near!r}, in the outcome's own "
            f"unit, or remove it. The columns are {', '.join(COLUMNS)}."
        )
    logging.getLogger("hcvecon").warning(f"The observations' column {heading!r} is not read.")
    return None


def tidy_observations(table: Any) -> pd.DataFrame:
    """All of COLUMNS, with NaN or "" where nothing is given. Messages name a row by the table's index."""
    if not isinstance(table, pd.DataFrame | Mapping | list):
        raise InputError(f"Observations must be a DataFrame with outcome, year and value, not {table!r}.")
    given = pd.DataFrame(table)
    names = [column_of(heading) for heading in given]
    for name in COLUMNS:
        if names.count(name) > 1 or (
            name in ("outcome", "year", "value") and len(given) and name not in names
        ):
            raise InputError(f"The observations need {'only ' * (name in names)}one column {name!r}.")
    problems, rows = Problems(), []
    for label, cells in zip(given.index, given.astype(object).to_numpy(), strict=True):
        with problems.at(f"row {label}"):
            rows.append(
                _row({name: cell for name, cell in zip(names, cells, strict=True) if not pd.isna(cell)})
            )
    problems.raise_any()
    return pd.DataFrame(rows, columns=COLUMNS).astype(
        dict.fromkeys(NUMBERS, float) | dict.fromkeys(TEXTS, object)
    )


def _row(cells: Mapping[Any, Any]) -> dict[str, Any]:
    row: dict[str, Any] = {name: str(cells.get(name, "")).strip() for name in TEXTS}
    row |= {name: math.nan if cells.get(name, "") == "" else finite(cells[name], name) for name in NUMBERS}
    row["outcome"], row["use"] = row["outcome"].replace(" ", "_"), row["use"].casefold() or USES[0]
    row["ages"] = "" if row["ages"].casefold() in ("all", "all ages") else row["ages"]
    value, lower, upper, size = (row[name] for name in ("value", "lower", "upper", "sample_size"))
    if row["use"] not in USES:
        raise unknown("use", row["use"], USES)
    if row["ages"]:
        age_range(row["ages"])
    rules = [
        (
            not row["outcome"] or np.isnan([row["year"], value]).any(),
            "It needs an outcome, a year and a value.",
        ),
        (value < 0 or lower < 0, "Neither the value nor its interval can be negative."),
        (math.isnan(lower) != math.isnan(upper), "Give both lower and upper, or neither."),
        (lower >= upper, f"lower ({lower:g}) must be below upper ({upper:g})."),
        (
            value < lower or value > upper,
            f"The 95% interval, {lower:g} to {upper:g}, excludes the value {value:g}. Are they in one unit?",
        ),
        (size < 1, f"sample_size is a number of people, not {size:g}."),
        (
            row["survey_error"] < 0 or row["survey_error"] > MOST_SURVEY_ERROR,
            f"survey_error is a standard deviation on the log or logit scale, from 0 to {MOST_SURVEY_ERROR}, "
            f"not {row['survey_error']:g}. Write 0.2 for an error of about 20%.",
        ),
        (
            row["end_year"] <= row["year"],
            f"end_year must be after year. A year means its first day, so the total for {row['year']:g} "
            f"alone has the end_year {row['year'] + 1:g}.",
        ),
    ]
    for broken, message in rules:
        if broken:
            raise InputError(message)
    return row


def named(row: Any, words: str = "") -> str:
    """Such as "infected_share in 2015 (ages 18+)", or with these `words` in place of the outcome's name."""
    when = (
        f"{'in' if row.year % 1 else 'at the start of'} {math.floor(row.year)}"
        if math.isnan(row.end_year)
        else f"between {_moment(row.year)} and {_moment(row.end_year)}"
    )
    return f"{words or row.outcome} {when}" + f" (ages {row.ages})" * bool(row.ages)


def _moment(year: float) -> str:
    """A whole year as an end would be read as included, and it is not.

    >>> _moment(2021.0), _moment(2015.34)
    ('1 January 2021', 'May 2015')
    """
    return "1 " * (year % 1 == 0) + f"{month_name[int(year % 1 * 12 + 0.1) % 12 + 1]} {int(year + 0.1 / 12)}"


def check_observations(table: pd.DataFrame, labels: ResultLabels, calendar: Calendar) -> None:
    """Refuse rows that this model, in these years, cannot give."""
    problems = Problems()
    for row in table.itertuples():
        with problems.at(f"The observation of {named(row)}"):
            _check_row(row, labels, calendar)
    problems.raise_any()


def _check_row(row: Any, labels: ResultLabels, calendar: Calendar) -> None:
    if row.outcome not in labels.outputs:
        raise unknown("outcome", row.outcome, labels.outputs)
    if row.year < calendar.burn_in or np.fmax(row.year, row.end_year) > calendar.horizon:
        raise InputError(f"The year is outside the model's, {calendar.burn_in:g} to {calendar.horizon:g}.")
    if row.ages:
        bands = [
            each[labels.strata_axes.index("age")] for each in labels.strata if "age" in labels.strata_axes
        ]
        band_weights(list(dict.fromkeys(bands)), row.ages)
    units, interval = labels.outputs[row.outcome][0], not math.isnan(row.upper)
    if units == "share" and (most := np.fmax(row.value, row.upper)) > 1:
        raise InputError(f"A share is from 0 to 1, not {most:g}. For {most:g}%, write {most / 100:g}.")
    if not math.isnan(row.end_year) and "year" not in units:
        raise InputError(
            f"Only a yearly number has a total over a period, and this is in {units!r}. Give one year."
        )
    if units != "share" and not interval and not math.isnan(row.sample_size):
        raise InputError("A sample_size gives the error of a share only. Give lower and upper.")
    if (
        (row.value == 0 or (units == "share" and row.value == 1))
        and not interval
        and math.isnan(row.sample_size)
    ):
        raise InputError(f"A value of {row.value:g} has no relative error, so it needs lower and upper.")
