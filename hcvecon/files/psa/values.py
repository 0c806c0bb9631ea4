"""The second step in reading a PSA: the numbers in the columns that were chosen."""

from collections.abc import Collection
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from hcvecon.errors import InputError
from hcvecon.files.psa.account import Account, listing, way_out
from hcvecon.files.psa.candidates import Column
from hcvecon.files.psa.choices import ColumnChoices
from hcvecon.files.psa.draw_labels import draw_column, draw_labels, without_summaries
from hcvecon.files.psa.headings import unguarded
from hcvecon.files.psa.inputs import own_parameters, parameters_beside
from hcvecon.files.psa.layout import TableLayout
from hcvecon.files.psa.long_rows import require_one_row, totals_only
from hcvecon.files.psa.meaning import scaled
from hcvecon.files.psa.pairs import ByStrategy
from hcvecon.files.reading.cells import Uncalculated, is_missing
from hcvecon.files.reading.table import FileTable


@dataclass
class TableValues:
    """What one table gave: for each measure, and for `parameters`, a frame with a row for each draw."""

    name: str
    labelled: bool  # or else the draws are only numbered in the order of the rows
    row_names: bool = False
    frames: dict[str, pd.DataFrame] = field(default_factory=dict)


def values_in(layout: TableLayout, choices: ColumnChoices, account: Account) -> TableValues:
    """A layout with no columns is that of a table of parameters."""
    if layout.strategy is None:
        return _wide(layout.table, layout.columns, choices, account)
    columns = {measure: each[""] for measure, each in layout.columns.items()}
    return _long(layout.table, layout.strategy, columns, choices, account)


def _wide(
    table: FileTable, columns: dict[str, ByStrategy], choices: ColumnChoices, account: Account
) -> TableValues:
    """A table with a row for each draw."""
    draw = draw_column(table, choices, repeats=False)
    table = without_summaries(table, draw, None, account)
    counted = draw is None or choices.by_row_order
    draws = pd.RangeIndex(1, len(table) + 1) if draw is None or counted else draw_labels(table, draw)
    for row in np.flatnonzero(draws.duplicated()).tolist():
        hint = f" If a column names the strategies, say {way_out(strategy='HEADING')}." if columns else ""
        table.problems.add(table.place(row), f"Draw {draws[row]} appears twice.{hint}")
    table.problems.raise_any()
    table.about = lambda row: f"draw {draws[row]}"
    # Row names that merely count the rows say no more than the order does.
    in_order = draw is not None and not table.headings[draw] and _counts(draws)
    values = TableValues(table.name, not (counted or in_order), in_order)
    used = {column.position for each in columns.values() for column in each.values()}
    mark = table.mark(sorted(used))
    for measure, each in columns.items():
        numbers = {name: scaled(table, column, mark, choices, account) for name, column in each.items()}
        values.frames[measure] = pd.DataFrame(numbers, draws)
    table.problems.raise_any()
    inputs = {} if columns else own_parameters(table, [draw], choices)
    if len(columns) > 1:
        inputs = parameters_beside(table, {*used, draw}, mark, choices)
    values.frames["parameters"] = pd.DataFrame(
        {unguarded(table.headings[i]): x for i, x in inputs.items()}, draws
    )
    _say_draws(table, None if counted else draw, account)
    _say_left(table, used | {draw} | set(inputs), choices, account)
    return values


def _long(
    table: FileTable, strategy: int, columns: dict[str, Column], choices: ColumnChoices, account: Account
) -> TableValues:
    """A table with a row for each strategy in each draw."""
    names = table.text(strategy)
    draw = draw_column(table, choices, repeats=len(set(names)) < len(names))
    if draw == strategy or (draw is not None and not table.headings[draw] and len(set(names)) == len(names)):
        draw = None
    table = without_summaries(table, draw, strategy, account)
    parts = list(table.named(choices.sum))
    keys = [strategy] if draw is None else [strategy, draw]
    used = {*keys, *parts, *(column.position for column in columns.values())}
    table = totals_only(table, [*keys, *parts], used - set(parts), account)
    names = _strategy_names(table, strategy)
    pieces = list(zip(names, *map(table.text, parts), strict=True))
    order = pd.Series(0, range(len(table))).groupby(pd.Index(pieces).factorize()[0]).cumcount() + 1
    counted = draw is None or choices.by_row_order
    draws = order if draw is None or counted else draw_labels(table, draw)
    index = pd.MultiIndex.from_arrays([draws, names, *map(table.text, parts)])
    require_one_row(table, index, used, labelled=not counted)
    table.about = lambda row: f"strategy {names[row]!r}, draw {index[row][0]}"
    mark = table.mark(column.position for column in columns.values())
    numbers = {m: pd.Series(scaled(table, c, mark, choices, account), index) for m, c in columns.items()}
    table.problems.raise_any()
    _require_every_draw(table, index)
    values = TableValues(table.name, not counted)
    appearing = pd.Index(draws).unique()
    for measure, series in numbers.items():
        frame = series.groupby(level=[0, 1]).sum().unstack()
        values.frames[measure] = frame.loc[appearing, list(dict.fromkeys(names))]
    # An input has one value in a draw, whatever the strategy.
    found = pd.DataFrame(parameters_beside(table, used, mark, choices), index).groupby(level=0, sort=False)
    shared = [i for i, most in found.nunique().max().items() if most == 1]
    for column in set(table.named(choices.parameters)) - set(shared):
        raise InputError(
            f"{table.name}: {table.headings[column]!r} differs between strategies, so is no parameter."
        )
    values.frames["parameters"] = found.first()[shared].rename(columns=lambda i: unguarded(table.headings[i]))
    account.facts.append(f"Strategies in {table.name}: column {table.headings[strategy] or strategy + 1!r}")
    _say_draws(table, None if counted else draw, account)
    if counted and len(appearing) > 1:
        account.note(
            f"{table.name} has no column of draws, so each strategy's rows were matched in their order."
        )
    _say_left(table, used | set(shared), choices, account)
    return values


def _counts(draws: pd.Index) -> bool:
    return draws.tolist() in (list(range(first, first + len(draws))) for first in (0, 1))


def _strategy_names(table: FileTable, column: int) -> list[str]:
    names = [unguarded(text) for text in table.text(column)]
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


def _say_draws(table: FileTable, draw: int | None, account: Account) -> None:
    how = "the order of the rows" if draw is None else f"column {table.headings[draw] or draw + 1!r}"
    account.facts.append(f"Draws in {table.name}: {how}")
    if draw is not None:
        account.took(table, draw, "draw")


def _say_left(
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
