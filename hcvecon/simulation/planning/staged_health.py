"""The plan in stages that gains most health from a budget, and the one with the highest net benefit."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from hcvecon.fitting.constrained import edge
from hcvecon.simulation.planning.best_use import require_affordable
from hcvecon.simulation.planning.rules import BENT_RULE, Rules
from hcvecon.simulation.planning.stages import StagedRanges
from hcvecon.simulation.planning.surveying import searched, spread_evenly
from hcvecon.simulation.planning.trials import Trials, Tried
from hcvecon.study.contract.model import Start
from hcvecon.study.study import Study

MODERATE = 0.4  # a first guess far enough from both ends that every lever shows its worth
SURE = 3  # standard errors of a mean over the draws, beyond which other draws would hardly undo it
SOLVER_ERROR = 1e-7  # as a share of a year's spending


def most_health(
    study: Study, ranges: StagedRanges, blocks: Sequence[Start], allowed: np.ndarray
) -> np.ndarray:
    """The positions that gain most health while mean spending stays within what is `allowed` in each year.

    That is along year, or along (draw, year) if it is today's spending, which is itself uncertain. The plan
    then leaves enough room to keep within today's spending on other draws as well.
    """
    budget = np.atleast_2d(allowed).mean(axis=0)
    trials = Trials(study, ranges, spending=True, health=True, coarse=True)
    money, nothing = replace(trials, health=False), np.zeros(len(ranges.names))

    def over(tried: Tried) -> np.ndarray:
        spent = tried.spending[0].sum(axis=2)
        room = SURE * _standard_error(spent - allowed) if allowed.ndim == 2 else 0
        return spent.mean(axis=0) + room - budget * (1 + SOLVER_ERROR)

    def excess(positions: np.ndarray) -> float:
        return float(over(money(positions, blocks)).max())

    least = trials(nothing, blocks)
    require_affordable(money, least.spending[0].sum(axis=2).mean(axis=0), budget * (1 + SOLVER_ERROR))
    if not ranges.names or (not ranges.as_now.any() and (over(least) > -2 * SOLVER_ERROR * budget).all()):
        return nothing  # nothing may be cut, and no money is left over
    spare = max(-over(least).mean(), 0.01 * budget.max(), 1e-300)
    rules = Rules(trials, ranges, trials(ranges.as_now, blocks) if ranges.as_now.any() else least)
    first = edge(excess, nothing, np.ones(len(nothing)), 0.03)
    # The health that the spare money buys if it is spread over all of the levers.
    sample = trials(np.maximum(first, 0.05), blocks)
    bought = max((sample.spending - least.spending).sum(axis=3).mean(), 1e-300)
    scale = abs((sample.health - least.health).mean()) * spare / bought or 1.0

    def gain(tried: Tried) -> np.ndarray:
        return (tried.health - least.health)[0] / scale

    found = _best(rules, blocks, first, gain, lambda tried: over(tried) / spare)
    found = edge(excess, nothing, found, 1e-4)
    # Less of one lever can cost more, as less prevention needs more courses.
    found = whole if excess(whole := ranges.rounded(found, np.floor)) <= 0 else found
    candidates = [each for each in (ranges.as_now, found, nothing) if excess(each) <= 0]
    return _best_of(rules, blocks, candidates or [nothing], gain)


def best_value(
    study: Study, ranges: StagedRanges, blocks: Sequence[Start], wtp: float, rivals: Sequence[np.ndarray] = ()
) -> np.ndarray:
    """The positions with the highest mean net benefit: one of the `rivals` itself, unless surely better."""
    if not ranges.names:
        return ranges.as_now
    trials = Trials(study, ranges, spending=True, health=True, other_costs=True, coarse=True)
    rules = Rules(trials, ranges, trials(ranges.as_now, blocks))
    first = ranges.as_now + MODERATE * (1 - ranges.as_now)

    def parts(tried: Tried) -> np.ndarray:
        return np.array(
            [wtp * (tried.health - rules.as_now.health)[0], (rules.as_now.total - tried.total)[0]]
        )

    scale = np.abs(parts(trials(first, blocks)).mean(axis=1)).min() or 1.0

    def gain(tried: Tried) -> np.ndarray:
        return parts(tried).sum(axis=0) / scale

    found = ranges.rounded(_best(rules, blocks, first, gain), np.round)
    found = _best_of(rules, blocks, [ranges.as_now, found], gain)
    if not rivals:
        return found
    theirs = [gain(trials(each, blocks)) for each in rivals]
    best = int(np.argmax([each.mean() for each in theirs]))

    def beats_them(positions: np.ndarray) -> bool:
        lead = gain(trials(positions, blocks)) - theirs[best]
        return bool(lead.mean() >= SURE * _standard_error(lead))

    if beats_them(found):
        return found
    # The search is local, and may do better from where the rival is.
    again = ranges.rounded(_best(rules, blocks, rivals[best], gain), np.round)
    found = _best_of(rules, blocks, [found, again], gain)
    return found if beats_them(found) else rivals[best]


def _standard_error(values: np.ndarray) -> np.ndarray:
    """Of the mean over the draws, which are the first axis."""
    return values.std(axis=0) / np.sqrt(len(values))


def _best(
    rules: Rules,
    blocks: Sequence[Start],
    first: np.ndarray,
    gain: Callable[[Tried], np.ndarray],
    limits: Callable[[Tried], np.ndarray] = lambda tried: np.zeros(0),
) -> np.ndarray:
    def score(tried: Tried, positions: np.ndarray) -> np.ndarray:
        return np.concatenate([[-gain(tried).mean()], limits(tried), rules.broken(tried, positions)])

    found = searched(rules.trials, blocks, first, score, lambda tried, n: spread_evenly(gain(tried), n))
    return rules.ranges.without_trifles(found)


def _best_of(
    rules: Rules, blocks: Sequence[Start], candidates: list[np.ndarray], gain: Callable[[Tried], np.ndarray]
) -> np.ndarray:
    """Of those that keep the rules, if any does. The first wins a tie."""

    def standing(positions: np.ndarray) -> tuple[bool, float]:
        tried = rules.trials(positions, blocks)
        keeps = rules.added_deaths(tried) <= 0 and rules.broken(tried, positions).max() <= BENT_RULE
        return bool(keeps), float(gain(tried).mean())

    return max(candidates, key=standing)
