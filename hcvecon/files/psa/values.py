"""Reads the chosen columns and the parameters as numbers by draw, and matches the draws of several tables."""

import re
from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from hcvecon.errors import InputError, Problems
from hcvecon.files.psa.account import Account, listing, way_out
from hcvecon.files.psa.choices import ROW_ORDER, ColumnChoices
from hcvecon.files.psa.columns import REMARKS, ByStrategy, Column, TableLayout
from hcvecon.files.psa.headings import QUALIFIERS, is_derived, read_heading, remove_words
from hcvecon.files.psa.measures import find_currencies, read_measure
from hcvecon.files.psa.rows import (
    drop_summary_rows,
    find_draw_column,
    keep_totals,
    read_draw_labels,
    require_draws,
    require_one_row,
)
from hcvecon.files.reading.cells import Uncalculated, is_missing, key_of, looks_numeric, unguard_text
from hcvecon.files.reading.table import FileTable

_BOOKKEEPING = ("dr", "grpid", "strategyid", "unnamed0")
_INPUT = re.compile(r"(?i)(?:p|pr|prob|rr|hr|svr|price|c|u)[_. ]")  # as modellers name them
_DRAWS_COMPARED = 20


@dataclass
class TableValues:
    """What one table gave: for each measure, and for `parameters`, a frame with a row for each draw."""

    name: str
    labelled: bool  # or else the draws are only numbered in the order of the rows
    row_names: bool = False
    frames: dict[str, pd.DataFrame] = field(default_factory=dict)
    currencies: list[str] = field(default_factory=list)  # that its costs are written in


def read_values(layout: TableLayout, choices: ColumnChoices, account: Account) -> TableValues:
    """A layout with no columns is that of a table of parameters."""
    if layout.strategy is None:
        return _read_wide(layout.table, layout.columns, choices, account)
    columns = {measure: each[""] for measure, each in layout.columns.items()}
    return _read_long(layout.table, layout.strategy, columns, choices, account)


def _read_wide(
    table: FileTable, columns: dict[str, ByStrategy], choices: ColumnChoices, account: Account
) -> TableValues:
    """A table with a row for each draw."""
    draw = find_draw_column(table, choices, repeats=False)
    table = drop_summary_rows(table, draw, None, account)
    used = {column.position for each in columns.values() for column in each.values()}
    if columns:
        require_draws(table, draw, used, choices)
    counted = draw is None or choices.by_row_order
    draws = pd.RangeIndex(1, len(table) + 1) if draw is None or counted else read_draw_labels(table, draw)
    for row in np.flatnonzero(draws.duplicated()).tolist():
        hint = f" If a column names the strategies, say {way_out(strategy='HEADING')}." if columns else ""
        table.problems.add(table.place(row), f"Draw {draws[row]} appears twice.{hint}")
    table.problems.raise_any()
    table.about = lambda row: f"draw {draws[row]}"
    # Row names that merely count the rows say no more than the order does.
    in_order = draw is not None and not table.headings[draw] and _counts_rows(draws)
    values = TableValues(table.name, not (counted or in_order), in_order)
    mark = table.mark(sorted(used))
    for measure, each in columns.items():
        numbers = {name: read_measure(table, column, mark, choices, account) for name, column in each.items()}
        values.frames[measure] = pd.DataFrame(numbers, draws)
    table.problems.raise_any()
    values.currencies = find_currencies(table, list(columns.get("cost", {}).values()))
    inputs = {} if columns else _read_parameter_table(table, [draw], choices)
    if len(columns) > 1:
        inputs = _read_parameters_beside(table, {*used, draw}, mark, choices)
    values.frames["parameters"] = pd.DataFrame(
        {unguard_text(table.headings[i]): x for i, x in inputs.items()}, draws
    )
    _note_draws(table, None if counted else draw, account)
    _note_unused_columns(table, used | {draw} | set(inputs), choices, account)
    return values


