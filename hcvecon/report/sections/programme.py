"""The report's section on what each plan buys in each year, and where it stands on each criterion."""

import pandas as pd

from hcvecon.report.data import ReportData
from hcvecon.report.document import Part, ReportTable
from hcvecon.report.findings import Findings
from hcvecon.report.findings.programme import Programme
from hcvecon.report.saved import SavedFacts
from hcvecon.report.words.names import basis, setting, spaced
from hcvecon.study.targets import goals_of
from hcvecon.wording import about, chance_words, percent, sentence_case


def scorecard(data: ReportData) -> list[Part]:
    if data.run is None or data.run.planning is None or (card := data.run.planning.scorecard) is None:
        return []
    names = card.index.unique("target")
    shown = [x for x in names if x in data.design.reported_targets or not data.design.targets[x].all_of]
    rows = [criterion(data, card, name) for name in shown]
    if data.design.tiers:
        tiers = card["tier"].groupby("strategy", sort=False).first()
        rows.append([f"Tier in {card.attrs['year']:g}", "", "", *map(spaced, tiers)])
    table = pd.DataFrame(rows, columns=["Criterion ", "Limit ", "Today ", *card.index.unique("strategy")])
    caption = (
        f"Each criterion's chance in {card.attrs['year']:g}, and in brackets the year from which half of the "
        f"simulations meet it until {data.horizon:g}. A criterion can lapse after a plan has ended."
    )
    shown_here = ReportTable("", caption, table, in_files=False, text_columns=["Criterion "])
    return [shown_here, ReportTable("scorecard", "", card.reset_index(), on_page=False)]


def criterion(data: SavedFacts, card: pd.DataFrame, name: str) -> list[str]:
    rows, goals = card.xs(name, level="target"), goals_of(data.design, name)
    words, limit, now = data.design.targets[name].description or spaced(name), "", ""
    if len(goals) == 1:
        units, words = data.outputs[goals[0].outcome]
        show = (lambda x: percent(round(x, 2))) if units == "share" else about
        limit, now = show(rows["limit"].iloc[0]), show(rows["now"].iloc[0])
        limit = f"at most {limit}" if goals[0].at_least is None else f"at least {limit}"
        words += "" if units == "share" else f" ({units})"
        words += (
            "" if goals[0].fall is None else f", {percent(goals[0].fall)} below {data.calendar.baseline:g}"
        )
    cells = [
        f"{chance_words(chance)} ({'never' if pd.isna(year) else format(year, 'g')})"
        for chance, year in zip(rows["chance"], rows["year_met"], strict=True)
    ]
    return [sentence_case(words), limit, now, *cells]


def yearly_plans(data: ReportData, found: Findings) -> list[Part]:
    if data.run is None or data.run.planning is None:
        return []
    whole = pd.concat(data.run.planning.yearly_plans, names=["strategy"]).reset_index()
    shown = [part for plan in found.programmes if plan.raised or plan.lowered for part in _one(data, plan)]
    note = (
        "The file yearly_plan.csv has every strategy's people, kits, courses and budget lines in each year."
    )
    return [*shown, note, ReportTable("yearly_plan", "", whole, on_page=False)]


def _one(data: ReportData, plan: Programme) -> list[Part]:
    assert data.run is not None and data.run.planning is not None
    table = data.run.planning.yearly_plans[plan.strategy].loc[: plan.periods[-1].last]
    counts = _by_year(table[list(data.purchases)].round().rename(columns=data.purchases))
    totals = {"spending": "in all"}
    if data.draws > 1:
        totals |= {"spending_lower": "95% interval from", "spending_upper": "to"}
    lines = [each for each in table.attrs["budget_lines"] if table[each].any()]
    money, name = _by_year(table[[*lines, *totals]].rename(columns=totals)), sentence_case(plan.strategy)
    return [
        ReportTable(
            "", f"“{name}”: {caption}.", frame, dict.fromkeys(frame.columns[1:], show), in_files=False
        )
        for caption, frame, show in (
            (f"what it takes ({basis(data)})", counts, about),
            ("its gross spending, not discounted", money, data.money),
        )
    ]


def levers(data: ReportData, found: Findings) -> list[Part]:
    """The rates behind each plan, for the analyst."""
    parts: list[Part] = []
    for plan in (each for each in found.programmes if each.raised or each.lowered):
        parts.append(f"“{sentence_case(plan.strategy)}” sets these until {plan.periods[-1].last + 1:g}.")
        parts.append([sentence_case(setting(data, *each)) for each in data.strategies[plan.strategy].items()])
    return parts


def _by_year(table: pd.DataFrame) -> pd.DataFrame:
    return table.rename(index="{:g}".format, columns=sentence_case).rename_axis("Year").reset_index()
