"""Says whose clock rings next."""

from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from hcvecon.engine.compiling import inlined

ONE = np.uint64(1)  # an unsigned index is not checked for being negative


class Queue(NamedTuple):
    """A knock-out tournament. Node i holds the earlier of nodes 2i and 2i + 1, so node 1 is the winner.

    Of n people, person i is node n + i.
    """

    due: np.ndarray
    who: np.ndarray


def queue_of(size: int) -> Queue:
    return Queue(np.empty(2 * size), np.tile(np.arange(size, dtype=np.uint32), 2))


@inlined
def fill(queue: Any) -> None:
    """Play the whole tournament."""
    for node in range(len(queue.due) // 2 - 1, 0, -1):
        winner = 2 * node + (queue.due[2 * node + 1] < queue.due[2 * node])
        queue.due[node], queue.who[node] = queue.due[winner], queue.who[winner]


@inlined
def withdraw(queue: Any, person: int) -> None:
    """Replay the winner's matches without them."""
    node, who, due = np.uint64(len(queue.due) // 2 + person), np.int64(person), np.inf
    queue.due[node] = due
    while node > ONE:
        rival = queue.due[node ^ ONE]
        # Arithmetic in place of a branch, which the processor would often guess wrong.
        who += (queue.who[node ^ ONE] - who) & -np.int64(rival < due)
        due = min(rival, due)
        node >>= ONE
        queue.due[node], queue.who[node] = due, who


@inlined
def enter(queue: Any, person: int, due: float) -> None:
    """Put back someone who was withdrawn."""
    node = np.uint64(len(queue.due) // 2 + person)
    while node >= ONE and due < queue.due[node]:
        queue.due[node], queue.who[node] = due, person
        node >>= ONE


def _prefetch(_: Any, array: Any, row: Any, offset: Any) -> Any:
    """Ask the processor to begin loading the memory `offset` bytes into a row. It has no other effect."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        given = context.make_array(array)(context, builder, arguments[0])
        position, extra = (context.cast(builder, arguments[i], signature.args[i], types.intp) for i in (1, 2))
        distance = builder.add(builder.mul(position, builder.extract_value(given.strides, 0)), extra)
        address = cgutils.pointer_add(builder, given.data, distance, cgutils.voidptr_t)
        kind = ir.FunctionType(ir.VoidType(), [address.type, *[cgutils.int32_t] * 3])
        hint = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(hint, [address, *map(cgutils.int32_t, (0, 3, 1))])  # to read, keep near, as data
        return context.get_dummy_value()

    return types.void(array, row, offset), generate


prefetch: Any = intrinsic(_prefetch)
