"""A forecast beside the observations that it was not fitted to, in words and as a figure."""

import io
from base64 import b64encode
from html import escape
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from hcvecon.formatting import sentence_case
from hcvecon.report.console import table_text, wrap_text
from hcvecon.report.document import own_style
from hcvecon.report.plots import canvas
from hcvecon.report.plots.epidemic import draw_past, draw_strategies
from hcvecon.study.observed import figure

ACROSS = 2


def hindcast_text(table: pd.DataFrame) -> str:
    opening, closing = _describe_hindcast(table)
    return "\n\n".join(
        [
            wrap_text(opening),
            table_text(_tabulate_hindcast(table), [False, True, True, False]),
            wrap_text(closing),
        ]
    )


def hindcast_html(table: pd.DataFrame, result: xr.Dataset) -> str:
    with own_style():
        hindcast_figure(table, result).savefig(file := io.BytesIO(), format="png", dpi=90)
    opening, closing = map(escape, _describe_hindcast(table))
    image = f'<img alt="The forecasts" src="data:image/png;base64,{b64encode(file.getvalue()).decode()}">'
    return f"<p>{opening}</p>{_tabulate_hindcast(table).to_html(index=False)}<p>{closing}</p>{image}"


def _describe_hindcast(table: pd.DataFrame) -> tuple[str, str]:
    return (
        f"Fitted only to what was observed before {table.attrs['before']:g}, and to the courses given, with "
        f"{table.attrs['draws']:,} draws.",
        f"Inside the 95% interval: {table['inside'].sum()} of {len(table)}. Each interval includes the "
        "observation's own error. A wide one is easy to fall inside, so look at its width too.",
    )


def _tabulate_hindcast(table: pd.DataFrame) -> pd.DataFrame:
    rows = []
    values = table[["observed", "median", "lower", "upper"]].to_numpy()
    for i, words in enumerate(table.attrs["descriptions"]):
        seen, median, lower, upper = (figure(each, table.attrs["shares"][i]) for each in values[i])
        inside = "yes" if table["inside"].iloc[i] else "no"
        rows.append((sentence_case(words), seen, f"{median} ({lower} to {upper})", inside))
    return pd.DataFrame(rows, columns=["Later observation", "Observed", "Forecast", "Inside"])


def hindcast_figure(table: pd.DataFrame, result: xr.Dataset) -> Figure:
    names, before = list(dict.fromkeys(table.attrs["series"])), table.attrs["before"]
    across = min(len(names), ACROSS)
    down = -(-len(names) // across)
    drawn = Figure((5.5 + 3.5 * (across - 1), 0.8 + 2.7 * down), layout="constrained")
    last = np.nanmax(table[["year", "end_year"]].to_numpy())
    entries: dict[object, Any] = {}
    for i, name in enumerate(names):
        ax = canvas.prepare_axes(drawn.add_subplot(down, across, i + 1))
        found = draw_past(result, name, ax, before - 10, "the model, and its 95% band")
        if last > result["time"][0]:
            found += draw_strategies(result[name].sel(time=slice(None, last + 1)), None, ax)
        found.append((ax.axvline(before, **canvas.GUIDE), "the fit stops here"))
        entries |= {label: handle for handle, label in found}
        canvas.label_time_axis(ax, np.array([before - 10, last + 1]))
        canvas.label_outcome_axis(ax, result[name])
        ax.set_title(canvas.escape_text(canvas.outcome_label(result[name]), 48), size="medium", loc="left")
        ax.set(xlabel="", ylabel="")
    canvas.add_legend(drawn, zip(entries.values(), entries, strict=True), columns=2 * across)
    return drawn
