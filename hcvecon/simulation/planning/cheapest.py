"""The cheapest mix of levers that meets a target in a stated share of the draws, or comes nearest to it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from hcvecon.fitting.constrained import edge, minimised
from hcvecon.simulation.planning.trials import ROUGH_DRAWS, Trials, Tried
from hcvecon.study.contract.model import Start

TIDINESS = 0.005  # a slight charge on size, so that a plan does not offer courses that nobody will take
NEAR_ENOUGH = 0.01  # out of reach, a plan may fall this share short of the best; the last step costs most


@dataclass(frozen=True)
class Cheapest:
    """`utmost` is the mix that comes nearest to the target at any price."""

    positions: np.ndarray
    utmost: np.ndarray
    reached: bool


def at_chance(shortfall: np.ndarray, chance: float) -> np.ndarray:
    """The shortfall that this share of the draws (the last axis) stays within."""
    return np.sort(shortfall, axis=-1)[..., max(0, int(np.ceil(chance * shortfall.shape[-1] - 1e-9)) - 1)]


def _smoothly(shortfall: np.ndarray, chance: float) -> np.ndarray:
    """The same, averaged over the nearest few draws, so that its slope does not jump between them."""
    count = shortfall.shape[-1]
    weights = np.diff(
        special.ndtr((np.arange(count + 1) + 0.5 - np.ceil(chance * count - 1e-9)) / (count / 200))
    )
    return np.sort(shortfall, axis=-1) @ weights / weights.sum()


def cheapest(trials: Trials, blocks: Sequence[Start], chance: float) -> Cheapest:
    goals, money, size = replace(trials, spending=False), replace(trials, goals=()), len(trials.ranges.names)
    utmost = _utmost(goals, blocks, chance)
    best = goals(utmost, blocks).shortfall[0]
    reached = bool(at_chance(best.max(axis=1), chance) <= 0)
    allowed = np.zeros(best.shape[1])
    if not reached:
        # Goals that can be met still must be; each of the others must come about as near as it can.
        each = at_chance(best.T, chance)
        allowed = np.where(each > 0, each + NEAR_ENOUGH * (1 + each), 0)
        allowed += max(0, at_chance((best - allowed).max(axis=1), chance) + NEAR_ENOUGH * (each <= 0).all())

    def shortfall(tried: Tried) -> np.ndarray:
        return ((tried.shortfall - allowed) / (1 + allowed)).max(axis=2)

    def excess(positions: np.ndarray) -> float:
        return float(at_chance(shortfall(goals(positions, blocks)), chance)[0])

    def cost(positions: np.ndarray) -> np.ndarray:
        return money(positions, blocks).cost.mean(axis=1)

    def just_enough(positions: np.ndarray) -> np.ndarray:
        if excess(positions) <= 0:
            return edge(excess, positions, np.zeros(size), 1e-6)
        # Raise the levers that are in use, and the others only if that cannot do it.
        inside = np.where(positions > 0.01, utmost, positions)
        return edge(excess, inside if excess(inside) <= 0 else utmost, positions, 1e-6)

    def improved(first: np.ndarray, draws: Sequence[Start], steps: int) -> np.ndarray:
        def missed(tried: Tried) -> np.ndarray:
            # On a log scale, a target missed tenfold does not swamp the cost.
            return np.log1p(np.maximum(_smoothly(shortfall(tried), chance), -0.99))

        # A few draws miss the target by more or less than all do, so their aim is moved to match.
        begun = trials(first, draws)
        bias = 0 if draws is blocks else missed(begun) - missed(goals(first, blocks))

        def measure(positions: np.ndarray) -> np.ndarray:
            tried = trials(positions, draws)
            spent = tried.cost.mean(axis=1) / (begun.cost.mean() or 1)
            return np.column_stack([spent + TIDINESS * positions.sum(axis=1), 3 * (missed(tried) - bias)])

        return just_enough(minimised(measure, first, 2e-4, steps))

    found = np.array([edge(excess, utmost, np.zeros(size), 1e-6)])
    if size > 1 and found.any():
        few = [blocks[0].take(np.arange(min(4 * ROUGH_DRAWS, blocks[0].draws.size)))]  # enough for a quantile
        rough = np.array([improved(first, few, 25) for first in (found[0], utmost)])
        better = rough[cost(rough).argmin()]
        found = np.array([better, improved(better, blocks, 8)])
    positions = found[cost(found).argmin()] if len(found) > 1 else found[0]
    # Levers that all but vanish go, and the rest are put in whole steps, if the target still holds.
    for tidy in (np.where(positions < 0.003, 0, positions), positions):
        for direction in (np.round, np.ceil):
            if excess(whole := trials.ranges.rounded(tidy, direction)) <= 0:
                return Cheapest(whole, utmost, reached)
    return Cheapest(positions, utmost, reached)


def _utmost(goals: Trials, blocks: Sequence[Start], chance: float) -> np.ndarray:
    """Every lever at its most, unless that misses the target and less of some lever does better."""
    everything = np.ones(len(goals.ranges.names))
    if at_chance(goals(everything, blocks).shortfall[0].max(axis=1), chance) <= 0:
        return everything

    def missed(positions: np.ndarray) -> np.ndarray:
        each = _smoothly(goals(positions, blocks).shortfall.transpose(0, 2, 1), chance)
        return 10 * np.log1p(np.maximum(each, -0.2)).sum(axis=1, keepdims=True)

    # Lowering one lever at a time also finds what a slope cannot, on the far side of a plateau.
    guesses = np.vstack([everything, *(1 - share * np.eye(len(everything)) for share in (0.15, 0.5, 1))])
    misses = missed(guesses)[:, 0]
    return minimised(missed, guesses[np.argmax(misses <= misses.min() + 1e-3)], 1e-3, 10)
