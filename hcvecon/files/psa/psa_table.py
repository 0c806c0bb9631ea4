"""Reads another model's PSA from tables."""

import re
from collections.abc import Sequence
from os import PathLike
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from hcvecon.errors import InputError
from hcvecon.files.psa.draw_labels import DRAW, draw_column, draw_labels
from hcvecon.files.reading.numbers import MISSING
from hcvecon.files.reading.table import (
    FileTable,
    NoHeader,
    has_columns,
    key_of,
    looks_numeric,
    read_table,
    tidy,
)

STRATEGY = ("strategy", "intervention", "arm")
MEASURES = {"cost": ("cost", "costs"), "qaly": ("qaly", "qalys", "effect", "effects", "effectiveness")}
_JOINER = r"\s*[\s_:.\[(-]\s*"
File = str | PathLike[str]
Values = dict[str, pd.DataFrame]  # by measure, along (draw, strategy)


def read_psa(
    outcomes: File, parameters: File | None = None, *, effects: File | None = None, currency: str = ""
) -> xr.Dataset:
    """`cost` and `qaly` along (strategy, draw), and `parameters` if given, from CSV or xlsx.

    `outcomes` is long (columns draw, strategy, cost, and qaly or effect) or wide (draw, then such as
    "cost A" and "qaly A"). Or it has the costs and `effects` the effects, each with draw and a column
    for each strategy. `parameters` has draw and a column for each. Rows are matched by draw.
    """
    if effects is not None:
        values = {"cost": _by_draw(outcomes, "strategy"), "qaly": _by_draw(effects, "strategy")}
        _require_same("strategy", values["cost"].columns, outcomes, values["qaly"].columns, effects)
        _require_same("draw", values["cost"].index, outcomes, values["qaly"].index, effects)
    else:
        expected = "the columns draw, strategy, cost and qaly; or draw and such as 'cost A' and 'qaly A'"
        table = read_table(
            Path(outcomes).expanduser(), lambda cells: _is_long(cells) or _is_wide(cells), expected
        )
        values = (_long if _is_long(table.headings) else _wide)(table, labelled=parameters is not None)
    draws, strategies = values["cost"].index.sort_values(), values["cost"].columns
    units = {"cost": currency, "qaly": "QALYs"}
    psa = xr.Dataset(
        {
            name: (
                ("strategy", "draw"),
                table.loc[draws, strategies].to_numpy(float).T,
                {"units": units[name], "long_name": name},
            )
            for name, table in values.items()
        },
        {"strategy": np.array(strategies, str), "draw": np.array(draws.tolist())},
        {"currency": currency, "title": Path(outcomes).name, "analysis": "PSA"},
    )
    if parameters is not None:
        inputs = _by_draw(parameters, "parameter")
        _require_same("draw", draws, outcomes, inputs.index, parameters)
        psa["parameters"] = xr.DataArray(
            inputs.loc[draws].to_numpy(float),
            {"draw": psa["draw"], "parameter": np.array(inputs.columns, str)},
        )
    return psa


def _without_unit(heading: str) -> str:
    return re.sub(r"\s*\([^()]*\)$", "", heading)


def _is_long(cells: Sequence[str]) -> bool:
    return has_columns(STRATEGY, *MEASURES.values())([_without_unit(cell) for cell in cells])


def _split(heading: str) -> tuple[str, str] | None:
    """The measure and the strategy in a wide table's heading, in either order."""
    heading = re.sub(r"\s*\([A-Z]{0,3}[$£€¥]\)$", "", heading)
    if re.match(r"(incremental|incr?|delta|diff|difference)[\s_.:]|[Δ∆]", heading, re.IGNORECASE):
        return None  # worked out from the other columns, and not a strategy
    for pattern in (rf"(?:{{}})({_JOINER})(?P<name>.+)", rf"(?P<name>.+?)({_JOINER})(?:{{}})[\])]?"):
        for measure, words in MEASURES.items():
            if found := re.fullmatch(pattern.format("|".join(words)), heading, re.IGNORECASE):
                name = found["name"]
                bracketed = found.start("name") and found[1].strip() in ("[", "(") and name[-1] in "])"
                return measure, name[:-1] if bracketed else name
    return None


def _is_wide(cells: Sequence[str]) -> bool:
    parts = {part for cell in cells if (part := _split(cell))}
    return any(("qaly", name) in parts for measure, name in parts if measure == "cost")


def _label(text: str) -> str:
    """Takes off the apostrophe that keeps a spreadsheet from reading a name as a formula."""
    return text[1:] if re.match(r"'[=+\-@]", text) else text


