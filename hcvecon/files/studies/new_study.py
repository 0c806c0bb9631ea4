"""Writes a study for someone to fill in: commented TOML with CSV tables, or one workbook."""

import textwrap
from dataclasses import astuple, replace
from pathlib import Path
from typing import Any

import pandas as pd
import tomli_w

from hcvecon.errors import InputError
from hcvecon.files.output.export import name_sheets, workbook_file, write_csv
from hcvecon.files.output.safely import fill_new_folder, write_atomically
from hcvecon.files.studies.bundled import study_folder
from hcvecon.files.studies.country import blank_study
from hcvecon.files.studies.load import ABOUT, load_study, starting_point
from hcvecon.files.studies.migration import update_study
from hcvecon.files.studies.parameter_table import COLUMNS
from hcvecon.files.studies.workbook import setting_rows
from hcvecon.parameters.distributions import Distribution
from hcvecon.study.contract.template import Template
from hcvecon.study.design import STUDY_FORMAT, Years
from hcvecon.study.foreign_prices import own_warnings
from hcvecon.study.observations import COLUMNS as OBSERVATION_COLUMNS
from hcvecon.study.observations import WHERE
from hcvecon.study.study import OBSERVATIONS, Study

_TO_FILL = ("price_year", "threshold")  # economic settings that get an empty line if the study has none
# In the order in which they are written: what must be local comes first.
ADVICE = {
    "title": "Heads the report.",
    "question": "Opens the report.",
    "warnings": "Shown in the terminal and on the report's first page. Remove each once it no longer holds.",
    "model": "Leave as it is.",
    "format": "Leave as it is.",
    "by": "The strata that psa.nc keeps apart. More make it larger.",
    "observations": "Surveys and estimates to fit the model to. A row without a value is passed over.",
    "reported_targets": "The targets whose chances the report gives.",
    "tiers": "The targets that are steps on the way, the lowest first.",
    "fitting": "Leave as it is.",
    "metropolis_steps": "Leave as it is.",
    "draws": "A table of draws, such as a posterior, with a column for each parameter.",
    "calendar": (
        "A year means its first day. Falls are measured from baseline_year to target_year. Strategies act "
        "from start_year, and costs and QALYs count from then to horizon."
    ),
    "economics": (
        "Prices in the parameter table must be in this currency and price year: nothing is converted. "
        "threshold is what a QALY is worth: your health system's own figure, or a share of GDP per head. "
        "Without a line such as threshold = 5000 the report names no best choice. With effect = 'daly' it is "
        "for a DALY averted. 3% is written 0.03; add health_discount if it differs. "
        "compounding is continuous or yearly."
    ),
    "history": "What was already done before start_year, with a row for each year. "
    "The last row holds until then.",
    "schedules": "Values by year, as steps or joined by lines. One row makes a schedule flat.",
    "options": "The model's structural choices.",
    "search": "targets are searched in every draw. sizing may be 'per draw'.",
    "plan": "The levers that a plan may move, each with its least and most, and the rules that it keeps. "
    "'now' is today's value.",
    "targets": "An outcome with a relative fall, a level to stay under or be at_least; or all_of several.",
    "strategies": (
        "The first is the comparator. A strategy sets levers, or is sized to reach a target, is a plan for a "
        "target, a budget or a wtp, is a top_up of another, or is to carry_on at the last values of the "
        "history."
    ),
    "cases": "For the one-way analysis, besides each parameter's low and high.",
    "correlations": "Rank correlations between parameters in the PSA.",
    "tables": "The model's own input tables.",
    "about": "Text for the report. Add your own.",
}


def write_study(
    folder: Path, source: Study | str | None, workbook: bool, country: str | None = None, update: bool = False
) -> list[Path]:
    """Every value is written out, so that a later version of the package cannot change the study."""
    if country is not None and source is not None:
        raise InputError("--country starts from the national model, so it cannot go with --from or --model.")
    if update and source is None:
        raise InputError("--update needs the study to update: give it with --from.")
    if source is not None:
        study = source if isinstance(source, Study) else load_study(source)
        study = update_study(study, starting_point) if update else _without_local_ranges(study)
    else:
        study = load_study(study_folder("template")) if country is None else blank_study(country)
    return write_unchanged(folder, study, workbook, prompted=country is not None)


def write_unchanged(folder: Path, study: Study, workbook: bool = False, prompted: bool = False) -> list[Path]:
    """`prompted` writes the figures to look for in place of the observations."""
    tables = {"parameters": _parameter_rows(study)}
    if prompted or len(study.observations):
        tables = {
            OBSERVATIONS: list_prompts(study.model.template) if prompted else study.observations.map(_tidy),
            **tables,
        }
    settings = _settings(study, tables, "" if workbook else ".csv")
    with fill_new_folder(folder):
        return _write_files(folder, study, settings, tables, workbook)


def list_prompts(template: Template) -> pd.DataFrame:
    """Rows of observations that have no value yet. One that is left so is passed over."""
    table = pd.DataFrame(template.prompts, dtype=object)
    table[WHERE] = [f"{each.where} {each.how}".strip() for each in template.prompts]
    return table.reindex(columns=[*OBSERVATION_COLUMNS, WHERE]).assign(use="fit")


