"""Reads a study: bundled, from a folder or workbook, or out of an archive."""

import logging
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

from hcvecon.economics.effects import effect_named
from hcvecon.economics.record import has_record, read_record
from hcvecon.errors import InputError, Problems, prefix_errors, unknown
from hcvecon.files.output.archive import open_archive
from hcvecon.files.reading.currencies import require_currency
from hcvecon.files.reading.numbers import marks_that_fit, parse_number
from hcvecon.files.reading.text import code_page, read_toml
from hcvecon.files.studies.bundled import (
    add_model_settings,
    bundled_studies,
    correct_credit,
    in_currency,
    model_parameters,
    rescale_local_spreads,
    study_folder,
)
from hcvecon.files.studies.migration import add_missing_rows
from hcvecon.files.studies.observation_table import read_observations
from hcvecon.files.studies.parameter_table import read_parameters
from hcvecon.files.studies.side_tables import (
    StudyFiles,
    read_draws,
    read_input_table,
    read_published,
    read_schedule,
)
from hcvecon.files.studies.workbook import read_settings
from hcvecon.models import bundled_model
from hcvecon.study.contract.model import Model
from hcvecon.study.design import STUDY_FORMAT, parse_design
from hcvecon.study.foreign_prices import own_warnings, price_warnings
from hcvecon.study.observations import Outputs
from hcvecon.study.study import (
    OBSERVATIONS,
    Study,
    check_evidence,
    check_parts,
    outputs_of,
    parts_of,
    validate_study,
)

ABOUT = ("source", "local", "methods", "limits")  # long texts, which a file keeps in a last section

STUDY_FILES = ("study.toml", "study.xlsx")


def load_study(source: str | PathLike[str] = "australia", *, model: Model | None = None) -> Study:
    """Read a study, and check it.

    Parameters
    ----------
    source : str or path
        A bundled study's name, or a folder, a study.toml, a workbook or a saved result. A folder here that
        holds a study comes before a bundled study of the same name.
    model : Model, optional
        For a study of a model that you declared yourself.

    Returns
    -------
    Study
        Its faults are raised together, as one InputError.

    Examples
    --------
    >>> import hcvecon as hv
    >>> hv.load_study("victoria").model.name
    'victoria'
    """
    if not isinstance(source, str | PathLike):
        raise InputError(f"Expected a study's name or path, not {source!r}.")
    path = study_path(source)
    if isinstance(source, str) and source in bundled_studies() and path == Path(source):
        logging.getLogger("hcvecon").warning(
            f"Taking the study in the folder {path.resolve()}, and not the bundled study {source!r}."
        )
    if path.is_dir():
        found = [path / name for name in STUDY_FILES if (path / name).exists()]
        if len(found) != 1:
            raise InputError(
                f"{path} must hold one of study.toml and study.xlsx; it has {'both' if found else 'neither'}."
            )
        path = found[0]
    if not path.exists():
        raise InputError(
            f"{unknown('study', str(source), bundled_studies())} There is no such file or folder either."
        )
    if path.suffix.lower() == ".nc":
        with open_archive(path) as archive:
            if not has_record(archive):
                raise InputError(f"{path} does not hold a study.")
            record = read_record(archive)
            parts, ran = parts_of(record.study), record.strategies
            fixed = not any(value == "per draw" for levers in ran.values() for value in levers.values())
            if not record.own_strategies and fixed:
                strategies = {name: {"levers": levers} for name, levers in ran.items()}
                parts["design"] = parse_design(parts["design"].model_dump() | {"strategies": strategies})
        model = model or bundled_model(parts["design"].model)
        parts["rows"] = add_missing_rows(parts["rows"], model)
        return validate_study(Study(model=model, **parts))
    study = _read_study(path, path.resolve().parent.name if path.stem == "study" else path.stem, model)
    for warning in study.design.warnings:
        logging.getLogger("hcvecon").warning(warning)
    return study


def study_path(source: str | PathLike[str]) -> Path:
    """Where a study's name or path leads."""
    bundled = isinstance(source, str) and source in bundled_studies()
    if bundled and not any(Path(source, name).is_file() for name in STUDY_FILES):
        return study_folder(str(source))
    return Path(source).expanduser()


