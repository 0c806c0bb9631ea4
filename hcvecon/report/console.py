"""The brief, and any other table or paragraph, as plain text for a terminal."""

import io
import re
import shutil
import textwrap
from collections.abc import Sequence

import pandas as pd
from rich.cells import cell_len
from rich.console import Console
from rich.table import Table
from rich.text import Text

from hcvecon.formatting import large, number, sentence_case
from hcvecon.report.document import Report
from hcvecon.report.text.tables import INTERVAL

# What a column of `validate` means, said only if some row has it.
LEGEND = {
    "difference": "The distance is ours less the published centre.",
    "reference": "The reference is a separate implementation of the same model.",
    "recorded": "A recorded figure is ours from when its note was written; the check fails if ours moves.",
}


def report_text(report: Report) -> str:
    """Advice for the analyst, and then the brief's answer and its tables, less what is too long for them."""
    notes = "\n".join(wrap_text(f"Note: {each}") for each in report.advice)
    blocks = [notes, f"{wrap_text(report.brief.question)}\n{wrap_text(' '.join(report.brief.answer))}"]
    for table in report.brief.tables:
        cells = table.cells().drop(columns=INTERVAL, errors="ignore")
        lines = [_fit_to_width(cells, [table.is_number(name) for name in cells])]
        for name, words in zip(cells.iloc[:, 0], table.under_rows(), strict=True):
            if words and name in report.proposals:
                lines.append(wrap_text(f"{name}: {words}."))
        blocks += ["\n".join(lines), wrap_text(table.caption)]
    return "\n\n".join(filter(None, blocks))


def _strip_controls(text: str) -> str:
    return re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", text)


def _width() -> int:
    return min(100, shutil.get_terminal_size((100, 24)).columns)


def wrap_text(text: str, indent: int = 0) -> str:
    margin = " " * indent
    return textwrap.fill(_strip_controls(text), _width(), initial_indent=margin, subsequent_indent=2 * margin)


def table_text(cells: pd.DataFrame, numeric: Sequence[bool]) -> str:
    """Cells are never cut or wrapped, so that a row can be searched for; headings wrap to fit them."""
    table = Table(box=None, padding=(0, 2, 0, 0), pad_edge=False)
    body = cells.map(_strip_controls)
    rules = []
    for name, right in zip(body, numeric, strict=True):
        heading = textwrap.wrap(str(name), max(map(cell_len, [*body[name], *str(name).split(), " " * 9])))
        table.add_column(Text("\n".join(heading)), justify="right" if right else "left", no_wrap=True)
        rules.append("-" * max(map(cell_len, [*heading, *body[name]])))
    for row in [rules, *body.to_numpy().tolist()]:
        table.add_row(*map(Text, row))  # as Text, so that brackets in a name are not taken for markup
    Console(file=(laid_out := io.StringIO()), width=10_000, color_system=None, force_jupyter=False).print(
        table
    )
    return "\n".join(line.rstrip() for line in laid_out.getvalue().splitlines())


def _fit_to_width(cells: pd.DataFrame, numeric: Sequence[bool]) -> str:
    """The table, with any columns that pass the terminal's edge set underneath, beside the first again."""
    for count in range(len(numeric), 0, -1):
        text = table_text(cells.iloc[:, :count], numeric[:count])
        if count <= 2 or max(map(cell_len, text.splitlines())) <= _width():
            break
    rest = [0, *range(count, len(numeric))]
    return f"{text}\n\n{_fit_to_width(cells.iloc[:, rest], [numeric[i] for i in rest])}" if rest[1:] else text


def validation_text(table: pd.DataFrame) -> str:
    """A block for each group with its own counts, then the notes. Groups are never counted together."""
    notes = list(dict.fromkeys(note for note in table["note"] if note))
    parts = [_format_group(str(group), rows, notes) for group, rows in table.groupby("group", sort=False)]
    parts.append("\n".join(wrap_text(f"{i}. {note}") for i, note in enumerate(notes, start=1)))
    parts.append(wrap_text(" ".join(text for column, text in LEGEND.items() if table[column].notna().any())))
    return "\n\n".join(filter(None, parts))


def _format_group(heading: str, rows: pd.DataFrame, notes: list[str]) -> str:
    ours = map(_format_interval, rows["ours"], rows["ours_low"], rows["ours_high"])
    columns = {
        "Quantity": list(rows["quantity"]),
        "Published": list(map(_format_interval, rows["published"], rows["low"], rows["high"])),
        "Ours": [text or "NaN" for text in ours],
        "Distance": list(map(_format_distance, rows["distance"], rows["difference"])),
        "Reference": list(map(_format_figure, rows["reference"])),
        "Recorded": list(map(_format_figure, rows["recorded"])),
        "Verdict": list(rows["verdict"]),
        "Note": [str(notes.index(note) + 1) if note else "" for note in rows["note"]],
    }
    cells = pd.DataFrame({name: texts for name, texts in columns.items() if any(texts)})
    body = table_text(cells, [name not in ("Quantity", "Verdict") for name in cells])
    counts = "; ".join(f"{verdict}: {count}" for verdict, count in rows["verdict"].value_counts().items())
    return "\n".join(filter(None, [wrap_text(heading), body, wrap_text(f"{sentence_case(counts)}.")]))


def _format_figure(value: float) -> str:
    if pd.isna(value):
        return ""
    if 1e8 <= abs(value) < 1e11:
        return f"{value / 1e6:,.1f}m"
    if abs(value) >= 1e11:
        return large(value, short=True)
    return number(value) if abs(value) >= 100 else f"{value:.4g}"


def _format_interval(value: float, low: float, high: float) -> str:
    if pd.isna(low):
        return _format_figure(value)
    lower, upper = (number(end) if abs(end) < 100 else _format_figure(end) for end in (low, high))
    return f"{_format_figure(value)} ({lower} to {upper})".strip()


def _format_distance(share: float, difference: float) -> str:
    """As a percentage, or in the figure's own units where the published centre is 0."""
    if pd.isna(share):
        return "" if pd.isna(difference) else f"{difference:+.2g}"
    return f"{round(100 * share, 1) + 0.0:+,.1f}%"
