"""Reads another model's PSA from tables, and says how it read them."""

from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from hcvecon.economics.stamps import stamp_outcomes
from hcvecon.errors import InputError, unknown
from hcvecon.files.psa.account import Account, listing, way_out
from hcvecon.files.psa.choices import MEASURES, ROW_ORDER, ColumnChoices, checked_choices
from hcvecon.files.psa.columns import TableLayout, find_layouts
from hcvecon.files.psa.measures import (
    apply_sign,
    identify_effect,
    require_clear_sign,
    require_like_with_like,
    settle_currency,
)
from hcvecon.files.psa.rows import find_unlabelled_summaries, select_rows, skip_rows
from hcvecon.files.psa.source import Source, find_table
from hcvecon.files.psa.strategies import Frames, add_comparator, drop_differences
from hcvecon.files.psa.values import TableValues, find_results, match_draws, read_values, require_same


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
    """Read any model's PSA from CSV, xlsx or DataFrames.

    How each column was read is logged, and whatever could be read in two ways is refused.

    Parameters
    ----------
    outcomes : DataFrame or path
        A row for each strategy in each draw, or columns such as "cost A" and "qaly A", or only increments.
    parameters, effects : DataFrame or path, optional
        The parameters' draws; and the effects, if `outcomes` has only the costs.
    currency : str, optional
        Labels the costs. It must agree with any that the table names.
    columns : mapping, optional
        Headings for "cost", "effect", "draw", "strategy" and other roles, where a reading is in doubt.
    effect : {"qaly", "daly", "daly averted"}, optional
        What the effects are.
    encoding, sheet : str, optional
        The file's encoding and sheet, where they need naming.

    Returns
    -------
    xarray.Dataset
        `cost` and `qaly` or `daly` along (strategy, draw), and any `parameters`.

    Examples
    --------
    >>> import pandas as pd
    >>> import hcvecon as hv
    >>> draws = {"cost old": [0, 0], "cost new": [100, 300], "qaly old": [1, 1], "qaly new": [1.2, 1.1]}
    >>> outcomes = hv.read_psa(pd.DataFrame(draws))
    >>> outcomes["cost"].mean("draw").to_series().to_dict()
    {'old': 0.0, 'new': 200.0}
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
    first = next(iter(found))
    found[first] = skip_rows(found[first], choices)
    found = {holds: select_rows(table, choices) for holds, table in found.items()}
    tables = {measure: found.get("outcomes") or found[f"{measure}s"] for measure in MEASURES}
    layouts = find_layouts(tables, choices, account)
    layouts += [] if parameters is None else [TableLayout(found["parameters"], None, {})]
    parts = [read_values(layout, choices, account) for layout in layouts]
    match_draws(parts, account)
    frames = {m: part.frames[m] for part in parts for m in MEASURES if m in part.frames}
    require_same(
        "strategy", frames["cost"].columns, parts[0].name, frames["effect"].columns, tables["effect"].name
    )

    chosen = {measure: list(each.values()) for layout in layouts for measure, each in layout.columns.items()}
    headings = {measure: [column.heading for column in each] for measure, each in chosen.items()}
    require_like_with_like(headings, choices, account)
    currency = settle_currency(parts[0].currencies, currency, parts[0].name, choices)
    kind, averted = identify_effect(tables["effect"], chosen["effect"], choices, account)
    if kind == "daly" and not (choices.effect or averted):
        require_clear_sign(frames["effect"], headings["effect"][0])
    frames["cost"] = apply_sign(frames["cost"], headings["cost"], "cost", False, account)
    frames["effect"] = apply_sign(frames["effect"], headings["effect"], kind, averted, account)
    frames = add_comparator(_keep_strategies(frames, choices, account), headings, averted, choices, account)
    if not any(part.labelled for part in parts) and not choices.by_row_order:
        frames = _keep_draws(frames, account)

    inputs = _choose_parameters(parts, frames, parameters is not None, choices, account)
    for layout in layouts:
        _note_roles(layout, inputs, account)
    title = Path(outcomes).name if isinstance(outcomes, str | PathLike) else "PSA"
    psa = _build_dataset(frames, inputs, kind, {"currency": currency, "title": title, "analysis": "PSA"})
    draws = "1 draw" if len(inputs) == 1 else f"{len(inputs):,} draws"
    account.facts[:0] = [
        f"Read {parts[0].name} as {draws} of {listing(frames['cost'])}.",
        f"Costs: {listing(heading.text for heading in headings['cost'])}",
        f"{kind.upper()}s: {listing(heading.text for heading in headings['effect'])}",
    ]
    account.say()
    return psa, account


def _note_roles(layout: TableLayout, inputs: pd.DataFrame, account: Account) -> None:
    for column in layout.table.named(inputs.columns):
        account.took(layout.table, column, "parameters")
    for measure, columns in layout.columns.items():
        for strategy, each in columns.items():
            account.took(layout.table, each.position, measure, strategy)
    if layout.strategy is not None:
        account.took(layout.table, layout.strategy, "strategy")


def _keep_strategies(frames: Frames, choices: ColumnChoices, account: Account) -> Frames:
    for name in choices.strategies:
        if name not in frames["cost"]:
            raise unknown("strategy", name, frames["cost"])
    kept = list(dict.fromkeys(choices.strategies))
    kept = kept or drop_differences(frames["cost"], frames["effect"], account)
    return {measure: frame[kept] for measure, frame in frames.items()}


def _keep_draws(frames: Frames, account: Account) -> Frames:
    if not (rows := find_unlabelled_summaries(np.hstack(list(frames.values())))):
        return frames
    after = f", and so were the {len(rows) - 1} after it" if len(rows) > 1 else ""
    account.note(
        f"What would be draw {rows[0] + 1:,} is the mean or the sum of the other draws, so it was left "
        f"out{after}. To keep every row, say {way_out(draw=ROW_ORDER)}."
    )
    return {measure: frame.drop(frame.index[rows]) for measure, frame in frames.items()}


def _choose_parameters(
    parts: list[TableValues], frames: Frames, apart: bool, choices: ColumnChoices, account: Account
) -> pd.DataFrame:
    """A table of parameters has the say. Without one, they are the inputs that stand beside the outcomes."""
    inputs = parts[-1 if apart else 0].frames["parameters"].loc[frames["cost"].index]
    if not (apart or choices.parameters):
        inputs = inputs.drop(columns=find_results(inputs, frames["cost"], frames["effect"]))
    if apart and inputs.empty:
        raise InputError(f"{parts[-1].name} has no column of numbers besides its draws.")
    if passed := [name for part in parts for name in part.frames["parameters"] if name not in inputs]:
        account.note(f"These columns beside the outcomes were not taken for parameters: {listing(passed)}.")
    if apart:
        account.facts.append(f"Parameters: {listing(inputs)}")
    elif not inputs.empty:
        account.note(f"These columns were taken for parameters: {listing(inputs)}.")
    return inputs


def _build_dataset(frames: Frames, inputs: pd.DataFrame, kind: str, attrs: dict[str, str]) -> xr.Dataset:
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
    return stamp_outcomes(psa)
