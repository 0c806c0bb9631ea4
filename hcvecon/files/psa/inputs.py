"""The parameters of a PSA: in a table of their own, or in the columns beside its outcomes."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from hcvecon.errors import Problems
from hcvecon.files.psa.candidates import REMARKS
from hcvecon.files.psa.choices import ColumnChoices, columns_named
from hcvecon.files.psa.headings import is_derived, read_heading, unguarded
from hcvecon.files.reading.cells import is_missing, key_of, looks_numeric
from hcvecon.files.reading.table import FileTable

_BOOKKEEPING = ("dr", "grpid", "strategyid", "unnamed0")


def own_parameters(
    table: FileTable, used: Collection[int | None], choices: ColumnChoices
) -> dict[int, np.ndarray]:
    """From a table of parameters, in which a column with any number in it must be all numbers."""
    columns = list(columns_named(table, choices.parameters)) or [
        i
        for i in _free(table, used, choices)
        if any(map(looks_numeric, table.cells[i])) or _is_empty(table, i)
    ]
    names = [unguarded(table.headings[i]) for i in columns]
    for name in (name for i, name in enumerate(names) if name in names[:i]):
        table.problems.add(table.name, f"The parameter {name!r} appears twice.")
    mark = table.mark(columns)
    values = {i: table.column(i, mark) for i in columns}
    table.problems.raise_any()
    return values


def parameters_beside(
    table: FileTable, used: Collection[int | None], mark: str | None, choices: ColumnChoices
) -> dict[int, np.ndarray]:
    """From a table of outcomes: those that the user names, or else each full column that is no result."""
    if columns_named(table, choices.parameters):
        return own_parameters(table, used, choices)
    values: dict[int, np.ndarray] = {}
    for i in _free(table, used, choices):
        heading, trial = table.headings[i], replace(table, problems=Problems())
        if (
            looks_numeric(table.cells[i][0])
            and table.headings.count(heading) == 1
            and not _is_result(heading)
        ):
            column = trial.column(i, mark or table.mark([i]))
            values |= {} if trial.problems.found else {i: column}
    return values


def _free(table: FileTable, used: Collection[int | None], choices: ColumnChoices) -> list[int]:
    skipped = {*used, *columns_named(table, [*choices.ignore, *choices.where])}
    return [i for i, heading in enumerate(table.headings) if heading and i not in skipped]


def _is_empty(table: FileTable, column: int) -> bool:
    """A parameter with no values at all is a fault to report, unlike remarks that nobody made."""
    return key_of(table.headings[column]) not in REMARKS and all(map(is_missing, table.cells[column]))


def _is_result(text: str) -> bool:
    heading = read_heading(text)
    if is_derived(text) or key_of(text) in _BOOKKEEPING or "increment" in heading.tags:
        return True
    if not heading.kind or heading.tags & {"letter", "lost"}:
        return False
    return bool(heading.tags) or not heading.name or heading.kind in ("qaly", "daly")
