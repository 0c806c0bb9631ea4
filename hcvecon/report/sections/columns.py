"""The columns of the evidence's tables: the heading that each has in the files, and the one for a reader."""

from collections.abc import Callable
from typing import Any

import pandas as pd
import xarray as xr

from hcvecon.formatting import cell, exact, percent, precise, with_unit
from hcvecon.report.data import ReportData
from hcvecon.report.document import Header

# The headings in the files are released, and never change. Any other is the name, with a capital and spaces.
_KEYS = {
    "incremental_cost": "Extra cost",
    "cost_over_comparator": "Cost over the comparator",
    "interval": "95% interval",
    "share_dominant": "Draws dominant",
    "share_dominated": "Draws dominated",
    "price": "Price now",
    "cost_effective": "Cost-effective up to",
    "cost_saving": "Cost-saving up to",
    "evpi": "EVPI",
    "evppi": "EVPPI",
    "prcc": "Partial rank correlation",
    "least": "Point estimate",
    "others": "With",
    "lower": "2.5%",
    "upper": "97.5%",
    "for_95_percent_chance": "For a 95% chance",
    "chance": "Chance at the point estimate",
    "out_of_reach": "Draws out of reach",
    "levers": "What it sets",
}
# What a reader sees, where that differs. These may change.
_LABELS = {
    "verdict": "Against the comparator",
    "share_dominant": "PSA draws in which dominant",
    "share_dominated": "PSA draws in which dominated",
    "price": "Current price",
    "out_of_reach": "PSA draws out of reach",
}
_MONEY = {"cost", "incremental_cost", "cost_over_comparator", "evpi", "evppi"}
_MONEY |= {"price", "cost_effective", "cost_saving"}


def find_header(data: ReportData, name: str) -> Header:
    effect = data.effect
    keys = _KEYS | {
        effect.name: effect.unit,
        effect.increment: effect.increment_heading,
        "health_over_comparator": f"{effect.gained} over the comparator",
        "icer": with_unit("ICER", f"{data.currency} per {effect.per}"),
    }
    verdicts = {effect.dearer: "more effective, costlier", effect.cheaper: "less effective, cheaper"}
    formats: dict[str, Callable[[Any], str]] = {
        **dict.fromkeys(["share_dominant", "share_dominated", "share_of_variance", "chance"], percent),
        **dict.fromkeys(["target", "category", "event"], data.label),
        effect.name: precise,
        "value": exact,
        "verdict": lambda verdict: verdicts.get(verdict, verdict),
    }
    key, unit = keys.get(name, name.replace("_", " ").capitalize()), data.currency if name in _MONEY else ""
    return Header(with_unit(key, unit), with_unit(_LABELS.get(name, key), unit), formats.get(name, cell))


def name_columns(data: ReportData, table: pd.DataFrame) -> pd.DataFrame:
    """A table of the analyses as one of the report's, with its index as the first columns."""
    flat = table.reset_index(drop=not any(table.index.names))
    return flat.rename(columns=lambda name: find_header(data, name))


def spread_strategies(
    data: ReportData, values: xr.DataArray, show: Callable[[Any], str] = cell
) -> pd.DataFrame:
    """A column for each strategy, and a row for each label of the other dimension."""
    (rows,) = set(values.dims) - {"strategy"}
    columns = {find_header(data, str(rows)): values[rows].values}
    for name in values["strategy"].values.tolist():
        columns[Header(name, name, show)] = values.sel(strategy=name).values
    return pd.DataFrame(columns)
