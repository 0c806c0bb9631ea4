"""The brief's tables: the incremental analysis, and what each strategy does against the comparator."""

import math
from collections.abc import Callable, Iterator, Sequence

import numpy as np
import pandas as pd

from hcvecon.parameters.schedule import Schedule
from hcvecon.report.document import ReportTable
from hcvecon.report.findings import Findings
from hcvecon.report.findings.choice import IncrementalRow, Verdict
from hcvecon.report.findings.strategies import LeverChange, StrategyRow
from hcvecon.report.saved import SavedFacts, levels_of
from hcvecon.report.words.names import amount, goal, quoted, setting, spaced, span
from hcvecon.report.words.programme import in_brief
from hcvecon.report.words.verdicts import KEPT, icer_text, interval, verdict
from hcvecon.wording import about, chance_words, sentence_case, with_unit

MOST_TARGETS = 4
DOES, INTERVAL = "What it does", "Its 95% interval"
_TERMS = {"qaly": "a year of life in full health", "daly": "a year of healthy life lost to illness or death"}


def incremental_table(
    facts: SavedFacts, rows: list[IncrementalRow], left_out: Sequence[str] = ()
) -> ReportTable:
    """`left_out` names the counterfactuals. The unrounded figures are in the evidence's table, `icer`."""
    effect, steps = facts.effect, {row.name: row.increment for row in rows if row.increment}
    scale, size = (1e6, "million") if max(abs(row.cost) for row in rows) >= 1e8 else (1, "")
    unit = f"{facts.currency.strip()} {size}"
    cost = _align([row.cost / scale for row in rows], [step.cost / scale for step in steps.values()])
    health = _align([row.effect for row in rows], [step.health for step in steps.values()])
    beaten = {row.name: row.status for row in rows if not row.on_frontier}
    columns = {
        "Strategy": {row.name: row.name for row in rows},
        with_unit("Cost", unit): {row.name: cost(row.cost / scale) for row in rows},
        effect.unit: {row.name: health(row.effect) for row in rows},
        with_unit("Extra cost", unit): {name: cost(step.cost / scale) for name, step in steps.items()},
        effect.increment_heading: {name: health(step.health) for name, step in steps.items()},
        f"ICER (per {effect.per})": {name: icer_text(facts, step) for name, step in steps.items()} | beaten,
    }
    frame = pd.DataFrame({name: cells for name, cells in columns.items() if cells}, list(columns["Strategy"]))
    caption = " ".join(_explain_increments(facts, rows, left_out))
    frame = frame.fillna("").reset_index(drop=True)
    return ReportTable("", caption, frame, in_files=False, text_columns=["Strategy"])


def _align(totals: list[float], increments: list[float]) -> Callable[[float], str]:
    """A format with three figures of each number and two of each gap, if six figures of the totals allow."""
    sizes = np.abs([*totals, *increments, *(10 * np.diff(sorted(totals)))])
    largest = max(np.abs(totals)) or 100
    smallest = sizes[sizes > 1e-9 * largest].min(initial=largest)
    least, most = (math.floor(math.log10(x) + 1e-9) for x in (smallest, largest))
    decimals = max(0, min(2 - least, 5 - most))
    return lambda value: f"{round(value, decimals) + 0.0:,.{decimals}f}"


def _explain_increments(
    facts: SavedFacts, rows: list[IncrementalRow], left_out: Sequence[str]
) -> Iterator[str]:
    statuses = {row.status for row in rows}
    totals = f", with discounted totals {span(facts)}" if facts.has_study else ""
    yield f"The options in order of cost{totals}." if len(rows) > 1 else f"The only option{totals}."
    if len(rows) > 1:
        yield (
            f"The ICER (incremental cost-effectiveness ratio) is the extra cost for each {facts.effect.per}, "
            "against the option before it on the frontier (those that are not dominated)."
        )
    if "dominated" in statuses:
        yield "Dominated means that another option is no worse in cost or health, and better in one."
    if "extendedly dominated" in statuses:
        yield "Extendedly dominated means that a mix of two others does better for the same money."
    if left_out:
        yield f"Counterfactuals cannot be chosen, so this leaves out {quoted(list(left_out))}."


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
    if len(found.choice.options) > 2:
        yield "These ratios ignore the other options, so they do not decide the choice."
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
    if any(
        x.verdict is Verdict.DOMINANT for row in table.rows if row.value for x in (row.value, *row.value.ends)
    ):
        yield "Dominant means better in cost or health, and worse in neither."
    if any(row.counterfactual for row in table.rows):
        yield "A counterfactual takes a service away to show what it achieves, and is not a proposal."


def terms(facts: SavedFacts) -> str:
    unit = f"A {facts.effect.name.upper()} is {_TERMS[facts.effect.name]}."
    means = (
        f"Figures are means of {facts.draws:,} draws of a probabilistic sensitivity analysis (PSA), each "
        "with other likely values of the inputs."
    )
    return f"{unit} {means}" if facts.draws > 1 else unit


def _does(facts: SavedFacts, row: StrategyRow) -> str:
    if row.changes is None:
        words = "Sized afresh in each PSA draw"
    elif not row.changes:
        words = "No change" if row.active else "Nothing"
    else:
        words = "; ".join(_change(facts, each) for each in row.changes)
        end, *others = {x.level.until if isinstance(x.level, Schedule) else None for x in row.changes}
        words = sentence_case(words) if end is None or others else f"Until {end:g}: {words}"
    return f"Counterfactual. {words}" if row.counterfactual else words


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
