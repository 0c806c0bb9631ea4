"""Another model's PSA while it is open: how each column was read, and the user's corrections."""

import asyncio
import os
import shutil
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import hcvecon as hv
from hcvecon.app import tasks
from hcvecon.app.form_parsing import note_problem, parse_typed_amount
from hcvecon.app.project import (
    TABLES,
    Cells,
    Project,
    ProjectLabel,
    clean_file_name,
    draft_project,
    save_draft,
)
from hcvecon.app.session import TYPING_PAUSE, CoalescedTask, ProjectSession, SharedValue
from hcvecon.files.psa.account import Account
from hcvecon.files.psa.choices import MEASURES, checked_choices, columns_from_flags
from hcvecon.files.psa.psa_table import read_tables
from hcvecon.files.psa.source import find_table

MOST_COLUMNS = 200  # that the page lists
ROLES = ("cost", "effect", "draw", "strategy", "parameters", "ignore")


@dataclass
class PsaValidationResult:
    """`options` are those of `write_report`, and are there only if the table could be read."""

    columns: dict[str, list[str]] = field(default_factory=dict)  # the first cells, by heading
    roles: dict[str, tuple[str, str]] = field(default_factory=dict)
    account: list[str] = field(default_factory=list)
    refusal: str = ""
    problems: dict[str, str] = field(default_factory=dict)
    options: dict[str, Any] | None = None


def create_psa_project(folder: Path, name: str, upload: Path) -> Project:
    with draft_project(folder) as draft:
        return save_draft(
            draft, ProjectLabel(kind="psa", title=name), store_table(draft, "table", name, upload)
        )


def store_table(project: Project, holds: str, name: str, upload: Path) -> dict[str, str]:
    """Keep an upload beside any earlier one, and give the cell that names it."""
    plain, number = clean_file_name(name, TABLES), str(len(list(project.start.glob("*"))))
    (project.start / number).mkdir(parents=True)
    shutil.copyfile(upload, project.start / number / plain)
    return {f"files.{holds}": number}


def find_upload(project: Project, cells: Cells, holds: str) -> Path | None:
    """A cell chooses among the project's own uploads, and is never a path."""
    uploads = {path.parent.name: path for path in project.start.glob("*/*")}
    return uploads.get(cells.get(f"files.{holds}", ""))


def validate_psa(project: Project, cells: Cells) -> PsaValidationResult:
    validation, table = PsaValidationResult(), find_upload(project, cells, "table") or project.start
    typed = {key: cells.get(f"psa.{key}", "").strip() or None for key in ("effect", "encoding", "sheet")}
    others = {holds: find_upload(project, cells, holds) for holds in ("parameters", "effects")}
    currency, threshold = cells.get("psa.currency", "").strip(), None
    with note_problem(validation.problems, "psa.threshold"):
        if (text := cells.get("psa.threshold", "").strip()) and (
            threshold := parse_typed_amount(text, currency)
        ) < 0:
            raise hv.InputError("It cannot be negative.")

    def attempt(columns: Mapping[str, Any]) -> list[str]:
        choices = checked_choices(columns, typed["effect"])
        psa, account = read_tables(
            table,
            others["parameters"],
            others["effects"],
            currency,
            choices,
            typed["encoding"],
            typed["sheet"],
        )
        validation.roles, validation.account = (
            account.roles.get(first.name, {}),
            [*account.facts, *account.notes],
        )
        return psa["strategy"].values.tolist()

    try:
        flags = columns_from_flags(filter(None, map(str.strip, cells.get("psa.flags", "").splitlines())))
        holds = "outcomes" if others["effects"] is None else "costs"
        first = find_table(
            table, holds, checked_choices(flags, None), typed["sheet"], typed["encoding"], Account()
        )
        headings = [heading or f"column {i + 1}" for i, heading in enumerate(first.headings[:MOST_COLUMNS])]
        validation.columns = {
            x: first.take(range(min(3, len(first)))).text(i) for i, x in enumerate(headings)
        }
        corrections = {
            heading: (role, cells.get(f"name.{heading}", "").strip())
            for heading in validation.columns
            if (role := cells.get(f"role.{heading}", "")) in ROLES
        }
        try:
            strategies = attempt(columns := flags)
        except hv.InputError:
            if not corrections:
                raise
        for heading, (role, _) in validation.roles.items():  # a strategy may be renamed without more ado
            if role in MEASURES and (name := cells.get(f"name.{heading}", "").strip()):
                corrections.setdefault(heading, (role, name))
        if corrections:
            unaided, validation.roles, validation.account = validation.roles, {}, []
            strategies = attempt(columns := _apply_corrections(unaided, corrections) | flags)
    except hv.InputError as error:
        validation.refusal = _strip_folders(str(error), project)
        return validation
    validation.account = [_strip_folders(line, project) for line in validation.account]
    if (comparator := cells.get("psa.comparator", "").strip() or None) not in [None, *strategies]:
        validation.problems["psa.comparator"] = f"The strategies are {', '.join(strategies)}."
    if not validation.problems:
        asked = {"currency": currency, "threshold": threshold, "comparator": comparator, "columns": columns}
        validation.options = typed | asked | {holds: path and str(path) for holds, path in others.items()}
    return validation


