"""Searches for a plan in stages, with values from all of the draws and slopes from a few of them."""

from collections.abc import Callable, Sequence

import numpy as np

from hcvecon.fitting.move_limits import stepped
from hcvecon.simulation.planning.trials import ROUGH_DRAWS, Trials, Tried, some_draws
from hcvecon.study.contract.model import Start

NUDGE = 0.01  # for finite differences; wide enough to step over the solver's noise
RUNS_FOR_SLOPES = 160
TOLERANCE, MOST_STEPS = 1e-3, 24

Score = Callable[[Tried, np.ndarray], np.ndarray]  # one candidate's objective, and then its constraints
Telling = Callable[[Tried, int], np.ndarray]  # the positions of so many draws whose slopes say most


def searched(
    trials: Trials, blocks: Sequence[Start], first: np.ndarray, score: Score, telling: Telling
) -> np.ndarray:
    draws, share = sum(each.draws.size for each in blocks), RUNS_FOR_SLOPES // len(first)
    # On so few draws, chance matters far more than the search's last steps would.
    rough = draws <= ROUGH_DRAWS
    count = min(max(ROUGH_DRAWS // 4, share // 2) if rough else max(ROUGH_DRAWS, share), draws)

    def survey(positions: np.ndarray) -> tuple[np.ndarray, Callable[[np.ndarray], np.ndarray]]:
        here = trials(positions, blocks)
        values, few = score(here, positions), np.unique(telling(here, count))

        def slopes(asked: np.ndarray) -> np.ndarray:
            if not len(asked):
                return np.zeros((len(values), 0))
            nudges = np.where(positions + NUDGE > 1, -NUDGE, NUDGE)
            nudged = (positions + np.diag(nudges))[asked]
            there = trials(nudged, [some_draws(blocks, few)])
            scores = [score(_carried_over(here, there, i, few), each) for i, each in enumerate(nudged)]
            return ((np.array(scores) - values) / nudges[asked, None]).T

        return values, slopes

    return stepped(survey, first, *((5 * TOLERANCE, MOST_STEPS // 2) if rough else (TOLERANCE, MOST_STEPS)))


def _carried_over(here: Tried, there: Tried, candidate: int, few: np.ndarray) -> Tried:
    """Every draw after a nudge that was tried on a few. The others change as those did on average."""

    def changed(everyone: np.ndarray, nudged: np.ndarray) -> np.ndarray:
        change = nudged[candidate] - everyone[0, few]
        result = everyone + change.mean(axis=0)
        result[0, few] = nudged[candidate]
        return result

    # A shortfall changes in proportion to what is left, which differs a hundredfold between draws.
    short = np.expm1(changed(log_shortfall(here.shortfall), log_shortfall(there.shortfall)))
    return Tried(short, *(changed(*pair) for pair in zip(here[1:], there[1:], strict=True)))


def log_shortfall(shortfall: np.ndarray) -> np.ndarray:
    return np.log1p(np.maximum(shortfall, -0.999))


def spread_evenly(values: np.ndarray, count: int) -> np.ndarray:
    """The positions of draws that stand for all of them: one from the middle of each equal part."""
    return np.argsort(values, kind="stable")[((np.arange(count) + 0.5) * len(values) / count).astype(int)]
