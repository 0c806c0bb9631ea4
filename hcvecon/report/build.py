"""Puts a report together from whatever its data allow: a brief, the evidence, and an appendix."""

from hcvecon.report.brief.answer import answer, question
from hcvecon.report.brief.changes import starting_from, what_could_change
from hcvecon.report.brief.figure import brief_figure
from hcvecon.report.brief.panel import panel_data
from hcvecon.report.brief.table import strategy_table
from hcvecon.report.cautions import cautions, for_the_analyst
from hcvecon.report.data import ReportData
from hcvecon.report.document import Brief, Chart, Part, Report, ReportTable
from hcvecon.report.sections import drivers, economics, epidemic, methods, model, targets, uncertainty

LONGEST_TABLE = 12  # rows, before the appendix
_FIT = "The fit"
_EVIDENCE = {
    "What the targets need": targets.targets,
    _FIT: model.fit,
    "The epidemic": epidemic.epidemic,
    "Cost-effectiveness": economics.cost_effectiveness,
    "Budget impact": economics.budget,
    "How sure the answer is": uncertainty.uncertainty,
    "What moves the answer": drivers.drivers,
    "The model": model.model,
    "More from this model": model.exhibits,
}
_TERMS = {
    "qaly": "A QALY is a year of life in full health.",
    "daly": "A DALY is a year of healthy life lost to illness or early death.",
}


def build_report(data: ReportData) -> Report:
    evidence = {title: section(data) for title, section in _EVIDENCE.items()}
    if data.supplement.quick:  # drawing would take longer than simulating
        evidence = {
            title: [x for x in parts if title == _FIT or not isinstance(x, Chart)]
            for title, parts in evidence.items()
        }
    long = [part for parts in evidence.values() for part in parts if _is_long(part)]
    evidence = {
        title: short for title, parts in evidence.items() if (short := [x for x in parts if not _is_long(x)])
    }
    appendix = {
        "Longer tables": long,
        "Parameters": methods.parameters(data),
        "Methods and limits": methods.methods(data),
    }
    appendix = {title: parts for title, parts in appendix.items() if parts}
    appendix["CHEERS 2022"] = methods.cheers(data, [*evidence, *appendix])

    terms = _TERMS[data.effect.name]
    if data.draws > 1:
        terms += (
            f" Figures are averages of {data.draws:,} simulations, each with other likely values of the "
            "inputs."
        )
    brief = Brief(
        question(data),
        answer(data),
        brief_figure(data),
        strategy_table(data),
        what_could_change(data),
        starting_from(data),
        cautions(data),
        terms,
        panel_data(data),
    )
    return Report(
        str(data.attrs.get("title", "Cost-effectiveness")),
        brief,
        evidence,
        appendix,
        for_the_analyst(data),
    )


def _is_long(part: Part) -> bool:
    return isinstance(part, ReportTable) and part.on_page and len(part.frame) > LONGEST_TABLE