def starting_point(name: str, model: Model | None = None) -> Study:
    """A bundled study or template as something to build on, which need not be able to run as it stands."""
    return _read_study(study_folder(name) / "study.toml", name, model, whole=False)


def _read_study(path: Path, name: str, model: Model | None, whole: bool = True) -> Study:
    settings = read_settings(path) if path.suffix.lower() == ".xlsx" else read_toml(path)
    return parse_study(settings, StudyFiles(path), name, model, whole)


def parse_study(
    settings: dict[str, Any], files: StudyFiles, name: str, model: Model | None = None, whole: bool = True
) -> Study:
    """A study from `settings` as study.toml has them, and tables that may be on disk or in memory.

    Files and the app's form both come through here. The settings are changed in place. A study that is not
    `whole` need not be able to run.
    """
    settings, base = _inherit_settings(settings, files.path, model)
    with code_page(settings.pop("encoding", None)):
        return _assemble_study(settings, files, name, model, whole, base)


def _inherit_settings(
    settings: dict[str, Any], path: Path, model: Model | None
) -> tuple[dict[str, Any], Study | None]:
    """The settings over those that they inherit, and the study that they inherit from."""
    version = settings.get("format", STUDY_FORMAT)
    if isinstance(version, int | float) and version > STUDY_FORMAT:
        raise InputError(
            f"{path} is in study format {version:g}, and this hcvecon reads up to {STUDY_FORMAT}. Upgrade "
            "hcvecon."
        )
    about = _as_section(settings.pop("about", {}))
    for key in [*(set(about) - set(ABOUT)), *(set(settings) & set(ABOUT))]:
        raise InputError(f"{path}: {key} is in the wrong place. [about] holds {', '.join(ABOUT)}.")
    settings = add_model_settings(path, settings | about)
    if "effect" in (economics := _as_section(settings.get("economics"))):
        with prefix_errors(f"{path}: economics"):
            economics["effect"] = effect_named(economics["effect"]).name  # so that DALYs is daly
    if "based_on" not in settings:
        return settings, None
    if (parent := settings.pop("based_on")) not in [*bundled_studies(), "country"]:
        raise InputError(f"{path}: based_on: {unknown('bundled study', parent, bundled_studies())}")
    base = starting_point(parent, model)
    inherited = base.design.model_dump(exclude_unset=True)
    inherited["warnings"] = own_warnings(base.design.warnings, base.rows, base.design.economics.currency)
    return _merge_settings(inherited, settings), base


