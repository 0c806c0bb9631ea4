"""Writes the integer tables that the kernel runs, leaving out what stays 0 in this run."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from hcvecon.engine.compartments.diagram import OUTSIDE, Compartments
from hcvecon.engine.compartments.expressions import Expression
from hcvecon.engine.compartments.solver.terms import (
    ALWAYS,
    LEAVES,
    STEADY,
    TIMED,
    ZERO,
    Inflows,
    Outline,
    RecordingRequest,
    Terms,
    Zeros,
)
from hcvecon.parameters.schedule import Schedule

ADD, SUBTRACT, MULTIPLY, DIVIDE, SHARE, MINIMUM, MAXIMUM, POWER, LOG, EXP, TOTAL = range(11)
_CODES = {
    "add": ADD,
    "subtract": SUBTRACT,
    "multiply": MULTIPLY,
    "divide": DIVIDE,
    "share": SHARE,
    "minimum": MINIMUM,
    "capped": MINIMUM,
    "maximum": MAXIMUM,
    "power": POWER,
    "log": LOG,
    "exp": EXP,
}


class FlowTables(NamedTuple):
    """The model for the kernel. A slot holds one term's value; a row, one compartment or tally.

    The rows are the live compartments, pool by pool; the tallies; one that is always 1 and feeds entries;
    each pool's total; and the sums. The first slots are the fixed inputs, then those that vary.
    """

    once: np.ndarray  # instructions (code, slot, first, second) that depend on parameters alone
    timed: np.ndarray  # those that depend on the time too
    always: np.ndarray  # those that depend on the state, for the flows and tallies
    checking: np.ndarray  # those for rates that move nobody and are only checked
    reporting: np.ndarray  # those for the outputs
    sums: np.ndarray  # instructions that fill rows, not slots: sources that share a rate, added up
    members: np.ndarray  # the rows that TOTAL adds up
    pools: np.ndarray  # where each pool's rows begin, and where the last pool's end
    exits: np.ndarray  # for each compartment, the slots of its steady and its changing exit rate
    starts: np.ndarray  # where each row's inflows begin, and where the last tally's end
    inflows: np.ndarray  # (slot of the rate, row of the source)
    rates: np.ndarray  # the slots that must never be negative
    outputs: np.ndarray
    first_varying: int
    slots: int
    rows: int


@dataclass(frozen=True)
class CompiledModel:
    tables: FlowTables
    live: np.ndarray  # the compartments that anybody can reach, in the order of their rows
    fixed: list[str | float]  # what goes in the first slots: a parameter's name or a constant
    varying: list[str | Schedule]
    rate_names: list[str]
    cells: tuple[np.ndarray, ...]  # each tally's place in the results: person-years, events, then totals


def inputs_of(model: Compartments) -> tuple[list[str], list[str | Schedule]]:
    """The parameters, and the levers and schedules, that the model's formulas name."""
    if "inputs" in model.compiled:
        return model.compiled["inputs"]
    seen: dict[Expression, None] = {}
    waiting = [model.weight, *(f.rate for f in model.flows), *(o.formula for o in model.outputs.values())]
    while waiting:
        formula = waiting.pop()
        if formula not in seen:
            seen[formula] = None
            waiting += formula.operands
    names = sorted({each.detail for each in seen if each.operation == "parameter"})
    varying = list(dict.fromkeys(each.detail for each in seen if each.operation == "varying"))
    return model.compiled.setdefault("inputs", (names, varying))


