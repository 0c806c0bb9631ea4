"""The columns of a table of observations, under the headings that people give them."""

import difflib
import logging
import re

import pandas as pd

from hcvecon.errors import InputError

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


def words_of(text: object) -> str:
    return " ".join(re.findall(r"[^\W_]+", str(text).casefold()))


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
