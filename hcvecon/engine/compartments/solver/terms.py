"""What all runs of a model have in common: its formulas as distinct terms, and the order of every sum.

Which inputs are 0 and which compartments are empty depends on the draws that are run together. So the
order of every sum is fixed here, without knowing either. A run only leaves out zeros, which changes
no bit of any draw's result.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from hcvecon.engine.compartments.diagram import OUTSIDE, Compartments
from hcvecon.engine.compartments.expressions import Expression, Where
from hcvecon.errors import InputError, prefix_errors, unknown
from hcvecon.parameters.schedule import Schedule

ZERO, ONE = 0, 1
Zeros = frozenset[tuple[str, str | Schedule]]  # inputs, as (operation, name), that are 0 throughout
# A term's pace says how often it must be worked out: once, for each moment, or for each state.
STEADY, TIMED, ALWAYS = range(3)
LEAVES = {"constant": STEADY, "parameter": STEADY, "varying": TIMED, "total": ALWAYS}

# Sources that flow into one row at the same rate are worth adding up first if they are so many.
SUM_FROM = 6
POOL_FROM = 8  # and so many are worth pools of their own
Inflows = list[tuple[int, int]]  # (term of the rate, source)


class Term(NamedTuple):
    """An operation on two earlier terms; or one of LEAVES, with its number, name or compartments."""

    operation: str
    first: Any
    second: int = ZERO


class Terms:
    """The distinct terms of one model's formulas, so that each is computed once."""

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
        """The term for an operation. Zeros are followed through, so that idle flows drop out."""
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
            return self._weighted_sum((self.real(self.resolve(formula.operands[0], i), i), i) for i in chosen)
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
        return self._weighted_sum(
            (self.real(rate, f.place), f.source) for rate, f in zip(rates, flows, strict=True)
        )

    def _weighted_sum(self, pairs: Iterable[tuple[int, int]]) -> int:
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

    def dependencies_of(self, roots: Iterable[int]) -> list[int]:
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


@dataclass(frozen=True)
class RecordingRequest:
    """What a run must record: outputs by name, events by name, and person-years if `detailed`."""

    outputs: tuple[str, ...] = ()
    events: tuple[str, ...] = ()
    strata: tuple[str, ...] = ()
    detailed: bool = False
    totals: tuple[str, ...] = ()  # outputs to add up over each interval


class RecordedTerms(NamedTuple):
    """The terms of a request's outputs, and its tallies' inflows by their cell in the results."""

    outputs: list[int]
    lived: dict[int, Inflows]  # by (stratum, stage)
    counted: dict[int, Inflows]  # by (stratum, event)
    totals: dict[int, Inflows]


