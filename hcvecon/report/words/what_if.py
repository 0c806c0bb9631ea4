"""The sentences and tables of a quick look at some plans."""

from dataclasses import dataclass, replace

import pandas as pd

from hcvecon.report.document import ReportTable
from hcvecon.report.findings.what_if import SPENDING, PlanFigures, WhatIf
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


def status(facts: SavedFacts) -> str:
    return f"A quick look, from {counted(facts.draws, 'PSA draw')}. Only the full run's figures are final."


def what_if_words(facts: SavedFacts, found: WhatIf, misses: int) -> WhatIfWords:
    """`misses` counts the observations that the model cannot match."""
    plan, tables = found.plans[0], {}
    if len(found.plans) > 1:
        tables["Side by side"] = _side_by_side(facts, found)
    if len(found.rows) > 2:
        tables["Incremental analysis"] = table.incremental_table(facts, found.rows)
    if found.scorecard is not None:
        tables["The criteria"] = _scorecard(facts, found, found.scorecard)
    bought = programme.yearly_table(facts, plan.outlay)
    caption = "Today's services are included. Spending is not discounted, and leaves out care."
    tables["What to buy each year"] = replace(bought, caption=caption)
    tables["Where the money goes"] = _budget_lines(facts, found)
    return WhatIfWords(
        status=status(facts),
        headlines=_headlines(facts, found, plan),
        answer=_answer(facts, found, plan),
        cautions=_cautions(facts, found, misses),
        figure_caption="Lines are medians, and for spending means. The bands hold 95% of the PSA draws.",
        tables=tables,
    )


def fit_verdict(misses: int) -> str:
    if misses:
        return f"The model cannot match {counted(misses, 'observation')}. Look into that before you plan."
    return "The model matches every figure that it was fitted to."


def search_words(facts: SavedFacts, search: PlanRecord, year: float, moves: bool) -> str:
    said = programme.headline(facts, search, year)
    if not moves:
        said.append("The search found nothing better than carrying on, within the study's rules for plans.")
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


def curve_title(facts: SavedFacts, name: str) -> str:
    if name == SPENDING:
        return f"Spending a year ({facts.currency})" if facts.currency else "Spending a year"
    units, words = facts.outputs[name]
    yearly = " a year" if units.endswith(" a year") else ""
    return sentence_case(words + (f" ({units})" if units.startswith("per ") else yearly))


def _headlines(facts: SavedFacts, found: WhatIf, plan: PlanFigures) -> dict[str, str]:
    figures, periods = {}, plan.outlay.periods
    if plan.chance is not None:
        figures[f"Chance of the target in {plan.year:g}"] = chance_words(plan.chance)
    figures[f"Cost, {periods[0].first:g} to {periods[-1].last:g}"] = facts.money(plan.outlay.total[SPENDING])
    if found.first.moves:
        figures |= _gains(facts, plan)
    return figures


def _gains(facts: SavedFacts, plan: PlanFigures) -> dict[str, str]:
    figures = {}
    if plan.deaths_averted is not None:
        deaths = sentence_case(f"{facts.design.plan.deaths}s")
        figures[f"{deaths} averted by {facts.horizon:g}"] = table.averted(round(plan.deaths_averted[1]))
    return figures | {
        f"Cost per {facts.effect.per}, by {facts.horizon:g}": verdict(facts, plan.value, "cell")
    }


def _answer(facts: SavedFacts, found: WhatIf, plan: PlanFigures) -> list[str]:
    name, said = f"“{sentence_case(found.first.name)}”", []
    aim = target_words(facts.design, found.target, facts.outputs, timed=False) if found.target else ""
    if not found.first.moves:
        said.append(f"{name} moves no lever, so these figures are for carrying on.")
        if plan.chance is not None:
            said.append(
                f"That has a chance of {chance_words(plan.chance)} of meeting {aim} in {plan.year:g}."
            )
        return said
    if plan.chance is not None and plan.usual_chance is not None:
        said.append(
            f"{name} has a chance of {chance_words(plan.chance)} of meeting {aim} in {plan.year:g}, against "
            f"{chance_words(plan.usual_chance)} for carrying on."
        )
    said.append(programme.cost(facts, plan.outlay))
    if plan.deaths_averted is not None:
        said.append(programme.deaths_averted(facts, plan.deaths_averted, plan.year))
    ends = f" (95% interval {ends})" if (ends := interval(facts, plan.value)) else ""
    return [*said, f"Against carrying on, it {verdict(facts, plan.value, 'full')}{ends}."]


