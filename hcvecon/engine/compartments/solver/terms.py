"""Reduces a model's formulas to a list of distinct terms, so that each is worked out once."""

from collections import defaultdict
from collections.abc import Iterable
from typing import Any, NamedTuple

from hcvecon.engine.compartments.diagram import OUTSIDE, Compartments
from hcvecon.engine.compartments.expressions import Expression, Where
from hcvecon.errors import InputError, unknown
from hcvecon.parameters.schedule import Schedule

ZERO, ONE = 0, 1
Zeros = frozenset[tuple[str, str | Schedule]]  # inputs, as (operation, name), that are 0 throughout
# A term's pace says how often it must be worked out: once, for each moment, or for each state.
STEADY, TIMED, ALWAYS = range(3)
LEAVES = {"constant": STEADY, "parameter": STEADY, "varying": TIMED, "total": ALWAYS}


class Term(NamedTuple):
    """An operation on two earlier terms; or one of LEAVES, with its number, name or compartments."""

    operation: str
    first: Any
    second: int = ZERO


class Terms:
    """The terms of one model."""

    def __init__(self, model: Compartments) -> None:
        self.model = model
        self.terms: list[Term] = []
        self.pace: list[int] = []
        self._numbers: dict[tuple[str, Any, int], int] = {}
        self._resolved: dict[tuple[Any, ...], int] = {}
        self._opened: set[Expression] = set()
        self.intern("constant", 0.0)
        self.intern("constant", 1.0)

    def intern(self, operation: str, first: Any, second: int = ZERO) -> int:
        number = self._numbers.get((operation, first, second))
        if number is None:
            leaf = operation in LEAVES
            self.pace.append(LEAVES[operation] if leaf else max(self.pace[first], self.pace[second]))
            self.terms.append(Term(operation, first, second))
            number = self._numbers[operation, first, second] = len(self.terms) - 1
        return number

    def without(self, zero: Zeros) -> tuple["Terms", list[int]]:
        """The terms that are left if these inputs are 0 throughout, and what each term becomes."""
        left = Terms(self.model)
        becomes: list[int] = []
        for operation, first, second in self.terms:
            if operation in LEAVES:
                becomes.append(ZERO if (operation, first) in zero else left.intern(operation, first))
            else:
                becomes.append(left.apply(operation, becomes[first], becomes[second]))
        return left, becomes

    def apply(self, operation: str, first: int, second: int) -> int:
        """The term for an operation. Noughts are followed through, so that idle flows drop out."""
        if operation in ("add", "multiply"):
            if first > second:
                first, second = second, first
            if first == (ZERO if operation == "add" else ONE):
                return second
        if operation == "subtract" and second == ZERO:
            return first
        if operation in ("multiply", "share", "capped") and ZERO in (first, second):
            return ZERO
        if operation == "log" and first == ONE:
            return ZERO
        return self.intern(operation, first, second)

    def add(self, terms: Iterable[int]) -> int:
        total = ZERO
        for term in terms:
            total = self.apply("add", total, term)
        return total

    def resolve(self, formula: Expression, place: int | None) -> int:
        """The term for `formula` as it applies to one compartment."""
        if formula.axes and place is None:
            raise InputError(f"by({formula.axes[0]!r}) needs a compartment: use it in a rate or a weight.")
        key = (formula, *[self.model.label(place or 0, axis) for axis in formula.axes])
        if key not in self._resolved:
            self._resolved[key] = self._resolve(formula, place)
        return self._resolved[key]

    def real(self, term: int, place: int) -> int:
        """`term` for the real people that a compartment's simulated ones stand for."""
        return self.apply("multiply", term, self.resolve(self.model.weight, place))

    def _resolve(self, formula: Expression, place: int | None) -> int:
        operation, detail = formula.operation, formula.detail
        if operation in LEAVES:
            return self.intern(operation, detail)
        if operation == "by":
            axis, labels = detail
            label = self.model.label(place or 0, axis)
            if label not in labels:
                raise InputError(f"by({axis!r}) has no value for {label!r}.")
            return self.resolve(formula.operands[labels.index(label)], place)
        if operation == "people":
            chosen = self.model.select(detail).tolist()
            return self._weighted((self.real(self.resolve(formula.operands[0], i), i), i) for i in chosen)
        if operation == "flow total":
            if formula in self._opened:
                raise InputError(f"The rate of {detail[0]!r} depends on its own total.")
            self._opened.add(formula)
            try:
                return self._flow_total(formula.operands[0], *detail)
            finally:
                self._opened.remove(formula)
        first, second = formula.operands
        return self.apply(operation, self.resolve(first, place), self.resolve(second, place))

    def _flow_total(self, weight: Expression, name: str, where: Where) -> int:
        named = [flow for flow in self.model.flows if name == flow.name or name in flow.events]
        if not named:
            names = dict.fromkeys([*(flow.name for flow in self.model.flows), *self.model.events])
            raise unknown("flow or event", name, names)
        chosen = set(self.model.select(where).tolist())
        flows = [flow for flow in named if flow.place in chosen]
        if not flows:
            raise InputError(f"No {name!r} flow leaves {where}.")
        rates = [
            self.apply("multiply", self.resolve(f.rate, f.place), self.resolve(weight, f.place))
            for f in flows
        ]
        return self._weighted(
            (self.real(rate, f.place), f.source) for rate, f in zip(rates, flows, strict=True)
        )

    def _weighted(self, pairs: Iterable[tuple[int, int]]) -> int:
        """The sum of weight times compartment, with one total for each distinct weight."""
        members = defaultdict(list)
        parts = []
        for weight, compartment in pairs:
            if compartment == OUTSIDE:
                parts.append(weight)
            else:
                members[weight].append(compartment)
        for weight, group in members.items():
            parts.append(self.apply("multiply", weight, self.intern("total", tuple(sorted(group)))))
        return self.add(parts)

    def needed(self, roots: Iterable[int]) -> list[int]:
        """The terms that `roots` rest on, with themselves, in an order in which they can be worked out."""
        found: set[int] = set()
        waiting = list(roots)
        while waiting:
            number = waiting.pop()
            if number not in found:
                found.add(number)
                term = self.terms[number]
                if term.operation not in LEAVES:
                    waiting += [term.first, term.second]
        return sorted(found)
