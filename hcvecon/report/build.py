"""Puts a report together from whatever its data allow: a brief, the evidence, and an appendix."""

from hcvecon.report.data import ReportData
from hcvecon.report.document import Brief, Chart, Part, Report, ReportTable
from hcvecon.report.findings import Findings, findings_of
from hcvecon.report.panel import panel_data
from hcvecon.report.plots.brief import brief_figure
from hcvecon.report.sections import (
    drivers,
    economics,
    epidemic,
    methods,
    model,
    programme,
    targets,
    uncertainty,
)
from hcvecon.report.sections.methods import METHODS, OVER_TIME
from hcvecon.report.words import answer, doubts, table
from hcvecon.report.words.programme import yearly_table

LONGEST_TABLE = 12  # rows, before the appendix
_TO_BUY = "What to buy each year"  # its tables are long, and are what it is for
_FIT = "The fit"  # the only section whose figures are worth the time to draw in a quick run


def build_brief(data: ReportData, found: Findings) -> Brief:
    tables = [
        table.incremental_table(data, found.choice.rows, data.counterfactuals),
        table.strategy_table(found),
    ]
    if found.leading and (found.leading.raised or found.leading.lowered):
        tables.append(yearly_table(found.facts, found.leading))
    return Brief(
        title=data.title,
        question=answer.question(found),
        answer=answer.answer(found),
        figure=brief_figure(data, found.panels),
        tables=tables,
        terms=table.terms(data),
        lists=[each for each in (doubts.changes(found), doubts.cautions(found)) if each.items],
    )


def build_report(data: ReportData) -> Report:
    found = findings_of(data)
    sections = {
        "What the targets need": [*targets.targets(data, found), *programme.scorecard(data)],
        _TO_BUY: programme.yearly_plans(data, found),
        _FIT: model.fit(data),
        OVER_TIME: epidemic.over_time(data, found),
        "Cost-effectiveness": economics.cost_effectiveness(data),
        "Budget impact": economics.budget(data),
        "How sure the answer is": uncertainty.uncertainty(data, found),
        "What moves the answer": drivers.drivers(data),
        "The model": model.model(data),
        "More from this model": model.exhibits(data),
    }
    evidence: dict[str, list[Part]] = {}
    long: list[Part] = []
    for title, parts in sections.items():
        for part in parts:
            too_long = isinstance(part, ReportTable) and part.on_page and len(part.frame) > LONGEST_TABLE
            if too_long and title != _TO_BUY:
                long.append(part)
            elif part and not (data.supplement.quick and isinstance(part, Chart) and title != _FIT):
                evidence.setdefault(title, []).append(part)
    rest = {
        "Longer tables": long,
        "The plans' levers": programme.levers(data, found),
        "Parameters": methods.parameters(data),
        METHODS: methods.methods(data),
    }
    appendix = {title: parts for title, parts in rest.items() if parts}
    appendix["CHEERS 2022"] = methods.cheers(data, [*evidence, *appendix])
    advice = list(doubts.advice(found, [*model.fit_notes(data), *targets.sizing_notes(data)]))
    proposals = [row.name for row in found.table.rows if row.changes and not row.counterfactual]
    return Report(build_brief(data, found), panel_data(data, found), evidence, appendix, advice, proposals)
