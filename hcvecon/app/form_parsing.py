"""Reads what was typed as a study, and places each problem that the readers find at its box."""

import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

import hcvecon as hv
from hcvecon.app.form import FIGURES, Form, format_number, read_form
from hcvecon.app.project import Cells, Project
from hcvecon.errors import Problem
from hcvecon.files.reading.currencies import require_currency
from hcvecon.files.reading.numbers import marks_that_fit, parse_number, require_no_thousands_dot
from hcvecon.files.reading.table import has_columns, read_table
from hcvecon.files.reading.text import read_toml
from hcvecon.files.studies.load import parse_study
from hcvecon.files.studies.side_tables import StudyFiles
from hcvecon.study.observations import COLUMNS
from hcvecon.study.study import list_observation_warnings

SECTIONS = ("settings.", "observations.", "courses.", "inputs.")  # the cells that the study is made of
SPREAD_EVENLY = (
    "The courses given are a total that was spread evenly over its years, and then taken to go on."
)
_NUMBERS = ("economics.threshold", "economics.discount", "calendar.start_year", "calendar.target_year")
_RANGE = ("sd", "lower_95", "upper_95", "min", "max", "low", "high", "scale")


@dataclass
class ValidationResult:
    """What came of the cells. There is a `study` only if nothing is wrong."""

    study: hv.Study | None = None
    problems: dict[str, str] = field(default_factory=dict)  # by cell, or by row of the observations
    general: list[str] = field(default_factory=list)
    hints: dict[str, str] = field(default_factory=dict)  # what a blank cell stands for
    notes: list[str] = field(default_factory=list)
    account: str = ""  # as `hcvecon check` prints it


def select_study_cells(cells: Cells) -> dict[str, str]:
    return {key: text.strip() for key, text in cells.items() if key.startswith(SECTIONS) and text.strip()}


def parse_typed_number(text: str, percent: bool = False) -> float:
    if marks_that_fit(text) == [","]:
        raise hv.InputError(f"Write {text} with a point for decimals, and commas only for thousands.")
    if "%" in text and not percent:
        raise hv.InputError("This is not a percentage.")
    return parse_number(text, ".", -2 if percent else 0)


def parse_typed_amount(text: str, currency: str) -> float:
    """A count or a sum of money. 8.000 could be eight thousand, and no currency is converted."""
    require_no_thousands_dot(text, amount := parse_typed_number(text))
    require_currency([text], currency)
    return amount


@contextmanager
def note_problem(problems: dict[str, str], key: str) -> Iterator[None]:
    try:
        yield
    except hv.InputError as error:
        problems.setdefault(key, str(error))


def validate_form(
    project: Project, cells: Cells, strategies: Mapping[str, Any] | None = None
) -> ValidationResult:
    """Read the form with the readers of a study's files. Nothing is written.

    `strategies` replace the study's, as its file would give them. One that is None is the study's own.
    """
    form, cells, validation = read_form(project), select_study_cells(cells), ValidationResult()
    settings = read_toml(project.start / "study.toml")
    _parse_settings(settings, cells, validation)
    if strategies:
        settings["strategies"] = {k: x or settings["strategies"][k] for k, x in strategies.items()}
    # Each table is indexed by the cell or row of the form that each of its rows came from.
    tables = {"parameters": _parse_inputs(project.start / "parameters.csv", form, cells, validation)}
    if form.outcomes:
        tables["observations"] = _parse_observations(form, cells, validation)
    if form.years:
        tables["courses_given"] = _parse_courses(form, cells, validation)
    settings["warnings"] = list(dict.fromkeys([*settings.get("warnings", []), *validation.notes]))
    files = StudyFiles(project.start / "study.toml", {f"{name}.csv": x for name, x in tables.items()})
    try:
        study = parse_study(settings, files, project.name)
        validation.account = str(hv.check_study(study))
    except hv.InputError as error:
        for problem in error.found or [str(error).replace(f"{project.start}{os.sep}", "")]:
            _place_problem(problem, tables, validation)
        return validation
    validation.notes = [*list_observation_warnings(study), *study.design.warnings]
    validation.study = None if validation.problems else study
    return validation


def _place_problem(problem: str, tables: Mapping[str, pd.DataFrame], validation: ValidationResult) -> None:
    cell, wrong = (problem.cell, problem.wrong) if isinstance(problem, Problem) else (None, problem)
    if cell and cell.table == "settings" and cell.column in _NUMBERS:
        validation.problems.setdefault(f"settings.{cell.column}", wrong)
    elif (
        cell and cell.row is not None and cell.table in tables and (key := tables[cell.table].index[cell.row])
    ):
        column = f".{cell.column}" if cell.table == "observations" and cell.column in COLUMNS else ""
        validation.problems.setdefault(key + column, wrong)
    elif not validation.problems:  # or it may only follow from a cell that had to be left out
        validation.general.append(wrong)


