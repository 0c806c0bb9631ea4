"""The parameters of a PSA: in a table of their own, or in the columns beside its outcomes."""

import re
from collections import Counter
from collections.abc import Collection
from dataclasses import replace

import numpy as np
import pandas as pd

from hcvecon.errors import Problems
from hcvecon.files.psa.candidates import REMARKS
from hcvecon.files.psa.choices import ColumnChoices
from hcvecon.files.psa.headings import is_derived, read_heading, unguarded
from hcvecon.files.psa.words import QUALIFIERS, without
from hcvecon.files.reading.cells import is_missing, key_of, looks_numeric
from hcvecon.files.reading.table import FileTable

_BOOKKEEPING = ("dr", "grpid", "strategyid", "unnamed0")
_INPUT = re.compile(r"(?i)(?:p|pr|prob|rr|hr|svr|price|c|u)[_. ]")  # as modellers name them
_DRAWS_COMPARED = 20


def own_parameters(
    table: FileTable, used: Collection[int | None], choices: ColumnChoices
) -> dict[int, np.ndarray]:
    """From a table of parameters, in which a column with any number in it must be all numbers."""
    columns = list(table.named(choices.parameters)) or [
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
    if table.named(choices.parameters):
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


def results_among(inputs: pd.DataFrame, cost: pd.DataFrame, effect: pd.DataFrame) -> list[str]:
    """Columns that differ by strategy, or follow from the outcomes. Their EVPPI would pass for an input's."""
    marks = {name: re.escape(name) for name in cost if name} | {"": QUALIFIERS["increment"]}
    split = {name: without(name, marks) for name in inputs}
    stems = Counter(key_of(stem) for stem, marked in split.values() if marked - {""})
    # Each strategy against each other one, and against nothing.
    totals = [
        np.c_[each[cost.columns][:_DRAWS_COMPARED], np.zeros(len(cost))[:_DRAWS_COMPARED]]
        for each in (cost, effect)
    ]
    costs, effects = ((each[:, :, None] - each[:, None]).reshape(len(each), -1) for each in totals)

    def follows(values: np.ndarray) -> bool:
        with np.errstate(all="ignore"):
            benefits = np.median((values + costs) / effects, axis=0) * effects - costs
            gaps = np.abs(np.hstack([costs, effects, costs / effects, benefits]) - values)
        return len(values) > 2 and bool((gaps < 0.05 * values.std()).all(axis=0).any())

    return [
        name
        for name, (stem, marked) in split.items()
        if not _INPUT.match(name)
        and ((marked and stems[key_of(stem)] > 1) or follows(inputs[[name]].to_numpy()[:_DRAWS_COMPARED]))
    ]


def _free(table: FileTable, used: Collection[int | None], choices: ColumnChoices) -> list[int]:
    skipped = {*used, *table.named([*choices.ignore, *choices.where])}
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
