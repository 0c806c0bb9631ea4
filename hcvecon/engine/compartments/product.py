"""Two declarations crossed into one, such as two diseases in the same people."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace

from hcvecon.engine.compartments.diagram import COLLAPSED, OUTSIDE, Address, Compartments
from hcvecon.engine.compartments.expressions import Quantity, Where, as_expression
from hcvecon.errors import InputError, prefix_errors, unknown

Relabelling = Mapping[str, Mapping[str, str]]


def product(
    first: Compartments,
    second: Compartments,
    *,
    exclude: Sequence[Where] = (),
    instead: Relabelling | None = None,
    rates: Sequence[tuple[str, Where, Quantity]] = (),
) -> Compartments:
    """Cross two declarations: every stage of one with every stage of the other, and the flows of both.

    Add what is common to both, such as entries and background deaths, to the product and not to its parts.

    Parameters
    ----------
    first, second : Compartments
        Their stage axes need different names. A stratification that both have is shared.
    exclude : sequence of mapping, optional
        Combinations that do not exist. A flow that would lead to one does not happen.
    instead : mapping, optional
        {axis: {label: label}}: the label that people take where a flow would lead to an excluded combination.
    rates : sequence of (flow, where, rate), optional
        There that flow has this rate in place of its own.

    Returns
    -------
    Compartments
        The crossed model, with the outputs of both.

    Examples
    --------
    >>> flu, cold = Compartments({"flu": ["no", "yes"]}), Compartments({"cold": ["no", "yes"]})
    >>> product(flu, cold, exclude=[{"flu": "yes", "cold": "yes"}]).addresses
    [('no', 'no'), ('no', 'yes'), ('yes', 'no')]
    """
    model = _cross_axes(first, second, exclude)
    with prefix_errors("instead"):
        for axis, changes in (instead or {}).items():
            for label in (*changes, *changes.values()):
                model.select({axis: label})
    for part in (first, second):
        _carry_flows(part, model, instead or {})
        for name, output in part.outputs.items():
            if name in model.outputs:
                raise InputError(f"Both declarations have an output named {name!r}. Rename one.")
            model.output(name, output.formula, output.units, output.long_name)
    model.represent(first.weight * second.weight)
    for name, where, rate in rates:
        with prefix_errors(f"The rate of {name!r}"):
            _set_rate(model, name, where, rate)
    return model


def _cross_axes(first: Compartments, second: Compartments, exclude: Sequence[Where]) -> Compartments:
    for axis in (axis for axis in first.axes if axis in second.axes):
        if axis in first.stage_axes or axis in second.stage_axes:
            raise InputError(
                f"Both declarations have the axis {axis!r}. Name each one's stages, "
                "as in Compartments({'hiv': [...]})."
            )
        if first.axes[axis] != second.axes[axis]:
            raise InputError(f"The labels of {axis} differ: {first.axes[axis]} and {second.axes[axis]}.")
    parts = (first, second)
    collapse: list[tuple[Where, list[str]]] = []
    absent = []
    for part in parts:
        rules = _collapse_rules(part)
        possible = Compartments(part.axes, collapse=rules).addresses
        absent += [_labels(part, each) for each in sorted(set(possible) - set(part.addresses))]
        collapse += [rule for rule in rules if rule not in collapse]
    return Compartments(
        {axis: part.axes[axis] for part in parts for axis in part.stage_axes},
        {axis: part.axes[axis] for part in parts for axis in part.strata_axes},
        collapse=collapse,
        exclude=[*absent, *exclude],
    )


def _collapse_rules(part: Compartments) -> list[tuple[Where, list[str]]]:
    """The `collapse` that gives these compartments, in few rules: every flow added must try them all."""
    everyone = [_labels(part, address) for address in part.addresses]
    rules: list[tuple[Where, list[str]]] = []
    for labels in everyone:
        axes = [axis for axis, x in labels.items() if x == COLLAPSED]
        if not axes:
            continue
        where = {axis: x for axis, x in labels.items() if x != COLLAPSED}
        whole = [other for other in everyone if any(other[axis] != COLLAPSED for axis in axes)]
        for axis in list(where):
            wider = {name: x for name, x in where.items() if name != axis}
            if not any(wider.items() <= other.items() for other in whole):
                where = wider
        if (where, axes) not in rules:
            rules.append((where, axes))
    return rules


def _labels(model: Compartments, address: Address) -> dict[str, str]:
    return dict(zip(model.axes, address, strict=True))


def _carry_flows(part: Compartments, model: Compartments, instead: Relabelling) -> None:
    """Repeat each flow of `part` for every state of the other declaration."""
    labelled = [_labels(model, address) for address in model.addresses]
    position = {address: i for i, address in enumerate(model.addresses)}
    members, known = defaultdict(list), set(part.addresses)
    for i, labels in enumerate(labelled):
        if (own := tuple(labels[axis] for axis in part.axes)) not in known:
            raise InputError(f"The declarations must collapse shared strata alike; only one does at {own}.")
        members[own].append(i)
    for flow in part.flows:
        if flow.source == OUTSIDE:
            raise InputError(f"{flow.name!r} is an entry or a count. Add it to the product, not to a part.")
        leaves = flow.destination == OUTSIDE
        changes = {} if leaves else _labels(part, part.addresses[flow.destination])
        for i in members[part.addresses[flow.source]]:
            labels = labelled[i] | changes
            to = OUTSIDE if leaves else position.get(tuple(labels.values()))
            if to is None:
                to = position.get(tuple(instead.get(axis, {}).get(x, x) for axis, x in labels.items()))
                # Sent back to where it began, the flow must not happen, or its events would be counted.
                if to is None or to == i:
                    continue
            model.flows.append(replace(flow, source=i, destination=to, place=i))


def _set_rate(model: Compartments, name: str, where: Where, rate: Quantity) -> None:
    if name not in (names := dict.fromkeys(flow.name for flow in model.flows)):
        raise unknown("flow", name, names)
    sources, formula = set(model.select(where).tolist()), as_expression(rate)
    chosen = [i for i, flow in enumerate(model.flows) if flow.name == name and flow.source in sources]
    if not chosen:
        raise InputError(f"No such flow leaves {where}.")
    for i in chosen:
        model.flows[i] = replace(model.flows[i], rate=formula)