def _assemble_study(
    settings: dict[str, Any],
    files: StudyFiles,
    name: str,
    model: Model | None,
    whole: bool,
    base: Study | None,
) -> Study:
    path = files.path
    problems, known, rows = Problems(), None, dict(base.rows if base else {})
    if model is None:
        with problems.at(f"{path}: model"):
            model = bundled_model(str(settings.get("model", "")))
            known = model_parameters(model.name)
    currency = str(_as_section(settings.get("economics")).get("currency", ""))
    with problems.at():
        table = files.find_usual("parameters", settings.pop("parameters", None), required=base is None)
        if table:
            rows |= read_parameters(*table, known or rows or None, problems, currency=currency)
        rows = add_missing_rows(rows, model) if rows and model else rows
        if missing := [name for name in known or () if name not in rows]:
            problems.add(str((table or [path])[0]), f"The model also needs rows for {', '.join(missing)}.")
    if model is None or not rows:
        problems.raise_any()
    assert model is not None

    if known and not path.is_relative_to(study_folder("")):
        rows = {name: correct_credit(row, model.name) for name, row in rows.items()}
        if base is None:  # beside based_on there are only rows that the user typed
            rows = rescale_local_spreads(rows, model)
        rows = {name: in_currency(row, model.name, currency) for name, row in rows.items()}
    if isinstance(earlier := settings.get("warnings", []), list):
        settings["warnings"] = own_warnings(list(map(str, earlier)), rows, currency) + price_warnings(
            rows, currency
        )

    settings["differences"] = []  # those of a study that this one is based on are not its own
    if (published := path.with_name("published.csv")).is_file():
        with problems.at():
            settings["differences"] = list(
                dict.fromkeys(filter(None, read_published(published).query("known")["note"]))
            )

    supplied, tables = {}, dict(base.tables if base else {})
    if "draws" in settings:
        with problems.at():
            supplied = read_draws(*files.find(settings.pop("draws")), rows)
    observed_in, observed = str(path), None
    with problems.at():
        observed = files.find_usual(OBSERVATIONS, settings.pop(OBSERVATIONS, None), required=False)
    for kind, given in _as_section(settings.pop("tables", {})).items():
        with problems.at():
            if kind not in model.tables:
                raise InputError(f"{path}: tables: {unknown('table', kind, model.tables)}")
            tables[kind] = read_input_table(*files.find(given), model.tables[kind])
    _read_schedules(settings, files, problems)
    # Faulty rows are already noted. The model's own stand in, so that they do not echo through the checks.
    sound = (known or {}) | {name: row for name, row in rows.items() if not row.faults()}
    outputs: Outputs = {}
    with problems.at(str(path)):
        in_settings = Problems()
        study = Study(name, model, parse_design(settings, in_settings), rows, supplied, tables)
        with in_settings.at():
            if whole:
                check_parts(replace(study, rows=sound) if problems.found and known else study)
        in_settings.raise_any()
        outputs = outputs_of(study) if whole and observed and not problems.found else {}
    if observed:  # last, since a row is read by the unit of its outcome
        observed_in = str(observed[0]) + (f", sheet {observed[1]!r}" if observed[1] else "")
        with problems.at():
            tables[OBSERVATIONS] = read_observations(*observed, outputs, model.population_shares)
    problems.raise_any()
    study = replace(study, tables=tables)
    if whole:
        with problems.at(observed_in):
            check_evidence(study)
    problems.raise_any()
    return study


def _as_section(given: Any) -> dict[str, Any]:
    return given if isinstance(given, dict) else {}


def _read_schedules(settings: dict[str, Any], files: StudyFiles, problems: Problems) -> None:
    """Put the values of every `file = ...` schedule in its place."""
    sections = [_as_section(settings.get(name)) for name in ("schedules", "history")]
    sections += [
        _as_section(_as_section(each).get("levers"))
        for each in _as_section(settings.get("strategies")).values()
    ]
    for section in sections:
        for name, curve in list(section.items()):
            if isinstance(curve, dict) and "file" in curve:
                curve["values"] = {-1000: 0}  # stands in if the file has faults, so that checking goes on
                with problems.at():
                    curve["values"] = read_schedule(*files.find(curve.pop("file")), name)
                if not curve["values"] and section is settings.get("history"):
                    del section[name]  # an empty table: nothing was done before the programme


def _merge_settings(base: dict[str, Any], changes: dict[str, Any]) -> dict[str, Any]:
    """Sections are merged by name, but strategies and cases, whose order matters, are replaced whole."""
    base = {key: value for key, value in base.items() if key not in {"strategies", "cases"} & set(changes)}
    return base | {
        key: base[key] | value if isinstance(value, dict) and isinstance(base.get(key), dict) else value
        for key, value in changes.items()
    }


def parse_changes(assignments: list[str], currency: str = "") -> dict[str, float | str]:
    """What `Study.replace` takes, from NAME=VALUE texts. Any price must be in the study's `currency`."""
    changes: dict[str, float | str] = {}
    for assignment in assignments:
        name, equals, value = (part.strip() for part in assignment.partition("="))
        with prefix_errors(f"--set {assignment}"):
            if not (name and equals and value):
                raise InputError("Expected NAME=VALUE, such as svr=0.9.")
            changes[name] = (
                parse_number(value, "." if "," not in value else None) if marks_that_fit(value) else value
            )
    for assignment in assignments:
        with prefix_errors(f"--set {assignment}"):
            value = assignment.partition("=")[2].strip()
            require_currency([value] if marks_that_fit(value) else [], str(changes.get("currency", currency)))
    return changes
