"""The report's sections on cost-effectiveness and on the budget."""

from typing import Any

import pandas as pd
import xarray as xr

from hcvecon.economics.budget import TREATMENT, against, break_even, budget_of, horizons_of
from hcvecon.economics.frontier import icer_table
from hcvecon.economics.pairwise import pairwise_icers
from hcvecon.report.data import ReportData
from hcvecon.report.document import Part, ReportTable, chart
from hcvecon.report.panel import course_price
from hcvecon.report.plots import economic
from hcvecon.report.words.names import basis
from hcvecon.wording import percent, precise, sentence_case, with_unit

FIRST_YEARS, YEARS_DRAWN = 5, 20  # of a budget


def titled(data: ReportData, table: pd.DataFrame, **names: str) -> pd.DataFrame:
    """A table of the analysis with headings for a reader, and its index as the first columns."""
    headings = {
        "cost": with_unit("Cost", data.currency),
        data.effect.name: data.effect.unit,
        "incremental_cost": with_unit("Extra cost", data.currency),
        data.effect.increment: data.effect.increment_heading,
        "icer": with_unit("ICER", f"{data.currency} per {data.effect.per}"),
        **names,
    }
    flat = table.reset_index(drop=not any(table.index.names))
    return flat.rename(columns=lambda name: headings.get(name, sentence_case(name.replace("_", " "))))


def by_strategy(values: xr.DataArray, rows: str) -> pd.DataFrame:
    """A column for each strategy, under its own name whatever that is."""
    table = values.transpose(rows, "strategy").to_pandas().rename_axis(columns=None)
    heading = sentence_case(rows)
    table.insert(0, f"{heading} " if heading in table else heading, table.index)
    return table.reset_index(drop=True)


def _frontier(data: ReportData, outcomes: xr.Dataset) -> pd.DataFrame:
    """That of the options, and after it the counterfactuals."""
    aside = icer_table(outcomes).loc[data.counterfactuals, ["cost", data.effect.name]]
    table = icer_table(outcomes.drop_sel(strategy=data.counterfactuals))
    return pd.concat([table, aside.assign(status="counterfactual")]) if len(aside) else table


def cost_effectiveness(data: ReportData) -> list[Part]:
    outcomes, base, pairs = data.outcomes, data.comparator, pairwise_icers(data.outcomes, data.comparator)
    caption = (
        f"Costs, {data.effect.unit} and ICERs ({basis(data)}). The ICER is against the previous strategy "
        f"on the frontier; the last two columns are against “{base}”, for dominated strategies too."
    )
    table = titled(data, _frontier(data, outcomes))
    over = pairs.reindex(table["Strategy"]).reset_index()
    table[with_unit("Cost over the comparator", data.currency)] = over["incremental_cost"]
    table[f"{data.effect.gained} over the comparator"] = over[data.effect.increment]
    parts: list[Part] = [ReportTable("icer", caption, table, {data.effect.unit: precise})]
    if data.draws > 1 and data.supplement.point is not None:
        table = titled(data, _frontier(data, data.supplement.point))
        caption = (
            "The same at the point estimate, which differs where inputs are skewed or effects not linear."
        )
        if data.replicates > 1:
            caption += " It is also a single replicate, so chance plays a part."
        parts.append(ReportTable("icer_point_estimate", caption, table, {data.effect.unit: precise}))
    if not data.others:
        return parts
    shares = {"share_dominant": "Draws dominant", "share_dominated": "Draws dominated"}
    pairs = pairs.drop(columns=["lower", "upper", *(["interval", *shares] if data.draws == 1 else [])])
    table = titled(data, pairs, interval="95% interval", **shares)
    caption = f"Each strategy against “{base}” ({basis(data)})."
    parts.append(ReportTable("pairwise", caption, table, dict.fromkeys(shares.values(), percent)))
    caption = f"The cost-effectiveness plane against “{base}”. Large marks are means."
    if data.draws > 1:
        caption += f" Small ones are draws (at most {economic.MOST_POINTS:,} each)."
    if data.threshold is not None:
        caption += " Below the dashed line a strategy is worth its extra cost."
    parts.append(chart(caption, economic.plane, outcomes, base, height=4.4 + 0.1 * len(data.others)))
    if "cost_by_category" in outcomes:
        table = by_strategy(outcomes["cost_by_category"].mean("draw", skipna=False), "category")
        caption = f"{with_unit('Discounted cost by category', data.currency)}; {basis(data)}."
        parts.append(ReportTable("cost_by_category", caption, table))
    return parts + _prices(data) + _horizons(data)


