"""Puts a report together from whatever its data allow: a brief, the evidence, and an appendix."""

from collections.abc import Iterable

from hcvecon.report.data import ReportData
from hcvecon.report.document import Brief, Chart, Part, Report, ReportTable
from hcvecon.report.findings import Findings, collect_findings
from hcvecon.report.page import build_panel
from hcvecon.report.plots.figures import build_brief_figure
from hcvecon.report.sections import economics, epidemic, model
from hcvecon.report.text.answer import tabulate_years, write_answer, write_question
from hcvecon.report.text.limitations import list_advice, list_influences, list_limitations
from hcvecon.report.text.tables import explain_terms, tabulate_increments, tabulate_strategies

LONGEST_TABLE = 12  # rows, before the appendix
TITLES = {
    "brief": "The brief",
    "targets": "What the targets need",
    "yearly_plans": "What to buy each year",
    "fit": "The fit",
    "trajectories": "What happens over time",
    "cost_effectiveness": "Cost-effectiveness",
    "budget": "Budget impact",
    "uncertainty": "Decision uncertainty",
    "sensitivity": "Sensitivity analysis",
    "model": "The model",
    "exhibits": "More from this model",
    "long_tables": "Longer tables",
    "levers": "The plans' levers",
    "parameters": "Parameters",
    "methods": "Methods and limitations",
    "cheers": "CHEERS 2022",
}


def build_brief(data: ReportData, found: Findings) -> Brief:
    tables = [tabulate_increments(data, found.choice.rows, data.counterfactuals), tabulate_strategies(found)]
    if found.leading and found.leading.changes_levers:
        tables.append(tabulate_years(data, found.leading))
    return Brief(
        title=data.title,
        question=write_question(found),
        answer=write_answer(found),
        figure=build_brief_figure(data, found.panels),
        tables=tables,
        terms=explain_terms(data),
        lists=[each for each in (list_influences(found), list_limitations(found)) if each.items],
    )


def build_report(data: ReportData) -> Report:
    found = collect_findings(data)
    sections: dict[str, Iterable[Part]] = {
        "targets": epidemic.show_targets(data, found),
        "yearly_plans": epidemic.show_yearly_plans(data, found),
        "fit": model.show_fit(data),
        "trajectories": epidemic.show_trajectories(data, found),
        "cost_effectiveness": economics.show_cost_effectiveness(data),
        "budget": economics.show_budget(data),
        "uncertainty": economics.show_uncertainty(data, found),
        "sensitivity": economics.show_sensitivity(data),
        "model": model.show_model(data),
        "exhibits": model.show_exhibits(data),
    }
    evidence: dict[str, list[Part]] = {}
    long: list[Part] = []
    for name, parts in sections.items():
        for part in parts:
            too_long = isinstance(part, ReportTable) and part.on_page and len(part.frame) > LONGEST_TABLE
            # In a quick run, only the fit's figures are worth the time to draw.
            skipped = data.supplement.quick and isinstance(part, Chart) and name != "fit"
            if too_long and name != "yearly_plans":  # whose long tables are what it is for
                long.append(part)
            elif part and not skipped:
                evidence.setdefault(name, []).append(part)
    rest = {
        "long_tables": long,
        "levers": list(epidemic.show_levers(data, found)),
        "parameters": model.show_parameters(data),
        "methods": model.show_methods(data),
    }
    appendix = {name: parts for name, parts in rest.items() if parts}
    appendix["cheers"] = model.show_cheers(data, {x: TITLES[x] for x in ["brief", *evidence, *appendix]})
    return Report(
        brief=build_brief(data, found),
        panel=build_panel(data, found),
        evidence={TITLES[name]: parts for name, parts in evidence.items()},
        appendix={TITLES[name]: parts for name, parts in appendix.items()},
        advice=list(list_advice(found, [*model.list_fit_notes(data), *epidemic.list_sizing_notes(data)])),
        proposals=[row.name for row in found.table.rows if row.changes and not row.counterfactual],
    )
