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
from hcvecon.app.bench import TYPING, Bench, CatchingUp, Shared
from hcvecon.app.desk import Cells, Desk, Label, drafting, placed
from hcvecon.app.filling import noting, typed_amount
from hcvecon.app.uploads import TABLES, plain_name
from hcvecon.files.psa.account import Account
from hcvecon.files.psa.choices import MEASURES, checked_choices, columns_from_flags
from hcvecon.files.psa.psa_table import read_tables
from hcvecon.files.psa.source import find_table

MOST_COLUMNS = 200  # that the page lists
ROLES = ("cost", "effect", "draw", "strategy", "parameters", "ignore")


@dataclass
class PsaReading:
    """`options` are those of `write_report`, and are there only if the table could be read."""

    columns: dict[str, list[str]] = field(default_factory=dict)  # the first cells, by heading
    roles: dict[str, tuple[str, str]] = field(default_factory=dict)
    account: list[str] = field(default_factory=list)
    refusal: str = ""
    problems: dict[str, str] = field(default_factory=dict)
    options: dict[str, Any] | None = None


def psa_desk(folder: Path, name: str, upload: Path) -> Desk:
    with drafting(folder) as draft:
        return placed(draft, Label(kind="psa", title=name), take_table(draft, "table", name, upload))


def take_table(desk: Desk, holds: str, name: str, upload: Path) -> dict[str, str]:
    """Keep an upload beside any earlier one, and give the cell that names it."""
    plain, number = plain_name(name, TABLES), str(len(list(desk.start.glob("*"))))
    (desk.start / number).mkdir(parents=True)
    shutil.copyfile(upload, desk.start / number / plain)
    return {f"files.{holds}": number}


def table_of(desk: Desk, cells: Cells, holds: str) -> Path | None:
    """A cell chooses among the desk's own uploads, and is never a path."""
    uploads = {path.parent.name: path for path in desk.start.glob("*/*")}
    return uploads.get(cells.get(f"files.{holds}", ""))


def read_psa(desk: Desk, cells: Cells) -> PsaReading:
    reading, table = PsaReading(), table_of(desk, cells, "table") or desk.start
    typed = {key: cells.get(f"psa.{key}", "").strip() or None for key in ("effect", "encoding", "sheet")}
    others = {holds: table_of(desk, cells, holds) for holds in ("parameters", "effects")}
    currency, threshold = cells.get("psa.currency", "").strip(), None
    with noting(reading.problems, "psa.threshold"):
        if (text := cells.get("psa.threshold", "").strip()) and (
            threshold := typed_amount(text, currency)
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
        reading.roles, reading.account = account.roles.get(first.name, {}), [*account.facts, *account.notes]
        return psa["strategy"].values.tolist()

    try:
        flags = columns_from_flags(filter(None, map(str.strip, cells.get("psa.flags", "").splitlines())))
        holds = "outcomes" if others["effects"] is None else "costs"
        first = find_table(
            table, holds, checked_choices(flags, None), typed["sheet"], typed["encoding"], Account()
        )
        headings = [heading or f"column {i + 1}" for i, heading in enumerate(first.headings[:MOST_COLUMNS])]
        reading.columns = {x: first.take(range(min(3, len(first)))).text(i) for i, x in enumerate(headings)}
        corrections = {
            heading: (role, cells.get(f"name.{heading}", "").strip())
            for heading in reading.columns
            if (role := cells.get(f"role.{heading}", "")) in ROLES
        }
        try:
            strategies = attempt(columns := flags)
        except hv.InputError:
            if not corrections:
                raise
        for heading, (role, _) in reading.roles.items():  # a strategy may be renamed without more ado
            if role in MEASURES and (name := cells.get(f"name.{heading}", "").strip()):
                corrections.setdefault(heading, (role, name))
        if corrections:
            unaided, reading.roles, reading.account = reading.roles, {}, []
            strategies = attempt(columns := _corrected(unaided, corrections) | flags)
    except hv.InputError as error:
        reading.refusal = _without_folders(str(error), desk)
        return reading
    reading.account = [_without_folders(line, desk) for line in reading.account]
    if (comparator := cells.get("psa.comparator", "").strip() or None) not in [None, *strategies]:
        reading.problems["psa.comparator"] = f"The strategies are {', '.join(strategies)}."
    if not reading.problems:
        asked = {"currency": currency, "threshold": threshold, "comparator": comparator, "columns": columns}
        reading.options = typed | asked | {holds: path and str(path) for holds, path in others.items()}
    return reading


def _corrected(
    unaided: Mapping[str, tuple[str, str]], corrections: Mapping[str, tuple[str, str]]
) -> dict[str, Any]:
    """As `columns=` takes them. Naming one column of costs means no others, so all of them are named."""
    columns: dict[str, Any] = {}
    for role in {role for role, _ in corrections.values()}:
        named = {heading: name for heading, (own, name) in corrections.items() if own == role}
        several = role == "parameters" or (role in MEASURES and all(name for _, name in _of(role, unaided)))
        if several:
            named = {heading: x for heading, x in _of(role, unaided) if heading not in corrections} | named
        if role in MEASURES and all(named.values()):
            if len(set(named.values())) < len(named):
                raise hv.InputError(f"Two columns give the {role} of one strategy. Leave one of them out.")
            columns[role] = {name: heading for heading, name in named.items()}
        else:
            columns[role] = list(named)
    return dict(sorted(columns.items()))


def _of(role: str, roles: Mapping[str, tuple[str, str]]) -> list[tuple[str, str]]:
    return [(heading, name) for heading, (own, name) in roles.items() if own == role]


def _without_folders(text: str, desk: Desk) -> str:
    for folder in desk.start.iterdir():
        text = text.replace(f"{folder}{os.sep}", "")
    return text


class PsaBench(Bench):
    def __init__(self, desk: Desk) -> None:
        super().__init__(desk)
        self.reading: Shared[PsaReading | None] = Shared(None)
        self.columns: Shared[dict[str, list[str]]] = Shared({})
        self._was_read: Cells | None = None
        self._read = CatchingUp(self._read_tables, self.notice.set)
        self.actions |= {"run": self._run, "forget": lambda holds: self.edit({f"files.{holds}": ""})}

    def changed(self) -> None:
        if self.cells.now != self._was_read:
            self._was_read = self.cells.now
            self.reading.set(None)
            self._read()

    def run_folder(self) -> Path | None:
        reading = self.reading.now
        return self.desk.run_of(reading.options) if reading and reading.options else None

    async def _read_tables(self) -> None:
        cells = self._was_read
        await asyncio.sleep(TYPING)
        if cells is self._was_read:
            reading = await asyncio.to_thread(read_psa, self.desk, cells or {})
            if cells is self._was_read:
                self.reading.set(reading)
                self.problems.set(reading.problems)
                if reading.columns != self.columns.now:  # or the boxes would be drawn again under the cursor
                    self.columns.set(reading.columns)

    def _run(self, _: str) -> None:
        if (folder := self.run_folder()) is None or self.reading.now is None:
            raise hv.InputError("The table must be read without a problem first.")
        if folder not in self.finished.now:
            table, options = table_of(self.desk, self.cells.now, "table"), self.reading.now.options
            self.start_job("Writing the report", self.note_finished, tasks.report, table, options, folder)
