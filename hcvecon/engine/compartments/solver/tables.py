"""Turns a declared model into the integer tables that the kernel runs."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hcvecon.engine.compartments.diagram import OUTSIDE, Compartments
from hcvecon.engine.compartments.solver.terms import LEAVES, ONE, ZERO, Terms, Zeros
from hcvecon.errors import located, unknown
from hcvecon.parameters.schedule import Schedule

ADD, SUBTRACT, MULTIPLY, DIVIDE, SHARE, MINIMUM, MAXIMUM, POWER, LOG, EXP, TOTAL, TOTAL_OF_TERMS = range(12)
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

    The rows are the live compartments, then the tallies and totals, then one that is always 1 and feeds
    entries. The first slots are the fixed inputs, then the inputs that vary with time.
    """

    once: np.ndarray  # instructions (code, slot, first, second) that depend on parameters alone
    always: np.ndarray  # those for the rates at each moment
    reporting: np.ndarray  # those for the outputs
    members: np.ndarray  # what TOTAL and TOTAL_OF_TERMS add up
    exits: np.ndarray  # for each compartment, the slots of its steady and its changing exit rate
    starts: np.ndarray  # where each row's inflows begin, and where the last row's end
    inflows: np.ndarray  # (slot of the rate, row of the source)
    rates: np.ndarray  # the slots that must never be negative
    outputs: np.ndarray
    first_varying: int
    slots: int


@dataclass(frozen=True)
class RecordingRequest:
    """What a run must record: outputs by name, events by name, and person-years if `detailed`."""

    outputs: tuple[str, ...] = ()
    events: tuple[str, ...] = ()
    strata: tuple[str, ...] = ()
    detailed: bool = False
    totals: tuple[str, ...] = ()  # outputs to add up over each interval


@dataclass(frozen=True)
class CompiledModel:
    tables: FlowTables
    live: np.ndarray  # the compartments that anybody can reach
    fixed: list[str | float]  # what goes in the first slots: a parameter's name or a constant
    varying: list[str | Schedule]
    rate_names: list[str]
    tallied: np.ndarray  # each tally's place among the (stratum, stage) cells, then the (stratum, event)


def inputs_of(model: Compartments) -> tuple[list[str], list[str | Schedule]]:
    """The parameters, and the levers and schedules, that the model's formulas name."""
    if "inputs" in model.compiled:
        return model.compiled["inputs"]
    seen = {}
    waiting = [model.weight, *(f.rate for f in model.flows), *(o.formula for o in model.outputs.values())]
    while waiting:
        formula = waiting.pop()
        if id(formula) not in seen:
            seen[id(formula)] = formula
            waiting += formula.operands
    names = sorted({each.detail for each in seen.values() if each.operation == "parameter"})
    varying = list(dict.fromkeys(each.detail for each in seen.values() if each.operation == "varying"))
    return model.compiled.setdefault("inputs", (names, varying))


