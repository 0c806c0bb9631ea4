"""A report as its readers meet it on the page, in the terminal and in Word, and each figure that it shows."""

import io
import math
import re
from dataclasses import dataclass, replace
from types import SimpleNamespace

import docx
import lxml.html
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from hcvecon.report.build import build_report
from hcvecon.report.console import report_text
from hcvecon.report.data import report_data
from hcvecon.report.document import Chart
from hcvecon.report.docx import render_docx
from hcvecon.report.page import render_report

_SHOWN = re.compile(
    r"“(?P<name>.*?)”|(?P<verdict>dominant|dominated)"
    r"|(?P<about>about )?(?P<minus>saves |loses |adds |-)?(?:[A-Z]*[£$])?(?P<digits>\d[\d,]*(?<!,)(?:\.\d+)?)"
    r"(?P<scale>%| million| billion)?(?P<less> fewer| saved)?"
)
_SCALES = {None: 1, "%": 0.01, " million": 1e6, " billion": 1e9}
SOLVER = 1e-3  # the share by which a simulation may differ from its closed form


@dataclass(frozen=True, eq=False)
class Rounded:
    """A figure as it is shown. It equals only the numbers that round to it."""

    value: float
    error: float

    def __eq__(self, number):
        return not isinstance(number, str) and abs(self.value - number) <= self.error


def figures(text):
    """The quoted names, verdicts and figures in order. What is saved, lost or fewer is negative."""
    return [x["name"].lower() if x["name"] else x["verdict"] or _read(x) for x in _SHOWN.finditer(text)]


def _read(match):
    digits, scale = match["digits"], _SCALES[match["scale"]]
    size = float(digits.replace(",", ""))
    if match["scale"] == "%":
        error = 0.5001 * 10.0 ** -len(digits.partition(".")[2])
    elif size == 0 or re.fullmatch(r"\d{4}", digits):  # a year has no comma
        error = 0
    else:
        places = 2 if match["about"] else 3
        error = 0.5 * 10.0 ** (math.floor(math.log10(size)) + 1 - places) + SOLVER * size
    return Rounded((-1 if match["minus"] or match["less"] else 1) * size * scale, error * scale)


def numbers(text):
    return [each for each in figures(text) if not isinstance(each, str)]


def row_figures(table):
    """By the first cell of each row, the figures of the others."""
    return {name: figures(" | ".join(row)) for name, row in table.iterrows()}


def read_report(source, threshold=None, comparator=None):
    """What `write_report` would show, less the slow work of drawing. The three briefs must agree."""
    report = build_report(
        report_data(source, threshold, comparator) if isinstance(source, xr.Dataset) else source
    )
    charts = [x for parts in report.evidence.values() for x in parts if isinstance(x, Chart)]
    charts = [report.brief.figure, *charts] if report.brief.figure else charts
    evidence = {
        title: [x for x in parts if not isinstance(x, Chart)] for title, parts in report.evidence.items()
    }
    report = replace(report, brief=replace(report.brief, figure=None), evidence=evidence)
    page, terminal = lxml.html.fromstring(render_report(report)), report_text(report)
    brief, word = page.get_element_by_id("brief"), docx.Document(io.BytesIO(render_docx(report.brief)))
    question, *answer = (_words(x) for x in brief.xpath("div[@class='answer']/p"))
    tables = [_rows(table) for table in brief.iter("table")]

    assert word_text(word) == _words(brief)
    assert "".join("".join([question, *answer]).split()) in "".join(terminal.split())
    for rows, in_word, printed in zip(tables, word.tables, terminal_tables(terminal), strict=True):
        cells = [[cell.p_lst[0].text for cell in row._tr.tc_lst] for row in in_word.rows]
        assert [row for row in cells if len(row) == len(rows[0])] == rows
        kept = [i for i, heading in enumerate(rows[0]) if heading != "Its 95% interval"]
        assert printed == [[row[i] for i in kept] for row in rows]

    lists = {_words(x): [_words(item) for item in x.getnext()] for x in brief.iter("h2")}
    return SimpleNamespace(
        question=question,
        answer=answer,
        tables=[_frame(rows) for rows in tables],
        captions=[_words(x) for x in brief.iter("figcaption")],
        does={_words(x.getprevious()[0]): _words(x) for x in brief.find_class("underneath")},
        influences=lists.get("What could most change the answer", []),
        footnote=" ".join(map(_words, brief.find_class("terms"))),
        limitations=lists.get("Limitations", []),
        brief=_words(brief),
        terminal=terminal,
        notes=report.advice,
        evidence={
            _words(x[0]): pd.concat([_frame(_rows(piece)) for piece in x.iter("table")], axis=1)
            for x in page.find_class("table")
        },
        page=_words(page.body),
        files={table.name: table.for_file() for table in report.tables()},
        charts=charts,
        panel=report.panel,
    )


def find_table(report, words):
    """The one table of the evidence or the appendix that has these words in its caption."""
    (table,) = (table for caption, table in report.evidence.items() if words in caption)
    return table


def draw_chart(report, words):
    """The axes of the first figure that has these words in its caption."""
    next(chart for chart in report.charts if words in chart.caption).draw(figure := Figure())
    return figure.axes


def _words(element):
    return " ".join(" ".join(element.itertext()).split())


def _rows(table):
    return [[_words(cell) for cell in row] for row in table.iter("tr") if row.get("class") != "underneath"]


def _frame(rows):
    return pd.DataFrame([row[1:] for row in rows[1:]], [row[0] for row in rows[1:]], rows[0][1:])


def word_text(document):
    texts = []
    for block in document.iter_inner_content():
        rows = getattr(block, "rows", None)
        texts += (
            [block.text]
            if rows is None
            else [x.text for row in rows for cell in row._tr.tc_lst for x in cell.p_lst]
        )
    return " ".join(" ".join(texts).split())


def terminal_tables(text):
    """Each as its headings and rows, read by the rule under its headings. Continued tables are joined."""
    tables, continued = [], False
    for lines in (block.splitlines() for block in text.split("\n\n")):
        rule = next((i for i, line in enumerate(lines) if re.fullmatch("[- ]+", line)), None)
        if rule is None:
            continued = False
            continue
        spans = [slice(*each.span()) for each in re.finditer("-+", lines[rule])]
        rows = [[" ".join(" ".join(line[span] for line in lines[:rule]).split()) for span in spans]]
        for line in lines[rule + 1 :]:
            if ": " in line[: spans[0].stop + 2]:  # what a strategy does
                break
            rows.append([line[span].strip() for span in spans])
        if continued:
            rows = [before + row[1:] for before, row in zip(tables.pop(), rows, strict=True)]
        tables.append(rows)
        continued = True
    return tables
