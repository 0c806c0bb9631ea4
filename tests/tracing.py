"""Traces each figure of a brief to a finding, and sets the page, the terminal and Word beside each other."""

import io
import re
from dataclasses import fields, is_dataclass
from enum import Enum

import docx
import numpy as np
from pages import Page

from hcvecon.analysis.for_the_report import PROBE
from hcvecon.report.console import report_text
from hcvecon.report.findings import findings_of
from hcvecon.report.page import brief_html
from hcvecon.report.word import word_file
from hcvecon.wording import in_a_sentence

_FIGURE = re.compile(r"(?<![\d.,])(\d(?:[\d,]*\d)?(?:\.\d+)?(?:e-\d+)?)(%| million| billion| trillion)?")
_SCALES = {"": 1, "%": 0.01, " million": 1e6, " billion": 1e9, " trillion": 1e12}


def leaves(value):
    """Every number and text within a finding, with the size of each collection."""
    if is_dataclass(value):
        value = [getattr(value, each.name) for each in fields(value)] + [getattr(value, "icer", None)]
    elif hasattr(value, "model_dump"):
        value = list(value.model_dump().values())
    elif isinstance(value, dict):
        value = list(value.values())
    if isinstance(value, list | tuple):
        return [leaf for each in value for leaf in leaves(each)]
    return [] if value is None or isinstance(value, bool | np.bool_ | Enum) else [value]


def known_to(found):
    """The numbers that the brief may give, and the texts that are the study's own and may hold any."""
    facts, doubts = found.facts, found.cautions
    own = [value for name, value in vars(found).items() if name not in ("facts", "panels")]
    own += [facts.title, facts.draws, facts.threshold, facts.start, facts.horizon, facts.notes, 0.95, PROBE]
    own += [len(doubts.placeholders), len(doubts.missed) - 1, len(doubts.drifts)]
    own += [[x.cost / 1e6, x.increment and x.increment.cost / 1e6] for x in found.choice.rows]  # in millions
    own += [facts.rows[name].value for name in doubts.drifts]
    own += [[facts.observed.table["value"][i], facts.observed.descriptions()[i]] for i in doubts.missed]
    if facts.has_study:
        design, calendar = facts.design, facts.calendar
        own += [
            design.question,
            design.warnings,
            design.limits,
            design.targets,
            list(design.targets),
            facts.outputs,
        ]
        own += [
            calendar.baseline,
            calendar.target,
            calendar.target - calendar.start,
            facts.horizon - facts.start,
        ]
        own += [[each.description, each.unit] for each in facts.levers.values()]
        own += [row.description.partition(";")[0].removeprefix("Utility") for row in facts.rows.values()]
    found = leaves(own)
    texts = {each for each in found if isinstance(each, str)}
    settings = {each for each in texts if _FIGURE.fullmatch(each.lstrip("-"))}
    numbers = [each for each in found if not isinstance(each, str)] + [
        x for each in settings for x, _ in figures_in(each)
    ]
    texts = {
        form
        for each in texts - settings
        if re.search(r"\d", each)
        for form in (each, re.sub("[-_]", " ", each))
    }
    return np.abs(numbers), sorted(texts, key=len, reverse=True)


def figures_in(text):
    """Each figure, with half the step to which it may have been rounded."""
    for digits, scale in _FIGURE.findall(text):
        value, decimals = float(digits.replace(",", "")), len(digits.partition(".")[2])
        zeros = (
            0 if decimals else len(digits.replace(",", "")) - max(2, len(digits.replace(",", "").rstrip("0")))
        )
        year = re.fullmatch(r"\d{4}", digits)
        yield (
            value * _SCALES[scale],
            0 if year else 0.5001 * 10.0 ** (max(zeros, 0) - decimals) * _SCALES[scale],
        )


def untraced(text, found):
    numbers, texts = known_to(found)
    text = re.sub("[<>](?=[19])", "", text.replace("<1%", "0%").replace(">99%", "100%"))
    for own in texts:
        text = re.sub(re.escape(in_a_sentence(own)), " ", text, flags=re.IGNORECASE)
    return [value for value, step in figures_in(text) if not (np.abs(numbers - value) <= step).any()]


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


def check_brief(data, report):
    """Gives the brief's text, which is the same on the page and in Word."""
    brief = report.brief
    text = Page(text=re.sub("(?s)<style>.*</style>", "", brief_html(brief))).words
    assert word_text(docx.Document(io.BytesIO(word_file(brief)))) == text
    assert untraced(text, findings_of(data)) == []

    terminal = report_text(report)
    assert "".join("".join([brief.question, *brief.answer]).split()) in "".join(terminal.split())
    shown = terminal_tables(terminal)
    for table, printed in zip(brief.tables, shown, strict=True):
        cells = table.cells().drop(columns="Its 95% interval", errors="ignore")
        assert printed == [list(cells), *cells.to_numpy().tolist()]
    assert max(map(len, terminal.splitlines())) <= 100
    return text
