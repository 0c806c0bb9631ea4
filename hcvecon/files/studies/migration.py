"""Runs a model's migrations: as far as is needed on opening an older study, and in full when it is asked."""

from collections.abc import Callable, Mapping
from dataclasses import replace

from hcvecon.errors import InputError
from hcvecon.files.studies.bundled import model_parameters
from hcvecon.parameters.table import Parameter
from hcvecon.study.contract.model import Model
from hcvecon.study.contract.template import StudyParts
from hcvecon.study.design import parse_design
from hcvecon.study.study import Study, validate_study

# Up to version 0.2.0 a migrated row had no status of its own, and was saved with this source.
_EARLIER_SOURCE = "Supplied on opening, because the study was written before the model had this input"


def add_missing_rows(rows: Mapping[str, Parameter], model: Model) -> dict[str, Parameter]:
    """Each parameter has its own random stream, so adding a row moves no other's draws."""
    rows = dict(rows)
    for added in (row for step in model.migrations for row in step.added):
        row = rows.setdefault(added.name, added)
        if row.status == "migrated" or row.source == _EARLIER_SOURCE:
            edited = row.uncertain or row.value != added.value  # so it is the user's, and no update takes it
            source = "Set by the user" if row.source in (added.source, _EARLIER_SOURCE) else row.source
            status = "assumed" if row.status == "migrated" else row.status
            rows[row.name] = (
                replace(row, source=source, status=status) if edited else replace(row, status="migrated")
            )
    for name in model.template.later_inputs:
        rows.setdefault(name, model_parameters(model.name)[name])
    return rows


def list_due_updates(study: Study) -> list[str]:
    how = "To take it up, run `hcvecon new NEW_FOLDER --from THIS_STUDY --update`."
    return [f"{step.notice} {how}" for step in study.model.migrations if step.is_due(study.rows)]


def update_study(study: Study, read_template: Callable[[str], Study]) -> Study:
    """With today's model. Its observations, prices and other own settings are kept."""
    if not (due := [step for step in study.model.migrations if step.is_due(study.rows)]):
        raise InputError("There is nothing to update: that is for a country's study from an earlier version.")
    parts, template = _split_study(study), read_template(study.model.template.folder)
    for step in due:
        for name in (row.name for row in step.added if parts.rows[row.name].status == "migrated"):
            parts.rows[name] = template.rows[name]
        assert step.update
        step.update(parts, _split_study(template))
    return validate_study(
        replace(study, design=parse_design(parts.settings), rows=parts.rows, tables=parts.tables)
    )


def _split_study(study: Study) -> StudyParts:
    return StudyParts(study.design.model_dump(exclude_defaults=True), dict(study.rows), dict(study.tables))
