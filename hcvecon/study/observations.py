"""Checks a table of observations as they were published, and gives it the one form that a study keeps."""

import difflib
import logging
import math
import re
from collections.abc import Collection, Mapping, Sequence
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from hcvecon.errors import InputError, Problems, TableCell, finite, place_of, unknown
from hcvecon.study.contract.ages import band_weights, plain_ages
from hcvecon.study.contract.model import ResultLabels
from hcvecon.study.contract.setting import Calendar
from hcvecon.study.dates import Period, moment_words, read_date

TEXTS = ("outcome", "ages", "use", "source", "confirmed")
NUMBERS = ("year", "end_year", "value", "lower", "upper", "sample_size", "survey_error")
COLUMNS = ("outcome", *NUMBERS[:-1], "ages", "use", "source", "survey_error", "confirmed")

_CI = r"(?:95 )?(?:ci|cri|ui|cl|confidence|uncertainty|95)(?: interval)?(?: 95)?"
_END = rf"(?:{_CI} )?(?:%s)(?: (?:of )?{_CI})?(?: bound| limit| end| estimate| value)?(?: {_CI})?"
_ALSO_CALLED = {
    "outcome": "indicator",
    "year": "date|period|survey year|start year|years?(?: s)?",
    "end_year": "year to|end date",
    "value": "(?:point |central )?estimate",
    "lower": _END % "lower|low" + "|l(?:cl|ci|l|b)",
    "upper": _END % "upper|high" + "|u(?:cl|ci|l|b)",
    "ages": "age(?: group| range| band)?(?: years)?|ages years",
}
INTERVAL = re.compile(rf"{_CI}|interval|range")  # both ends in one column, which only a file may have
WHERE = "where to find it"
_REMARKS = {"note", "notes", "comment", "comments", "description", "to do", WHERE}
# Passing over one of these would change what a row means.
_MEANT = {
    **dict.fromkeys(("n", "size", "sample"), "sample_size"),
    **dict.fromkeys(("lo", "min", "se", "sd", "ci", "95 ci"), "lower"),
    **dict.fromkeys(("hi", "max"), "upper"),
    **dict.fromkeys(("to", "end", "until"), "end_year"),
    **dict.fromkeys(("unit", "units", "per"), "value"),
}
_DIVIDES = re.compile(
    r"\b(?:sexe?|sexo|gender|regions?|province|state|district|county|city|governorate|area|residence|site"
    r"|location|(?:sub ?)?(?:group|population)|setting|stratum|ethnicity|race|genotype|stage)\b"
)
_EVERYONE = re.compile(
    r"|n a|(?:all|both)(?: \w+)?|total|overall|persons|btsx|mf|national|nationwide|general(?: population)?"
)
_A_PART = re.compile(r"(?:fe)?males?|(?:wo)?men|urban|rural")

Outputs = Mapping[str, tuple[str, str]]  # each outcome's units and long name
_EVERY_AGE = ("", "all", "all ages", "all age groups", "any", "total", "overall", "n a", "na")

USES = ("fit", "check")
MOST_SURVEY_ERROR = 2  # at this, a survey could be fifty times out
NOTES = "notes"  # the key in a table's attrs of the sentences that say how it was read
_YES, _NO = ("yes", "y", "true", "1", "1.0"), ("", "no", "n", "false", "0", "0.0")
_UPPER_OF_NONE = 3.7  # the exact 95% limit of a Poisson count of 0


def words_of(text: object) -> str:
    return " ".join(re.findall(r"[^\W_]+", str(text).casefold()))


def fold_synonyms(text: str) -> str:
    """Its words, with one term for each thing that studies and their versions have had several terms for."""
    words = re.sub(r"\b(?:current )?(?:injectors|people who inject drugs)\b", "pwid", words_of(text))
    return re.sub(
        r"\b(?:ost|opioid substitution|opioid agonist therapy)\b",
        "oat",
        re.sub(r"(?<=pwid) who (?:are|were)", "", words),
    )


