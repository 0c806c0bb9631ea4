"""The sections on what the targets need, what each plan buys, and what happens over time."""

import math
from collections.abc import Callable, Iterator

import pandas as pd
import xarray as xr

from hcvecon.formatting import about, chance_words, label_name, lever_words, number, percent, sentence_case
from hcvecon.report.data import ReportData
from hcvecon.report.document import Header, Part, ReportTable, chart
from hcvecon.report.findings import Findings, evidence
from hcvecon.report.findings.targets import Programme
from hcvecon.report.plots import epidemic
from hcvecon.report.run_summary import SHOWN_OUTCOMES
from hcvecon.report.sections.columns import name_columns, spread_strategies
from hcvecon.report.text.answer import describe_need, describe_plan
from hcvecon.report.text.labels import (
    describe_basis,
    describe_setting,
    describe_span,
    describe_target,
    quote_names,
)
from hcvecon.study.targets import goals_of


def show_targets(data: ReportData, found: Findings) -> Iterator[Part]:
    if data.run is None:
        return
    sentences = [describe_need(data, each) for each in found.needs]
    yield [*sentences, *(describe_plan(found, each) for each in found.plans), *list_sizing_notes(data)]
    if found.needs:
        yield from _show_needs(data, found)
    if met := evidence.find_target_years(data.run):
        targets = [describe_target(data.design, name, data.outputs, timed=False) for name in met]
        cells = [[f"{year:g}" if math.isfinite(year) else "not met" for year in x] for x in met.values()]
        years = xr.DataArray(cells, {"target": targets, "strategy": data.names}).drop_duplicates(
            "target", keep="last"
        )
        caption = "The first year from which each target is met for good, in half of the PSA draws."
        caption += f" “Not met” means not by {data.horizon:g}."
        table = spread_strategies(data, years)
        yield ReportTable("target_years", caption, table, text_columns=[table.columns[0]])
    if data.run.planning and (card := data.run.planning.scorecard) is not None:
        yield _tabulate_scorecard(data, card)
        yield ReportTable("scorecard", "", card.reset_index(), on_page=False)


def list_sizing_notes(data: ReportData) -> list[str]:
    if data.run is None or (missed := evidence.count_draws_off_target(data.run)) is None:
        return data.notes
    return [*data.notes, "Programmes are sized afresh in every draw."] + [
        f"“{name}” cannot reach its target in {count:,} draws, and there has the size that comes nearest."
        for name, count in missed.items()
    ]


def _show_needs(data: ReportData, found: Findings) -> Iterator[Part]:
    table = evidence.tabulate_needs(data, found.needs)
    table["others"] = [
        ", ".join(f"{label_name(lever)} {number(level)}" for lever, level in levels.items())
        for levels in table["others"]
    ]
    caption = "What each target needs. PSA draws in which it is out of reach count as needing most."
    yield ReportTable("needed", caption, name_columns(data, table))
    for lever in dict.fromkeys(each.lever for each in found.needs):
        same = {data.label(name): need for name, need in data.needs.items() if need.attrs["lever"] == lever}
        if data.draws > 1 and any(need["reached"].any() for need in same.values()):
            caption = f"The share of {data.draws:,} PSA draws in which a given amount reaches each target."
            yield chart(caption, epidemic.target_chance, same)


def _tabulate_scorecard(data: ReportData, card: pd.DataFrame) -> ReportTable:
    names = card.index.unique("target")
    shown = [x for x in names if x in data.design.reported_targets or not data.design.targets[x].all_of]
    rows = [describe_criterion(data, card, name) for name in shown]
    if data.design.tiers:
        tiers = card["tier"].groupby("strategy", sort=False).first()
        rows.append([f"Tier in {card.attrs['year']:g}", "", "", *map(data.label, tiers)])
    columns = [Header("target", "Criterion"), Header("limit", "Limit"), Header("now", "Today")]
    caption = (
        f"Each criterion's chance in {card.attrs['year']:g}, and in brackets the year from which half of the "
        f"PSA draws meet it until {data.horizon:g}. A criterion can lapse after a plan has ended."
    )
    table = pd.DataFrame(rows, columns=[*columns, *card.index.unique("strategy")])
    return ReportTable("", caption, table, text_columns=columns[:1])


