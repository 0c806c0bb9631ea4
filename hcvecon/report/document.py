"""A report as sections of sentences, tables and figures, and its two renderings."""

import base64
import io
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import jinja2
import matplotlib
import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from hcvecon.report.console import fitted, wrapped
from hcvecon.report.wording import cell

MOST_COLUMNS = 6


@dataclass(frozen=True)
class ReportTable:
    """`frame` keeps full precision for the CSV and xlsx files; `formats` round it for reading."""

    name: str
    caption: str
    frame: pd.DataFrame
    formats: Mapping[str, Callable[[Any], str]] = field(default_factory=dict)
    headline: bool = False  # also printed at the command line
    on_page: bool = True

    def cells(self) -> pd.DataFrame:
        columns = {
            name: [self.formats.get(name, cell)(value) for value in self.frame[name]] for name in self.frame
        }
        return pd.DataFrame(columns, dtype=object)

    def pieces(self) -> list["ReportTable"]:
        """A table of numbers with a column for each of many strategies, cut to the width of a page."""
        names = list(self.frame.columns)
        if len(names) <= MOST_COLUMNS + 1 or not all(self.numeric()[1:]):
            return [self]
        groups = np.array_split(np.arange(1, len(names)), -(-(len(names) - 1) // MOST_COLUMNS))
        return [replace(self, frame=self.frame.iloc[:, [0, *group]]) for group in groups]

    def numeric(self) -> list[bool]:
        return [pd.api.types.is_numeric_dtype(kind) for kind in self.frame.dtypes]


@dataclass(frozen=True)
class Chart:
    caption: str
    draw: Callable[[Figure], object]
    height: float = 4.4

    def image(self) -> str:
        """SVG in an image of its own, where no label can reach the page."""
        with matplotlib.rc_context({"svg.hashsalt": "hcvecon", "svg.fonttype": "path", "font.size": 10.5}):
            figure, text = Figure((6.4, self.height), layout="constrained"), io.BytesIO()
            self.draw(figure)
            figure.savefig(text, format="svg", dpi=160, metadata={"Date": None, "Creator": None})
        return "data:image/svg+xml;base64," + base64.b64encode(text.getvalue()).decode()


def chart(
    caption: str, plot: Callable[..., object], *arguments: Any, height: float = 4.4, **options: Any
) -> Chart:
    """One of hcvecon.plot's functions as a figure of the report."""
    return Chart(caption, lambda figure: plot(*arguments, **options, ax=figure.subplots()), height)


Part = str | list[str] | ReportTable | Chart  # a paragraph, a list, a table or a figure


@dataclass(frozen=True)
class Report:
    title: str
    subtitle: str
    answer: list[str]
    sections: Mapping[str, list[Part]]

    def tables(self) -> list[ReportTable]:
        return [part for parts in self.sections.values() for part in parts if isinstance(part, ReportTable)]

    def html(self) -> str:
        templates = jinja2.Environment(
            loader=jinja2.PackageLoader("hcvecon", "report"),
            autoescape=True,
            trim_blocks=True,
            lstrip_blocks=True,
        )
        templates.tests |= {
            "table": lambda part: isinstance(part, ReportTable),
            "chart": lambda part: isinstance(part, Chart),
        }
        return templates.get_template("page.html").render(report=self)

    def text(self) -> str:
        """The headline tables and the answer, for a terminal."""
        tables = [
            f"{wrapped(t.caption)}\n{fitted(t.cells(), t.numeric())}" for t in self.tables() if t.headline
        ]
        return "\n\n".join([*tables, *map(wrapped, self.answer)])
