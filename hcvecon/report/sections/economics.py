"""The sections on cost-effectiveness, budget impact, decision uncertainty and sensitivity."""

from collections.abc import Iterator

import pandas as pd
import xarray as xr

from hcvecon.formatting import sentence_case, with_unit
from hcvecon.report.data import ReportData
from hcvecon.report.document import Header, Part, ReportTable, chart
from hcvecon.report.findings import Findings, evidence
from hcvecon.report.plots import economic
from hcvecon.report.sections.columns import name_columns, spread_strategies
from hcvecon.report.text.labels import describe_basis, label_input
from hcvecon.report.text.limitations import describe_drift

SHOWN = 10  # parameters on the page; the files have all


def show_cost_effectiveness(data: ReportData) -> Iterator[Part]:
    base, basis, pairs = data.comparator, describe_basis(data), evidence.tabulate_pairs(data)
    caption = (
        f"Costs, {data.effect.unit} and ICERs ({basis}). The ICER is against the previous strategy "
        f"on the frontier; the last two columns are against “{base}”, for dominated strategies too."
    )
    table = evidence.tabulate_frontier(data, data.outcomes).assign(
        cost_over_comparator=pairs["incremental_cost"], health_over_comparator=pairs[data.effect.increment]
    )
    yield ReportTable("icer", caption, name_columns(data, table))
    if data.draws > 1 and data.supplement.point is not None:
        table = evidence.tabulate_frontier(data, data.supplement.point)
        caption = (
            "The same at the point estimate, which differs where inputs are skewed or effects not linear."
        )
        if data.record.replicates > 1:
            caption += " It is also a single replicate, so chance plays a part."
        yield ReportTable("icer_point_estimate", caption, name_columns(data, table))
    if not data.others:
        return
    yield ReportTable("pairwise", f"Each strategy against “{base}” ({basis}).", name_columns(data, pairs))
    caption = f"The cost-effectiveness plane against “{base}”. Large marks are means."
    if data.draws > 1:
        caption += f" Small ones are PSA draws (at most {economic.MOST_POINTS:,} each)."
    if data.threshold is not None:
        caption += " Below the dashed line a strategy is cost-effective."
    yield chart(caption, economic.plane, data.outcomes, base, height=4.4 + 0.1 * len(data.others))
    if "cost_by_category" in data.outcomes:
        caption = f"{with_unit('Discounted cost by category', data.currency)}; {basis}."
        yield ReportTable("cost_by_category", caption, spread_strategies(data, evidence.average_costs(data)))
    if (prices := evidence.tabulate_threshold_prices(data)) is not None:
        caption = (
            f"The price of a course at which each strategy is cost-effective against “{base}” at "
            f"{data.price(data.ranking_threshold)}, or saves money. Other course prices move in proportion."
        )
        if len(options := prices.drop(data.counterfactuals, errors="ignore")):
            yield ReportTable("", caption, name_columns(data, options))
        yield ReportTable("threshold_price", "", name_columns(data, prices), on_page=False)
    if (icers := evidence.compute_horizon_icers(data)) is not None:
        caption = (
            f"The ICER against “{base}” if costs and health were counted only up to each year ({basis}). "
            "A strategy has no line in years when it is dominant or dominated."
        )
        if icers["icer"].notnull().any():
            yield chart(caption, economic.horizons, icers)
        table = icers.sel(strategy=data.others).to_dataframe(["strategy", "horizon"])
        yield ReportTable("icer_by_horizon", "", name_columns(data, table), on_page=False)


def show_budget(data: ReportData) -> Iterator[Part]:
    if (impact := evidence.compute_budget_impact(data)) is None:
        return
    what = f"Extra spending over “{data.comparator}”, undiscounted ({describe_basis(data)})"
    caption = f"{what}, in each year, for “{data.focus}”. Bars below the line are savings."
    bars = impact.by_category.assign_coords(
        category=[*map(data.label, impact.by_category["category"].values)]
    )
    yield chart(caption, economic.draw_budget, bars, impact.draws, data.focus, height=4.8)
    periods = [
        f"{first:g}" if first == last else f"{first:g} to {last:g}" for first, last in impact.by_period
    ]
    totals = xr.concat(
        [*impact.by_period.values(), impact.total], pd.Index([*periods, "Total"], name="years")
    )
    yield ReportTable("budget_totals", f"{what}.", spread_strategies(data, totals, data.money))
    yield ReportTable("budget_impact", "", spread_strategies(data, impact.by_year), on_page=False)


