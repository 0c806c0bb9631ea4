"""The cheapest plan in stages that meets a target and keeps it met, in the first year when one can."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import product

import numpy as np
from scipy import special

from hcvecon.fitting.constrained import edge
from hcvecon.simulation.planning.cheapest import at_chance
from hcvecon.simulation.planning.ranges import LeverRanges
from hcvecon.simulation.planning.rules import BENT_RULE, Rules
from hcvecon.simulation.planning.stages import StagedRanges, Stages, staged, years_to_try
from hcvecon.simulation.planning.surveying import log_shortfall, searched, spread_evenly
from hcvecon.simulation.planning.trials import Trials, Tried
from hcvecon.study.contract.model import Start
from hcvecon.study.study import Study
from hcvecon.study.targets import Target

NEARBY = 0.02  # the share of the draws on each side of the chance that are averaged, to steady the slopes
FIRST_GUESS = 0.6  # of the way from today to the utmost
BLOCKS_FOR_THE_MIX = 2  # more draws would hardly change the mix of levers, and all of them set its size


@dataclass(frozen=True)
class ForTarget:
    """A plan for the `goals`, each in the year that it could have. No plan ever meets those `left_out`."""

    ranges: StagedRanges
    positions: np.ndarray
    goals: list[Target]
    left_out: list[Target]
    postponed: bool


def cheapest_in_stages(
    study: Study,
    ranges: LeverRanges,
    blocks: Sequence[Start],
    stages: Stages,
    goals: Sequence[Target],
    chance: float,
) -> ForTarget:
    goals = [replace(goal, year=stages.year if goal.year is None else goal.year) for goal in goals]
    asked = replace(stages, year=max(goal.year or 0 for goal in goals))
    attempts = [(each, _due(goals, asked, each)) for each in years_to_try(study, asked)]
    utmost = _utmost(study, ranges, blocks, attempts, chance)
    # A goal that nothing meets must not stand in the way of the others: the hardest goes first.
    kept = list(range(len(goals)))
    while kept:
        for (each, due), (positions, short) in zip(attempts, utmost, strict=True):
            if at_chance(short[:, :, kept].max(axis=2).T, chance).max() > 0:
                continue
            levers, wanted = staged(study, ranges, blocks, each), [due[i] for i in kept]
            everything = np.array([positions[name] for name in levers.names])
            if (found := _cheapest(study, levers, blocks, wanted, chance, everything)) is not None:
                left_out = [goal for i, goal in enumerate(goals) if i not in kept]
                return ForTarget(levers, found, wanted, left_out, each.year > asked.year)
        nearest = np.min([at_chance(short.T, chance).max(axis=1) for _, short in utmost], axis=0)
        kept.remove(max(kept, key=lambda i: nearest[i]))
    levers = staged(study, ranges, blocks, asked)
    return ForTarget(levers, levers.as_now, [], goals, False)


def _due(goals: Sequence[Target], asked: Stages, tried: Stages) -> list[Target]:
    return list(goals) if tried.year == asked.year else [replace(goal, year=tried.year) for goal in goals]


def _held(goals: Sequence[Target], stages: Stages) -> list[Target]:
    """Each goal in its own year and in every year of the hold, along (year, goal) when reshaped."""
    return [replace(x, year=(x.year or 0) + i) for i in range((stages.hold or 0) + 1) for x in goals]


def _utmost(
    study: Study,
    ranges: LeverRanges,
    blocks: Sequence[Start],
    attempts: Sequence[tuple[Stages, list[Target]]],
    chance: float,
) -> list[tuple[dict[str, float], np.ndarray]]:
    """For each attempt: the greatest effort's positions by lever, and its shortfalls (draw, year, goal).

    Every lever is at its most, but for those that only share out another, which are tried at both ends.
    """
    levers = staged(study, ranges, blocks, replace(attempts[0][0], hold=None, until=None))
    ends = [(1.0, 0.0) if name in study.design.search.allocation else (1.0,) for name in levers.names]
    efforts, wanted = np.array(list(product(*ends))), [_held(due, each) for each, due in attempts]
    distinct = list(dict.fromkeys(goal for each in wanted for goal in each))
    short, place = Trials(study, levers, distinct)(efforts, blocks).shortfall, distinct.index
    found = []
    for (_, due), goals in zip(attempts, wanted, strict=True):
        own = short[:, :, [place(goal) for goal in goals]].reshape(*short.shape[:2], -1, len(due))
        best = at_chance(own.max(axis=3).transpose(0, 2, 1), chance).max(axis=1).argmin()
        found.append((dict(zip(levers.names, efforts[best], strict=True)), own[best]))
    return found


def _cheapest(
    study: Study,
    ranges: StagedRanges,
    blocks: Sequence[Start],
    goals: Sequence[Target],
    chance: float,
    utmost: np.ndarray,
) -> np.ndarray | None:
    """The positions, or None if the target can be met only by breaking a rule."""
    trials = Trials(study, ranges, _held(goals, ranges.stages), spending=True)
    as_now = trials(ranges.as_now, blocks)
    rules = Rules(trials, ranges, as_now)
    # A share that must be high is judged by the part that is still missing, as a fall is by what is left.
    stretch = np.array([x / (1 - x) if 0 < x < 1 else 1 for x in (goal.at_least or 0 for goal in goals)])

    def missed(tried: Tried) -> np.ndarray:
        """Along (goal, year, draw)."""
        return log_shortfall(tried.shortfall[0].reshape(tried.shortfall.shape[1], -1, len(goals)) * stretch).T

    seen = {ranges.as_now.tobytes(): as_now}

    def on_all(positions: np.ndarray) -> Tried:
        if positions.tobytes() not in seen:
            seen[positions.tobytes()] = trials(positions, blocks)
        return seen[positions.tobytes()]

    def excess(positions: np.ndarray) -> float:
        return float(at_chance(missed(on_all(positions)).max(axis=0), chance).max())

    def near_the_chance(values: np.ndarray) -> np.ndarray:
        count = values.shape[-1]
        places = np.arange(count + 1) + 0.5 - np.ceil(chance * count - 1e-9)
        weights = np.diff(special.ndtr(places / (NEARBY * count)))
        return np.sort(values, axis=-1) @ weights / weights.sum()

    def score(tried: Tried, positions: np.ndarray) -> np.ndarray:
        each = missed(tried)
        # Each goal alone is implied by all together, but shows the search a goal that is about to bind.
        together, alone = near_the_chance(each.max(axis=0)), near_the_chance(each).ravel()
        return np.concatenate([[tried.cost.mean() / scale], together, alone, rules.broken(tried, positions)])

    def telling(tried: Tried, count: int) -> np.ndarray:
        """Those on the edge of meeting the target, in its own year and in the hardest of the later ones."""
        worst = missed(tried).max(axis=0)
        if count == worst.shape[1]:
            return spread_evenly(worst[0], count)
        hardest = min(1, len(worst) - 1) + at_chance(worst[min(1, len(worst) - 1) :], chance).argmax()
        ranks = np.argsort(np.argsort(worst[[0, hardest]], axis=1), axis=1)
        return np.argsort(np.abs(ranks - chance * worst.shape[1]).min(axis=0), kind="stable")[:count]

    # Where carrying on meets the target, only a lever that may be cut leaves anything to search for.
    if not ranges.names or (not ranges.as_now.any() and excess(ranges.as_now) <= 0):
        return ranges.as_now
    first, some = ranges.as_now + FIRST_GUESS * (utmost - ranges.as_now), blocks[:BLOCKS_FOR_THE_MIX]
    scale = trials(first, some[:1]).cost.mean() or 1.0
    found = rules.with_courses(ranges.without_trifles(searched(trials, some, first, score, telling)), some)
    # The search aims at an average of the draws near the chance. The last step is to the chance itself.
    if excess(found) <= 0:
        steps = [(found, ranges.as_now + 0.8 * (found - ranges.as_now))]
    else:  # a lever that is not in use is brought in only if those that are cannot do it
        room = np.where(found > ranges.as_now, utmost - found, 0)
        steps = [(found + 0.2 * room, found), (found + room, found), (utmost, found)]
    for enough, less in steps:
        if enough is utmost or excess(enough) <= 0:
            sized = edge(excess, enough, less, 2e-3)
            whole = ranges.rounded(sized, np.ceil)
            sized = whole if excess(whole) <= 0 else sized
            if rules.broken(on_all(sized), sized).max() <= BENT_RULE:
                return sized
    return None
