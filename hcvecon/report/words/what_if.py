"""The sentences and tables of a quick look at some plans."""

from dataclasses import dataclass, replace

import pandas as pd

from hcvecon.report.document import ReportTable
from hcvecon.report.findings.programme import Programme
from hcvecon.report.findings.what_if import SPENDING, WhatIf, moves_a_lever
from hcvecon.report.saved import SavedFacts
from hcvecon.report.sections.programme import criterion
from hcvecon.report.words import doubts, programme, table
from hcvecon.report.words.names import counted, lever_name, target_words
from hcvecon.report.words.verdicts import interval, verdict
from hcvecon.simulation.planning.plan import PlanRecord
from hcvecon.study.foreign_prices import doubtful_prices, own_warnings
from hcvecon.wording import chance_words, listed, percent, sentence_case

NO_OBSERVATIONS = "This study has no observations to fit the model to."


@dataclass(frozen=True)
class WhatIfWords:
    status: str
    headlines: dict[str, str]  # figures, by their labels
    answer: list[str]
    cautions: list[str]
    figure_caption: str
    tables: dict[str, ReportTable]  # by heading


def describe_status(facts: SavedFacts) -> str:
    return f"A quick look, from {counted(facts.draws, 'PSA draw')}. Only the full run's figures are final."


def describe_plans(facts: SavedFacts, found: WhatIf, beyond: list[str], misses: int) -> WhatIfWords:
    """The first plan sets some levers `beyond` their limits, and the model `misses` some observations."""
    plan, tables = found.plans[0], {}
    if len(found.plans) > 1:
        tables["Side by side"] = _tabulate_plans(facts, found)
    if len(found.rows) > 2:
        tables["Incremental analysis"] = table.incremental_table(facts, found.rows)
    if found.scorecard is not None:
        tables["The criteria"] = _tabulate_criteria(facts, found, found.scorecard)
    bought = programme.yearly_table(facts, plan)
    caption = "Today's services are included. Spending is not discounted, and leaves out care."
    tables["What to buy each year"] = replace(bought, caption=caption)
    tables["Where the money goes"] = _tabulate_budget_lines(facts, found)
    return WhatIfWords(
        status=describe_status(facts),
        headlines=_list_headlines(facts, plan),
        answer=_write_answer(facts, found, plan),
        cautions=_list_limitations(facts, found, beyond, misses),
        figure_caption="Lines are medians, and for spending means. The bands hold 95% of the PSA draws.",
        tables=tables,
    )


def describe_fit(misses: int) -> str:
    if misses:
        return f"The model cannot match {counted(misses, 'observation')}. Look into that before you plan."
    return "The model matches every figure that it was fitted to."


def describe_search(facts: SavedFacts, search: PlanRecord, year: float, moves: bool) -> str:
    said = programme.headline(facts, search, year)
    if not moves:
        said.append(
            "The search found nothing better than the status quo, within the study's rules for plans."
        )
    elif search.reach:
        said.append(
            f"This is the cheapest plan found with a chance of {percent(search.chance_asked)}. It was "
            f"chosen on these {facts.draws:,} PSA draws, so in the full run its chance can differ by ten "
            "points."
        )
    elif search.wtp is not None:
        said.append(f"This is the plan found with the highest net benefit at {facts.price(search.wtp)}.")
    else:
        said.append(
            f"This is the plan found that gains most health from {facts.money(search.budget or 0)} a year."
        )
    return " ".join(said + search.list_warnings())


def title_curve(facts: SavedFacts, name: str) -> str:
    if name == SPENDING:
        return f"Spending a year ({facts.currency})" if facts.currency else "Spending a year"
    units, words = facts.outputs[name]
    yearly = " a year" if units.endswith(" a year") else ""
    return sentence_case(words + (f" ({units})" if units.startswith("per ") else yearly))


def _list_headlines(facts: SavedFacts, plan: Programme) -> dict[str, str]:
    figures, periods = {}, plan.periods
    if plan.chances is not None:
        figures[f"Chance of the target in {plan.counted_to:g}"] = chance_words(plan.chances[0])
    figures[f"Cost, {periods[0].first:g} to {periods[-1].last:g}"] = facts.money(plan.total[SPENDING])
    if moves_a_lever(plan):
        figures |= _list_gains(facts, plan)
    return figures


def _list_gains(facts: SavedFacts, plan: Programme) -> dict[str, str]:
    figures = {}
    if plan.deaths_averted is not None:
        deaths = sentence_case(f"{facts.design.plan.deaths}s")
        figures[f"{deaths} averted by {facts.horizon:g}"] = table.averted(round(plan.deaths_averted[1]))
    return figures | {
        f"ICER (cost per {facts.effect.per}), by {facts.horizon:g}": verdict(facts, plan.value, "cell")
    }