class Outline:
    """A model's flows as terms, and its compartments in pools.

    A pool's compartments always go together, in every total that a rate needs and wherever many flow
    into one. The kernel adds up each pool as it writes its rows. A source is OUTSIDE, a compartment,
    a pool, or one of the `sums` of several of those, numbered in that order.
    """

    def __init__(self, model: Compartments) -> None:
        self.model, self.terms = model, Terms(model)
        self.rates = []
        inflows: list[Inflows] = [[] for _ in model.addresses]
        outflows: list[list[int]] = [[] for _ in model.addresses]
        for flow in model.flows:
            with prefix_errors(f"Flow {flow.name!r}"):
                rate = self.terms.resolve(flow.rate, flow.place)
            self.rates.append(rate)
            if flow.source not in (OUTSIDE, flow.destination):
                outflows[flow.source].append(rate)
            if flow.destination not in (OUTSIDE, flow.source):
                inflows[flow.destination].append((rate, flow.source))
        self.exits = [self._exit_rates(rates) for rates in outflows]

        needed = [self.terms.terms[term] for term in self.terms.dependencies_of(self.rates)]
        together = [term.first for term in needed if term.operation == "total"]
        self.pools = _partition_pools(len(model), [*together, *_large_groups(inflows)])
        self._pool_of = {i: number for number, pool in enumerate(self.pools) for i in pool}
        self.sums: dict[tuple[int, ...], int] = {}
        self.inflows = [self._pool_inflows(each) for each in inflows]
        for pool in self.pools:
            pool.sort(key=lambda i: len(self.inflows[i]))  # so that the processor foresees each loop's end
        self._recorded_terms: dict[RecordingRequest, RecordedTerms] = {}
        self._sources: dict[tuple[int, ...], list[int]] = {}

    def sources(self, compartments: tuple[int, ...]) -> list[int]:
        """The fewest sources that add up to these compartments, which may repeat."""
        if compartments not in self._sources:
            self._sources[compartments] = self._cover_with_pools(compartments)
        return self._sources[compartments]

    def terms_to_record(self, request: RecordingRequest) -> RecordedTerms:
        if request not in self._recorded_terms:
            self._recorded_terms[request] = self._record(request)
        return self._recorded_terms[request]

    def _exit_rates(self, rates: list[int]) -> tuple[int, int]:
        """Two sums: what is steady is then added up only once."""
        pace = self.terms.pace
        rates = sorted(rates, key=lambda rate: (pace[rate], rate))
        return (
            self.terms.add(rate for rate in rates if pace[rate] == STEADY),
            self.terms.add(rate for rate in rates if pace[rate] != STEADY),
        )

    def _cover_with_pools(self, compartments: Sequence[int]) -> list[int]:
        if len(compartments) == 1:
            return list(compartments)
        left, whole = Counter(compartments), []
        for number in sorted({self._pool_of[i] for i in left if i != OUTSIDE}):
            while all(left[i] for i in self.pools[number]):
                left.subtract(self.pools[number])
                whole.append(len(self.model) + number)
        return [*whole, *left.elements()]

    def _pool_inflows(self, inflows: Inflows) -> Inflows:
        pooled = []
        for rate, group in _group_by_rate(inflows).items():
            sources = self._cover_with_pools(group)
            if len(sources) >= SUM_FROM:
                number = len(self.model) + len(self.pools) + len(self.sums)
                sources = [self.sums.setdefault(tuple(sources), number)]
            pooled += [(rate, source) for source in sources]
        return pooled

    def _record(self, request: RecordingRequest) -> RecordedTerms:
        model, terms = self.model, self.terms
        stratum = model.groups(request.strata)[1]
        stages, stage = model.groups(model.stage_axes)
        lived, counted = defaultdict(list), defaultdict(list)
        if request.detailed:
            for i in range(len(model)):
                lived[stratum[i] * len(stages) + stage[i]].append((terms.real(ONE, i), i))
        if request.events:
            for name in set(request.events) - set(model.events):
                raise unknown("event", name, model.events)
            for flow, rate in zip(model.flows, self.rates, strict=True):
                for name in flow.events:
                    if name in request.events:
                        cell = stratum[flow.place] * len(request.events) + request.events.index(name)
                        counted[cell].append((terms.real(rate, flow.place), flow.source))
        totals = [terms.resolve(model.outputs[name].formula, None) for name in request.totals]
        return RecordedTerms(
            [terms.resolve(model.outputs[name].formula, None) for name in request.outputs],
            {cell: self._pool_inflows(inflows) for cell, inflows in sorted(lived.items())},
            {cell: self._pool_inflows(inflows) for cell, inflows in sorted(counted.items())},
            {cell: [(term, OUTSIDE)] for cell, term in enumerate(totals)},
        )


def _group_by_rate(inflows: Inflows) -> dict[int, list[int]]:
    sources = defaultdict(list)
    for rate, source in inflows:
        sources[rate].append(source)
    return sources


def _large_groups(inflows: list[Inflows]) -> Iterator[list[int]]:
    """The largest groups that flow into one compartment at one rate. Overlaps would shatter the pools."""
    taken = {OUTSIDE}
    groups = (group for each in inflows for group in _group_by_rate(each).values() if len(group) >= POOL_FROM)
    for group in sorted(groups, key=len, reverse=True):
        if taken.isdisjoint(group):
            taken.update(group)
            yield group


def _partition_pools(count: int, groups: Iterable[Sequence[int]]) -> list[list[int]]:
    """The compartments, divided as little as lets each group be made of whole pools."""
    belongs = defaultdict(list)
    for number, group in enumerate(groups):
        for compartment in group:
            belongs[compartment].append(number)
    pools = defaultdict(list)
    for compartment in range(count):
        pools[tuple(belongs[compartment])].append(compartment)
    return list(pools.values())
