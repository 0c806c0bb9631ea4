"""What the app asks of a study, and the cells that it begins with."""

from decimal import Decimal
from pathlib import Path

import pandas as pd
from pydantic import BaseModel

import hcvecon as hv
from hcvecon.app.project import Project, ProjectLabel, draft_project, save_draft
from hcvecon.files.studies.country import blank_study
from hcvecon.files.studies.new_study import write_unchanged
from hcvecon.study.foreign_prices import list_unlocalised_prices
from hcvecon.study.observations import COLUMNS
from hcvecon.study.study import outputs_of

FIGURES = ("value", "lower", "upper")  # an observation's columns that are in its outcome's unit
FIRST_COURSES = 2014  # the form has a box for each year from when today's drugs arrived


class Quantity(BaseModel):
    words: str
    unit: str
    help: str = ""
    usual: str = ""  # what is used while its box is blank


class Form(BaseModel):
    outcomes: dict[str, Quantity]  # empty if the model is not fitted to observations
    from_who: int  # how many of the first observations are WHO's
    years: list[str]  # of the courses given
    inputs: dict[str, Quantity]
    levers: dict[str, str]  # their units
    strategies: list[str]


def read_form(project: Project) -> Form:
    return Form.model_validate_json((project.folder / "form.json").read_bytes())


def format_number(value: float | None, percent: bool = False) -> str:
    """With all of its digits, so that it reads back as the same number."""
    if value is None or pd.isna(value):
        return ""
    return f"{Decimal(repr(float(value))).scaleb(2 if percent else 0).normalize():,f}"


def create_country_project(folder: Path, country: str) -> Project:
    return _create_project(folder, blank_study(country), prompted=True, origin="")


def create_study_project(folder: Path, study: hv.Study, origin: str = "") -> Project:
    return _create_project(folder, study, prompted=False, origin=origin)


def _create_project(folder: Path, study: hv.Study, prompted: bool, origin: str) -> Project:
    prompts, optional = study.model.template.prompts, study.model.template.optional_inputs
    where = {each.outcome: each.where for each in prompts}
    outputs = outputs_of(study) if study.model.observations or len(study.observations) else {}
    inputs = [name for name in dict.fromkeys([*study.design.local, *optional]) if name in study.rows]
    unset = {*list_unlocalised_prices(study.rows), *(optional if prompted else ())}
    given = study.setting.history.get("courses")
    courses = dict(zip(given.years, given.values, strict=True)) if given else {}
    years = {*courses, *range(FIRST_COURSES, int(study.setting.calendar.start))}
    form = Form(
        outcomes={
            k: Quantity(words=words, unit=unit, help=where.get(k, "")) for k, (unit, words) in outputs.items()
        },
        from_who=sum(each.from_who for each in prompts) if prompted else 0,
        years=[_format_year(each) for each in sorted(years)] if "courses" in study.model.history else [],
        inputs={name: _describe_input(study, name, name in unset) for name in inputs},
        levers=study.levers["unit"].to_dict(),
        strategies=list(study.design.strategies),
    )
    cells = {
        **_format_settings(study),
        **_format_observations(pd.DataFrame(prompts) if prompted else study.observations, form),
        **{f"courses.{_format_year(year)}": format_number(value) for year, value in courses.items()},
        **{f"inputs.{name}.value": form.inputs[name].usual for name in inputs if name not in unset},
    }
    with draft_project(folder) as draft:
        write_unchanged(draft.start, study, prompted=prompted)
        (draft.folder / "form.json").write_text(form.model_dump_json(), encoding="utf-8")
        label = ProjectLabel(kind="study", title=study.design.title or study.name, origin=origin)
        return save_draft(draft, label, {key: text for key, text in cells.items() if text})


def _format_year(year: float) -> str:
    return format_number(year).replace(",", "")


def _describe_input(study: hv.Study, name: str, unset: bool) -> Quantity:
    row = study.rows[name]
    usual = format_number(row.value, percent=row.unit == "share")
    return Quantity(
        words=row.description or name, unit=row.unit, help="" if unset else row.source, usual=usual
    )


def _format_settings(study: hv.Study) -> dict[str, str]:
    economics, calendar = study.design.economics, study.setting.calendar
    return {
        "settings.title": study.design.title,
        "settings.economics.currency": economics.currency,
        "settings.economics.threshold": format_number(economics.threshold),
        "settings.economics.effect": economics.effect,
        "settings.economics.discount": format_number(economics.discount, percent=True),
        "settings.calendar.start_year": _format_year(calendar.start),
        "settings.calendar.target_year": _format_year(calendar.target),
    }


def _format_observations(table: pd.DataFrame, form: Form) -> dict[str, str]:
    cells = {"observations.rows": str(len(table))}
    for i, row in enumerate(table.reindex(columns=COLUMNS).to_dict("records")):
        share = form.outcomes[row["outcome"]].unit == "share"
        for column, cell in row.items():
            text = cell if isinstance(cell, str) else format_number(cell, percent=share and column in FIGURES)
            cells[f"observations.{i}.{column}"] = text.replace(",", "") if "year" in str(column) else text
    return cells