def _read_long(
    table: FileTable, strategy: int, columns: dict[str, Column], choices: ColumnChoices, account: Account
) -> TableValues:
    """A table with a row for each strategy in each draw."""
    names = table.text(strategy)
    draw = find_draw_column(table, choices, repeats=len(set(names)) < len(names))
    if draw == strategy or (draw is not None and not table.headings[draw] and len(set(names)) == len(names)):
        draw = None
    table = drop_summary_rows(table, draw, strategy, account)
    parts = list(table.named(choices.sum))
    keys = [strategy] if draw is None else [strategy, draw]
    used = {*keys, *parts, *(column.position for column in columns.values())}
    table = keep_totals(table, [*keys, *parts], used - set(parts), account)
    names = _read_strategy_names(table, strategy)
    pieces = list(zip(names, *map(table.text, parts), strict=True))
    order = pd.Series(0, range(len(table))).groupby(pd.Index(pieces).factorize()[0]).cumcount() + 1
    counted = draw is None or choices.by_row_order
    draws = order if draw is None or counted else read_draw_labels(table, draw)
    index = pd.MultiIndex.from_arrays([draws, names, *map(table.text, parts)])
    require_one_row(table, index, used, labelled=not counted)
    require_draws(table, draw, used - {draw}, choices)
    table.about = lambda row: f"strategy {names[row]!r}, draw {index[row][0]}"
    mark = table.mark(column.position for column in columns.values())
    numbers = {
        m: pd.Series(read_measure(table, c, mark, choices, account), index) for m, c in columns.items()
    }
    table.problems.raise_any()
    _require_every_draw(table, index)
    values = TableValues(table.name, not counted)
    values.currencies = find_currencies(table, [columns["cost"]] if "cost" in columns else [])
    appearing = pd.Index(draws).unique()
    for measure, series in numbers.items():
        frame = series.groupby(level=[0, 1]).sum().unstack()
        values.frames[measure] = frame.loc[appearing, list(dict.fromkeys(names))]
    # An input has one value in a draw, whatever the strategy.
    found = pd.DataFrame(_read_parameters_beside(table, used, mark, choices), index).groupby(
        level=0, sort=False
    )
    shared = [i for i, most in found.nunique().max().items() if most == 1]
    for column in set(table.named(choices.parameters)) - set(shared):
        raise InputError(
            f"{table.name}: {table.headings[column]!r} differs between strategies, so is no parameter."
        )
    values.frames["parameters"] = found.first()[shared].rename(
        columns=lambda i: unguard_text(table.headings[i])
    )
    account.facts.append(f"Strategies in {table.name}: column {table.headings[strategy] or strategy + 1!r}")
    _note_draws(table, None if counted else draw, account)
    if counted and len(appearing) > 1:
        account.note(
            f"{table.name} has no column of draws, so each strategy's rows were matched in their order."
        )
    _note_unused_columns(table, used | set(shared), choices, account)
    return values


def _counts_rows(draws: pd.Index) -> bool:
    return draws.tolist() in (list(range(first, first + len(draws))) for first in (0, 1))


def _read_strategy_names(table: FileTable, column: int) -> list[str]:
    names = [unguard_text(text) for text in table.text(column)]
    for row, (name, cell) in enumerate(zip(names, table.cells[column], strict=True)):
        if not name or isinstance(cell, Uncalculated):
            table.problems.add(
                table.place(row, column), cell.refusal() if name else "The strategy is missing."
            )
    table.problems.raise_any()
    return names


def _require_every_draw(table: FileTable, index: pd.MultiIndex) -> None:
    rows = pd.Series(1, index).groupby(level=[0, 1], sort=False).sum().unstack(fill_value=0, sort=False)
    for draw, strategy in np.argwhere((rows < rows.max()).to_numpy())[:100]:
        lacks = "lacks a row" if rows.iat[draw, strategy] else "has no row"
        table.problems.add(
            table.name, f"Strategy {rows.columns[strategy]!r} {lacks} for draw {rows.index[draw]}."
        )
    table.problems.raise_any()


def _note_draws(table: FileTable, draw: int | None, account: Account) -> None:
    how = "the order of the rows" if draw is None else f"column {table.headings[draw] or draw + 1!r}"
    account.facts.append(f"Draws in {table.name}: {how}")
    if draw is not None:
        account.took(table, draw, "draw")