def _parse_settings(settings: dict[str, Any], cells: Cells, validation: ValidationResult) -> None:
    economics, calendar = settings["economics"], settings["calendar"]
    settings["title"] = cells.get("settings.title", "")
    economics["currency"] = cells.get("settings.economics.currency", "")
    economics["effect"] = cells.get("settings.economics.effect", "qaly")
    economics.pop("threshold", None)
    calibrated_at_the_start = calendar["calibration_year"] == calendar["start_year"]
    for name in _NUMBERS:
        section, setting = name.split(".")
        with note_problem(validation.problems, key := f"settings.{name}"):
            if key in cells and setting == "threshold":
                economics[setting] = parse_typed_amount(cells[key], economics["currency"])
            elif key in cells:
                settings[section][setting] = parse_typed_number(cells[key], percent=setting == "discount")
            elif setting != "threshold":
                raise hv.InputError("This is needed.")
    if calibrated_at_the_start:
        calendar["calibration_year"] = calendar["start_year"]


def _parse_inputs(path: Path, form: Form, cells: Cells, validation: ValidationResult) -> pd.DataFrame:
    table = read_table(path, has_columns("name", "value"), "the columns name and value")
    rows = [dict(zip(table.headings, row, strict=True)) for row in zip(*table.cells, strict=True)]
    for row in (each for each in rows if each["name"] in form.inputs):
        key, quantity = f"inputs.{row['name']}.value", form.inputs[row["name"]]
        text, source = cells.get(key), cells.get(f"inputs.{row['name']}.source")
        if text is None or (text == quantity.usual and quantity.help and not source):
            continue
        with note_problem(validation.problems, key):
            value, before = (
                parse_typed_number(text, percent=quantity.unit == "share"),
                float(row["value"] or 0),
            )
            if before and value > 0 and quantity.unit.startswith("currency"):
                ends = {x: float(row[x]) for x in _RANGE if marks_that_fit(row[x])}
                row |= {name: f"{end * value / before:.12g}" for name, end in ends.items()}
                if row["distribution"] == "gamma" and row["beta"]:  # which is its rate
                    row["beta"] = f"{float(row['beta']) * before / value:.12g}"
            # As typed, since the reader knows what a currency sign or a point among thousands means.
            row["value"] = repr(value) if quantity.unit == "share" else text
            row["source"] = source or "Given by the user"
            if row["status"] != "fitted":
                row["status"] = "published" if source else "assumed"
    return pd.DataFrame(rows, [f"inputs.{x}.value" if x in form.inputs else "" for x in table.text("name")])


def list_observation_rows(cells: Cells) -> range:
    text = cells.get("observations.rows", "")
    return range(int(text) if text.isdecimal() and len(text) < 4 else 0)


def _parse_observations(form: Form, cells: Cells, validation: ValidationResult) -> pd.DataFrame:
    rows = {}
    for key in (f"observations.{i}" for i in list_observation_rows(cells)):
        row = {column: cells.get(f"{key}.{column}", "") for column in COLUMNS}
        if not any(row[column] for column in (*FIGURES, "sample_size")):
            continue
        share = row["outcome"] in form.outcomes and form.outcomes[row["outcome"]].unit == "share"
        before = len(validation.problems)
        for column in (each for each in (*FIGURES, "sample_size", "survey_error") if row[each]):
            with note_problem(validation.problems, f"{key}.{column}"):
                percent = share and column in FIGURES
                if parse_typed_number(row[column], percent) > 1 and percent:
                    raise hv.InputError("A share cannot be above 100%.")
                row[column] = f"{row[column].removesuffix('%')}%" if percent else row[column]
        for column in (each for each in ("outcome", "year", "value") if not row[each]):
            validation.problems[f"{key}.{column}"] = f"This figure needs its {column}."
        if len(validation.problems) == before:
            rows[key] = row
    return pd.DataFrame(list(rows.values()), list(rows), COLUMNS)


def _parse_courses(form: Form, cells: Cells, validation: ValidationResult) -> pd.DataFrame:
    given = {}
    for year in (each for each in form.years if f"courses.{each}" in cells):
        with note_problem(validation.problems, key := f"courses.{year}"):
            parse_typed_number(cells[key])
            given[year] = cells[key]
    if not any(key.startswith("courses.") for key in cells) and (given := _spread_evenly(form, cells)):
        validation.notes.append(SPREAD_EVENLY)
    for year in form.years:  # a blank year is as the one before
        earlier = [text for each, text in given.items() if float(each) <= float(year)]
        validation.hints[f"courses.{year}"] = earlier[-1] if earlier else "0"
    return pd.DataFrame(list(given.items()), [f"courses.{year}" for year in given], ["year", "courses"])


def _spread_evenly(form: Form, cells: Cells) -> dict[str, str]:
    """WHO gives only the total treated. That will do to begin with, if it is the only such figure."""
    rows = [f"observations.{i}" for i in list_observation_rows(cells)]
    courses = [name for name, outcome in form.outcomes.items() if outcome.unit.startswith("courses")]
    totals = [x for x in rows if cells.get(f"{x}.outcome") in courses and f"{x}.value" in cells]
    try:
        (row,) = totals
        first, end, total = (parse_typed_number(cells[f"{row}.{x}"]) for x in ("year", "end_year", "value"))
    except (ValueError, KeyError):  # the reader will then ask for the courses
        return {}
    if end - first < 1 or total <= 0:
        return {}
    yearly = format_number(float(f"{total / (end - first):.4g}"))
    return {f"{first:g}": yearly, f"{end - 1:g}": yearly}