def _long(table: FileTable, labelled: bool) -> Values:
    table.headings = [_without_unit(heading) for heading in table.headings]
    column = table.find(*STRATEGY)
    names = [_label(text) for text in table.text(column)]
    for row in (row for row, name in enumerate(names) if not name):
        table.problems.add(table.place(row, column), "The strategy is missing.")
    draws = draw_labels(table, draw_column(table, row_names=False), labelled or len(set(names)) < len(names))
    index = pd.MultiIndex.from_arrays([[1] * len(names) if draws is None else draws, names])
    for row in np.flatnonzero(index.duplicated()).tolist():
        table.problems.add(
            table.place(row), f"Strategy {names[row]!r} appears twice in draw {index[row][0]}."
        )
    table.about = lambda row: f"strategy {names[row]!r}, draw {index[row][0]}"
    numbers = table.numbers([table.find(*words) for words in MEASURES.values()])
    table.problems.raise_any()
    order = list(dict.fromkeys(names))
    values = {
        name: pd.Series(each, index).unstack()[order] for name, each in zip(MEASURES, numbers, strict=True)
    }
    for row, strategy in np.argwhere(values["cost"].isna().to_numpy()):
        table.problems.add(
            table.name, f"Strategy {order[strategy]!r} has no row for draw {values['cost'].index[row]}."
        )
    table.problems.raise_any()
    return values


def _wide(table: FileTable, labelled: bool) -> Values:
    columns: dict[str, dict[str, int]] = {measure: {} for measure in MEASURES}
    for position, heading in enumerate(table.headings):
        if part := _split(_label(heading)):
            name = part[1]
            if columns[part[0]].setdefault(name, position) != position:
                table.problems.add(table.name, f"The {part[0]} of strategy {name!r} appears twice.")
    _require_same(
        "strategy",
        pd.Index(columns["cost"]),
        f"the costs of {table.name}",
        pd.Index(columns["qaly"]),
        "its effects",
    )
    both = _frame(table, [*columns["cost"].values(), *columns["qaly"].values()], labelled)
    return {
        measure: both[list(found.values())].set_axis(list(found), axis=1)
        for measure, found in columns.items()
    }


def _by_draw(path: File, kind: str) -> pd.DataFrame:
    """A table with a draw column and a column for each strategy or parameter."""

    def is_header(cells: Sequence[str]) -> bool:
        return (
            has_columns(DRAW)(cells)
            and sum(map(bool, cells)) > 1
            and not _is_long(cells)
            and not _is_wide(cells)
        )

    file, expected = Path(path).expanduser(), f"a column named draw, and one for each {kind}"
    try:
        table = read_table(file, is_header, expected)
    except NoHeader:
        table = read_table(file, lambda cells: len(cells) > 1 and not cells[0] and all(cells[1:]), expected)
    draw = draw_column(table, row_names=True)
    # A parameter table may have columns of remarks; a column with any number in it is not one.
    chosen = [
        i
        for i, heading in enumerate(table.headings)
        if heading
        and i != draw
        and (any(map(looks_numeric, table.cells[i])) or not _is_remark(heading, table.cells[i], kind))
    ]
    names = pd.Index([_label(table.headings[i]) for i in chosen])
    for name in names[names.duplicated()]:
        table.problems.add(table.name, f"The {kind} {name!r} appears twice.")
    return _frame(table, chosen, labelled=True).set_axis(names, axis=1)


def _is_remark(heading: str, cells: Sequence[object], kind: str) -> bool:
    words = {tidy(cell).casefold() for cell in cells} - MISSING
    return key_of(heading) in ("note", "notes", "comment", "comments", "remarks") or (
        kind == "parameter" and bool(words)
    )


def _frame(table: FileTable, columns: list[int], labelled: bool) -> pd.DataFrame:
    draws = draw_labels(table, draw_column(table, row_names=True), labelled)
    draws = pd.RangeIndex(1, len(table) + 1) if draws is None else draws
    for row in np.flatnonzero(draws.duplicated()).tolist():
        table.problems.add(table.place(row), f"Draw {draws[row]} appears twice.")
    table.about = lambda row: f"draw {draws[row]}"
    numbers = table.numbers(columns)
    table.problems.raise_any()
    return pd.DataFrame(dict(zip(columns, numbers, strict=True)), draws)


def _require_same(
    kind: str, first: pd.Index, first_place: object, second: pd.Index, second_place: object
) -> None:
    for have, here, lack, there in (
        (first, first_place, second, second_place),
        (second, second_place, first, first_place),
    ):
        if len(extra := have.difference(lack, sort=False)):
            more = f" (and {len(extra) - 1:,} more)" if len(extra) > 1 else ""
            raise InputError(f"The {kind} {extra.tolist()[0]!r}{more} is in {here} but not in {there}.")
