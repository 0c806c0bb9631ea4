"""Puts a report together from whatever its data allow."""

from hcvecon.report import economic_sections, epidemic_sections, method_sections, uncertainty_sections
from hcvecon.report.answer import answer
from hcvecon.report.data import ReportData
from hcvecon.report.document import Report

_SECTIONS = {
    "What the targets need": epidemic_sections.targets,
    "The epidemic": epidemic_sections.epidemic,
    "Cost-effectiveness": economic_sections.cost_effectiveness,
    "Budget impact": economic_sections.budget,
    "How sure the answer is": uncertainty_sections.uncertainty,
    "What moves the answer": uncertainty_sections.drivers,
    "More from this model": epidemic_sections.exhibits,
    "Parameters": method_sections.parameters,
    "Methods and limits": method_sections.methods,
}


def build_report(data: ReportData) -> Report:
    sections = {title: parts for title, section in _SECTIONS.items() if (parts := section(data))}
    sections["CHEERS 2022"] = method_sections.cheers(data, list(sections))
    basis = f"{data.draws:,} draws" if data.draws > 1 else "the point estimate"
    seed = f" with seed {data.attrs['seed']}" if "seed" in data.attrs else ""
    subtitle = f"An economic evaluation of {len(data.others) + 1} strategies, from {basis}{seed}."
    return Report(str(data.attrs.get("title", "Cost-effectiveness")), subtitle, answer(data), sections)