def column_of(heading: object) -> str | None:
    """The column that a heading names, or None for any other. One that may be a misspelling is refused.

    >>> column_of("Lower bound"), column_of("95% CI upper"), column_of("End year"), column_of("Notes")
    ('lower', 'upper', 'end_year', None)
    """
    words = words_of(heading)
    for name in COLUMNS:
        if words.replace(" ", "") == name.replace("_", "") or re.fullmatch(
            _ALSO_CALLED.get(name, "-"), words
        ):
            return name
    if words in _REMARKS or not words or _DIVIDES.search(words):
        return None
    if near := _MEANT.get(words) or next(iter(difflib.get_close_matches(words, COLUMNS, 1, 0.75)), None):
        raise InputError(
            f"The column {heading!r} is not read. Give what it says under {near!r}, in the outcome's own "
            f"unit, or remove it. The columns are {', '.join(COLUMNS)}."
        )
    return None


def require_whole_rows(others: pd.DataFrame, rows: pd.DataFrame) -> None:
    """Refuse a column that is not read, if it makes a row one part of a figure, such as the men's.

    Each part would be fitted as the whole. `others` has those columns, beside the tidy `rows`.
    """
    figures = rows.groupby(["outcome", "year", "end_year", "ages"], dropna=False).ngroup().to_numpy()
    for heading, column in [*others.items(), ("source", rows["source"])]:
        cells = ["" if pd.isna(cell) else str(cell).strip() for cell in column]
        name, said = words_of(heading), pd.Series(map(words_of, cells), dtype=object)
        is_remark = name in {*_REMARKS, "source"}
        parts = said.map(_A_PART.fullmatch).notna()
        if _DIVIDES.search(name):
            parts |= said.map(_EVERYONE.fullmatch).isna()
        elif not is_remark:
            parts |= said.groupby(figures).transform("nunique") > 1
        if parts.any():
            values = ", ".join(repr(each) for each in list(dict.fromkeys(pd.Series(cells)[parts]))[:6])
            raise InputError(
                f"The column {heading!r} splits the figures ({values}), and each row would be fitted as the "
                "whole. Keep one row for everyone: add up counts, and weight shares by the people in each "
                "part. If each row is for everyone already, remove that column."
            )
        if name and not is_remark and any(cells):
            logging.getLogger("hcvecon").warning(f"The observations' column {heading!r} is not read.")


def find_outcome(written: str, outputs: Outputs) -> str:
    """An outcome by its name in any capitals, or by its words. One that is unknown is left for the check."""
    name, words = written.replace(" ", "_"), words_of(written)
    by_name = [each for each in outputs if words_of(each) == words]
    by_words = [
        each for each, (_, long_name) in outputs.items() if fold_synonyms(long_name) == fold_synonyms(written)
    ]
    found = by_name or by_words
    return found[0] if name not in outputs and len(found) == 1 else name


def ages_of(written: str, notes: list[str]) -> str:
    if words_of(written) in _EVERY_AGE:
        return ""
    if (ages := plain_ages(written)) != written:
        notes.append(f"the ages {written!r} were taken as {ages}")
    return ages


def is_a_yearly_count(units: str) -> bool:
    return units.endswith(" a year") and not units.startswith("per ")


def years_of(year: Any, end_year: Any, units: str, notes: list[str]) -> tuple[Any, Any]:
    """`year` and `end_year` as instants. A number is one already, and a blank is left as it is."""
    year, end_year = _as_number(year), _as_number(end_year)
    if not _is_plain(end_year):
        end_year = _note_date(end_year, read_date(end_year).end, notes)
    if _is_plain(year):
        return year, end_year
    period = read_date(year)
    if end_year != "":
        return _note_date(year, period.first, notes), end_year
    if units.startswith("courses"):
        return _total_over(year, period, notes)
    if is_a_yearly_count(units) and period.end - period.first > 2:
        raise InputError(
            f"A figure for {_quote_date(year)} could be a total or a yearly mean. For a total, give the year "
            f"{period.first:g} and the end_year {period.end:g}. For a mean, give the year {period.middle:g}."
        )
    _note_date(year, period.middle, notes)
    if period.end > period.first:
        notes[-1] += ", its middle"
    if is_a_yearly_count(units):
        notes[-1] += ", and the figure as a yearly one"
    return period.middle, end_year


