"""How a model is shown: escaped tables for a notebook, and the arrows of its diagram."""

from collections.abc import Iterable, Mapping, Sequence
from html import escape

import pandas as pd

from hcvecon.engine.compartments.diagram import COLLAPSED, OUTSIDE, Compartments
from hcvecon.formatting import exact

_LEFT = 'style="text-align: left; vertical-align: top"'

Address = Sequence[str] | None  # a label on each axis; None outside the population
Arrows = dict[str, dict[str, list]]  # by axis: its `labels`, and its `arrows` as [from, to, name]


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


def arrows_between(
    axes: Mapping[str, Sequence[str]], moves: Iterable[tuple[Address, Address, str]]
) -> Arrows:
    """The first axis also has the entries and exits, with "" for outside the population."""
    found: dict[str, dict[tuple[str, str, str], None]] = {axis: {} for axis in axes}
    for source, to, name in moves:
        for i, axis in enumerate(axes):
            ends = "" if source is None else source[i], "" if to is None else to[i]
            if ends[0] != ends[1] and COLLAPSED not in ends and (all(ends) or i == 0):
                found[axis][*ends, name] = None
    return {
        axis: {"labels": list(axes[axis]), "arrows": list(map(list, each))} for axis, each in found.items()
    }


def arrows_of(model: Compartments) -> Arrows:
    if "arrows" not in model.compiled:
        axes = [*model.stage_axes, *model.strata_axes]
        labels: dict[int, Address] = {i: [model.label(i, axis) for axis in axes] for i in range(len(model))}
        labels[OUTSIDE] = None
        # A flow named "death" that is counted as "liver death" is better known by the second.
        moves = (
            (
                labels[flow.source],
                labels[flow.destination],
                next((e for e in flow.events[:1] if flow.name in e), flow.name),
            )
            for flow in model.flows
        )
        model.compiled["arrows"] = arrows_between({axis: model.axes[axis] for axis in axes}, moves)
    return model.compiled["arrows"]
