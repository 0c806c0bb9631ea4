"""Puts a report together from whatever its material allows."""

from hcvecon.report import economic_sections, epidemic_sections, method_sections, uncertainty_sections
from hcvecon.report.answer import answer
from hcvecon.report.data import Material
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


def build_report(material: Material) -> Report:
    sections = {title: parts for title, section in _SECTIONS.items() if (parts := section(material))}
    sections["CHEERS 2022"] = method_sections.cheers(material, list(sections))
    basis = f"{material.draws:,} draws" if material.draws > 1 else "the point estimate"
    seed = f" with seed {material.attrs['seed']}" if "seed" in material.attrs else ""
    subtitle = f"An economic evaluation of {len(material.others) + 1} strategies, from {basis}{seed}."
    return Report(
        str(material.attrs.get("title", "Cost-effectiveness")), subtitle, answer(material), sections
    )