def describe_criterion(data: ReportData, card: pd.DataFrame, name: str) -> list[str]:
    """A row of the scorecard: the criterion, its limit, today's level, and each strategy's chance."""
    rows, goals = card.xs(name, level="target"), goals_of(data.design, name)
    words, limit, now = data.design.targets[name].description or data.label(name), "", ""
    if len(goals) == 1:
        units, words = data.outputs[goals[0].outcome]
        show = (lambda x: percent(round(x, 2))) if units == "share" else about
        limit, now = show(rows["limit"].iloc[0]), show(rows["now"].iloc[0])
        limit = f"at most {limit}" if goals[0].at_least is None else f"at least {limit}"
        if units != "share":
            words += f" ({units})"
        if goals[0].fall is not None:
            words += f", {percent(goals[0].fall)} below {data.calendar.baseline:g}"
    cells = [
        f"{chance_words(chance)} ({'never' if pd.isna(year) else format(year, 'g')})"
        for chance, year in zip(rows["chance"], rows["year_met"], strict=True)
    ]
    return [sentence_case(words), limit, now, *cells]


def show_yearly_plans(data: ReportData, found: Findings) -> Iterator[Part]:
    if data.run is None or data.run.planning is None:
        return
    tables = data.run.planning.yearly_plans
    for plan in (each for each in found.programmes if each.changes_levers):
        yield from _show_yearly_plan(data, plan, tables[plan.strategy].loc[: plan.periods[-1].last])
    yield "The file yearly_plan.csv has every strategy's people, kits, courses and budget lines in each year."
    yield ReportTable("yearly_plan", "", pd.concat(tables, names=["strategy"]).reset_index(), on_page=False)


def _show_yearly_plan(data: ReportData, plan: Programme, table: pd.DataFrame) -> Iterator[Part]:
    def tabulate(caption: str, labels: dict[str, str], show: Callable[[float], str]) -> ReportTable:
        columns = {Header("year", "Year"): [f"{year:g}" for year in table.index]}
        for key, label in labels.items():
            columns[Header(key, sentence_case(label), show)] = table[key].tolist()
        return ReportTable("", f"“{sentence_case(plan.strategy)}”: {caption}.", pd.DataFrame(columns))

    counts = {name: purchase.heading for name, purchase in data.record.yearly_purchases.items()}
    yield tabulate(f"what it takes ({describe_basis(data)})", counts, lambda count: about(round(count, 0)))
    money = {line: data.label(line) for line in table.attrs["budget_lines"] if table[line].any()}
    money["spending"] = "in all"
    if data.draws > 1:
        money |= {"spending_lower": "95% interval from", "spending_upper": "to"}
    yield tabulate("its gross spending, not discounted", money, data.money)


def show_levers(data: ReportData, found: Findings) -> Iterator[Part]:
    """The rates behind each plan, for the analyst."""
    for plan in (each for each in found.programmes if each.changes_levers):
        yield f"“{sentence_case(plan.strategy)}” sets these until {plan.periods[-1].last + 1:g}."
        yield [sentence_case(describe_setting(data, *x)) for x in data.strategies[plan.strategy].items()]


def show_trajectories(data: ReportData, found: Findings) -> Iterator[Part]:
    if data.run is None:
        return
    if data.strategies:
        yield from _show_strategies(data, found)
    result, people, basis = data.run.plotted, data.run.population, describe_basis(data)
    compared = [name for name in (data.comparator, data.focus) if name]
    spread = f" Lines are medians; bands hold 95% of the PSA draws of {quote_names(compared)}."
    for name, (_, words) in list(data.outputs.items())[:SHOWN_OUTCOMES]:
        if result[name].any():
            caption = f"{sentence_case(words)} under each strategy.{spread if data.draws > 1 else ''}"
            yield chart(caption, epidemic.trajectories, result, name, bands=compared)
    if (steps := data.record.cascade) and (year := data.calendar.target) in people["time"]:
        caption = f"The cascade of care: the people who have reached each step ({basis})."
        yield chart(caption, epidemic.cascade, people, steps, year, height=4.2 + 0.1 * len(data.names))
    means = people.to_dataset(name="population").assign_attrs(result.attrs)
    for name in compared:
        yield chart(f"People by stage under “{name}” ({basis}).", epidemic.burden, means, name)
    table = spread_strategies(data, data.run.events.sum("time", skipna=False))
    yield ReportTable("events", f"Events {describe_span(data)}, undiscounted ({basis}).", table)


def _show_strategies(data: ReportData, found: Findings) -> Iterator[Part]:
    """The brief says which levers each strategy moves. This says where the others stay."""
    text = "Each strategy is the same in every draw, since a planner must choose before uncertainty resolves."
    if now := [describe_setting(data, lever, level) for lever, level in found.table.status_quo.items()]:
        text += f" What it does not set stays at the status quo, which on average is: {'; '.join(now)}."
    yield text
    rows = [
        (name, "; ".join(f"{label_name(k)} {lever_words(x)}" for k, x in levers.items()) or "nothing")
        for name, levers in data.record.strategies.items()
    ]
    table = name_columns(data, pd.DataFrame(rows, columns=["strategy", "levers"]))
    yield ReportTable("strategies", "", table, on_page=False)