def _write_answer(facts: SavedFacts, found: WhatIf, plan: Programme) -> list[str]:
    name, when, said = f"“{sentence_case(plan.strategy)}”", f"in {plan.counted_to:g}", []
    aim = target_words(facts.design, found.target, facts.outputs, timed=False) if found.target else ""
    if not moves_a_lever(plan):
        said.append(f"{name} moves no lever, so these figures are for the status quo.")
        if plan.chances is not None:
            said.append(f"That has a chance of {chance_words(plan.chances[0])} of meeting {aim} {when}.")
        return said
    if plan.chances is not None and plan.usual_chance is not None:
        said.append(
            f"{name} has a chance of {chance_words(plan.chances[0])} of meeting {aim} {when}, against "
            f"{chance_words(plan.usual_chance)} for the status quo."
        )
    said.append(programme.cost(facts, plan))
    if plan.deaths_averted is not None:
        said.append(programme.deaths_averted(facts, plan.deaths_averted, plan.counted_to))
    ends = f" (95% interval {ends})" if (ends := interval(facts, plan.value)) else ""
    return [*said, f"Against the status quo, it {verdict(facts, plan.value, 'full')}{ends}."]


def _list_limitations(facts: SavedFacts, found: WhatIf, beyond: list[str], misses: int) -> list[str]:
    said = []
    if moves_a_lever(found.plans[0]) and (years := found.short_of_courses):
        said.append(
            f"Every course on offer is taken in {counted(len(years), 'year')}, from {years[0]:g}, so people "
            "who have been found are left waiting. Offer more courses."
        )
    if levers := [lever_name(facts, lever) for lever in beyond]:
        said.append(
            f"The level of {listed(levers)} is outside the study's limits for plans. The model takes it to "
            "be possible at the usual price, and counts no harm from a cut beyond hepatitis C."
        )
    if doubtful := doubtful_prices(facts.rows):
        said.append(doubts.placeholders(doubtful))
    if misses:
        said.append(describe_fit(misses))
    return [*said, *own_warnings(facts.design.warnings, facts.rows, facts.currency)]


def _tabulate_criteria(facts: SavedFacts, found: WhatIf, card: pd.DataFrame) -> ReportTable:
    rows = [criterion(facts, card, name) for name in facts.design.targets]
    frame = pd.DataFrame(rows, columns=["Criterion ", "Limit ", "Today ", *card.index.unique("strategy")])
    caption = (
        f"Each criterion's chance in {found.plans[0].counted_to:g}, and in brackets the year from which "
        f"half of the PSA draws meet it. “Never” means not by {found.end:g}."
    )
    if left_out := facts.design.targets[found.target or ""].leaves_out:
        caption += f" The criteria for {left_out} are not modelled."
    return ReportTable("", caption, frame, text_columns=["Criterion "])


def _tabulate_budget_lines(facts: SavedFacts, found: WhatIf) -> ReportTable:
    plan = found.plans[0]
    lines = [x for x in [*found.budget_lines, SPENDING] if plan.total[x] or plan.usual[x]]
    rows = [
        [
            "In all" if line == SPENDING else sentence_case(line),
            *(facts.money(round(each[line])) for each in (plan.periods[0].yearly, plan.total, plan.usual)),
        ]
        for line in lines
    ]
    headings = ["Budget line", f"In {plan.periods[0].first:g}", "In all", "Status quo"]
    caption = f"From {plan.periods[0].first:g} to {plan.periods[-1].last:g}, not discounted."
    return ReportTable("", caption, pd.DataFrame(rows, columns=headings), text_columns=["Budget line"])


def _tabulate_plans(facts: SavedFacts, found: WhatIf) -> ReportTable:
    rows = []
    for plan in found.plans:
        row = {"Plan": plan.strategy}
        if plan.chances is not None:
            row["Chance of the target"] = f"{chance_words(plan.chances[0])} in {plan.counted_to:g}"
        row["Cost"] = f"{facts.money(plan.total[SPENDING])} by {plan.periods[-1].last:g}"
        row["Peak annual cost"] = facts.money(plan.busiest[SPENDING])
        rows.append(row | _list_gains(facts, plan))
    caption = f"Each plan against “{found.comparator}”."
    if found.best is not None and facts.threshold is not None:
        caption += (
            f" At {facts.price(facts.threshold)}, the best value among these and the status quo is "
            f"“{found.best}”."
        )
        if len(found.rows) > 2:
            caption += " The ICERs of the incremental analysis decide that, and not these ratios."
    return ReportTable("", caption, pd.DataFrame(rows), text_columns=["Plan"])
