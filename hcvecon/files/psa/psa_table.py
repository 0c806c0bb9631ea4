"""Reads another model's PSA from tables, and says how it read them."""

import re
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from hcvecon.errors import InputError, unknown
from hcvecon.files.psa.account import Account, listing, way_out
from hcvecon.files.psa.candidates import Column
from hcvecon.files.psa.choices import MEASURES, ColumnChoices, checked_choices
from hcvecon.files.psa.differences import summary_rows, without_differences
from hcvecon.files.psa.header import Source, find_table
from hcvecon.files.psa.layout import long_column, strategy_column, wide_columns
from hcvecon.files.psa.long_rows import rows_where
from hcvecon.files.psa.matching import match_draws, require_same
from hcvecon.files.psa.meaning import health_measure, require_clear_sign, require_like_with_like, signed
from hcvecon.files.psa.values import TableValues, long_values, wide_values
from hcvecon.files.reading.table import FileTable

Frames = dict[str, pd.DataFrame]  # cost and effect, along (draw, strategy)


def read_psa(
    outcomes: Source,
    parameters: Source | None = None,
    *,
    effects: Source | None = None,
    currency: str = "",
    columns: Mapping[str, Any] | None = None,
    effect: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> xr.Dataset:
    """`cost` and `qaly` or `daly` along (strategy, draw), and any `parameters`, from CSV, xlsx or DataFrames.

    `outcomes` has a row for each strategy in each draw, or columns such as "cost A" and "qaly A", or only
    increments. Or it has the costs and `effects` the effects. How each column was read is logged, and
    whatever could be read in two ways is refused. `columns` settles that: it maps "cost", "effect", "draw",
    "strategy" and other roles to headings. `effect` is "qaly", "daly" or "daly averted".
    """
    choices = checked_choices(columns, effect)
    return read_tables(outcomes, parameters, effects, currency, choices, encoding, sheet)[0]


def read_tables(
    outcomes: Source,
    parameters: Source | None,
    effects: Source | None,
    currency: str,
    choices: ColumnChoices,
    encoding: str | None,
    sheet: str | None,
) -> tuple[xr.Dataset, Account]:
    """The PSA, and the account of it that has been logged."""
    account = Account()
    sources = {"outcomes": outcomes} if effects is None else {"costs": outcomes, "effects": effects}
    sources |= {} if parameters is None else {"parameters": parameters}
    found = {
        holds: find_table(source, holds, choices, sheet if source is outcomes else None, encoding, account)
        for holds, source in sources.items()
    }
    choices.require_columns(list(found.values()))
    found = {holds: rows_where(table, choices) for holds, table in found.items()}
    tables = {measure: found.get("outcomes") or found[f"{measure}s"] for measure in MEASURES}
    parts, chosen = _outcomes(tables, choices, account)
    if parameters is not None:
        parts.append(wide_values(found["parameters"], {}, choices, account))
    match_draws(parts, account)
    frames = {
        measure: part.frames[measure] for part in parts for measure in MEASURES if measure in part.frames
    }
    require_same(
        "strategy", frames["cost"].columns, parts[0].name, frames["effect"].columns, tables["effect"].name
    )

    headings = {measure: [column.heading for column in each] for measure, each in chosen.items()}
    require_like_with_like(headings, choices, account)
    kind, averted = health_measure(tables["effect"], chosen["effect"], choices, account)
    if kind == "daly" and not (choices.effect or averted):
        require_clear_sign(frames["effect"], headings["effect"][0])
    frames["cost"] = signed(frames["cost"], headings["cost"], "cost", False)
    frames["effect"] = signed(frames["effect"], headings["effect"], kind, averted)
    relative = all(heading.relative for each in headings.values() for heading in each)
    frames = _with_comparator(_strategies_alone(frames, choices, account), relative, chosen, choices, account)
    if not any(part.labelled for part in parts) and not choices.by_row_order:
        frames = _draws_alone(frames, account)

    inputs = _parameters(parts, parameters is not None, account).loc[frames["cost"].index]
    title = Path(outcomes).name if isinstance(outcomes, str | PathLike) else "PSA"
    psa = _dataset(frames, inputs, kind, {"currency": currency, "title": title, "analysis": "PSA"})
    turned = averted or bool(headings["effect"][0].tags & {"averted", "gained"})
    health = "QALYs" if kind == "qaly" else "DALYs averted" if turned else "DALYs, of which fewer are better"
    account.facts[:0] = [
        f"Read {parts[0].name} as {psa.sizes['draw']:,} draws of {listing(frames['cost'])}.",
        f"Costs: {listing(heading.text for heading in headings['cost'])}",
        f"{health}: {listing(heading.text for heading in headings['effect'])}",
    ]
    account.say()
    return psa, account


def _outcomes(
    tables: dict[str, FileTable], choices: ColumnChoices, account: Account
) -> tuple[list[TableValues], dict[str, list[Column]]]:
    """The values in the one table or the two, and the columns that they came from."""
    apart = tables["cost"] is not tables["effect"]
    groups = [[measure] for measure in MEASURES] if apart else [list(MEASURES)]
    strategies = {m: strategy_column(tables[m], choices, group) for group in groups for m in group}
    wide = {measure: table for measure, table in tables.items() if strategies[measure] is None}
    by_strategy = wide_columns(wide, apart, choices, account) if wide else {}
    single = {m: long_column(table, m, choices, account) for m, table in tables.items() if m not in wide}
    parts = []
    for group in groups:
        table, strategy = tables[group[0]], strategies[group[0]]
        if strategy is None:
            parts.append(wide_values(table, {m: by_strategy[m] for m in group}, choices, account))
        else:
            parts.append(long_values(table, strategy, {m: single[m] for m in group}, choices, account))
    return parts, {m: [single[m]] if m in single else list(by_strategy[m].values()) for m in MEASURES}


def _strategies_alone(frames: Frames, choices: ColumnChoices, account: Account) -> Frames:
    for name in choices.strategies:
        if name not in frames["cost"]:
            raise unknown("strategy", name, frames["cost"])
    kept = list(dict.fromkeys(choices.strategies)) or without_differences(
        frames["cost"], frames["effect"], account
    )
    return {measure: frame[kept] for measure, frame in frames.items()}


def _with_comparator(
    frames: Frames, relative: bool, chosen: dict[str, list[Column]], choices: ColumnChoices, account: Account
) -> Frames:
    """Increments are against a strategy that the table may leave out, and which then stands at zero."""
    names = list(frames["cost"].columns)
    if names == [""] and not (relative or chosen["cost"][0].heading.relative or "cost" in choices.measures):
        cost, effect = (chosen[measure][0].heading.text for measure in MEASURES)
        raise InputError(
            f"The table has one cost, {cost!r}, and one effect, {effect!r}, and nothing that names strategies. "
            f"If a column does, say {way_out(strategy='HEADING')}. "
            f"If these are increments over a comparator, say {way_out(cost=cost, effect=effect)}."
        )
    sides = [re.split(r"(?i)[\s_.]+(?:vs|versus|minus)[\s_.]+", name, maxsplit=1) for name in names]
    against = {side[1] if len(side) == 2 else None for side in sides}
    contrasts = len(against) == 1 and None not in against
    marked = all(re.match(r"(?i)(?:incr?|incremental|diff|delta)[\s_.]", name) for name in names)
    if not (relative or contrasts or marked or names == [""]):
        return frames
    if len(against - {None}) > 1:
        raise InputError(
            f"The increments {listing(names)} are against different strategies. "
            f"Keep those with one comparator, as in {way_out(strategies=names[:1])}."
        )
    zero = [name for name in names if name and not any(frame[name].any() for frame in frames.values())]
    comparator = zero[0] if zero else str(against.pop()) if contrasts else "comparator"
    if not zero:
        renamed = [side[0] or "intervention" for side in sides]
        while comparator in renamed:
            comparator += " (zero)"
        frames = {
            m: frame.set_axis(renamed, axis=1).assign(**{comparator: 0.0}) for m, frame in frames.items()
        }
    account.note(
        f"The table has only increments. All were taken to be over {comparator!r}, which stands at zero."
    )
    return {m: frame[[comparator, *frame.columns.drop(comparator)]] for m, frame in frames.items()}


def _draws_alone(frames: Frames, account: Account) -> Frames:
    if not (rows := summary_rows(np.hstack(list(frames.values())))):
        return frames
    account.note(
        f"Row {rows[0] + 1:,} of the numbers is the mean or sum of those above it, so the last {len(rows)} "
        f"were left out as summaries. To keep them, say {way_out(draw='row order')}."
    )
    return {measure: frame.iloc[: rows[0]] for measure, frame in frames.items()}


def _parameters(parts: list[TableValues], apart: bool, account: Account) -> pd.DataFrame:
    """A table of parameters has the say. Without one, they are the inputs that stand beside the outcomes."""
    inputs = parts[-1 if apart else 0].frames["parameters"]
    if apart and inputs.empty:
        raise InputError(f"{parts[-1].name} has no column of numbers besides its draws.")
    if passed := [name for part in parts for name in part.frames["parameters"] if name not in inputs]:
        account.note(f"These columns beside the outcomes were not used: {listing(passed)}.")
    if apart:
        account.facts.append(f"Parameters: {listing(inputs)}")
    elif not inputs.empty:
        account.note(f"These columns were taken for parameters: {listing(inputs)}.")
    return inputs


def _dataset(frames: Frames, inputs: pd.DataFrame, kind: str, attrs: dict[str, str]) -> xr.Dataset:
    cost = frames["cost"]
    about = {"cost": (cost, attrs["currency"]), kind: (frames["effect"][cost.columns], f"{kind.upper()}s")}
    psa = xr.Dataset(
        {
            name: (("strategy", "draw"), frame.to_numpy(float).T, {"units": units, "long_name": name})
            for name, (frame, units) in about.items()
        },
        {"strategy": np.array(cost.columns, str), "draw": np.array(cost.index.tolist())},
        attrs,
    )
    if not inputs.empty:
        coords = {"draw": psa["draw"], "parameter": np.array(inputs.columns, str)}
        psa["parameters"] = xr.DataArray(inputs.to_numpy(float), coords)
    return psa
