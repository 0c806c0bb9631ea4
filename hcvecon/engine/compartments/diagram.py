"""A compartmental model as its paper's diagram: stages, strata and named flows."""

import copy
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np

from hcvecon.engine.compartments.expressions import Expression, Labels, Quantity, Where, as_expression
from hcvecon.errors import InputError, prefix_errors, unknown

OUTSIDE = -1
COLLAPSED = "n/a"
Address = tuple[str, ...]


@dataclass(frozen=True)
class Flow:
    """One arrow. `place` is the compartment whose labels its rate sees and whose stratum counts it."""

    name: str
    source: int
    destination: int
    place: int
    rate: Expression
    events: tuple[str, ...]


@dataclass(frozen=True)
class Output:
    """A headline quantity at an instant, such as prevalence."""

    formula: Expression
    units: str
    long_name: str


class Compartments:
    """Every combination of stage and strata, and the flows between them.

    Wherever compartments are chosen, a mapping from axis to a label or labels does it, and a bare label or
    list of labels means stages.

    Parameters
    ----------
    stages : sequence of str, or mapping
        A list, which makes the axis `stage`, or several named lists that are crossed.
    strata : mapping, optional
        The labels of each further axis, such as age.
    collapse : sequence of (where, axes), optional
        People there are not told apart along those axes.
    exclude : sequence of mapping, optional
        Combinations that do not exist.

    Examples
    --------
    >>> from hcvecon import declare as d
    >>> model = d.Compartments(["well", "ill"], {"sex": ["female", "male"]})
    >>> len(model)
    4
    """

    def __init__(
        self,
        stages: Sequence[str] | Mapping[str, Sequence[str]],
        strata: Mapping[str, Sequence[str]] | None = None,
        *,
        collapse: Sequence[tuple[Where, Sequence[str]]] = (),
        exclude: Sequence[Where] = (),
    ) -> None:
        stage_axes = stages if isinstance(stages, Mapping) else {"stage": stages}
        self.stage_axes, self.strata_axes = tuple(stage_axes), tuple(strata or {})
        self.axes = {name: tuple(labels) for name, labels in {**(strata or {}), **stage_axes}.items()}
        if len(self.axes) < len(self.stage_axes) + len(self.strata_axes):
            raise InputError("A stratification has the same name as the stages.")
        for name, labels in self.axes.items():
            if not labels or len(set(labels)) < len(labels) or not all(isinstance(x, str) for x in labels):
                raise InputError(f"The labels of {name} must be text, each given once; got {labels}.")
        self._position = {name: i for i, name in enumerate(self.axes)}
        self._collapse = [
            (self._parse_where(where), set(self._require_axes(axes))) for where, axes in collapse
        ]
        excluded = [self._parse_where(where) for where in exclude]
        addresses = dict.fromkeys(self._collapse_address(each) for each in product(*self.axes.values()))
        self.addresses = [each for each in addresses if not any(_matches(each, no) for no in excluded)]
        self._index = {address: i for i, address in enumerate(self.addresses)}
        self._selections: dict[tuple[Any, ...], np.ndarray] = {}
        self._groups: dict[tuple[str, ...], tuple[list[Address], list[int]]] = {}
        self.flows: list[Flow] = []
        self.outputs: dict[str, Output] = {}
        self.weight = as_expression(1)
        self.compiled: dict[Any, Any] = {}  # the engine's tables, dropped whenever the model changes

    def __len__(self) -> int:
        return len(self.addresses)

    def flow(
        self, name: str, source: Where | Labels, to: Where | str | None, rate: Quantity, events: Labels = ()
    ) -> None:
        """Move people between compartments.

        Parameters
        ----------
        name : str
            The flow's name.
        source, to : str or mapping
            The compartments that people leave, and the labels that change. With `to=None` they leave the
            population.
        rate : float or Expression
            Per person a year.
        events : str or sequence of str, optional
            Results count the flow under each of these.

        Examples
        --------
        >>> from hcvecon import declare as d
        >>> model = d.Compartments(["well", "ill"], {"sex": ["female", "male"]})
        >>> model.flow("onset", "well", "ill", 0.1, events="case")
        >>> list(model.events)
        ['case']
        """
        with prefix_errors(f"Flow {name!r}"):
            changes = None if to is None else self._parse_destination(to)
            for i in self.select(source).tolist():
                destination = (
                    OUTSIDE if changes is None else self._find_destination(self.addresses[i], changes)
                )
                self._add_flow(name, i, destination, i, rate, events)

    def entry(self, name: str, to: Where | str, per_year: Quantity, events: Labels = ()) -> None:
        """Add people from outside the population.

        Parameters
        ----------
        name : str
            The flow's name.
        to : str or mapping
            The compartments that people enter.
        per_year : float or Expression
            People a year into each of them.
        events : str or sequence of str, optional
            Results count the flow under each of these.

        Examples
        --------
        >>> from hcvecon import declare as d
        >>> model = d.Compartments(["well", "ill"], {"sex": ["female", "male"]})
        >>> model.entry("birth", "well", 50, events="birth")
        >>> list(model.events)
        ['birth']
        """
        with prefix_errors(f"Entry {name!r}"):
            for i in self.select(to).tolist():
                self._add_flow(name, OUTSIDE, i, i, per_year, events)

    def count(
        self, event: str, per_year: Quantity, where: Where | None = None, *, per_person: bool = False
    ) -> None:
        """Count something that moves nobody, such as tests or syringes.

        Parameters
        ----------
        event : str
            Its name in results.
        per_year : float or Expression
            A total, all of which is kept in the first stratum that matches.
        where : mapping, optional
            The compartments that it concerns.
        per_person : bool
            If true, `per_year` is a rate for everyone who matches, each counted in their own stratum.

        Examples
        --------
        >>> from hcvecon import declare as d
        >>> model = d.Compartments(["well", "ill"], {"sex": ["female", "male"]})
        >>> model.count("syringe", 300, {"stage": "ill"}, per_person=True)
        >>> list(model.events)
        ['syringe']
        """
        with prefix_errors(f"Count {event!r}"):
            chosen, rate = self.select(where or {}).tolist(), as_expression(per_year)
            for place in chosen if per_person else chosen[:1]:
                end = place if per_person else OUTSIDE
                self._add_flow(event, end, end, place, rate, event)

    def output(self, name: str, formula: Quantity, units: str, long_name: str) -> None:
        """Report a formula at every time of the results. A target can be set on it.

        Parameters
        ----------
        name : str
            Its name in results.
        formula : float or Expression
            The quantity at an instant.
        units, long_name : str
            Its units and its label, for readers.

        Examples
        --------
        >>> from hcvecon import declare as d
        >>> model = d.Compartments(["well", "ill"], {"sex": ["female", "male"]})
        >>> model.output("ill", d.people(stage="ill"), "people", "people who are ill")
        >>> list(model.outputs)
        ['ill']
        """
        self.outputs[name] = Output(as_expression(formula), units, long_name)
        self.compiled.clear()

    def represent(self, weight: Quantity) -> None:
        """Let each simulated person stand for several real ones, in all totals and results.

        Parameters
        ----------
        weight : float or Expression
            Real people for each simulated one.

        Examples
        --------
        >>> from hcvecon import declare as d
        >>> model = d.Compartments(["well", "ill"], {"sex": ["female", "male"]})
        >>> model.represent(d.by("sex", {"female": 100, "male": 120}))
        """
        self.weight = as_expression(weight)
        self.compiled.clear()

    def select(self, where: Where | Labels) -> np.ndarray:
        """Find the compartments that match. Matching none is an error.

        Parameters
        ----------
        where : mapping, str or sequence of str
            Labels by axis, or stages.

        Returns
        -------
        ndarray
            Their positions.

        Examples
        --------
        >>> from hcvecon import declare as d
        >>> model = d.Compartments(["well", "ill"], {"sex": ["female", "male"]})
        >>> len(model.select({"stage": "ill", "sex": ["female", "male"]}))
        2
        """
        checked = self._parse_where(where)
        key = tuple(checked.items())
        if key not in self._selections:
            chosen: Sequence[int] = range(len(self))
            for position, labels in checked.items():
                chosen = [i for i in chosen if self.addresses[i][position] in labels]
            if not chosen:
                raise InputError(f"No compartment matches {where}.")
            self._selections[key] = np.array(chosen)
        return self._selections[key].copy()

    def state(self, draws: int, *groups: tuple[Where | str, Any]) -> np.ndarray:
        """Build a starting state, in which every compartment that is not named is empty.

        Parameters
        ----------
        draws : int
            The number of draws.
        *groups : (where, people)
            One compartment, and its people: one number, or one for each draw.

        Returns
        -------
        ndarray
            People along (draw, compartment).

        Examples
        --------
        >>> from hcvecon import declare as d
        >>> d.Compartments(["well", "ill"]).state(2, ("well", 90), ("ill", [10, 20])).tolist()
        [[90.0, 10.0], [90.0, 20.0]]
        """
        state = np.zeros((draws, len(self)))
        for where, number in groups:
            chosen = self.select(where)
            if len(chosen) > 1:
                raise InputError(f"{where} matches {len(chosen)} compartments. Give a label on every axis.")
            state[:, chosen[0]] += number
        return state

    def label(self, compartment: int, axis: str) -> str:
        """Look up one of a compartment's labels.

        Parameters
        ----------
        compartment : int
            Its position.
        axis : str
            The stages' axis, or a stratification.

        Returns
        -------
        str
            Its label on that axis.

        Examples
        --------
        >>> from hcvecon import declare as d
        >>> model = d.Compartments(["well", "ill"], {"sex": ["female", "male"]})
        >>> model.label(0, "sex")
        'female'
        """
        if axis not in self.axes:
            raise unknown("axis", axis, self.axes)
        return self.addresses[compartment][self._position[axis]]

    def groups(self, axes: Sequence[str]) -> tuple[list[Address], list[int]]:
        """Group the compartments by their labels on some axes.

        Parameters
        ----------
        axes : sequence of str
            The axes to group by.

        Returns
        -------
        labels : list of tuple
            The combinations of labels that exist.
        members : list of int
            Each compartment's position among them.

        Examples
        --------
        >>> from hcvecon import declare as d
        >>> model = d.Compartments(["well", "ill"], {"sex": ["female", "male"]})
        >>> model.groups(["sex"])[0]
        [('female',), ('male',)]
        """
        key = tuple(axes)
        if key not in self._groups:
            positions = [self._position[axis] for axis in axes]
            found: dict[Address, int] = {}
            member = [found.setdefault(tuple(x[p] for p in positions), len(found)) for x in self.addresses]
            self._groups[key] = list(found), member
        labels, member = self._groups[key]
        return list(labels), list(member)

    @property
    def events(self) -> list[str]:
        return list(dict.fromkeys(event for flow in self.flows for event in flow.events))

    def _add_flow(self, name: str, source: int, to: int, place: int, rate: Quantity, events: Labels) -> None:
        counted = (events,) if isinstance(events, str) else tuple(events)
        self.flows.append(Flow(name, source, to, place, as_expression(rate), counted))
        self.compiled.clear()

    def _require_axes(self, axes: Sequence[str]) -> Sequence[str]:
        for axis in axes:
            if axis not in self.axes:
                raise unknown("axis", axis, self.axes)
        return axes

    def _parse_where(self, where: Where | Labels) -> dict[int, tuple[str, ...]]:
        chosen = where if isinstance(where, Mapping) else {self.stage_axes[0]: where}
        checked = {}
        for axis in self._require_axes(list(chosen)):
            given = chosen[axis]
            labels = checked[self._position[axis]] = (given,) if isinstance(given, str) else tuple(given)
            for label in labels:
                if label not in self.axes[axis] and label != COLLAPSED:
                    raise unknown(axis, label, self.axes[axis])
        return checked

    def _parse_destination(self, to: Where | str) -> dict[int, str]:
        changes = self._parse_where(to)
        if any(len(labels) != 1 for labels in changes.values()):
            raise InputError(f"A flow leads to one label on each axis, not {to}.")
        return {position: labels[0] for position, labels in changes.items()}

    def _collapse_address(self, address: Address) -> Address:
        merged = {axis for where, axes in self._collapse if _matches(address, where) for axis in axes}
        return tuple(COLLAPSED if axis in merged else x for axis, x in zip(self.axes, address, strict=True))

    def _find_destination(self, address: Address, changes: Mapping[int, str]) -> int:
        moved = self._collapse_address(tuple(changes.get(i, label) for i, label in enumerate(address)))
        if moved not in self._index:
            raise InputError(f"It leads from {address} to {moved}, which is not a compartment.")
        return self._index[moved]


def with_outputs(model: Compartments, outputs: Mapping[str, Output]) -> Compartments:
    """A copy of the model that also reports these."""
    other = copy.copy(model)
    other.outputs, other.compiled = {**model.outputs, **outputs}, {}
    return other


def _matches(address: Address, where: Mapping[int, Sequence[str]]) -> bool:
    return all(address[position] in labels for position, labels in where.items())
