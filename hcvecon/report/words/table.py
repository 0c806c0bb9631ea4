"""The brief's table of what each strategy does, costs and achieves."""

from collections.abc import Iterator

import pandas as pd

from hcvecon.parameters.schedule import Schedule
from hcvecon.report.document import ReportTable
from hcvecon.report.findings import Findings
from hcvecon.report.findings.strategies import LeverChange, StrategyRow
from hcvecon.report.saved import SavedFacts, levels_of
from hcvecon.report.words.names import amount, goal, quoted, setting, spaced, span
from hcvecon.report.words.programme import in_brief
from hcvecon.report.words.verdicts import KEPT, interval, verdict
from hcvecon.wording import about, chance_words, sentence_case

MOST_TARGETS = 4
DOES, INTERVAL = "What it does", "Its 95% interval"
_TERMS = {"qaly": "a year of life in full health", "daly": "a year of healthy life lost to illness or death"}


def strategy_table(found: Findings) -> ReportTable:
    facts, table, effect = found.facts, found.table, found.facts.effect
    values = {row.name: row.value for row in table.rows if row.value}

    def extra(cost: float) -> str:
        return facts.money(cost) if cost >= 0 else f"saves {facts.money(-cost)}"

    columns = {"Strategy": {row.name: row.name for row in table.rows}}
    if facts.has_study:
        columns[DOES] = {row.name: _does(facts, row) for row in table.rows}
        columns[DOES] |= {plan.strategy: in_brief(facts, plan) for plan in found.programmes}
    if table.yearly_cost:
        columns["Extra cost a year"] = {name: extra(cost) for name, cost in table.yearly_cost.items()}
    else:
        columns["Extra cost"] = {name: extra(value.cost) for name, value in values.items()}
        columns[effect.gained] = {name: about(value.health) for name, value in values.items()}
    for label, counts in table.averted.items():
        columns[f"{label} averted"] = {name: averted(count) for name, count in counts.items()}
    kept = {row.name: KEPT if row.kept else "" for row in table.rows}
    columns[f"Cost per {effect.per}"] = {k: kept[k] + verdict(facts, x, "cell") for k, x in values.items()}
    if any(value.unstable for value in values.values()):
        columns[INTERVAL] = {name: interval(facts, value) for name, value in values.items()}
    for target, chances in list(table.chances.items())[:MOST_TARGETS]:
        if facts.draws > 1:
            columns[f"Chance: {_short(target)}"] = {name: chance_words(x) for name, x in chances.items()}
        else:
            columns[f"Meets: {_short(target)}"] = {name: "yes" if x else "no" for name, x in chances.items()}
    frame = pd.DataFrame({name: cells for name, cells in columns.items() if cells}, dtype=object)
    frame, caption = frame.fillna("").reset_index(drop=True), " ".join(_caption(found))
    return ReportTable("brief", caption, frame, text_columns=("Strategy", DOES), underneath=DOES)


def averted(count: float) -> str:
    """A negative number averted is too easily read as a gain."""
    return about(count) if count >= 0 else f"{about(-count)} more"


def _short(target: str) -> str:
    return spaced(target).replace("-", " ")


def _caption(found: Findings) -> Iterator[str]:
    facts, table, targets = found.facts, found.table, list(found.table.chances)[:MOST_TARGETS]
    yield f"Each strategy against “{table.comparator}”."
    if table.yearly_cost:
        period = "the first year" if table.years == 1 else f"the first {table.years:g} years"
        yield f"The cost a year is the mean for {period}, net of savings in care."
        yield f"The rest is counted {span(facts)}."
    elif facts.has_study and len(table.rows) > 1:
        yield f"Costs and health are discounted totals for the whole cohort, {span(facts)}."
    meanings = []
    for name in targets:
        parts = facts.design.targets[name].all_of
        together = f"{quoted([_short(part) for part in parts])} together"
        meaning = together if parts and set(parts) <= set(targets) else goal(facts, name)
        if left_out := facts.design.targets[name].leaves_out:
            meaning += f", apart from those for {left_out}, which are not modelled"
        meanings.append(f"“{_short(name)}” is {meaning}")
    if meanings:
        yield f"The targets: {'; '.join(meanings)}."
    if rest := [_short(name) for name in table.chances if name not in targets]:
        yield f"The full report also covers {quoted(rest)}."
    if any(row.counterfactual for row in table.rows):
        yield "Rows that only measure take a service away to show what it achieves, and are not proposals."


def terms(facts: SavedFacts) -> str:
    unit = f"A {facts.effect.name.upper()} is {_TERMS[facts.effect.name]}."
    means = f"Figures are means of {facts.draws:,} simulations, each with other likely values of the inputs."
    return f"{unit} {means}" if facts.draws > 1 else unit


def _does(facts: SavedFacts, row: StrategyRow) -> str:
    if row.changes is None:
        words = "Sized afresh in each simulation"
    elif not row.changes:
        words = "No change" if row.active else "Nothing"
    else:
        words = "; ".join(_change(facts, each) for each in row.changes)
        end, *others = {x.level.until if isinstance(x.level, Schedule) else None for x in row.changes}
        words = sentence_case(words) if end is None or others else f"Until {end:g}: {words}"
    return f"Only to measure. {words}" if row.counterfactual else words


def _change(facts: SavedFacts, change: LeverChange) -> str:
    words = setting(facts, change.lever, change.level)
    if change.taken is not None:
        words = f"about {about(change.taken)} courses taken in the first year, of {words}"
    if len(levels_of(change.level)) > 1 or isinstance(change.level, str) or not change.usual > 0:
        return words
    if change.direction == 0:
        return f"{words} (about as now)"
    return f"{words} ({'up' if change.direction > 0 else 'down'} from {usual_level(facts, change)})"


def usual_level(facts: SavedFacts, change: LeverChange) -> str:
    level = amount(facts, change.lever, change.usual, unit=False)
    return f"an estimated {level}" if change.estimated else level
