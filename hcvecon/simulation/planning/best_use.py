"""The mix of levers that gains most health while its mean spending stays within a budget in every year."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from hcvecon.errors import InputError
from hcvecon.fitting.constrained import edge, minimised
from hcvecon.simulation.planning.trials import ROUGH_DRAWS, Trials
from hcvecon.study.contract.model import Start


def best_use(
    trials: Trials, blocks: Sequence[Start], budget: float, smaller: np.ndarray | None = None
) -> np.ndarray:
    """The levers' positions. `smaller` is the plan for a smaller budget, which this one must match."""
    money, size = replace(trials, health=False), len(trials.ranges.names)
    nothing, everything = np.zeros(size), np.ones(size)

    def yearly(positions: np.ndarray, draws: Sequence[Start]) -> np.ndarray:
        return money(positions, draws).spending.sum(axis=3).mean(axis=1)

    def excess(positions: np.ndarray) -> float:
        return float(yearly(positions, blocks).max() - budget)

    floor = yearly(nothing, blocks)[0]
    require_affordable(trials, floor, np.full(len(floor), budget))
    spare = max(budget - floor.min(), 1e-6 * budget, 1e-300)

    def improved(first: np.ndarray, draws: Sequence[Start], steps: int) -> np.ndarray:
        # A few draws spend more or less than all do, so their budget is moved to match.
        limit = budget * np.divide(*(yearly(first, each)[0] + 1e-9 * spare for each in (draws, blocks)))
        least, now = trials(np.array([nothing, first]), draws).health.mean(axis=1)

        def measure(positions: np.ndarray) -> np.ndarray:
            tried = trials(positions, draws)
            over = (tried.spending.sum(axis=3).mean(axis=1) - limit) / spare
            return np.column_stack([(least - tried.health.mean(axis=1)) / (abs(now - least) or 1), over])

        return minimised(measure, first, 3e-4, steps)

    def affordable(positions: np.ndarray) -> np.ndarray:
        if excess(positions) > 0:
            return edge(excess, nothing, positions, 1e-5)
        return edge(excess, positions, np.minimum(1.05 * positions, 1), 1e-5)

    found = [edge(excess, nothing, everything, 1e-5 if size > 1 else 1e-7)]
    if size > 1:
        few = [blocks[0].take(np.arange(min(ROUGH_DRAWS, blocks[0].draws.size)))]
        found.append(affordable(improved(found[0], few, 25)))
        found.append(affordable(improved(found[-1], blocks, 4)))
    whole = [trials.ranges.rounded(np.where(each < 0.003, 0, each), np.floor) for each in found]
    candidates = np.array([*whole, *([] if smaller is None else [smaller]), nothing])
    tried = trials(candidates, blocks)
    within = tried.spending.sum(axis=3).mean(axis=1).max(axis=1) <= budget
    if not within[len(whole) - 1]:  # less of one lever can cost more, as less prevention needs more courses
        return edge(excess, nothing, whole[-1], 1e-6)
    return candidates[np.where(within, tried.health.mean(axis=1), -np.inf).argmax()]


def require_affordable(trials: Trials, floor: np.ndarray, budget: np.ndarray) -> None:
    """`floor` is what each year costs with every lever at its least."""
    if (floor > budget).any():
        currency, worst = trials.study.design.economics.currency, (floor - budget).argmax()
        raise InputError(
            f"A budget of {currency}{budget[worst]:,.0f} a year is below what cannot be avoided. With "
            f"{', '.join(dict.fromkeys(trials.ranges.names))} at their least, the programme still spends "
            f"{currency}{np.ceil(floor[worst]):,.0f} in {trials.years[worst]:g}. Raise the budget, or let "
            "more levers move."
        )
