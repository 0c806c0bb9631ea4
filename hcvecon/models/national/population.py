"""The compartments, and the births, ageing, deaths and migration that keep them on the demography's path."""

from collections.abc import Mapping
from functools import lru_cache
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from hcvecon.engine.compartments.diagram import Compartments
from hcvecon.engine.compartments.expressions import Expression, as_expression, by, maximum, parameter
from hcvecon.errors import InputError, Problems
from hcvecon.parameters.sampling import Draws
from hcvecon.parameters.schedule import Schedule
from hcvecon.study.contract.model import InputTable
from hcvecon.study.contract.setting import ModelSetting

# The cleared and the cured both keep their antibodies. They stand apart only so that WHO's service
# targets, which count the cured, can be measured.
INFECTED = ["undiagnosed", "lost", "in care"]
DIAGNOSED = ["lost", "in care"]
SUSCEPTIBLE = ["never", "cleared", "cured"]
FIBROSIS = ["F0", "F1", "F2", "F3", "F4"]
END_STAGE = ["DC", "HCC"]
TREATABLE = [*FIBROSIS, "DC"]

AGES = ["0-14", "15-29", "30-39", "40-49", "50-59", "60-69", "70+"]
FIRST_AGES = [0, 15, 30, 40, 50, 60, 70]
ADULTS, INJECTING_AGES, MOTHERS = AGES[1:], AGES[1:5], AGES[1:3]
UNINFECTED = {"care": "never", "liver": "F0", "injecting": "not"}

COLUMNS = ("year", "age_from", "people", "death_rate", "ageing_rate", "births")
CENSUS_YEAR = 2025  # the year that total_population is for


def make_compartments() -> Compartments:
    return Compartments(
        {"care": [*SUSCEPTIBLE, *INFECTED], "liver": [*FIBROSIS, *END_STAGE]},
        {"injecting": ["not", "current"], "age": AGES},
        exclude=[
            {"care": ["never", "cleared"], "liver": [*FIBROSIS[1:], *END_STAGE]},
            {"injecting": "current", "age": [age for age in AGES if age not in INJECTING_AGES]},
        ],
    )


def _tidy_demography(given: Any) -> pd.DataFrame:
    if not isinstance(given, pd.DataFrame) or set(COLUMNS) - set(given):
        raise InputError(f"Demography is a table with the columns {', '.join(COLUMNS)}.")
    table, problems = given[list(COLUMNS)].apply(pd.to_numeric, errors="coerce").astype(float), Problems()
    for label, row in table.iterrows():
        if not (np.isfinite(row).all() and row["people"] > 0 and (row[list(COLUMNS[1:])] >= 0).all()):
            problems.add(f"row {label}", "Every cell needs a number, people above 0 and none negative.")
        elif max(row["death_rate"], row["ageing_rate"]) > 1:
            problems.add(f"row {label}", "Rates are per person a year, so 8 per 1,000 is written 0.008.")
    for year, rows in table.groupby("year"):
        if sorted(rows["age_from"]) != FIRST_AGES:
            problems.add(f"{year:g}", f"Each year needs one row for each age_from of {FIRST_AGES}.")
    problems.raise_any()
    return table.sort_values(["year", "age_from"], ignore_index=True)


TABLE = InputTable((), COLUMNS, _tidy_demography)


def _read_column(setting: ModelSetting, column: str) -> tuple[np.ndarray, np.ndarray]:
    """The table's years, and one of its columns along (year, age band)."""
    if "demography" not in setting.tables:
        raise InputError(
            "The national model needs a table of demography. `hcvecon new --country` writes one."
        )
    table = setting.tables["demography"]
    return table["year"].to_numpy()[:: len(AGES)], table[column].to_numpy().reshape(-1, len(AGES))


def by_year(setting: ModelSetting, column: str) -> pd.DataFrame:
    """One column of the demography, by year and age band."""
    years, values = _read_column(setting, column)
    return pd.DataFrame(values, years, AGES)


@lru_cache(maxsize=256)  # a fit asks for the same few years in every run
def in_year(setting: ModelSetting, column: str, year: float) -> np.ndarray:
    """Each band's value, on a straight line between the table's years."""
    years, values = _read_column(setting, column)
    return np.array([np.interp(year, years, band) for band in values.T])


def find_scale(setting: ModelSetting, draws: Draws) -> np.ndarray:
    """The study's population as a share of the table's."""
    census = in_year(setting, "people", CENSUS_YEAR).sum()
    return draws.get("total_population", np.full(draws.size, census)) / census


def years_left(setting: ModelSetting, counted: Mapping[str, float]) -> dict[str, float]:
    """For someone in each band, at the death and ageing rates of the programme's start.

    `counted` is the share of each band's years that counts: all for life expectancy, and fewer for work.
    """
    dying, ageing = (in_year(setting, name, setting.calendar.start) for name in ("death_rate", "ageing_rate"))
    years = {AGES[-1]: counted.get(AGES[-1], 0) / dying[-1]}
    for i in reversed(range(len(AGES) - 1)):
        years[AGES[i]] = (counted.get(AGES[i], 0) + ageing[i] * years[AGES[i + 1]]) / (dying[i] + ageing[i])
    return years


def _make_curve(values: pd.Series, kind: str = "linear") -> Expression:
    return as_expression(Schedule(values.to_dict(), kind))


def births(setting: ModelSetting) -> Expression:
    return _scale(setting) * _make_curve(by_year(setting, "births").sum(axis=1))


def _scale(setting: ModelSetting) -> Expression:
    """A region is its country in miniature."""
    return parameter("total_population") / float(in_year(setting, "people", CENSUS_YEAR).sum())


def add_demography(model: Compartments, setting: ModelSetting) -> None:
    """All but births, some of which are infected."""
    table = {name: by_year(setting, name) for name in ("people", "death_rate", "ageing_rate")}
    path, dying, ageing = ({age: _make_curve(each[age]) for age in AGES} for each in table.values())
    model.flow("death", {}, None, by("age", dying))
    for age, older in pairwise(AGES):
        stops = {} if older in INJECTING_AGES else {"injecting": "not"}
        model.flow("ageing", {"age": age}, {"age": older, **stops}, ageing[age])

    # Migration is whatever else the table's path needs. It must not look at the simulated population, or
    # it would replace those who die of liver disease, and cancel the gain from saving them.
    people = table["people"]
    growth = (people.diff(-1).div(people.index.to_series().diff(-1), axis=0)).fillna(0)
    joining, leaving = _make_curve(by_year(setting, "births").sum(axis=1)), {}
    for age in AGES:
        ageing_out = ageing[age] * path[age] if age != AGES[-1] else as_expression(0)
        net = _make_curve(growth[age], "step") + dying[age] * path[age] + ageing_out - joining
        model.entry("immigration", {**UNINFECTED, "age": age}, _scale(setting) * maximum(net, 0))
        joining, leaving[age] = ageing_out, maximum(-net, 0) / path[age]
    model.flow("emigration", {}, None, by("age", leaving))