def _cautions(facts: SavedFacts, found: WhatIf, misses: int) -> list[str]:
    said = []
    if found.first.moves and (years := found.plans[0].short_of_courses):
        said.append(
            f"Every course on offer is taken in {counted(len(years), 'year')}, from {years[0]:g}, so people "
            "who have been found are left waiting. Offer more courses."
        )
    if beyond := [lever_name(facts, lever) for lever in found.first.beyond]:
        said.append(
            f"The level of {listed(beyond)} is outside the study's limits for plans. The model takes it to "
            "be possible at the usual price, and counts no harm from a cut beyond hepatitis C."
        )
    if doubtful := doubtful_prices(facts.rows):
        said.append(doubts.placeholders(doubtful))
    if misses:
        said.append(fit_verdict(misses))
    return [*said, *own_warnings(facts.design.warnings, facts.rows, facts.currency)]


def _scorecard(facts: SavedFacts, found: WhatIf, card: pd.DataFrame) -> ReportTable:
    rows = [criterion(facts, card, name) for name in card.index.unique("target")]
    frame = pd.DataFrame(rows, columns=["Criterion ", "Limit ", "Today ", *card.index.unique("strategy")])
    caption = (
        f"Each criterion's chance in {found.first.year:g}, and in brackets the year from which half of the "
        f"PSA draws meet it. “Never” means not by {found.first.end:g}."
    )
    if left_out := facts.design.targets[found.target or ""].leaves_out:
        caption += f" The criteria for {left_out} are not modelled."
    return ReportTable("", caption, frame, text_columns=["Criterion "])


def _budget_lines(facts: SavedFacts, found: WhatIf) -> ReportTable:
    plan = found.plans[0].outlay
    lines = [x for x in plan.total if x not in facts.purchases and (plan.total[x] or plan.usual[x])]
    rows = [
        [
            "In all" if line == SPENDING else sentence_case(line),
            *(facts.money(round(each[line])) for each in (plan.periods[0].yearly, plan.total, plan.usual)),
        ]
        for line in lines
    ]
    headings = ["Budget line", f"In {plan.periods[0].first:g}", "In all", "If carrying on"]
    caption = f"From {plan.periods[0].first:g} to {plan.periods[-1].last:g}, not discounted."
    return ReportTable("", caption, pd.DataFrame(rows, columns=headings), text_columns=["Budget line"])


def _side_by_side(facts: SavedFacts, found: WhatIf) -> ReportTable:
    rows = []
    for plan in found.plans:
        row, spent = {"Plan": plan.outlay.strategy}, plan.outlay
        if plan.chance is not None:
            row["Chance of the target"] = f"{chance_words(plan.chance)} in {plan.year:g}"
        row["Cost"] = f"{facts.money(spent.total[SPENDING])} by {spent.periods[-1].last:g}"
        row["Dearest year"] = facts.money(spent.busiest[SPENDING])
        rows.append(row | _gains(facts, plan))
    caption = f"Each plan against “{found.comparator}”."
    if found.best is not None and facts.threshold is not None:
        caption += (
            f" At {facts.price(facts.threshold)}, the best value among these and carrying on is "
            f"“{found.best}”."
        )
        if len(found.rows) > 2:
            caption += " The ICERs of the incremental analysis decide that, and not these ratios."
    return ReportTable("", caption, pd.DataFrame(rows), text_columns=["Plan"])
