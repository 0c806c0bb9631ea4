"""The report's sections on cost-effectiveness and on the budget."""

import json

import pandas as pd
import xarray as xr

from hcvecon.economics.budget import TREATMENT, break_even, budget_of, horizons_of
from hcvecon.economics.frontier import icer_table
from hcvecon.economics.pairwise import pairwise_icers
from hcvecon.report import economic_plots
from hcvecon.report.data import Material
from hcvecon.report.document import Part, Table, chart
from hcvecon.report.wording import percent, precise, sentence_case, with_unit


def titled(material: Material, table: pd.DataFrame, **names: str) -> pd.DataFrame:
    """A table of the analysis with headings for a reader, and its index as the first columns."""
    headings = {
        "cost": with_unit("Cost", material.currency),
        "qaly": "QALYs",
        "incremental_cost": with_unit("Extra cost", material.currency),
        "incremental_qaly": "Extra QALYs",
        "icer": with_unit("ICER", f"{material.currency} per QALY"),
        **names,
    }
    flat = table.reset_index(drop=not any(table.index.names))
    if "note" in flat and not flat["note"].any():
        flat = flat.drop(columns="note")
    return flat.rename(columns=lambda name: headings.get(name, sentence_case(name.replace("_", " "))))


def by_strategy(values: xr.DataArray, rows: str) -> pd.DataFrame:
    """A column for each strategy, under its own name whatever that is."""
    table = values.transpose(rows, "strategy").to_pandas().rename_axis(columns=None)
    heading = sentence_case(rows)
    table.insert(0, f"{heading} " if heading in table else heading, table.index)
    return table.reset_index(drop=True)


def cost_effectiveness(material: Material) -> list[Part]:
    outcomes, against = material.outcomes, material.comparator
    how = "Increments are against the previous strategy on the frontier."
    caption = f"Costs, QALYs and ICERs ({material.basis}). {how}"
    parts: list[Part] = [
        Table("icer", caption, titled(material, material.icers), {"QALYs": precise}, headline=True)
    ]
    if material.draws > 1 and material.findings.point is not None:
        table = titled(material, icer_table(material.findings.point))
        caption = (
            "The same at the point estimate. "
            "It differs from the means where distributions are skewed or the model is not linear."
        )
        caption += " It is also a single replicate, so chance plays a part." * bool(
            material.attrs.get("replicates", 1) > 1
        )
        parts.append(Table("icer_point_estimate", caption, table, {"QALYs": precise}, headline=True))
    if not material.others:
        return parts
    pairs = pairwise_icers(outcomes, against).drop(columns=["lower", "upper"])
    if material.draws == 1:
        pairs = pairs.drop(columns=["interval", "share_dominant", "share_dominated"])
    table = titled(
        material,
        pairs,
        interval="95% interval",
        share_dominant="Draws dominant",
        share_dominated="Draws dominated",
    )
    caption = f"Each strategy against “{against}” ({material.basis})."
    parts.append(Table("pairwise", caption, table, {"Draws dominant": percent, "Draws dominated": percent}))
    caption = f"The cost-effectiveness plane against “{against}”. Large marks are means"
    caption += (
        f"; small ones are draws (at most {economic_plots.MOST_POINTS:,} each)."
        if material.draws > 1
        else "."
    )
    caption += " Below the dashed line a strategy is worth its extra cost." * (material.threshold is not None)
    parts.append(
        chart(caption, economic_plots.plane, outcomes, against, height=4.4 + 0.1 * len(material.others))
    )
    if "cost_by_category" in outcomes:
        table = by_strategy(outcomes["cost_by_category"].mean("draw", skipna=False), "category")
        parts.append(
            Table(
                "cost_by_category",
                f"{with_unit('Discounted cost by category', material.currency)}; {material.basis}.",
                table,
            )
        )
    return parts + _prices(material) + _horizons(material)


def _prices(material: Material) -> list[Part]:
    items = json.loads(material.attrs.get("valuation", "{}")).get("items", [])
    price = next((item["value"] for item in items if item.get("category") == TREATMENT), None)
    if (
        not isinstance(price, str)
        or material.threshold is None
        or not material.outcomes["parameters"].sel(parameter=price).any()
    ):
        return []
    spend = material.outcomes["cost_by_category"].sel(category=TREATMENT, drop=True)
    table = break_even(material.outcomes, spend, price, material.threshold, material.comparator)
    if (
        table[["cost_effective", "cost_saving"]].isna().all(axis=None)
        and table["note"].str.startswith("buys").all()
    ):
        return []
    headings = {
        "price": "Price now",
        "cost_effective": "Cost-effective up to",
        "cost_saving": "Cost-saving up to",
    }
    caption = (
        f"The price of a course ({price}) at which each strategy is cost-effective against "
        f"“{material.comparator}” at "
        f"{material.money(material.threshold)} a QALY, or saves money. "
        "Other course prices move in proportion."
    )
    table = titled(
        material, table, **{name: with_unit(text, material.currency) for name, text in headings.items()}
    )
    return [Table("threshold_price", caption, table)]


def _horizons(material: Material) -> list[Part]:
    if material.flows is None or material.flows.sizes["time"] < 3:
        return []
    icers = horizons_of(material.flows, material.comparator)
    caption = (
        f"The ICER against “{material.comparator}” if costs and QALYs were counted only up to each year "
        f"({material.basis}). A strategy has no line in years when it is dominant or dominated."
    )
    table = titled(material, icers.sel(strategy=material.others).to_dataframe(["strategy", "horizon"]))
    drawn: list[Part] = (
        [chart(caption, economic_plots.horizons, icers)] if icers["icer"].notnull().any() else []
    )
    return [*drawn, Table("icer_by_horizon", caption, table, on_page=False)]


def budget(material: Material) -> list[Part]:
    if material.flows is None or not material.others or material.flows["interval"].max() > 1 + 1e-9:
        return []
    flows, against = material.flows, material.comparator
    impact = budget_of(flows.sel(strategy=[against, material.focus]))
    means = budget_of(flows.mean("draw", skipna=False, keep_attrs=True), against)
    net = means.sel(strategy=material.others).sum("category", skipna=False)
    what = f"Extra spending each year over “{material.comparator}”, undiscounted ({material.basis})"
    table = by_strategy(net, "year")
    return [
        chart(
            f"{what}, for “{material.focus}”. Bars below the line are savings.",
            economic_plots.budget,
            impact,
            material.focus,
        ),
        Table(
            "budget_impact",
            f"{what}{', in ' + material.currency if material.currency else ''}.",
            table,
            {table.columns[0]: "{:g}".format},
        ),
    ]