def compile_model(
    model: Compartments, request: RecordingRequest, occupied: np.ndarray, zero: Zeros
) -> CompiledModel:
    """Tables for a run that starts with people in `occupied`, and in which the `zero` inputs stay 0."""
    terms = Terms(model, zero)
    rated = []
    for flow in model.flows:
        with located(f"Flow {flow.name!r}"):
            rated.append((flow, terms.resolve(flow.rate, flow.place)))
    live = _reachable([(f.source, f.destination) for f, rate in rated if rate != ZERO], occupied)
    row = {compartment: i for i, compartment in enumerate(live)}
    rated = [(f, rate) for f, rate in rated if rate != ZERO and (f.source == OUTSIDE or f.source in row)]

    inflows: list[list[tuple[int, int]]] = [[] for _ in live]
    outflows: list[list[int]] = [[] for _ in live]
    for flow, rate in rated:
        if flow.source == flow.destination:
            continue
        if flow.source != OUTSIDE:
            outflows[row[flow.source]].append(rate)
        if flow.destination != OUTSIDE:
            inflows[row[flow.destination]].append((rate, flow.source))
    exits = [
        [terms.add(sorted(r for r in rates if terms.changing[r] == changing)) for changing in (False, True)]
        for rates in outflows
    ]

    strata, stratum = model.groups(request.strata)
    stages, stage = model.groups(model.stage_axes)
    tallies = defaultdict(list)
    if request.detailed:
        for i in live:
            tallies[stratum[i] * len(stages) + stage[i]].append((terms.real(ONE, i), i))
    for name in set(request.events) - set(model.events):
        raise unknown("event", name, model.events)
    for flow, rate in rated:
        for name in flow.events:
            if name in request.events:
                cell = stratum[flow.place] * len(request.events) + request.events.index(name)
                tallies[len(strata) * len(stages) + cell].append((terms.real(rate, flow.place), flow.source))
    inflows += tallies.values()
    inflows += [[(terms.resolve(model.outputs[name].formula, None), OUTSIDE)] for name in request.totals]
    row[OUTSIDE] = len(inflows)

    outputs = [terms.resolve(model.outputs[name].formula, None) for name in request.outputs]
    names = {rate: flow.name for flow, rate in rated}
    moving = terms.needed(
        [*names, *(r for pairs in inflows for r, _ in pairs), *(r for e in exits for r in e)]
    )
    layout = _SlotLayout(terms, row, terms.needed([*moving, *outputs]))
    changing = [term for term in moving if terms.changing[term]]
    slot = layout.slot
    tables = FlowTables(
        once=layout.instructions(term for term in slot if not terms.changing[term]),
        always=layout.instructions(changing, share_totals=True),
        reporting=layout.instructions(term for term in terms.needed(outputs) if terms.changing[term]),
        members=_table(layout.members),
        exits=_table([[slot[rate] for rate in pair] for pair in exits], 2),
        starts=_table(np.cumsum([0, *map(len, inflows)]).tolist()),
        inflows=_table([(slot[rate], row[source]) for pairs in inflows for rate, source in pairs], 2),
        rates=_table([slot[rate] for rate in names]),
        outputs=_table([slot[term] for term in outputs]),
        first_varying=len(layout.fixed),
        slots=layout.slots,
    )
    fixed, varying = ([terms.terms[term].first for term in group] for group in (layout.fixed, layout.varying))
    return CompiledModel(
        tables, np.array(live, int), fixed, varying, list(names.values()), np.array(list(tallies), int)
    )


def _table(rows: Sequence[object], width: int | None = None) -> np.ndarray:
    table = np.array(rows, np.uint32)
    return table if width is None else table.reshape(-1, width)


def _reachable(arrows: Iterable[tuple[int, int]], occupied: np.ndarray) -> list[int]:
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
    return sorted(found - {OUTSIDE})


class _SlotLayout:
    """Gives each term a slot, and writes the instructions that fill the slots."""

    def __init__(self, terms: Terms, row: dict[int, int], used: list[int]) -> None:
        self.terms, self.row = terms.terms, row
        self.fixed = [term for term in used if self.terms[term].operation in ("constant", "parameter")]
        self.varying = [term for term in used if self.terms[term].operation == "varying"]
        self.slot = {term: i for i, term in enumerate(dict.fromkeys([*self.fixed, *self.varying, *used]))}
        self.slots = len(self.slot)
        self.members: list[int] = []

    def instructions(self, wanted: Iterable[int], share_totals: bool = False) -> np.ndarray:
        chosen = {term: self.terms[term] for term in sorted(wanted)}
        totals = {
            term: [self.row[i] for i in each.first if i in self.row]
            for term, each in chosen.items()
            if each.operation == "total"
        }
        if share_totals:
            written = self._shared_totals(totals)
        else:
            written = [self._total(TOTAL, self.slot[term], rows) for term, rows in totals.items()]
        for term, (operation, first, second) in chosen.items():
            if operation not in LEAVES:
                written.append((_CODES[operation], self.slot[term], self.slot[first], self.slot[second]))
        return _table(written, 4)

    def _shared_totals(self, totals: dict[int, list[int]]) -> list[tuple[int, int, int, int]]:
        """Totals overlap. Add up compartments that always go together once, then add those parts."""
        belongs = defaultdict(list)
        for term, rows in totals.items():
            for row in rows:
                belongs[row].append(term)
        parts = defaultdict(list)
        for row, owners in sorted(belongs.items()):
            parts[tuple(owners)].append(row)
        written = []
        pieces: dict[int, list[int]] = {term: [] for term in totals}
        for shared, rows in parts.items():
            written.append(self._total(TOTAL, self.slots, rows))
            for term in Counter(shared).elements():
                pieces[term].append(self.slots)
            self.slots += 1
        return written + [self._total(TOTAL_OF_TERMS, self.slot[term], each) for term, each in pieces.items()]

    def _total(self, code: int, slot: int, members: list[int]) -> tuple[int, int, int, int]:
        self.members += members
        return code, slot, len(self.members) - len(members), len(self.members)
