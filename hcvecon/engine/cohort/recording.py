"""Turns a cohort's counts and moves into the people, person-years and events of a result."""

import numpy as np

from hcvecon.engine.cohort.trace import CohortStates


def people_by_stage(counts: np.ndarray, states: CohortStates, by_step: bool) -> np.ndarray:
    """From (count, row, draw) to (count, stratum, stage, draw)."""
    if not states.tunnels:
        return counts[:, None]
    cells = np.zeros((len(counts), _strata(states, by_step), len(states.rows), counts.shape[-1]))
    for i, state in enumerate(states.rows):
        _add_state(cells[:, :, i : i + 1], counts[:, None], state, states, by_step)
    return cells


def moves_by_event(moved: np.ndarray, states: CohortStates, by_step: bool) -> np.ndarray:
    """From (cycle, event, row left, draw) to (cycle, stratum, event, draw)."""
    cells = np.zeros((len(moved), _strata(states, by_step), moved.shape[1], moved.shape[-1]))
    for state in states.rows:
        _add_state(cells, moved, state, states, by_step)
    return cells


def _strata(states: CohortStates, by_step: bool) -> int:
    """The first stratum has everyone who is in no tunnel. With `by_step`, each step has one after it."""
    return 1 + max(states.tunnels.values()) if by_step else 1


def _add_state(
    cells: np.ndarray, values: np.ndarray, state: str, states: CohortStates, by_step: bool
) -> None:
    own = values[:, :, states.rows[state]]
    if by_step and state in states.tunnels:
        cells[:, 1 : 1 + states.tunnels[state]] += own.swapaxes(1, 2)
    else:
        cells[:, 0] += own.sum(axis=2)


def by_interval(
    opening: np.ndarray, closing: np.ndarray, passed: np.ndarray, cycle: float
) -> tuple[np.ndarray, np.ndarray]:
    """The amounts in the interval up to each time, and the same times the years from each part to that time.

    `opening` and `closing` are what falls at the two ends of each cycle, along (cycle, stratum, kind, draw).
    `passed` has the number of cycles at each time. Both results are along (draw, time, stratum, kind).
    """
    amounts, waited = np.zeros((2, len(opening) + 1, *opening.shape[1:]))
    np.add(opening, closing, out=amounts[1:])
    np.multiply(opening, cycle, out=waited[1:])
    if len(passed) < len(amounts):  # some interval has several cycles
        closes = np.arange(len(amounts))
        waited += amounts * cycle * (passed[np.searchsorted(passed, closes)] - closes)[:, None, None, None]
        amounts, waited = (np.add.reduceat(each, np.append(0, passed[:-1] + 1)) for each in (amounts, waited))
    return np.moveaxis(amounts, -1, 0), np.moveaxis(waited, -1, 0)
