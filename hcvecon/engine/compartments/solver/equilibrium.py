"""The state in which a declared model stands still.

Rates depend on the state only through a few totals, such as prevalence. So hold the rates, find where
people would settle, work out the rates there, and repeat.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from hcvecon.engine.compartments.diagram import Compartments
from hcvecon.engine.compartments.solver.linear_system import leap, linear_system_of
from hcvecon.engine.compartments.solver.outline import RecordingRequest
from hcvecon.engine.compartments.solver.preparing import aligned, fixed_inputs, prepare
from hcvecon.engine.compartments.solver.solve import Solution, solve
from hcvecon.errors import InputError
from hcvecon.parameters.sampling import Draws

TOLERANCE = 1e-10  # people still moving, as a share of everyone
MOST_ROUNDS = 300
ROUNDS_BEFORE_A_LONGER_PAUSE = 15


def equilibrium(
    model: Compartments,
    draws: Draws,
    state: np.ndarray,
    year: float,
    levers: Mapping[str, Any] | None = None,
    *,
    outputs: Sequence[str] = (),
) -> Solution:
    """The steady state with every lever and schedule held as it stood just before `year`.

    The search sets out from `state` (draw, compartment), which needs someone infected if an epidemic is to be
    found. A closed population keeps the size that it has there. The answer is what `solve` would give for the
    one time `year`. `model`, `draws`, `levers` and `outputs` are as in `solve`.

    >>> from hcvecon import declare as d
    >>> from hcvecon.parameters.sampling import point_estimate
    >>> model = d.Compartments(["well", "ill"])
    >>> model.flow("onset", "well", "ill", 0.1)
    >>> model.flow("recovery", "ill", "well", 0.4)
    >>> d.equilibrium(model, point_estimate({}), model.state(1, ("well", 100)), 0).state.round(2).tolist()
    [[80.0, 20.0]]
    """
    solve(model, draws, state, [year], levers)  # refuses a bad state or rate, by name
    compiled, timeline = prepare(
        model, RecordingRequest(), draws, state, np.array([year], float), levers or {}
    )
    key = ("linear system", id(compiled))
    if key not in model.compiled:
        # The tables are kept with it, so that their id is not reused.
        model.compiled[key] = linear_system_of(compiled.tables), compiled
    system = model.compiled[key][0]
    inputs = np.hstack([fixed_inputs(compiled, draws), timeline.levels[timeline.columns, 0]])
    space = aligned(system.slots), aligned(compiled.tables.rows)

    def advance(people: np.ndarray, positions: np.ndarray) -> np.ndarray:
        return leap(compiled.tables, system, inputs[positions], people, *space)

    people = np.ascontiguousarray(state[:, compiled.live], float)
    for position, compartment in _settle(advance, people):
        raise InputError(
            f"No equilibrium was found for {draws.name_of(position)}: the number of people in "
            f"{', '.join(model.addresses[compiled.live[compartment]])} does not settle. Too much treatment "
            "before the programme (such as baseline_courses) can leave no steady epidemic at the prevalence "
            "asked for. In a model of your own, look also for a compartment that nobody leaves."
        )
    steady = np.zeros(state.shape)
    steady[:, compiled.live] = people
    return solve(model, draws, steady, [year], levers, outputs=outputs)


def _settle(
    advance: Callable[[np.ndarray, np.ndarray], np.ndarray], people: np.ndarray
) -> list[tuple[int, int]]:
    """Bring `people` to rest in place. Gives each draw that will not rest, and where it moves most."""
    moving = np.arange(len(people))
    least = people.sum(axis=1)  # so that a population that dies out comes to rest too
    for rounds in range(MOST_ROUNDS):
        # What a jump disturbed must die down before the next is aimed, and one move is usually enough.
        # Near the epidemic's threshold, what is left can make each jump twice too long, so that the
        # search swings about the answer for ever. The pause therefore grows as the rounds go by.
        before = people[moving]
        for _ in range(1 + rounds // ROUNDS_BEFORE_A_LONGER_PAUSE):
            before = advance(before, moving)
        once = advance(before, moving)
        twice = people[moving] = advance(once, moving)
        first, second = once - before, twice - once
        if (wrong := np.flatnonzero(~(np.isfinite(twice) & (twice >= 0)).all(axis=1))).size:
            return [(moving[wrong[0]], int(twice[wrong[0]].argmin()))]
        restless = np.abs(second).sum(axis=1) > TOLERANCE * np.maximum(twice.sum(axis=1), least[moving])
        if not restless.any():
            return []
        moving, first, second = moving[restless], first[restless], second[restless]
        people[moving] += _rest_of_the_way(twice[restless], first, second)
    return list(zip(moving.tolist(), np.abs(second).argmax(axis=1).tolist(), strict=True))


def _rest_of_the_way(people: np.ndarray, first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """The sum of all later moves, if each shrinks as the `second` did after the `first` (Aitken).

    Moves that grow are leaving an unstable state, such as the one without infection; then the jump
    doubles the distance from it.
    """
    ratio = (first * second).sum(axis=1) / (first * first).sum(axis=1)
    more = ratio / np.maximum(np.abs(1 - ratio), 1e-6)
    jump = more[:, None] * second
    # Emptying the infected would end the epidemic for good, so a jump takes nine tenths at most.
    matters = people > TOLERANCE**2 * people.sum(axis=1, keepdims=True)
    taken = np.divide(-jump, people, out=np.zeros(people.shape), where=matters).max(axis=1, keepdims=True)
    return np.where(matters, jump * 0.9 / np.maximum(taken, 0.9), 0)