def _apply_corrections(
    unaided: Mapping[str, tuple[str, str]], corrections: Mapping[str, tuple[str, str]]
) -> dict[str, Any]:
    """As `columns=` takes them. Naming one column of costs means no others, so all of them are named."""
    columns: dict[str, Any] = {}
    for role in {role for role, _ in corrections.values()}:
        named = {heading: name for heading, (own, name) in corrections.items() if own == role}
        several = role == "parameters" or (
            role in MEASURES and all(name for _, name in _list_columns(role, unaided))
        )
        if several:
            named = {
                heading: x for heading, x in _list_columns(role, unaided) if heading not in corrections
            } | named
        if role in MEASURES and all(named.values()):
            if len(set(named.values())) < len(named):
                raise hv.InputError(f"Two columns give the {role} of one strategy. Leave one of them out.")
            columns[role] = {name: heading for heading, name in named.items()}
        else:
            columns[role] = list(named)
    return dict(sorted(columns.items()))


def _list_columns(role: str, roles: Mapping[str, tuple[str, str]]) -> list[tuple[str, str]]:
    return [(heading, name) for heading, (own, name) in roles.items() if own == role]


def _strip_folders(text: str, project: Project) -> str:
    for folder in project.start.iterdir():
        text = text.replace(f"{folder}{os.sep}", "")
    return text


class PsaSession(ProjectSession):
    def __init__(self, project: Project) -> None:
        super().__init__(project)
        self.validation: SharedValue[PsaValidationResult | None] = SharedValue(None)
        self.columns: SharedValue[dict[str, list[str]]] = SharedValue({})
        self._was_read: Cells | None = None
        self._read = CoalescedTask(self._read_tables, self.notice.set)
        self.actions |= {"run": self._run, "forget": lambda holds: self.edit({f"files.{holds}": ""})}

    def refresh(self) -> None:
        if self.cells.now != self._was_read:
            self._was_read = self.cells.now
            self.validation.set(None)
            self._read()

    def locate_run(self) -> Path | None:
        validation = self.validation.now
        return self.project.locate_run(validation.options) if validation and validation.options else None

    async def _read_tables(self) -> None:
        cells = self._was_read
        await asyncio.sleep(TYPING_PAUSE)
        if cells is self._was_read:
            validation = await asyncio.to_thread(validate_psa, self.project, cells or {})
            if cells is self._was_read:
                self.validation.set(validation)
                self.problems.set(validation.problems)
                if (
                    validation.columns != self.columns.now
                ):  # or the boxes would be drawn again under the cursor
                    self.columns.set(validation.columns)

    def _run(self, _: str) -> None:
        if (folder := self.locate_run()) is None or self.validation.now is None:
            raise hv.InputError("The table must be read without a problem first.")
        if folder not in self.finished.now:
            table, options = find_upload(self.project, self.cells.now, "table"), self.validation.now.options
            self.start_job(
                "Writing the report", self.note_finished, tasks.write_report, table, options, folder
            )