def _note_unused_columns(
    table: FileTable, used: Collection[int | None], choices: ColumnChoices, account: Account
) -> None:
    used = {*used, *table.named([*choices.ignore, *choices.where])}
    left = [
        heading or f"column {i + 1}"
        for i, heading in enumerate(table.headings)
        if i not in used and (heading or i) and not all(map(is_missing, table.cells[i]))
    ]
    if left:
        account.note(f"These columns of {table.name} were not used: {listing(left)}.")


def _read_parameter_table(
    table: FileTable, used: Collection[int | None], choices: ColumnChoices
) -> dict[int, np.ndarray]:
    """From a table of parameters, in which a column with any number in it must be all numbers."""
    columns = list(table.named(choices.parameters)) or [
        i
        for i in _list_free_columns(table, used, choices)
        if any(map(looks_numeric, table.cells[i])) or _is_empty(table, i)
    ]
    names = [unguard_text(table.headings[i]) for i in columns]
    for name in (name for i, name in enumerate(names) if name in names[:i]):
        table.problems.add(table.name, f"The parameter {name!r} appears twice.")
    mark = table.mark(columns)
    values = {i: table.column(i, mark) for i in columns}
    table.problems.raise_any()
    return values


def _read_parameters_beside(
    table: FileTable, used: Collection[int | None], mark: str | None, choices: ColumnChoices
) -> dict[int, np.ndarray]:
    """From a table of outcomes: those that the user names, or else each full column that is no result."""
    if table.named(choices.parameters):
        return _read_parameter_table(table, used, choices)
    values: dict[int, np.ndarray] = {}
    for i in _list_free_columns(table, used, choices):
        heading, trial = table.headings[i], replace(table, problems=Problems())
        if (
            looks_numeric(table.cells[i][0])
            and table.headings.count(heading) == 1
            and not _is_result(heading)
        ):
            column = trial.column(i, mark or table.mark([i]))
            values |= {} if trial.problems.found else {i: column}
    return values


def find_results(inputs: pd.DataFrame, cost: pd.DataFrame, effect: pd.DataFrame) -> list[str]:
    """Columns that differ by strategy, or follow from the outcomes. Their EVPPI would pass for an input's."""
    marks = {name: re.escape(name) for name in cost if name} | {"": QUALIFIERS["increment"]}
    split = {name: remove_words(name, marks) for name in inputs}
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


def _list_free_columns(table: FileTable, used: Collection[int | None], choices: ColumnChoices) -> list[int]:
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


def match_draws(parts: list[TableValues], account: Account) -> None:
    """Put every table's rows in the order of the first one's draws, which are sorted."""
    first, *others = parts
    draws = first.frames["cost"].index
    for other in others:
        own = other.frames["parameters"].index
        if first.labelled != other.labelled:
            has, lacks = (first, other) if first.labelled else (other, first)
            # Row names from 1 are labels as good as any, if the other table has those labels.
            if not (lacks.row_names and set(own) == set(draws)):
                raise InputError(
                    f"{has.name} labels its draws, so {lacks.name} needs a column named draw to match them. "
                    f"If the rows of the two are in the same order, say {way_out(draw=ROW_ORDER)}."
                )
        elif not first.labelled:
            if len(own) != len(draws):
                raise InputError(
                    f"{first.name} has {len(draws):,} draws and {other.name} has {len(own):,}, "
                    "and they have no labels by which to match them."
                )
            other.frames = {name: frame.set_axis(draws) for name, frame in other.frames.items()}
            account.note("The tables have no column of draws, so their rows were matched in their order.")
            continue
        require_same("draw", draws, first.name, own, other.name)
    for part in parts:
        part.frames = {name: frame.loc[draws.sort_values()] for name, frame in part.frames.items()}


def require_same(kind: str, first: pd.Index, first_place: str, second: pd.Index, second_place: str) -> None:
    for have, here, lack, there in (
        (first, first_place, second, second_place),
        (second, second_place, first, first_place),
    ):
        if len(extra := have.difference(lack, sort=False)):
            more = f" (and {len(extra) - 1:,} more)" if len(extra) > 1 else ""
            raise InputError(f"The {kind} {extra.tolist()[0]!r}{more} is in {here} but not in {there}.")