def _total_over(written: Any, period: Period, notes: list[str]) -> tuple[float, float]:
    """Registers give courses as totals, often since the programme began."""
    if period.end - period.first < 1:
        raise InputError(
            f"Courses at {_quote_date(written)} could be one year's or all so far. Give the first year that "
            "they cover as year, and this date as end_year."
        )
    first, end = moment_words(period.first), moment_words(period.end)
    notes.append(f"{_quote_date(written)} was taken as a total from {first} to {end}")
    return period.first, period.end


def _as_number(cell: Any) -> Any:
    """One date in a DataFrame's column makes text of all its years."""
    return float(cell) if isinstance(cell, str) and cell.strip().replace(".", "", 1).isdecimal() else cell


def _is_plain(cell: Any) -> bool:
    return isinstance(cell, Real) or cell == ""


def _quote_date(written: Any) -> str:
    return repr(str(written).removesuffix(" 00:00:00"))


def _note_date(written: Any, year: float, notes: list[str]) -> float:
    notes.append(f"{_quote_date(written)} was taken as {year:.6g} ({moment_words(year)})")
    return round(year, 3)


class Percentage(float):
    """A share that was written with its % sign, so that its scale is beyond doubt."""


def tidy_observations(
    table: Any,
    outputs: Outputs | None = None,
    population_shares: Collection[str] = (),
    notes: Sequence[str] = (),
) -> pd.DataFrame:
    """All of COLUMNS, with NaN or "" where nothing is given. Messages name a row by the table's index.

    A table from a user comes with the model's `outputs` and `population_shares`, by which entry errors can
    be told. How it was read is then logged and kept in the result's attrs, after any `notes` of the
    file's reader.
    """
    if not isinstance(table, pd.DataFrame | Mapping | list):
        raise InputError(f"Observations must be a DataFrame with outcome, year and value, not {table!r}.")
    given = pd.DataFrame(table)
    names = [column_of(heading) for heading in given]
    for name in COLUMNS:
        if names.count(name) > 1:
            raise InputError(f"The observations need only one column {name!r}.")
        if name in ("outcome", "year", "value") and len(given) and name not in names:
            raise InputError(f"The observations need one column {name!r}.")
    problems, rows = Problems(), {}
    notes = list(notes)
    for position, (label, cells) in enumerate(zip(given.index, given.astype(object).to_numpy(), strict=True)):
        filled = {name: cell for name, cell in zip(names, cells, strict=True) if not pd.isna(cell)}
        said: list[str] = []
        # A blank cell says that there is no figure. A NaN may be a calculation that failed.
        if filled.get("value") == filled.get("lower", "") == filled.get("upper", "") == "":
            said.append("it has no value, and was passed over")
        else:
            with problems.at(place_of(f"row {label}", TableCell("observations", position))):
                rows[position] = _tidy_row(filled, outputs, population_shares, said)
        if said:
            notes.append(f"Row {label} ({filled.get('outcome') or 'no outcome'}): {'; '.join(said)}.")
    problems.raise_any()
    tidy = pd.DataFrame(list(rows.values()), columns=COLUMNS).astype(
        dict.fromkeys(NUMBERS, float) | dict.fromkeys(TEXTS, object)
    )
    if outputs is not None and rows:
        require_whole_rows(given.iloc[list(rows), [i for i, name in enumerate(names) if not name]], tidy)
    if outputs is not None and notes:
        tidy.attrs[NOTES] = notes
        logging.getLogger("hcvecon").warning("\n  ".join(["How the observations were read:", *notes]))
    return tidy