def _write_files(
    folder: Path, study: Study, settings: dict[str, Any], tables: dict[str, pd.DataFrame], workbook: bool
) -> list[Path]:
    if workbook:
        first = {name: tables[name] for name in (OBSERVATIONS, "parameters") if name in tables}
        titles = name_sheets({**first, "settings": None, **tables})  # a long name is cut short
        for curve in (each for key in ("history", "schedules") for each in settings.get(key, {}).values()):
            curve["file"] = titles[curve["file"]]
        if "tables" in settings:
            settings["tables"] = {name: titles[name] for name in settings["tables"]}
        settings["economics"] |= {key: "" for key in _TO_FILL if key not in settings["economics"]}
        rows = pd.DataFrame(setting_rows(settings), columns=["setting", "value"])
        section = rows["setting"].str.partition(" / ")[0]
        rows["advice"] = section.map(lambda name: _advice(study, name)).where(~section.duplicated(), "")
        with write_atomically(folder / "study.xlsx") as file:
            file.write_bytes(workbook_file({**first, "settings": rows, **tables}))
        return [folder / "study.xlsx"]
    (folder / "study.toml").write_text(_format_toml(study, settings), encoding="utf-8")
    for name, table in tables.items():
        write_csv(table, folder / f"{name}.csv")
    return [folder / "study.toml", *(folder / f"{name}.csv" for name in tables)]


def _without_local_ranges(study: Study) -> Study:
    """Another setting's range would outlive the value that it was for, and the PSA would draw from it."""
    local = {name for name in study.design.local if study.rows[name].status != "fitted"}  # a prior must stay
    rows = {
        name: replace(row, distribution=Distribution(), low=None, high=None) if name in local else row
        for name, row in study.rows.items()
    }
    correlations = [each for each in study.design.correlations if not local & set(each.between)]
    return replace(
        study,
        rows=rows,
        design=study.design.model_copy(update={"correlations": correlations}),
        supplied={name: column for name, column in study.supplied.items() if name not in local},
    )


def _parameter_rows(study: Study) -> pd.DataFrame:
    local, rows = study.design.local, []
    for name in dict.fromkeys([*local, *study.rows]):
        row = study.rows[name]
        cells = {
            **vars(row),
            **row.distribution.arguments(),
            "distribution": row.distribution.family * row.uncertain,
        }
        rows.append(
            {column: _tidy(cells.get(column)) for column in COLUMNS}
            | {"to do": ("replace with yours" if name in local else "")}
        )
    return pd.DataFrame(rows, dtype=object)[["name", "value", "to do", *COLUMNS[2:]]]


def _settings(study: Study, tables: dict[str, pd.DataFrame], suffix: str) -> dict[str, Any]:
    """The study's settings, with whatever is best edited as a table moved into `tables`."""
    design = study.design
    settings: dict[str, Any] = design.model_dump(exclude_defaults=True) | {
        "format": STUDY_FORMAT,
        # All of them, or moving the start would quietly move the years that default to it.
        "calendar": dict(zip(Years.model_fields, astuple(study.setting.calendar), strict=True)),
        "economics": design.economics.model_dump(exclude_none=True),
        "options": dict(study.setting.options),
        "warnings": own_warnings(design.warnings, study.rows, design.economics.currency),  # the rest recur
    }
    settings["about"] = {name: settings[name] for name in ABOUT if name in settings}
    if design.search.targets:
        settings["search"] = design.search.model_dump()
    history = {name: {"kind": "step", "values": {}} for name in study.model.history} | settings.get(
        "history", {}
    )
    for section, curves, ending in (
        ("history", history, "_given"),
        ("schedules", settings.get("schedules", {}), ""),
    ):
        settings[section] = {}
        for name, curve in curves.items():
            pairs = [[_tidy(year), _tidy(value)] for year, value in curve["values"].items()]
            tables[name + ending] = pd.DataFrame(pairs, columns=["year", name], dtype=object)
            settings[section][name] = {"kind": curve["kind"], "file": name + ending + suffix}
    if study.supplied:
        tables["draws"], settings["draws"] = pd.DataFrame(study.supplied), "draws" + suffix
    own = {name: table for name, table in study.tables.items() if name != OBSERVATIONS}
    tables |= {name: table.astype(object).map(_tidy) for name, table in own.items()}
    settings["tables"] = {name: name + suffix for name in own}
    if OBSERVATIONS in tables:
        settings[OBSERVATIONS] = OBSERVATIONS + suffix
    return {name: _tidy(settings[name]) for name in ADVICE if settings.get(name)}


def _tidy(value: Any) -> Any:
    """Whole numbers without '.0', years as keys in text, and lists for tuples."""
    if isinstance(value, dict):
        return {str(_tidy(key)): _tidy(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [_tidy(each) for each in value]
    return int(value) if isinstance(value, float) and value.is_integer() and abs(value) < 1e15 else value


def _advice(study: Study, section: str) -> str:
    model = study.model
    more = {
        "calendar": (
            " Your prevalence and population sizes are those of calibration_year."
            if not model.observations
            else ""
        ),
        "options": "".join(
            f" {name}: {' or '.join(map(repr, each))}." for name, each in model.options.items()
        ),
        "strategies": " Levers: "
        f"{', '.join(f'{name} ({lever.unit})' for name, lever in model.levers.items())}.",
    }
    return f"{ADVICE[section]}{more.get(section, '')} {model.template.advice.get(section, '')}".strip()


def _format_toml(study: Study, settings: dict[str, Any]) -> str:
    parts = [
        "# Fill in the rows of parameters.csv marked 'replace with yours', giving each your own source.\n"
        "# Then check [calendar] and [economics] below, and run `hcvecon check` and `hcvecon run` on "
        "this folder.\n"
    ]
    for name, value in settings.items():
        text = tomli_w.dumps({name: value})
        if name == "economics":
            text += "".join(f"# {key} = \n" for key in _TO_FILL if key not in value)
        if name == "correlations":
            text = "".join("[[correlations]]\n" + tomli_w.dumps(each) for each in value)
        parts.append(
            textwrap.fill(_advice(study, name), 100, initial_indent="# ", subsequent_indent="# ")
            + "\n"
            + text
        )
    return "\n".join(parts)
