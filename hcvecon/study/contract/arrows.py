"""A model's diagram, as the arrows between the labels of each of its axes."""

from collections.abc import Iterable, Mapping, Sequence

from hcvecon.engine.compartments.diagram import COLLAPSED, OUTSIDE, Compartments

Address = Sequence[str] | None  # a label on each axis; None outside the population
Arrows = dict[str, dict[str, list]]  # by axis: its `labels`, and its `arrows` as [from, to, name]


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