def _tidy_row(
    cells: dict[Any, Any], outputs: Outputs | None, population_shares: Collection[str], notes: list[str]
) -> dict[str, Any]:
    row: dict[str, Any] = {name: str(cells.get(name, "")).strip() for name in TEXTS}
    row["outcome"], row["use"] = (
        find_outcome(row["outcome"], outputs or {}),
        row["use"].casefold() or USES[0],
    )
    units = (outputs or {}).get(row["outcome"], ("", ""))[0]
    cells["year"], cells["end_year"] = years_of(
        cells.get("year", ""), cells.get("end_year", ""), units, notes
    )
    cells |= {name: _percentage(cells.get(name, "")) for name in ("value", "lower", "upper")}
    row |= {name: math.nan if cells.get(name, "") == "" else finite(cells[name], name) for name in NUMBERS}
    row["ages"] = ages_of(row["ages"], notes)
    if row["use"] not in USES:
        raise unknown("use", row["use"], USES)
    if row["confirmed"].casefold() not in (*_YES, *_NO):
        raise InputError(f"confirmed is yes or blank, not {row['confirmed']!r}.")
    row["confirmed"] = "yes" if row["confirmed"].casefold() in _YES else ""
    if units.startswith("courses") and row["value"] == 0 and np.isnan([row["lower"], row["upper"]]).all():
        row |= {"lower": 0.0, "upper": _UPPER_OF_NONE}
        notes.append(f"0 was taken as a count, with the interval 0 to {_UPPER_OF_NONE}")
    _require_consistent(row)
    if row["outcome"] in population_shares and _may_be_a_percentage(row):
        if not isinstance(cells["value"], Percentage):
            value = row["value"]
            raise InputError(
                f"{row['outcome']} is {value:g}, which would be {100 * value:g}% of all people. Write "
                f"{value:g}% or {100 * value:g}%, with the sign, and its interval likewise."
            )
        row["confirmed"] = "yes"  # so that it stays meant when the study is written out
    return row


def _percentage(cell: Any) -> Any:
    """A DataFrame may have "5.4%" for a share."""
    if isinstance(cell, str) and re.fullmatch(r"\d{1,3}(?:\.\d{1,20})? ?%", cell):
        return Percentage(Decimal(cell[:-1]) / 100)
    return cell


def _may_be_a_percentage(row: Mapping[str, Any]) -> bool:
    """WHO prints 0.3 for 0.3 in 100. From 10% to 20%, a third decimal shows that a share is meant.

    Egypt's shares, the highest that a country has had, were about 10% infected and 15% with antibodies.
    """
    if row["use"] != "fit" or row["confirmed"]:
        return False
    figures = [row[name] for name in ("value", "lower", "upper") if not math.isnan(row[name])]
    rounded = all(math.isclose(each, round(each, 2)) for each in figures)
    return bool((0.1 if rounded else 0.2) <= row["value"] <= 1)


def _require_consistent(row: Mapping[str, Any]) -> None:
    value, lower, upper, size = (row[name] for name in ("value", "lower", "upper", "sample_size"))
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


def describe_observation(row: Any, words: str = "") -> str:
    """Such as "infected_share in 2015 (ages 18+)", or with these `words` in place of the outcome's name."""
    when = (
        f"{'in' if row.year % 1 else 'at the start of'} {math.floor(row.year)}"
        if math.isnan(row.end_year)
        else f"between {moment_words(row.year)} and {moment_words(row.end_year)}"
    )
    return f"{words or row.outcome} {when}" + (f" (ages {row.ages})" if row.ages else "")


def check_observations(table: pd.DataFrame, labels: ResultLabels, calendar: Calendar) -> None:
    """Refuse rows that this model, in these years, cannot give."""
    problems = Problems()
    row: Any
    for row in table.itertuples():
        with problems.at(
            place_of(f"The observation of {describe_observation(row)}", TableCell("observations", row.Index))
        ):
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
        raise InputError(
            f"A share is from 0 to 1, not {most:g}. For {most:g}%, write {most / 100:g} or {most:g}%."
        )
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
