"""What all runs of a model have in common, worked out once.

Which inputs are 0 and which compartments are empty depends on the draws that are run together. So the
order of every sum is settled here, without knowing either. A run only leaves out noughts, which changes
no bit of any draw's result.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from hcvecon.engine.compartments.diagram import OUTSIDE, Compartments
from hcvecon.engine.compartments.solver.terms import ONE, STEADY, Terms
from hcvecon.errors import located, unknown

# Sources that flow into one row at the same rate are worth adding up first if they are so many.
SEVERAL = 6
MANY = 8  # and so many are worth pools of their own
Inflows = list[tuple[int, int]]  # (term of the rate, source)


@dataclass(frozen=True)
class RecordingRequest:
    """What a run must record: outputs by name, events by name, and person-years if `detailed`."""

    outputs: tuple[str, ...] = ()
    events: tuple[str, ...] = ()
    strata: tuple[str, ...] = ()
    detailed: bool = False
    totals: tuple[str, ...] = ()  # outputs to add up over each interval


class Recorded(NamedTuple):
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
            with located(f"Flow {flow.name!r}"):
                rate = self.terms.resolve(flow.rate, flow.place)
            self.rates.append(rate)
            if flow.source not in (OUTSIDE, flow.destination):
                outflows[flow.source].append(rate)
            if flow.destination not in (OUTSIDE, flow.source):
                inflows[flow.destination].append((rate, flow.source))
        self.exits = [self._exit_rates(rates) for rates in outflows]

        needed = [self.terms.terms[term] for term in self.terms.needed(self.rates)]
        together = [term.first for term in needed if term.operation == "total"]
        self.pools = _pools(len(model), [*together, *_crowds(inflows)])
        self._pool_of = {i: number for number, pool in enumerate(self.pools) for i in pool}
        self.sums: dict[tuple[int, ...], int] = {}
        self.inflows = [self._pooled(each) for each in inflows]
        for pool in self.pools:
            pool.sort(key=lambda i: len(self.inflows[i]))  # so that the processor foresees each loop's end
        self._recorded: dict[RecordingRequest, Recorded] = {}
        self._sources: dict[tuple[int, ...], list[int]] = {}

    def sources(self, compartments: tuple[int, ...]) -> list[int]:
        """The fewest sources that add up to these compartments, which may repeat."""
        if compartments not in self._sources:
            self._sources[compartments] = self._covering(compartments)
        return self._sources[compartments]

    def recorded(self, request: RecordingRequest) -> Recorded:
        if request not in self._recorded:
            self._recorded[request] = self._record(request)
        return self._recorded[request]

    def _exit_rates(self, rates: list[int]) -> tuple[int, int]:
        """Two sums: what is steady is then added up only once."""
        pace = self.terms.pace
        rates = sorted(rates, key=lambda rate: (pace[rate], rate))
        return (
            self.terms.add(rate for rate in rates if pace[rate] == STEADY),
            self.terms.add(rate for rate in rates if pace[rate] != STEADY),
        )

    def _covering(self, compartments: Sequence[int]) -> list[int]:
        if len(compartments) == 1:
            return list(compartments)
        left, whole = Counter(compartments), []
        for number in sorted({self._pool_of[i] for i in left if i != OUTSIDE}):
            while all(left[i] for i in self.pools[number]):
                left.subtract(self.pools[number])
                whole.append(len(self.model) + number)
        return [*whole, *left.elements()]

    def _pooled(self, inflows: Inflows) -> Inflows:
        pooled = []
        for rate, group in _by_rate(inflows).items():
            sources = self._covering(group)
            if len(sources) >= SEVERAL:
                number = len(self.model) + len(self.pools) + len(self.sums)
                sources = [self.sums.setdefault(tuple(sources), number)]
            pooled += [(rate, source) for source in sources]
        return pooled

    def _record(self, request: RecordingRequest) -> Recorded:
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
        return Recorded(
            [terms.resolve(model.outputs[name].formula, None) for name in request.outputs],
            {cell: self._pooled(inflows) for cell, inflows in sorted(lived.items())},
            {cell: self._pooled(inflows) for cell, inflows in sorted(counted.items())},
            {cell: [(term, OUTSIDE)] for cell, term in enumerate(totals)},
        )


def _by_rate(inflows: Inflows) -> dict[int, list[int]]:
    sources = defaultdict(list)
    for rate, source in inflows:
        sources[rate].append(source)
    return sources


def _crowds(inflows: list[Inflows]) -> Iterator[list[int]]:
    """The largest groups that flow into one compartment at one rate. Overlaps would shatter the pools."""
    taken = {OUTSIDE}
    groups = (group for each in inflows for group in _by_rate(each).values() if len(group) >= MANY)
    for group in sorted(groups, key=len, reverse=True):
        if taken.isdisjoint(group):
            taken.update(group)
            yield group


def _pools(count: int, groups: Iterable[Sequence[int]]) -> list[list[int]]:
    """The compartments, divided as little as lets each group be made of whole pools."""
    belongs = defaultdict(list)
    for number, group in enumerate(groups):
        for compartment in group:
            belongs[compartment].append(number)
    pools = defaultdict(list)
    for compartment in range(count):
        pools[tuple(belongs[compartment])].append(compartment)
    return list(pools.values())
