"""Draws a model from its declaration: a box for each label of an axis, and an arrow for each flow."""

from collections import Counter, defaultdict
from itertools import pairwise
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import FancyArrowPatch

from hcvecon.economics.record import has_record, read_record
from hcvecon.errors import InputError, unknown
from hcvecon.formatting import join_words
from hcvecon.report.plots.canvas import COLOURS, add_legend, escape_text, prepare_axes
from hcvecon.study.contract.display import Arrows
from hcvecon.study.study import Study, copy_for_job

WIDTH = 84  # characters that fit across a figure
_DASHES = ("-", "--", ":")
_BOX = {"boxstyle": "round,pad=0.35", "facecolor": "#eef5fa", "edgecolor": "#555555", "linewidth": 0.8}
_ARROW = {"arrowstyle": "-|>", "mutation_scale": 9, "shrinkA": 0, "shrinkB": 0, "in_layout": False}
Place = dict[str, tuple[float, float]]


def diagram(source: Study | xr.Dataset, axis: str | None = None, ax: Axes | None = None) -> Axes:
    """Draw a model's flows along one axis. One that leaves every box is named underneath.

    Parameters
    ----------
    source : Study or xarray.Dataset
        A study, or a result.
    axis : str, optional
        By default the stages. People keep their labels on the other axes, such as age.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default it makes new ones.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import hcvecon as hv
    >>> study = hv.load_study("victoria")
    >>> type(hv.plot.diagram(study)).__name__
    'Axes'
    """
    if isinstance(source, Study):
        study = copy_for_job(source)
        arrows, shown = study.model.arrows(study.setting), study.model.labels
    elif has_record(source) and (record := read_record(source)).diagram:
        arrows, shown = record.diagram, record.labels
    else:
        raise InputError("A diagram needs a study, or a result that this version of hcvecon simulated.")
    axis = next(iter(arrows)) if axis is None else axis
    if axis not in arrows:
        raise unknown("axis", axis, arrows)
    labels, drawn, general = _split_arrows(arrows[axis])
    places, ax = _place_labels(labels, drawn), prepare_axes(ax)
    xs, ys = np.transpose(list(places.values()))
    ax.set(xlim=(xs.min() - 0.6, xs.max() + 0.6), ylim=(ys.max() + 0.8, ys.min() - 0.8), xticks=[], yticks=[])
    ax.spines[:].set_visible(False)
    boxes = {
        x: ax.text(
            *places[x],
            escape_text(shown.get(x, x), 13),
            ha="center",
            va="center",
            size=8.5,
            bbox=_BOX,
            zorder=3,
        )
        for x in labels
    }
    names = list(dict.fromkeys(name for _, _, name in drawn))
    styles: dict[str, Any] = {
        name: {"color": COLOURS[(i + 1) % len(COLOURS)], "linestyle": _DASHES[i // len(COLOURS) % 3]}
        for i, name in enumerate(names)
    }
    repeats: Counter[tuple[str, str]] = Counter()
    for first, second, name in drawn:
        again, repeats[first, second] = repeats[first, second], repeats[first, second] + 1
        stub = np.array([0.42 - 0.25 * again, 0.6])  # for an entry or an exit
        start = places[first] if first else places[second] - stub
        end = places[second] if second else places[first] + stub
        # Only an arrow between neighbours, with none coming back, can go straight without hiding another.
        returning = any(each[:2] == (second, first) for each in drawn)
        crowded = returning or np.abs(np.subtract(end, start)).max() > 1
        bend = 0.22 * bool(crowded) + 0.25 * again if first and second else 0
        patch_a, patch_b = (boxes[x].get_bbox_patch() if x else None for x in (first, second))
        look = {**_ARROW, **styles[name], "connectionstyle": f"arc3,rad={bend}"}
        arrow = _Arrow(start, end, patchA=patch_a, patchB=patch_b, **look)
        arrow.boxes = [boxes[x] for x in (first, second) if x]
        ax.add_artist(arrow)  # add_patch would work out its path, only to move limits that are set already
    ax.set_xlabel(escape_text(f"From every box: {join_words(general)}." if general else " ", 80), size=9)
    add_legend(
        ax, [(Line2D([], [], **style), shown.get(name, name)) for name, style in styles.items() if name]
    )
    return ax


class _Arrow(FancyArrowPatch):
    """Stops at the edges of its boxes, whose sizes are known only as they are drawn."""

    boxes: list[Any]

    def draw(self, renderer: Any) -> None:
        for text in self.boxes:
            text.update_bbox_position_size(renderer)
        super().draw(renderer)


def choose_diagrams(arrows: Arrows) -> dict[str, float]:
    """The height in inches of each axis's figure. A pair, or a chain such as age, needs none."""
    heights = {}
    for i, (axis, own) in enumerate(arrows.items()):
        labels, drawn, _ = _split_arrows(own)
        chain = {x[:2] for x in drawn} <= set(pairwise(labels)) and len({x[2] for x in drawn}) <= 2
        if not i or (len(labels) > 2 and not chain):
            rows = np.ptp([y for _, y in _place_labels(labels, drawn).values()]) + 1.4
            heights[axis] = min(8.5, 0.7 * rows + 1 + 0.12 * len({x[2] for x in drawn}))
    return heights


def _split_arrows(own: dict[str, list]) -> tuple[list[str], list[tuple[str, str, str]], list[str]]:
    """The labels, the arrows to draw, and the flows that lead from every label to one place."""
    labels, sources = own["labels"], defaultdict(set)
    for first, second, name in own["arrows"]:
        sources[second, name].add(first)
    left = {first for first, _, _ in own["arrows"]}
    general = {}
    for (to, name), each in sources.items():
        others = [label for label in labels if label not in {*each, to}]
        if name and not others and (len(labels) > 2 or not to):
            general[to, name] = f"{name} (to {to})" if to else name
        # A cohort's unnamed moves are plainer as arrows, unless there would be many. Nobody leaves the dead.
        elif not name and len(each) > 5 and not left.intersection(others):
            general[to, name] = f"a move to “{to}”" + (
                f", but not from “{'”, “'.join(others)}”" if others else ""
            )
    drawn = [tuple(each) for each in own["arrows"] if (each[1], each[2]) not in general]
    return labels, drawn, list(general.values())


def _place_labels(labels: list[str], arrows: list[tuple[str, str, str]]) -> Place:
    """Each label stands one step after the nearest that leads to it, across the page if that fits."""
    depth: dict[str, int] = {}
    for root in labels:
        waiting = [(root, 0)]
        for label, steps in waiting:
            if label and label not in depth:
                depth[label] = steps
                waiting += [(to, steps + 1) for first, to, _ in arrows if first == label]
    layers = [[x for x in labels if depth[x] == steps] for steps in range(max(depth.values()) + 1)]
    across = len(layers) * (min(13, max(map(len, labels))) + 4) <= WIDTH
    places: Place = {}
    for steps, layer in enumerate(layers):
        for i, label in enumerate(layer):
            offset = (i - (len(layer) - 1) / 2) * (1 + across * 0.5)
            places[label] = (steps, offset) if across else (offset, steps)
    return places
