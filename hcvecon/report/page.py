"""The report as one HTML page, with the panel in which a reader moves the threshold and a price."""

import base64
import hashlib
from base64 import b64encode
from importlib.resources import files
from typing import Any

import jinja2
import numpy as np

from hcvecon.economics.outcomes import ROUNDING, check_outcomes
from hcvecon.economics.prices import TREATMENT
from hcvecon.report.data import ReportData
from hcvecon.report.document import Brief, Chart, Report, ReportTable
from hcvecon.report.findings import Findings
from hcvecon.report.findings.evidence import find_course_price
from hcvecon.report.text.labels import KEPT, VERDICTS

_TEMPLATES = jinja2.Environment(
    loader=jinja2.PackageLoader("hcvecon", "report"), autoescape=True, trim_blocks=True, lstrip_blocks=True
)
_TEMPLATES.tests["table"] = lambda part: isinstance(part, ReportTable)
_TEMPLATES.tests["chart"] = lambda part: isinstance(part, Chart)
# SVG goes in an image of its own, where no label can reach the page.
_TEMPLATES.filters["image"] = lambda chart: "data:image/svg+xml;base64," + b64encode(chart.as_svg()).decode()


def render_report(report: Report) -> str:
    script = files("hcvecon.report").joinpath("panel.js").read_text("utf-8")
    # The page's policy lets no script run but the one with this digest.
    digest = b64encode(hashlib.sha256(script.encode()).digest()).decode()
    return _TEMPLATES.get_template("page.html").render(report=report, script=script, digest=digest)


def render_piece(macro: str, *arguments: object) -> str:
    """One of the quick look's pieces. Like the brief, it can stand in any page."""
    return str(getattr(_TEMPLATES.get_template("quick_look.html").module, macro)(*arguments))


def render_brief(brief: Brief) -> str:
    """For a notebook. It needs no script or other file, and its styles touch nothing around it."""
    return _TEMPLATES.get_template("brief.html").render(alone=brief)


def build_panel(data: ReportData, found: Findings) -> dict[str, Any] | None:
    """Each array is along (strategy, draw), over the comparator, as the bytes of its numbers."""
    if not data.others:
        return None
    table, price = check_outcomes(data.outcomes), find_course_price(data)
    cost, health = table.increments(data.comparator)
    spend = np.zeros_like(cost)
    if price:
        spend = data.outcomes["cost_by_category"].sel(category=TREATMENT).transpose("strategy", "draw").values
    unstable = {row.name for row in found.table.rows if row.value and row.value.unstable}
    arrays = {"cost": cost, "health": health, "spend": spend - spend[table.position(data.comparator)]}
    return {
        **{name: base64.b64encode(each.astype("<f8").tobytes()).decode() for name, each in arrays.items()},
        "names": data.names,
        "noise": [ROUNDING * float(np.abs(each).max()) for each in (table.cost, table.health)],
        "comparator": table.position(data.comparator),
        "options": [name not in data.counterfactuals for name in data.names],
        "unstable": [name in unstable for name in data.names],
        "verdicts": {verdict.name: forms["cell"] for verdict, forms in VERDICTS.items()},
        "kept": KEPT,
        "currency": data.currency,
        "per": data.effect.per,
        "threshold": data.threshold if data.threshold is not None else float(f"{data.ranking_threshold:.2g}"),
        "price": float(data.outcomes["parameters"].sel(parameter=price).mean()) if price else None,
    }
