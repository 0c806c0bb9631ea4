"""A report as a brief and sections of sentences, tables and figures, and its two renderings."""

import base64
import hashlib
import io
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from importlib.resources import files
from typing import Any

import jinja2
import matplotlib
import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from hcvecon.report.console import fitted, wrapped
from hcvecon.wording import cell

MOST_COLUMNS = 6
_LINES_A_PAGE = 38  # of a printed brief, besides its figure and headings
# Text stays text, so that the reader's browser can shape Arabic and find a font for Chinese or Georgian.
_STYLE: dict[Any, Any] = {"svg.hashsalt": "hcvecon", "svg.fonttype": "none", "font.size": 10.5}
_STYLE["axes.titley"] = 1.0  # or matplotlib measures every axis again, to keep a title clear of it


@dataclass(frozen=True)
class ReportTable:
    """`frame` keeps full precision for the CSV and xlsx files; `formats` round it for reading."""

    name: str
    caption: str
    frame: pd.DataFrame
    formats: Mapping[str, Callable[[Any], str]] = field(default_factory=dict)
    on_page: bool = True
    in_files: bool = True
    text_columns: Sequence[str] | None = None  # of a table that is all in words; the rest are set as numbers
    underneath: str = ""  # a column of long text, which the page sets under its row

    def cells(self) -> pd.DataFrame:
        columns = {
            name: [self.formats.get(name, cell)(value) for value in self.frame[name]] for name in self.frame
        }
        return pd.DataFrame(columns, dtype=object)

    def pieces(self) -> list["ReportTable"]:
        """As the page has it: without columns that say nothing, and cut to its width."""
        telling = ~self.cells().isin(["", "–", "0", "0%"]).all().to_numpy() | (self.text_columns is not None)
        table = replace(self, frame=self.frame.loc[:, [True, *telling[1:]]])
        count = len(table.frame.columns)
        if count <= MOST_COLUMNS + 1 or self.text_columns or not all(table.numeric()[1:]):
            return [table] * (count > 1)
        groups = np.array_split(np.arange(1, count), -(-(count - 1) // MOST_COLUMNS))
        return [replace(table, frame=table.frame.iloc[:, [0, *group]]) for group in groups]

    def numeric(self) -> list[bool]:
        if self.text_columns is not None:
            return [name not in self.text_columns for name in self.frame]
        return [pd.api.types.is_numeric_dtype(kind) for kind in self.frame.dtypes]


@dataclass(frozen=True)
class Chart:
    caption: str
    draw: Callable[[Figure], object]
    height: float = 4.4
    width: float = 6.4

    def image(self) -> str:
        """SVG in an image of its own, where no label can reach the page."""
        with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
            # Of glyphs that matplotlib lacks, which it only measures here, and of labels that crowd a figure.
            warnings.simplefilter("ignore", UserWarning)
            figure, text = Figure((self.width, self.height), layout="constrained"), io.BytesIO()
            self.draw(figure)
            figure.get_layout_engine().execute(figure)  # type: ignore[union-attr]
            figure.set_layout_engine(None)  # or saving would draw it all twice
            figure.savefig(text, format="svg", dpi=160, metadata={"Date": None, "Creator": None})
        return "data:image/svg+xml;base64," + base64.b64encode(text.getvalue()).decode()


def chart(
    caption: str, plot: Callable[..., object], *arguments: Any, height: float = 4.4, **options: Any
) -> Chart:
    """One of hcvecon.plot's functions as a figure of the report."""
    return Chart(caption, lambda figure: plot(*arguments, **options, ax=figure.subplots()), height)


Part = str | list[str] | ReportTable | Chart  # a paragraph, a list, a table or a figure


@dataclass(frozen=True)
class Brief:
    question: str
    answer: list[str]
    figure: Chart | None
    table: ReportTable
    changes: list[str]
    changed_from: str  # the result from which the changes set out
    cautions: list[str]
    terms: str  # what a QALY and a simulation are
    panel: dict[str, Any] | None

    def printed_scale(self) -> float:
        """A long brief is printed smaller, so that its cautions never fall on a second page."""
        frame = self.table.frame
        words = [self.question, *self.answer, *self.changes, *self.cautions]
        small = [self.table.caption + self.terms, self.changed_from, *frame.get(self.table.underneath, [])]
        lines = sum(len(text) // 100 + 1.2 for text in words) + sum(len(text) // 125 + 1 for text in small)
        lines += sum(len(name) // 14 + 1.1 for name in frame.iloc[:, 0])
        return round(min(1.0, _LINES_A_PAGE / lines) ** 0.6, 2)


@dataclass(frozen=True)
class Report:
    title: str
    brief: Brief
    evidence: Mapping[str, list[Part]]
    appendix: Mapping[str, list[Part]]
    advice: list[str]  # for the analyst, so only for the terminal

    def tables(self) -> list[ReportTable]:
        parts = [
            self.brief.table,
            *(x for each in (self.evidence, self.appendix) for own in each.values() for x in own),
        ]
        return [part for part in parts if isinstance(part, ReportTable) and part.in_files]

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
        script = files("hcvecon.report").joinpath("panel.js").read_text("utf-8")
        # The page's policy lets no script run but the one with this digest.
        digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
        return templates.get_template("page.html").render(report=self, script=script, digest=digest)

    def text(self) -> str:
        """For a terminal: advice for the analyst, and then the brief's words and its table."""
        table = self.brief.table
        shown = replace(table, frame=table.frame.drop(columns=table.underneath, errors="ignore"))
        does = zip(table.frame.iloc[:, 0], table.frame.get(table.underneath, []), strict=False)
        blocks = [
            [wrapped(f"Note: {each}") for each in self.advice],
            [wrapped(self.brief.question), wrapped(" ".join(self.brief.answer))],
            [
                fitted(shown.cells(), shown.numeric()),
                *(
                    wrapped(f"{name}: {words}.")
                    for name, words in does
                    if words not in ("Nothing", "No change")
                ),
            ],
            [wrapped(table.caption)],
        ]
        return "\n\n".join("\n".join(lines) for lines in blocks if lines)