def compile_model(
    model: Compartments, request: RecordingRequest, occupied: np.ndarray, zero: Zeros
) -> CompiledModel:
    """Tables for a run that starts with people in `occupied`, and in which the `zero` inputs stay 0."""
    if "outline" not in model.compiled:
        model.compiled["outline"] = Outline(model)
    outline: Outline = model.compiled["outline"]
    recorded = outline.terms_to_record(request)
    terms, becomes = outline.terms.without(zero)
    rated = [(f, becomes[r]) for f, r in zip(model.flows, outline.rates, strict=True) if becomes[r] != ZERO]
    reached = _reachable([(flow.source, flow.destination) for flow, _ in rated], occupied)
    names = {rate: flow.name for flow, rate in rated if flow.source in reached}
    pools = {
        source: members
        for source, pool in enumerate(outline.pools, len(model))
        if (members := [i for i in pool if i in reached])
    }
    live = [i for members in pools.values() for i in members]
    reached.update(pools)
    sums = {source: parts for parts, source in outline.sums.items() if not reached.isdisjoint(parts)}
    reached.update(sums)

    def flowing(inflows: Inflows) -> Inflows:
        return [(becomes[r], source) for r, source in inflows if source in reached and becomes[r] != ZERO]

    tallies = [
        {cell: left for cell, inflows in kind.items() if (left := flowing(inflows))}
        for kind in (recorded.lived, recorded.counted, recorded.totals)
    ]
    inflows = [flowing(outline.inflows[i]) for i in live] + [x for kind in tallies for x in kind.values()]
    used = {source for pairs in inflows for _, source in pairs}
    sums = {source: parts for source, parts in sums.items() if source in used}  # others serve other requests
    row = {i: n for n, i in enumerate(live)}
    row |= {source: n for n, source in enumerate([OUTSIDE, *pools, *sums], len(inflows))}
    exits = [becomes[rate] for i in live for rate in outline.exits[i]]
    outputs = [becomes[term] for term in recorded.outputs]

    moving = terms.dependencies_of({*exits, *(rate for pairs in inflows for rate, _ in pairs)})
    layout = _SlotLayout(outline, terms, row, terms.dependencies_of([*moving, *names, *outputs]))
    slot = layout.slot
    tables = FlowTables(
        once=layout.instructions(slot, STEADY),
        timed=layout.instructions(slot, TIMED),
        always=layout.instructions(moving, ALWAYS),
        checking=layout.instructions(set(terms.dependencies_of(names)) - set(moving), ALWAYS),
        reporting=layout.instructions(set(terms.dependencies_of(outputs)) - set(moving), ALWAYS),
        sums=_table([layout.total(row[source], parts) for source, parts in sums.items()], 4),
        members=_table(layout.members),
        pools=_table(list(accumulate(map(len, pools.values()), initial=0))),
        exits=_table([slot[rate] for rate in exits], 2),
        starts=_table(list(accumulate(map(len, inflows), initial=0))),
        inflows=_table([x for pairs in inflows for rate, i in pairs for x in (slot[rate], row[i])], 2),
        rates=_table([slot[rate] for rate in names]),
        outputs=_table([slot[term] for term in outputs]),
        first_varying=len(layout.fixed),
        slots=len(slot),
        rows=len(inflows) + 1 + len(pools) + len(sums),
    )
    fixed, varying = ([terms.terms[term].first for term in group] for group in (layout.fixed, layout.varying))
    cells = tuple(_table(list(kind)) for kind in tallies)
    return CompiledModel(tables, np.array(live, int), fixed, varying, list(names.values()), cells)


def _table(rows: Sequence[object], width: int | None = None) -> np.ndarray:
    table = np.array(rows, np.uint32)
    return table if width is None else table.reshape(-1, width)


def _reachable(arrows: Iterable[tuple[int, int]], occupied: np.ndarray) -> set[int]:
    """The compartments that anybody can be in, and OUTSIDE."""
    onward = defaultdict(list)
    for source, destination in arrows:
        onward[source].append(destination)
    found: set[int] = set()
    waiting = [OUTSIDE, *np.flatnonzero(occupied).tolist()]
    while waiting:
        compartment = waiting.pop()
        if compartment not in found:
            found.add(compartment)
            waiting += onward[compartment]
    return found


class _SlotLayout:
    """Gives each term a slot, and writes the instructions that fill the slots."""

    def __init__(self, outline: Outline, terms: Terms, row: dict[int, int], used: list[int]) -> None:
        self.outline, self.terms, self.pace, self.row = outline, terms.terms, terms.pace, row
        self.fixed = [term for term in used if self.terms[term].operation in ("constant", "parameter")]
        self.varying = [term for term in used if self.terms[term].operation == "varying"]
        self.slot = {term: i for i, term in enumerate(dict.fromkeys([*self.fixed, *self.varying, *used]))}
        self.members: list[int] = []

    def instructions(self, wanted: Iterable[int], pace: int) -> np.ndarray:
        """Those for the terms of this pace, each after what it rests on."""
        written = []
        for term in sorted(term for term in wanted if self.pace[term] == pace):
            operation, first, second = self.terms[term]
            if operation == "total":
                written.append(self.total(self.slot[term], self.outline.sources(first)))
            elif operation not in LEAVES:
                written.append((_CODES[operation], self.slot[term], self.slot[first], self.slot[second]))
        return _table(written, 4)

    def total(self, target: int, sources: Iterable[int]) -> tuple[int, int, int, int]:
        begin = len(self.members)
        self.members += [self.row[source] for source in sources if source in self.row]
        return TOTAL, target, begin, len(self.members)
