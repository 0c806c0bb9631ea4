"""A report as a brief and sections of sentences, tables and figures, before it is put on any page."""

import io
import warnings
from collections.abc import Callable, Hashable, Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, field, replace
from itertools import chain
from typing import Any

import matplotlib.style
import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from hcvecon.formatting import cell

MOST_COLUMNS = 6
_LINES_A_PAGE = 38  # of a printed brief, besides its figure and headings
# Text stays text, so that the reader's browser can shape Arabic and find a font for Chinese or Georgian.
_STYLE: dict[Any, Any] = {"svg.hashsalt": "hcvecon", "svg.fonttype": "none", "font.size": 10.5}
_STYLE["axes.titley"] = 1.0  # or matplotlib measures every axis again, to keep a title clear of it


def own_style(*changes: Mapping[Any, Any]) -> AbstractContextManager[None]:
    """For figures that go into our files: a user's dark style would blacken them, and `usetex` crash them."""
    return matplotlib.style.context(["default", _STYLE, *map(dict, changes)])


@dataclass(frozen=True, eq=False)
class Header:
    """Of a column. Its `key` is in the CSV and xlsx files, and never changes. A reader sees its `label`."""

    key: str
    label: str
    show: Callable[[Any], str] = cell

    def __str__(self) -> str:
        return self.label


@dataclass(frozen=True)
class ReportTable:
    """`frame` is unrounded. Its columns are `Header`s, or else the user's own names, such as strategies'."""

    name: str  # of its file; a table with none is only for reading
    caption: str
    frame: pd.DataFrame
    on_page: bool = True
    text_columns: Sequence[Hashable] | None = None  # of a table that is all in words; the rest are numbers
    underneath: Header | None = None  # a column of long text, which is set under its row

    def cells(self) -> pd.DataFrame:
        """As text, without the column that goes underneath."""
        shown = [column for column in self.frame if column != self.underneath]
        return pd.DataFrame({x: list(map(getattr(x, "show", cell), self.frame[x])) for x in shown})

    def for_file(self) -> pd.DataFrame:
        """A space tells the first heading from a strategy of the same name."""
        first, *rest = (x.key if isinstance(x, Header) else x for x in self.frame)
        return self.frame.set_axis([f"{first} " if first in rest else first, *rest], axis=1)

    def under_rows(self) -> list[str]:
        return list(self.frame.get(self.underneath, [""] * len(self.frame)))

    def is_number(self, column: Hashable) -> bool:
        if self.text_columns is not None:
            return column not in self.text_columns
        return pd.api.types.is_numeric_dtype(self.frame[column])

    def pieces(self) -> list["ReportTable"]:
        """As the page has it: without columns that say nothing, and cut to its width."""
        frame = self.frame
        if self.text_columns is None:
            frame = frame.loc[:, [True, *~self.cells().isin(["", "–", "0", "0%"]).all().to_numpy()[1:]]]
        count = len(frame.columns) - 1
        if count <= MOST_COLUMNS or self.text_columns or not all(map(self.is_number, frame.columns[1:])):
            return [replace(self, frame=frame)] if count or self.text_columns else []
        groups = np.array_split(np.arange(count) + 1, np.ceil(count / MOST_COLUMNS))
        return [replace(self, frame=frame.iloc[:, [0, *group]]) for group in groups]


@dataclass(eq=False)
class Chart:
    caption: str
    draw: Callable[[Figure], object]
    height: float = 4.4
    width: float = 6.4
    narrow: "Chart | None" = None  # the same, laid out for a phone
    svg: bytes = field(default=b"", init=False, repr=False)  # once it has been drawn

    def render(self, style: Mapping[Any, Any], **options: Any) -> bytes:
        with own_style(style), warnings.catch_warnings():
            # Of glyphs that matplotlib lacks, which it only measures here, and of labels that crowd a figure.
            warnings.simplefilter("ignore", UserWarning)
            figure, file = Figure((self.width, self.height), layout="constrained"), io.BytesIO()
            self.draw(figure)
            figure.get_layout_engine().execute(figure)  # type: ignore[union-attr]
            figure.set_layout_engine(None)  # or saving would draw it all twice
            figure.savefig(file, **options)
        return file.getvalue()

    def as_svg(self) -> bytes:
        if not self.svg:
            self.svg = self.render({}, format="svg", dpi=160, metadata={"Date": None, "Creator": None})
        return self.svg


def chart(
    caption: str, plot: Callable[..., object], *arguments: Any, height: float = 4.4, **options: Any
) -> Chart:
    """One of hcvecon.plot's functions as a figure of the report."""
    return Chart(caption, lambda figure: plot(*arguments, **options, ax=figure.subplots()), height)


Part = str | list[str] | ReportTable | Chart  # a paragraph, a list, a table or a figure


@dataclass(frozen=True)
class Points:
    heading: str
    items: list[str]
    numbered: bool = False
    footnote: str = ""


@dataclass(frozen=True)
class Brief:
    """The page and Word show all of it in this order, and the terminal its answer and its tables."""

    title: str
    question: str
    answer: list[str]
    figure: Chart | None
    tables: list[ReportTable]
    terms: str  # what a QALY and a PSA draw are
    lists: list[Points]

    def printed_scale(self) -> float:
        """A long brief is printed smaller, so that its limitations never fall on a second page."""
        words = [self.question, *self.answer, *(item for each in self.lists for item in each.items)]
        small = [self.terms, *(each.footnote for each in self.lists)]
        small += [text for table in self.tables for text in [table.caption, *table.under_rows()]]
        lines = sum(len(x) // 100 + 1.2 for x in words) + sum(len(x) // 125 + 1 for x in small if x)
        lines += sum(len(name) // 14 + 1.1 for table in self.tables for name in table.cells().iloc[:, 0])
        return round(min(1.0, _LINES_A_PAGE / lines) ** 0.6, 2)


@dataclass(frozen=True)
class Report:
    brief: Brief
    panel: dict[str, Any] | None
    evidence: Mapping[str, list[Part]]
    appendix: Mapping[str, list[Part]]
    advice: list[str]  # for the analyst, so only for the terminal
    proposals: Sequence[str] = ()  # the strategies that the terminal describes: options that change something

    def tables(self) -> list[ReportTable]:
        parts = chain(self.brief.tables, *self.evidence.values(), *self.appendix.values())
        return [part for part in parts if isinstance(part, ReportTable) and part.name]