def show_uncertainty(data: ReportData, found: Findings) -> Iterator[Part]:
    if data.draws == 1 or not data.others:
        return
    if fixed := [label_input(data, name) for name in found.sensitivity.fixed]:
        yield (
            "These inputs are held fixed in every PSA draw, yet each moves net benefit by more than all "
            f"the sampled inputs together, or changes the best choice: {'; '.join(fixed)}."
        )
    if drifts := found.limitations.drifts:
        yield "These inputs drift from their stated values."
        yield [describe_drift(found, name) for name in drifts]
    curves = evidence.compute_uncertainty(data)
    whose = "the whole modelled population" if data.has_study else "whomever the table describes"
    caption = (
        f"Cost-effectiveness acceptability: the share of {data.draws:,} PSA draws in which each strategy has "
        "the highest net benefit. Rings mark the strategy to choose, which is the best on average."
    )
    if data.counterfactuals:
        caption += " Counterfactuals are left out."
    if found.choice.tied:
        caption += " Strategies that tie in a draw share it, so that the curves add up to 100%."
    yield chart(caption, economic.acceptability, data.options, data.wtp, height=4.4 + 0.1 * len(data.others))
    caption = f"The most that any further research could be worth, for {whose}."
    yield chart(caption, economic.evpi, data.options, data.wtp)
    yield ReportTable("acceptability", "", spread_strategies(data, curves.acceptability), on_page=False)
    yield ReportTable("expected_loss", "", spread_strategies(data, curves.expected_loss), on_page=False)
    yield ReportTable("evpi", "", name_columns(data, curves.evpi.to_dataframe()), on_page=False)
    price = data.price(data.ranking_threshold)
    if curves.evpi_at_threshold:
        yield (
            f"At {price}, knowing every sampled input exactly before choosing would be worth "
            f"{data.money(curves.evpi_at_threshold)}, for {whose}. That says nothing of the inputs that are "
            "held fixed."
        )
    if curves.errors is not None:
        caption = (
            f"Monte Carlo error at {price}, against “{curves.base}”: how far each figure would move "
            "with another seed. Four times the draws would halve it."
        )
        yield ReportTable("monte_carlo_error", caption, name_columns(data, curves.errors))


def show_sensitivity(data: ReportData) -> Iterator[Part]:
    if data.supplement.quick:
        return
    if influence := evidence.rank_parameters(data):
        yield from _show_parameters(data, influence)
    cases = data.supplement.one_way
    if cases is not None and data.focus is not None and cases["input"].nunique() > 1:
        yield from _show_one_way(data, cases)


def _show_parameters(data: ReportData, influence: evidence.ParameterInfluence) -> Iterator[Part]:
    table, price = influence.table, data.price(data.ranking_threshold)
    caption = f"The value of learning each parameter exactly (EVPPI) at {price}."
    if not table["evppi"].any():  # the page leaves out a column of noughts
        caption += " It is 0 for every one, since none would change the best choice by itself."
    if "share_of_variance" in table:
        caption += (
            f" Shares of variance (ANCOVA) are of the net benefit of “{data.focus}” over “{data.rival}”."
        )
    if "prcc" in table:
        caption += " So are the partial rank correlations."
    if influence.collinear:
        caption += f" Those leave out {', '.join(influence.collinear)}, as following from other parameters."
    if influence.refusal:
        caption += f" Not all measures could be worked out: {influence.refusal}"
    caption += f" The {min(SHOWN, len(table))} leading of {len(table)} are shown."
    described = {name: f"{row.description} ({name})" for name, row in data.rows.items() if row.description}
    shown = name_columns(data, table.rename(described))
    yield ReportTable("leading_parameters", caption, shown[:SHOWN])
    yield ReportTable("parameter_influence", "", shown, on_page=False)


def _show_one_way(data: ReportData, cases: pd.DataFrame) -> Iterator[Part]:
    """Tornadoes of net benefit and of what the first two targets need, and then the study's named cases."""
    sized, lever = evidence.list_sized_strategies(data, cases), data.design.search.lever
    basis = "at the point estimate"
    if data.record.replicates > 1:
        basis += f", as the mean of {data.record.replicates} replicates"
    how = f"Each case is run afresh {basis}. An input's settings are in the order of their results."
    if (benefits := evidence.tabulate_case_benefits(data, cases)) is not None:
        caption = (
            f"The inputs that most move the net benefit of “{data.focus}” over “{data.rival}” at "
            f"{data.price(data.ranking_threshold)}, with the programme kept at one size. {how}"
        )
        yield chart(caption, economic.tornado, benefits, data.focus, height=6.4)
    for name in sized[:2]:
        if cases.loc[cases["strategy"] == name, lever].iloc[0] < float("inf"):
            caption = f"The inputs that most move what “{name}” needs. {how}"
            caption += " “No value” means that the target is then out of reach."
            yield chart(caption, economic.tornado, cases, name, lever, 8, height=5)

    named, against = evidence.select_named_cases(data, cases), cases.attrs["comparator"]
    focus = data.comparator if data.focus == against else data.focus
    own = named[named["strategy"] == focus]
    notes = own["verdict"].replace(data.effect.dearer, "").where(own["note"] == "", own["note"])
    table = own[["input", "setting", "incremental_cost", data.effect.increment, "icer"]].assign(note=notes)
    table = name_columns(data, table)
    for name in sized:
        heading = sentence_case(f"{lever}: {name}".replace("_", " "))
        table[Header(heading, heading)] = named.loc[named["strategy"] == name, lever].to_numpy()
    caption = f"One-way and structural cases for “{focus}” against “{against}”, {basis}."
    if sized:
        caption += (
            " Here programmes are sized afresh to their targets, so cases differ in size as well as in value."
            f" A dash under {lever} means out of reach."
        )
    yield ReportTable("one_way_summary", caption, table)
    yield ReportTable("one_way", "", cases, on_page=False)
