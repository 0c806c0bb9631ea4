"""What all plots share: colours, labels, number formats and legends."""

import re
import textwrap
import unicodedata
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

from hcvecon.formatting import is_a_date, large
from hcvecon.report.text.labels import label_outcome

# Okabe and Ito's colours, which stay distinct under colour blindness; dashes repeat the difference.
COLOURS = ("#555555", "#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#B8A900")
_DASHES: tuple[Any, ...] = ("-", "--", "-.", (0, (1, 1)), (0, (6, 1.5, 1, 1.5, 1, 1.5)))
_MARKERS = "osD^vPX*<"
Entries = list[tuple[Any, object]]  # of a legend: each mark with its label
GUIDE: dict[str, Any] = {"color": "black", "linewidth": 1, "linestyle": (0, (5, 4))}


def colour(position: int) -> str:
    return COLOURS[position % len(COLOURS)]


def line_style(position: int) -> dict[str, Any]:
    return {"color": colour(position), "linestyle": _DASHES[position % len(_DASHES)], "linewidth": 2}


def point_style(position: int) -> dict[str, Any]:
    return {"color": colour(position), "marker": _MARKERS[position % len(_MARKERS)]}


def escape_text(text: object, width: int = 0) -> str:
    """Text that matplotlib shows as it is: between two dollar signs it would see mathematics."""
    text = re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f\ufffe\uffff]", " ", str(text))  # SVG cannot hold these
    wrapped = textwrap.fill(text, width, max_lines=4) if width else text
    return wrapped.replace("$", r"\$")


def prepare_axes(ax: Axes | None) -> Axes:
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.subplots(figsize=(6.4, 4.4), layout="constrained")[1]
    ax.spines[["top", "right"]].set_visible(False)
    ax.grid(color="#e6e6e6", linewidth=0.7)
    ax.set_axisbelow(True)
    return ax


def _format_tick(value: float, _: Any = None) -> str:
    return large(value, short=True) if abs(value) >= 1e6 else f"{round(value, 10) + 0.0:,.6g}"


def label_axis(axis: Axis, label: str, kind: str = "number") -> None:
    """Label an axis of plain "number"s, "year"s or "share"s, or one that is "log"."""
    axis.set_label_text(escape_text(label, 64 if axis.axis_name == "x" else 38))  # type: ignore[attr-defined]
    axis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10], integer=kind == "year"))
    if kind == "log":
        low, high = axis.get_view_interval()
        axis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 1000 * low else (1,)))
        axis.set_minor_formatter(NullFormatter())
    formats = {"year": lambda x, _: f"{x:g}", "share": lambda x, _: f"{_format_tick(100 * x)}%"}
    axis.set_major_formatter(FuncFormatter(formats.get(kind, _format_tick)))


def label_time_axis(ax: Axes, years: np.ndarray) -> None:
    """Some studies count years from 0 rather than by the calendar."""
    label_axis(ax.xaxis, "Year" if is_a_date(years[-1]) else "Years from the start", "year")


def outcome_label(values: xr.DataArray) -> str:
    return label_outcome(values.attrs.get("units", ""), values.attrs.get("long_name", str(values.name)))


def label_outcome_axis(ax: Axes, values: xr.DataArray) -> None:
    label_axis(ax.yaxis, outcome_label(values), "share" if values.attrs.get("units") == "share" else "number")
    ax.set_ylim(bottom=0)
    ax.margins(x=0)


def draw_band(
    ax: Axes, years: np.ndarray, draws: np.ndarray, style: dict[str, Any], shade: str | None = None
) -> Artist:
    """The median of `draws` (draw, year) as a line, over a band that holds 95% of them."""
    lower, middle, upper = np.quantile(draws, [0.025, 0.5, 0.975], axis=0)
    ax.fill_between(years, lower, upper, color=shade or style["color"], alpha=0.15, linewidth=0)
    return ax.plot(years, middle, **style)[0]


def add_legend(
    place: Axes | Figure, entries: Iterable[tuple[Artist, object]], columns: int | None = None
) -> None:
    """Underneath, where it can hide nothing."""
    pairs: Sequence[tuple[Artist, object]] = list(entries)
    labels = [escape_text(label, 34) for _, label in pairs]
    if not pairs:
        return
    # The reader's browser draws the text, and its Chinese characters are wider than matplotlib allows for.
    widest = max(len(label) + sum(unicodedata.east_asian_width(x) in "WF" for x in label) for label in labels)
    where: dict[str, Any] = {"loc": "outside lower center", "ncols": columns or (4 if widest <= 22 else 3)}
    if isinstance(place, Axes):
        where = {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "borderaxespad": 4.2}
        where["ncols"] = 3 if widest <= 18 else 2
    blank = [" "] * len(pairs)  # set below, since matplotlib may drop a label that starts with _
    handles = [handle for handle, _ in pairs]
    made = place.legend(handles, blank, frameon=False, handlelength=2.6, columnspacing=1.2, **where)
    for text, label in zip(made.get_texts(), labels, strict=True):
        text.set_text(label)
