"""The report as one HTML page, and its brief alone as a piece of one."""

import hashlib
from base64 import b64encode
from importlib.resources import files

import jinja2

from hcvecon.report.document import Brief, Chart, Report, ReportTable

_TEMPLATES = jinja2.Environment(
    loader=jinja2.PackageLoader("hcvecon", "report"), autoescape=True, trim_blocks=True, lstrip_blocks=True
)
_TEMPLATES.tests["table"] = lambda part: isinstance(part, ReportTable)
_TEMPLATES.tests["chart"] = lambda part: isinstance(part, Chart)
# SVG goes in an image of its own, where no label can reach the page.
_TEMPLATES.filters["image"] = lambda chart: "data:image/svg+xml;base64," + b64encode(chart.as_svg()).decode()


def report_html(report: Report) -> str:
    script = files("hcvecon.report").joinpath("panel.js").read_text("utf-8")
    # The page's policy lets no script run but the one with this digest.
    digest = b64encode(hashlib.sha256(script.encode()).digest()).decode()
    return _TEMPLATES.get_template("page.html").render(report=report, script=script, digest=digest)


def piece_html(macro: str, *arguments: object) -> str:
    """One of the quick look's pieces. Like the brief, it can stand in any page."""
    return str(getattr(_TEMPLATES.get_template("quick_look.html").module, macro)(*arguments))


def brief_html(brief: Brief) -> str:
    """For a notebook. It needs no script or other file, and its styles touch nothing around it."""
    return _TEMPLATES.get_template("brief.html").render(alone=brief)
