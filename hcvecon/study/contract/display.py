"""Headings and tables for a notebook to show. Every piece of text in them is escaped."""

from collections.abc import Iterable
from html import escape

import pandas as pd

from hcvecon.wording import exact

_LEFT = 'style="text-align: left; vertical-align: top"'


def panel(title: str, lines: Iterable[str], tables: dict[str, pd.DataFrame], shut: Iterable[str] = ()) -> str:
    """Tables that have no rows are left out, and those named in `shut` open at a click."""
    parts = [
        f"<p><strong>{escape(title)}</strong></p>",
        *(f"<p>{escape(line)}</p>" for line in lines if line),
    ]
    for name, table in tables.items():
        if len(table):
            opening = "<details>" if name in shut else "<details open>"
            parts.append(
                f"{opening}<summary>{escape(name)} ({len(table)})</summary>{_table(table)}</details>"
            )
    # Jupyter would otherwise set the text between two dollar signs as mathematics.
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts).replace("$", "<span>$</span>")}</div>'


def _table(table: pd.DataFrame) -> str:
    cells = table.reset_index().map(_text)
    cells = cells.loc[:, (cells != "").any()]
    rows = [_row("th", cells.columns), *(_row("td", row) for row in cells.to_numpy())]
    return f'<table style="margin-left: 0"><thead>{rows[0]}</thead><tbody>{"".join(rows[1:])}</tbody></table>'


def _row(tag: str, cells: Iterable[str]) -> str:
    return "<tr>" + "".join(f"<{tag} {_LEFT}>{escape(cell)}</{tag}>" for cell in cells) + "</tr>"


def _text(value: object) -> str:
    if isinstance(value, float):
        return "no limit" if abs(value) == float("inf") else exact(value)
    return "" if value is None else str(value)
