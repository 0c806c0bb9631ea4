"""The brief's tables: the incremental analysis, and what each strategy does against the comparator."""

import math
from collections.abc import Callable, Iterator, Sequence

import numpy as np
import pandas as pd

from hcvecon.formatting import about, chance_words, label_name, sentence_case, with_unit
from hcvecon.parameters.schedule import Schedule
from hcvecon.report.data import ReportData, list_levels
from hcvecon.report.document import Header, ReportTable
from hcvecon.report.findings import Findings
from hcvecon.report.findings.strategies import IncrementalRow, LeverChange, StrategyRow, Verdict
from hcvecon.report.text.answer import describe_plan_briefly
from hcvecon.report.text.labels import (
    KEPT,
    describe_comparison,
    describe_goal,
    describe_interval,
    describe_setting,
    describe_span,
    format_icer,
    format_status_quo_level,
    quote_names,
)

MOST_TARGETS = 4
STRATEGY = Header("Strategy", "Strategy")
DOES = Header("What it does", "What it does")
INTERVAL = Header("Its 95% interval", "Its 95% interval")
_TERMS = {
    "qaly": "A QALY is a year of life in full health.",
    "daly": "A DALY is a year of healthy life lost to illness or death.",
}


def tabulate_increments(
    data: ReportData, rows: list[IncrementalRow], left_out: Sequence[str] = ()
) -> ReportTable:
    """`left_out` names the counterfactuals. The unrounded figures are in the evidence's table, `icer`."""
    effect, steps = data.effect, {row.name: row.increment for row in rows if row.increment}
    scale, size = (1e6, "million") if max(abs(row.cost) for row in rows) >= 1e8 else (1, "")
    unit = f"{data.currency.strip()} {size}"
    cost = _choose_format([row.cost / scale for row in rows], [step.cost / scale for step in steps.values()])
    health = _choose_format([row.effect for row in rows], [step.health for step in steps.values()])
    beaten = {row.name: row.status for row in rows if not row.on_frontier}
    columns = {
        "Strategy": {row.name: row.name for row in rows},
        with_unit("Cost", unit): {row.name: cost(row.cost / scale) for row in rows},
        effect.unit: {row.name: health(row.effect) for row in rows},
        with_unit("Extra cost", unit): {name: cost(step.cost / scale) for name, step in steps.items()},
        effect.increment_heading: {name: health(step.health) for name, step in steps.items()},
        f"ICER (per {effect.per})": {name: format_icer(data, step) for name, step in steps.items()} | beaten,
    }
    frame = pd.DataFrame({name: cells for name, cells in columns.items() if cells}, list(columns["Strategy"]))
    caption = " ".join(_explain_increments(data, rows, left_out))
    frame = frame.fillna("").reset_index(drop=True)
    return ReportTable("", caption, frame, text_columns=["Strategy"])


def _choose_format(totals: list[float], increments: list[float]) -> Callable[[float], str]:
    """A format with three figures of each number and two of each gap, if six figures of the totals allow."""
    sizes = np.abs([*totals, *increments, *(10 * np.diff(sorted(totals)))])
    largest = max(np.abs(totals)) or 100
    smallest = sizes[sizes > 1e-9 * largest].min(initial=largest)
    least, most = (math.floor(math.log10(x) + 1e-9) for x in (smallest, largest))
    decimals = max(0, min(2 - least, 5 - most))
    return lambda value: f"{round(value, decimals) + 0.0:,.{decimals}f}"


def _explain_increments(
    data: ReportData, rows: list[IncrementalRow], left_out: Sequence[str]
) -> Iterator[str]:
    statuses = {row.status for row in rows}
    totals = f", with discounted totals {describe_span(data)}" if data.has_study else ""
    yield f"The options in order of cost{totals}." if len(rows) > 1 else f"The only option{totals}."
    if len(rows) > 1:
        yield (
            f"The ICER (incremental cost-effectiveness ratio) is the extra cost for each {data.effect.per}, "
            "against the option before it on the frontier (those that are not dominated)."
        )
    if "dominated" in statuses:
        yield "Dominated means that another option is no worse in cost or health, and better in one."
    if "extendedly dominated" in statuses:
        yield "Extendedly dominated means that a mix of two others does better for the same money."
    if left_out:
        yield f"Counterfactuals cannot be chosen, so this leaves out {quote_names(list(left_out))}."


