"""The sentences and tables of a quick look at some plans."""

from dataclasses import dataclass, replace

import pandas as pd

from hcvecon.formatting import chance_words, choose_plural, join_words, percent, sentence_case
from hcvecon.report.data import ReportData
from hcvecon.report.document import ReportTable
from hcvecon.report.findings.targets import Programme
from hcvecon.report.findings.what_if import SPENDING, WhatIf
from hcvecon.report.sections.epidemic import describe_criterion
from hcvecon.report.text.answer import (
    describe_cost,
    describe_deaths_averted,
    label_deaths,
    tabulate_years,
    write_headline,
)
from hcvecon.report.text.labels import (
    describe_comparison,
    describe_interval,
    describe_target,
    label_lever,
    label_outcome,
)
from hcvecon.report.text.limitations import describe_placeholders
from hcvecon.report.text.tables import format_averted, tabulate_increments
from hcvecon.simulation.planning.plan import PlanRecord
from hcvecon.study.foreign_prices import list_unlocalised_prices, own_warnings

NO_OBSERVATIONS = "This study has no observations to fit the model to."


@dataclass(frozen=True)
class WhatIfWords:
    status: str
    headlines: dict[str, str]  # figures, by their labels
    answer: list[str]
    limitations: list[str]
    figure_caption: str
    tables: dict[str, ReportTable]  # by heading


def describe_status(data: ReportData) -> str:
    draws = choose_plural(data.draws, "{count} PSA draw", "{count} PSA draws")
    return f"A quick look, from {draws}. Only the full run's figures are final."


def describe_plans(data: ReportData, found: WhatIf, beyond: list[str], misses: int) -> WhatIfWords:
    """The first plan sets some levers `beyond` their limits, and the model `misses` some observations."""
    plan, tables = found.plans[0], {}
    if len(found.plans) > 1:
        tables["Side by side"] = _tabulate_plans(data, found)
    if len(found.rows) > 2:
        tables["Incremental analysis"] = tabulate_increments(data, found.rows)
    if found.scorecard is not None:
        tables["The criteria"] = _tabulate_criteria(data, found, found.scorecard)
    bought = tabulate_years(data, plan)
    caption = "Today's services are included. Spending is not discounted, and leaves out care."
    tables["What to buy each year"] = replace(bought, caption=caption)
    tables["Where the money goes"] = _tabulate_budget_lines(data, found)
    return WhatIfWords(
        status=describe_status(data),
        headlines=_list_headlines(data, plan),
        answer=_write_answer(data, found, plan),
        limitations=_list_limitations(data, found, beyond, misses),
        figure_caption="Lines are medians, and for spending means. The bands hold 95% of the PSA draws.",
        tables=tables,
    )


def describe_fit(misses: int) -> str:
    if misses:
        missed = choose_plural(misses, "{count} observation", "{count} observations")
        return f"The model cannot match {missed}. Look into that before you plan."
    return "The model matches every figure that it was fitted to."


def describe_search(data: ReportData, search: PlanRecord, year: float, moves: bool) -> str:
    said = write_headline(data, search, year)
    if not moves:
        said.append(
            "The search found nothing better than the status quo, within the study's rules for plans."
        )
    elif search.reach:
        said.append(
            f"This is the cheapest plan found with a chance of {percent(search.chance_asked)}. It was "
            f"chosen on these {data.draws:,} PSA draws, so in the full run its chance can differ by ten "
            "points."
        )
    elif search.wtp is not None:
        said.append(f"This is the plan found with the highest net benefit at {data.price(search.wtp)}.")
    else:
        said.append(
            f"This is the plan found that gains most health from {data.money(search.budget or 0)} a year."
        )
    return " ".join(said + search.list_warnings())


def title_curve(data: ReportData, name: str) -> str:
    if name == SPENDING:
        return f"Spending a year ({data.currency})" if data.currency else "Spending a year"
    return label_outcome(*data.outputs[name])


def _list_headlines(data: ReportData, plan: Programme) -> dict[str, str]:
    figures, periods = {}, plan.periods
    if plan.chances is not None:
        figures[f"Chance of the target in {plan.counted_to:g}"] = chance_words(plan.chances[0])
    figures[f"Cost, {periods[0].first:g} to {periods[-1].last:g}"] = data.money(plan.total[SPENDING])
    if plan.changes_levers:
        figures |= _list_gains(data, plan)
    return figures


def _list_gains(data: ReportData, plan: Programme) -> dict[str, str]:
    figures = {}
    if plan.deaths_averted is not None:
        deaths = label_deaths(data)
        figures[f"{deaths} averted by {data.horizon:g}"] = format_averted(round(plan.deaths_averted[1]))
    return figures | {
        f"ICER (cost per {data.effect.per}), by {data.horizon:g}": describe_comparison(
            data, plan.value, "cell"
        )
    }