def _prices(data: ReportData) -> list[Part]:
    if (price := course_price(data)) is None or data.threshold is None:
        return []
    spend = data.outcomes["cost_by_category"].sel(category=TREATMENT, drop=True)
    if (against(spend, data.comparator).mean("draw") <= 0).all():  # no strategy buys more courses
        return []
    table = break_even(data.outcomes, spend, price, data.threshold, data.comparator)
    limits = {"cost_effective": "Cost-effective up to", "cost_saving": "Cost-saving up to"}
    caption = (
        f"The price of a course at which each strategy is cost-effective against “{data.comparator}” at "
        f"{data.price(data.threshold)}, or saves money. Other course prices move in proportion."
    )
    headings = {k: with_unit(text, data.currency) for k, text in {"price": "Price now", **limits}.items()}
    table = titled(data, table, **headings)
    options = table[~table.iloc[:, 0].isin(data.counterfactuals)]
    shown = [ReportTable("", caption, options, in_files=False)] if len(options) else []
    return [*shown, ReportTable("threshold_price", "", table, on_page=False)]


def _horizons(data: ReportData) -> list[Part]:
    if data.run is None or data.run.present.sizes["time"] < 3:
        return []
    icers = horizons_of(data.run.present, data.comparator).assign_attrs(threshold=data.threshold)
    caption = (
        f"The ICER against “{data.comparator}” if costs and health were counted only up to each year "
        f"({basis(data)}). A strategy has no line in years when it is dominant or dominated."
    )
    table = titled(data, icers.sel(strategy=data.others).to_dataframe(["strategy", "horizon"]))
    drawn = [chart(caption, economic.horizons, icers)] if icers["icer"].notnull().any() else []
    return [*drawn, ReportTable("icer_by_horizon", caption, table, on_page=False)]


def budget(data: ReportData) -> list[Part]:
    if data.run is None or not data.others or data.run.spent["interval"].max() > 1 + 1e-9:
        return []
    means = budget_of(data.run.spent, data.comparator)
    by_draw = xr.Dataset({"cost": data.run.plotted["net_cost"]}, attrs=data.run.spent.attrs)
    draws = budget_of(by_draw.expand_dims("category"), data.comparator).sel(strategy=data.focus)[:, :, 0]
    net = means.sel(strategy=data.others).sum("category", skipna=False)
    what = f"Extra spending over “{data.comparator}”, undiscounted ({basis(data)})"
    years = net["year"].values
    periods: dict[str, Any] = {f"{year:g}": [year] for year in years[:FIRST_YEARS]}
    for later in (years[FIRST_YEARS:YEARS_DRAWN], years[YEARS_DRAWN:]):
        if len(later):
            periods[f"{later[0]:g} to {later[-1]:g}" if len(later) > 1 else f"{later[0]:g}"] = later
    totals = {
        name: net.sel(year=each).sum("year", skipna=False)
        for name, each in {**periods, "Total": years}.items()
    }
    summary = by_strategy(xr.concat(list(totals.values()), pd.Index(list(totals), name="years")), "years")
    table = by_strategy(net, "year")
    first = means.sel(strategy=data.focus).transpose("category", "year")[:, :YEARS_DRAWN]
    caption = f"{what}, in each year, for “{data.focus}”. Bars below the line are savings."
    return [
        chart(caption, economic.budget_bars, first, draws.values[:, :YEARS_DRAWN], data.focus, height=4.8),
        ReportTable("budget_totals", f"{what}.", summary, dict.fromkeys(summary.columns[1:], data.money)),
        ReportTable("budget_impact", "", table, on_page=False),
    ]