def tabulate_strategies(found: Findings) -> ReportTable:
    data, table, effect = found.data, found.table, found.data.effect
    values = {row.name: row.value for row in table.rows if row.value}

    def extra(cost: float) -> str:
        return data.money(cost) if cost >= 0 else f"saves {data.money(-cost)}"

    columns: dict[Header, dict[str, str]] = {STRATEGY: {row.name: row.name for row in table.rows}}
    if data.has_study:
        columns[DOES] = {row.name: _describe_strategy(data, row) for row in table.rows}
        columns[DOES] |= {plan.strategy: describe_plan_briefly(data, plan) for plan in found.programmes}
    if table.yearly_cost:
        yearly = Header("Extra cost a year", "Extra cost a year")
        columns[yearly] = {name: extra(cost) for name, cost in table.yearly_cost.items()}
    else:
        columns[Header("Extra cost", "Extra cost")] = {name: extra(x.cost) for name, x in values.items()}
        columns[Header(effect.gained, effect.gained)] = {name: about(x.health) for name, x in values.items()}
    for kind, counts in table.averted.items():
        averted = Header(f"{kind} averted", f"{data.label(kind)} averted")
        columns[averted] = {name: format_averted(count) for name, count in counts.items()}
    columns[Header(f"Cost per {effect.per}", "Pairwise ICER")] = {
        row.name: (KEPT if row.kept else "") + describe_comparison(data, row.value, "cell")
        for row in table.rows
        if row.value
    }
    if any(value.unstable for value in values.values()):
        columns[INTERVAL] = {name: describe_interval(data, value) for name, value in values.items()}
    for target, chances in list(table.chances.items())[:MOST_TARGETS]:
        key, label = label_name(target).replace("-", " "), _label_target(data, target)
        if data.draws > 1:
            cells = {name: chance_words(chance) for name, chance in chances.items()}
            columns[Header(f"Chance: {key}", f"Chance: {label}")] = cells
        else:
            cells = {name: "yes" if met else "no" for name, met in chances.items()}
            columns[Header(f"Meets: {key}", f"Meets: {label}")] = cells
    frame = pd.DataFrame({name: cells for name, cells in columns.items() if cells}, dtype=object)
    frame, caption = frame.fillna("").reset_index(drop=True), " ".join(_explain_strategies(found))
    return ReportTable("brief", caption, frame, text_columns=(STRATEGY, DOES), underneath=DOES)


def format_averted(count: float) -> str:
    """A negative number averted is too easily read as a gain."""
    return about(count) if count >= 0 else f"{about(-count)} more"


def _label_target(data: ReportData, target: str) -> str:
    return data.label(target).replace("-", " ")


def _explain_strategies(found: Findings) -> Iterator[str]:
    data, table, targets = found.data, found.table, list(found.table.chances)[:MOST_TARGETS]
    yield f"Each strategy against “{table.comparator}”."
    if len(found.choice.options) > 2:
        yield "These pairwise ICERs ignore the other options, so they do not decide the choice."
    if table.yearly_cost:
        period = "the first year" if table.years == 1 else f"the first {table.years:g} years"
        yield f"The cost a year is the mean for {period}, net of savings in care."
        yield f"The rest is counted {describe_span(data)}."
    elif data.has_study and len(table.rows) > 1:
        yield f"Costs and health are discounted totals for the whole cohort, {describe_span(data)}."
    meanings = []
    for name in targets:
        parts = data.design.targets[name].all_of
        together = f"{quote_names([_label_target(data, part) for part in parts])} together"
        meaning = together if parts and set(parts) <= set(targets) else describe_goal(data, name)
        if left_out := data.design.targets[name].leaves_out:
            meaning += f", apart from those for {left_out}, which are not modelled"
        meanings.append(f"“{_label_target(data, name)}” is {meaning}")
    if meanings:
        yield f"The targets: {'; '.join(meanings)}."
    if rest := [_label_target(data, name) for name in table.chances if name not in targets]:
        yield f"The full report also covers {quote_names(rest)}."
    if any(
        x.verdict is Verdict.DOMINANT for row in table.rows if row.value for x in (row.value, *row.value.ends)
    ):
        yield "Dominant means better in cost or health, and worse in neither."
    if any(row.counterfactual for row in table.rows):
        yield "A counterfactual takes a service away to show what it achieves, and is not a proposal."


def explain_terms(data: ReportData) -> str:
    unit = _TERMS[data.effect.name]
    means = (
        f"Figures are means of {data.draws:,} draws of a probabilistic sensitivity analysis (PSA), each "
        "with other likely values of the inputs."
    )
    return f"{unit} {means}" if data.draws > 1 else unit


def _describe_strategy(data: ReportData, row: StrategyRow) -> str:
    if row.changes is None:
        words = "Sized afresh in each PSA draw"
    elif not row.changes:
        words = "No change" if row.active else "Nothing"
    else:
        words = "; ".join(_describe_change(data, each) for each in row.changes)
        end, *others = {x.level.until if isinstance(x.level, Schedule) else None for x in row.changes}
        words = sentence_case(words) if end is None or others else f"Until {end:g}: {words}"
    return f"Counterfactual. {words}" if row.counterfactual else words


def _describe_change(data: ReportData, change: LeverChange) -> str:
    words = describe_setting(data, change.lever, change.level)
    if change.taken is not None:
        words = f"about {about(change.taken)} courses taken in the first year, of {words}"
    if len(list_levels(change.level)) > 1 or isinstance(change.level, str) or not change.status_quo > 0:
        return words
    if change.direction == 0:
        return f"{words} (about the status quo)"
    return (
        f"{words} ({'up' if change.direction > 0 else 'down'} from {format_status_quo_level(data, change)})"
    )