def _write_answer(data: ReportData, found: WhatIf, plan: Programme) -> list[str]:
    name, when, said = f"“{sentence_case(plan.strategy)}”", f"in {plan.counted_to:g}", []
    aim = describe_target(data.design, found.target, data.outputs, timed=False) if found.target else ""
    if not plan.changes_levers:
        said.append(f"{name} moves no lever, so these figures are for the status quo.")
        if plan.chances is not None:
            said.append(f"That has a chance of {chance_words(plan.chances[0])} of meeting {aim} {when}.")
        return said
    if plan.chances is not None and plan.status_quo_chance is not None:
        said.append(
            f"{name} has a chance of {chance_words(plan.chances[0])} of meeting {aim} {when}, against "
            f"{chance_words(plan.status_quo_chance)} for the status quo."
        )
    said.append(describe_cost(data, plan))
    if plan.deaths_averted is not None:
        said.append(describe_deaths_averted(data, plan.deaths_averted, plan.counted_to))
    ends = f" (95% interval {ends})" if (ends := describe_interval(data, plan.value)) else ""
    return [*said, f"Against the status quo, it {describe_comparison(data, plan.value, 'full')}{ends}."]


def _list_limitations(data: ReportData, found: WhatIf, beyond: list[str], misses: int) -> list[str]:
    said = []
    if found.plans[0].changes_levers and (years := found.short_of_courses):
        count = choose_plural(len(years), "{count} year", "{count} years")
        said.append(
            f"Every course on offer is taken in {count}, from {years[0]:g}, so people "
            "who have been found are left waiting. Offer more courses."
        )
    if levers := [label_lever(data, lever) for lever in beyond]:
        said.append(
            f"The level of {join_words(levers)} is outside the study's limits for plans. The model takes it "
            "to be possible at the usual price, and counts no harm from a cut beyond hepatitis C."
        )
    if doubtful := list_unlocalised_prices(data.rows):
        said.append(describe_placeholders(doubtful))
    if misses:
        said.append(describe_fit(misses))
    return [*said, *own_warnings(data.design.warnings, data.rows, data.currency)]


def _tabulate_criteria(data: ReportData, found: WhatIf, card: pd.DataFrame) -> ReportTable:
    rows = [describe_criterion(data, card, name) for name in data.design.targets]
    frame = pd.DataFrame(rows, columns=["Criterion ", "Limit ", "Today ", *card.index.unique("strategy")])
    caption = (
        f"Each criterion's chance in {found.plans[0].counted_to:g}, and in brackets the year from which "
        f"half of the PSA draws meet it. “Never” means not by {found.end:g}."
    )
    if left_out := data.design.targets[found.target or ""].leaves_out:
        caption += f" The criteria for {left_out} are not modelled."
    return ReportTable("", caption, frame, text_columns=["Criterion "])


def _tabulate_budget_lines(data: ReportData, found: WhatIf) -> ReportTable:
    plan = found.plans[0]
    lines = [x for x in [*found.budget_lines, SPENDING] if plan.total[x] or plan.status_quo[x]]
    rows = [
        [
            "In all" if line == SPENDING else sentence_case(data.label(line)),
            *(
                data.money(round(each[line]))
                for each in (plan.periods[0].yearly, plan.total, plan.status_quo)
            ),
        ]
        for line in lines
    ]
    headings = ["Budget line", f"In {plan.periods[0].first:g}", "In all", "Status quo"]
    caption = f"From {plan.periods[0].first:g} to {plan.periods[-1].last:g}, not discounted."
    return ReportTable("", caption, pd.DataFrame(rows, columns=headings), text_columns=["Budget line"])


def _tabulate_plans(data: ReportData, found: WhatIf) -> ReportTable:
    rows = []
    for plan in found.plans:
        row = {"Plan": plan.strategy}
        if plan.chances is not None:
            row["Chance of the target"] = f"{chance_words(plan.chances[0])} in {plan.counted_to:g}"
        row["Cost"] = f"{data.money(plan.total[SPENDING])} by {plan.periods[-1].last:g}"
        row["Peak annual cost"] = data.money(plan.peak[SPENDING])
        rows.append(row | _list_gains(data, plan))
    caption = f"Each plan against “{found.comparator}”."
    if found.best is not None and data.threshold is not None:
        caption += (
            f" At {data.price(data.threshold)}, the best value among these and the status quo is "
            f"“{found.best}”."
        )
        if len(found.rows) > 2:
            caption += " The ICERs of the incremental analysis decide that, and not these ratios."
    return ReportTable("", caption, pd.DataFrame(rows), text_columns=["Plan"])
