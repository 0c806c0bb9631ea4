"""Searches a decision space for the most health, the highest net benefit, or the least cost of a target.

One optimiser serves all three. It aims at smooth versions of the constraints; a boundary search then meets
the budget or the chance exactly, and the study's rules are checked on the plan that results.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import product
from typing import Literal, NamedTuple

import numpy as np
from scipy import special

from hcvecon.errors import InputError
from hcvecon.fitting.sequential_lp import PENALTY, Minimum, find_boundary, measure_size, minimise
from hcvecon.simulation.planning.decisions import DecisionSpace, Stages
from hcvecon.simulation.planning.evaluator import Evaluation, Evaluator
from hcvecon.simulation.search import programme_times
from hcvecon.study.contract.model import Start
from hcvecon.study.study import Study
from hcvecon.study.targets import Target

SearchStatus = Literal["converged", "unfinished", "gave up", "infeasible"]  # see `Plan`

STEP_SIZE = 0.01  # for finite differences; wide enough to step over the solver's noise
# The draws behind a Jacobian, and the most iterations: to explore from each start, and to refine the best.
EXPLORING, REFINING = (8, 6), (32, 40)
DRAWS_FOR_THE_MIX = 192  # more would hardly change a target's mix of levers, and all of them set its size
RULE_TOLERANCE = 0.1  # a plan that misses a margin of courses by more than this is no answer
MARGIN = 1e-3  # within which the optimiser is taken to have met its constraints
STANDARD_ERRORS = 3  # of a mean over the draws, beyond which other draws would hardly undo it
SOLVER_ERROR = 1e-7  # as a share of a year's spending


class Decision(NamedTuple):
    """How a search ended. The fields after `status` are for a target, and are as in `Plan`."""

    space: DecisionSpace
    x: np.ndarray
    status: SearchStatus = "converged"
    goals: Sequence[Target] = ()  # each in the year that it could have
    reached: bool | None = None
    earliest_year: float | None = None
    binding: Sequence[str] = ()
    left_out: Sequence[str] = ()


@dataclass(frozen=True)
class Optimiser:
    """Judges candidates on the same `draws`, within the study's rules for plans in stages."""

    evaluator: Evaluator
    draws: Start
    seen: dict[bytes, Evaluation] = field(default_factory=dict, init=False)

    def evaluate(self, x: np.ndarray) -> Evaluation:
        if x.tobytes() not in self.seen:
            found = self.seen[x.tobytes()] = self.evaluator.evaluate(x[None], self.draws)[0]
            if not all(np.isfinite(each).all() for each in found):
                levers = self.evaluator.space.make_strategy(x)
                raise InputError(f"The model gives no number for {levers}. Narrow them under [plan.levers].")
        return self.seen[x.tobytes()]

    def optimise(
        self,
        score: Callable[[Evaluation], np.ndarray],
        subsample: Callable[[Evaluation, int], np.ndarray],
        *starts: np.ndarray,
    ) -> Minimum:
        """`score` gives the objective to minimise, and then the constraints besides the rules.

        Values come from all of the draws, and the Jacobian from those that `subsample` picks.
        """

        def measure(x: np.ndarray, found: Evaluation | None = None) -> np.ndarray:
            found = found or self.evaluate(x)
            rules = np.append(self.count_added_deaths(found), self.check_offer(x, found))
            return np.append(score(found), rules)

        def differentiate(count: int, x: np.ndarray, columns: np.ndarray) -> np.ndarray:
            here, steps = self.evaluate(x), STEP_SIZE * measure_size(x) * np.where(x > 0.98, -1, 1)
            few, moved = np.unique(subsample(here, min(count, len(here.cost)))), (x + np.diag(steps))[columns]
            there = self.evaluator.evaluate(moved, self.draws.take(few))
            scores = [measure(y, _extrapolate(here, each, few)) for y, each in zip(moved, there, strict=True)]
            return (np.array(scores) - measure(x)).T / steps[columns]

        explored = [minimise(measure, partial(differentiate, EXPLORING[0]), x, EXPLORING[1]) for x in starts]
        refined = []
        for each in sorted(explored, key=lambda x: x.objective + PENALTY * abs(x.objective) * x.violation):
            refined.append(minimise(measure, partial(differentiate, REFINING[0]), each.x, REFINING[1]))
            if refined[-1].violation < MARGIN:
                break
        return min(refined, key=lambda each: (each.violation // MARGIN, each.objective))

    def drop_trifles(self, found: Minimum) -> np.ndarray:
        """A lever that hardly moves, and makes next to no difference, is not worth a ministry's trouble."""
        space = self.evaluator.space
        rise = found.x - space.status_quo
        slight = np.abs(rise) < STEP_SIZE * measure_size(found.x)
        slight |= (rise > 0) & (space.to_levels(found.x) < 1.08 * space.limits.today)
        slight &= np.abs(found.gradient * rise) <= 0.003 * abs(found.objective)
        x = np.where(slight, space.status_quo, found.x)
        return x if self.keeps_rules(x) else found.x

    def keeps_rules(self, x: np.ndarray) -> bool:
        found = self.evaluate(x)
        return self.count_added_deaths(found) <= 0 and all(self.check_offer(x, found) <= RULE_TOLERANCE)

    def count_added_deaths(self, found: Evaluation) -> float:
        """In tenths of those under the status quo, less a trifle that is the solver's own error."""
        space = self.evaluator.space
        usual = self.evaluate(space.status_quo).deaths.mean() if space.in_stages else 0
        return 10 * (found.deaths.mean() / usual - 1 - 1e-6) if usual else -1.0

    def check_offer(self, x: np.ndarray, found: Evaluation) -> np.ndarray:
        """By how much the courses on offer are too many in each stage, and then too few in each year."""
        study, space, years = self.evaluator.study, self.evaluator.space, self.evaluator.years
        offer = study.design.plan.offer
        if not space.in_stages or offer is None or offer.lever not in space.levers:
            return np.zeros(0)
        lever, levels = space.levers[offer.lever], space.to_levels(x)
        stage = space.locate_by_year(offer.lever, years)
        steps, path = space.trace_path(offer.lever, levels[None])
        # The trifle keeps the ratios finite, and makes an offer of nothing count as all taken.
        trifle = 1e-3 * lever.most
        offered = path[np.searchsorted(steps, years, "right") - 1, 0] + trifle
        taken = found.courses.mean(axis=0) + trifle
        unused = [
            (levels[i] + trifle) / max(lever.today + trifle, (1 + offer.most_spare) * taken[stage == i].max())
            for i in np.unique(stage)
        ]
        case_finding = np.zeros(len(years))  # how far the levers that find people are raised
        for name in (each for each in offer.fed_by if each in space.levers):
            raised = np.maximum(x - space.status_quo, 0)[space.locate_by_year(name, years)]
            if len(set(space.locate(name))) == 1 and (category := study.model.levers[name].cost):
                spent = found.spending[:, :, self.evaluator.categories.index(category)].mean(axis=0)
                raised = raised * spent / (spent.max() or 1)  # a campaign may have finished
            case_finding += raised
        # A year may have people waiting, or pay to find more, but not both. Those who wait today cannot all
        # be treated before the courses have been scaled up.
        # The weight keeps the rule's tolerance from letting any real case finding through.
        waiting = np.minimum(np.log((1 + offer.least_spare) * taken / offered), 30 * case_finding)
        return np.append(np.log(unused), waiting[years >= space.stages.start + space.stages.scale_up])


def _extrapolate(here: Evaluation, there: Evaluation, few: np.ndarray) -> Evaluation:
    """Every draw after a step that was run on a `few`. The others change as those did on average."""

    def shift(before: np.ndarray, after: np.ndarray) -> np.ndarray:
        shifted = before + (after - before[few]).mean(axis=0)
        shifted[few] = after
        return shifted

    # A shortfall changes in proportion to what is left, which differs a hundredfold between draws.
    shortfall = np.expm1(shift(_take_log(here.shortfall), _take_log(there.shortfall)))
    return Evaluation(shortfall, *(shift(*pair) for pair in zip(here[1:], there[1:], strict=True)))


def _take_log(shortfall: np.ndarray) -> np.ndarray:
    return np.log1p(np.maximum(shortfall, -0.999))


def _stratify(values: np.ndarray, count: int) -> np.ndarray:
    """Draws that stand for all of them: one from the middle of each equal part."""
    return np.argsort(values, kind="stable")[((np.arange(count) + 0.5) * len(values) / count).astype(int)]


def standard_error(values: np.ndarray) -> np.ndarray:
    """Of the mean over the draws, which are the first axis."""
    return values.std(axis=0) / np.sqrt(len(values))


def _restore(
    excess: Callable[[np.ndarray], float], x: np.ndarray, *safe: np.ndarray, tolerance: float = 1e-6
) -> np.ndarray:
    """`x`, moved just far enough towards the first of the `safe` points that has no excess."""
    inside = next((each for each in (x, *safe) if excess(each) <= 0), x)
    return x if inside is x else find_boundary(excess, inside, x, tolerance)


def measure_benefit(found: Evaluation, wtp: float | None) -> np.ndarray:
    """By draw: the net monetary benefit, or without a `wtp` the health."""
    return found.health if wtp is None else wtp * found.health - found.total_cost


def maximise_benefit(
    study: Study, space: DecisionSpace, draws: Start, wtp: float | None, budget: np.ndarray | None
) -> Decision:
    """The highest mean net benefit at `wtp`, or the most health while mean spending is within the `budget`.

    That is along year, or along (draw, year) if it is today's spending, which is itself uncertain. The plan
    then leaves enough room to keep within today's spending on other draws as well.

    Neither the starting points nor the objective's scale depend on the budget, so all budgets that are too
    large to bind give the very same plan.
    """
    evaluator = Evaluator(study, space, spending=True, health=True, other_costs=wtp is not None)
    optimiser, usual, least = Optimiser(evaluator, draws), space.status_quo, np.zeros(len(space.names))
    overspend = _limit_spending(optimiser, budget)
    if not space.names:
        return Decision(space, usual)
    # It aims just inside the budget, as there may be no short way back: fewer courses now need more later.
    margin = np.clip(-overspend(optimiser.evaluate(least)) / 2, 0, MARGIN)

    def gain(found: Evaluation) -> np.ndarray:
        return measure_benefit(found, wtp) - measure_benefit(optimiser.evaluate(usual), wtp)

    def score(found: Evaluation) -> np.ndarray:
        return np.append(-gain(found).mean(), overspend(found) + margin)

    def excess(x: np.ndarray) -> float:
        return overspend(optimiser.evaluate(x)).max()

    def value(x: np.ndarray) -> float:
        return gain(optimiser.evaluate(x)).mean()

    def is_feasible(x: np.ndarray) -> bool:
        return excess(x) <= 0 and optimiser.keeps_rules(x)

    # Testing is worth nothing without courses, nor courses without testing, so one start has some of both.
    moderate = usual + 0.25 * (1 - usual)
    found = optimiser.optimise(score, lambda each, count: _stratify(gain(each), count), usual, moderate)
    x = optimiser.drop_trifles(found)
    x = _restore(lambda y: optimiser.count_added_deaths(optimiser.evaluate(y)), x, np.maximum(x, usual))
    x = _restore(excess, x, found.x, np.minimum(x, usual), usual, least)
    # Each step that tidies the optimum is undone if it breaks a rule or loses much.
    for whole in (space.round_levels(x, direction) for direction in (np.round, np.floor)):
        if is_feasible(whole) and value(x) - value(whole) <= 0.003 * abs(value(x)):
            x = whole
            break
    x = x if is_feasible(x) or not is_feasible(found.x) else found.x
    affordable = [each for each in (usual, x, least) if excess(each) <= 0]
    x = max(affordable, key=lambda each: (is_feasible(each), value(each)))
    forgone = value(found.x) - value(x) > 0.02 * abs(value(x)) + 1e-3 * abs(value(moderate))
    return Decision(space, x, _judge_search(found, not forgone) if is_feasible(x) else "infeasible")


def _judge_search(found: Minimum, kept: bool) -> SearchStatus:
    return "gave up" if not kept else "converged" if found.converged else "unfinished"


def _limit_spending(optimiser: Optimiser, budget: np.ndarray | None) -> Callable[[Evaluation], np.ndarray]:
    """A function that gives each year's overspend, as a share of the money that there is to allocate."""
    if budget is None:
        return lambda found: np.array([-1.0])
    study, space = optimiser.evaluator.study, optimiser.evaluator.space
    mean = np.atleast_2d(budget).mean(axis=0)
    least = optimiser.evaluate(np.zeros(len(space.names)))
    floor = least.spending.sum(axis=2).mean(axis=0)
    if (floor > mean * (1 + SOLVER_ERROR)).any():
        currency, worst = study.design.economics.currency, (floor - mean).argmax()
        raise InputError(
            f"A budget of {currency}{mean[worst]:,.0f} a year is below what cannot be avoided. With "
            f"{', '.join(space.levers)} at their least, the programme still spends {currency}"
            f"{np.ceil(floor[worst]):,.0f} in {optimiser.evaluator.years[worst]:g}. Raise the budget, or let "
            "more levers move."
        )

    def need(found: Evaluation) -> np.ndarray:
        spent = found.spending.sum(axis=2)
        room = STANDARD_ERRORS * standard_error(spent - budget) if budget.ndim > 1 else 0
        return spent.mean(axis=0) + room

    limit = mean * (1 - 10 * SOLVER_ERROR)
    for found in (least, optimiser.evaluate(space.status_quo)):  # these need no room, if they are affordable
        affordable = found.spending.sum(axis=2).mean(axis=0) <= mean * (1 + SOLVER_ERROR)
        limit = np.maximum(limit, affordable * need(found))
    spare = max((mean - floor).mean(), 0.01 * mean.max()) or 1.0
    return lambda found: (need(found) - limit) / spare


def take_quantile(shortfall: np.ndarray, chance: float, smooth: bool = False) -> np.ndarray:
    """The shortfall that this share of the draws (the first axis) stays within.

    A `smooth` one is averaged over the nearest draws, so that its slope does not jump between them.
    """
    count, ordered = len(shortfall), np.sort(shortfall, axis=0)
    rank = max(1, int(np.ceil(chance * count - 1e-9)))
    if not smooth:
        return ordered[rank - 1]
    weights = np.diff(special.ndtr((np.arange(count + 1) + 0.5 - rank) / (0.02 * count)))
    return np.tensordot(weights / weights.sum(), ordered, 1)


def _minimise_cost(
    evaluator: Evaluator,
    draws: Start,
    chance: float,
    miss: Callable[[Evaluation], np.ndarray],
    most: np.ndarray,
) -> Decision:
    """The least spending with this `chance` of no `miss`, which is along (draw, year, goal).

    The maximum effort, `most`, is known to have that chance.
    """
    space, usual, evaluator = evaluator.space, evaluator.space.status_quo, replace(evaluator, spending=True)
    exact = rough = Optimiser(evaluator, draws)
    if draws.draws.size > DRAWS_FOR_THE_MIX * 1.5:
        rough = Optimiser(evaluator, draws.take(np.arange(DRAWS_FOR_THE_MIX)))

    def excess(x: np.ndarray) -> float:
        return take_quantile(miss(exact.evaluate(x)).max(axis=2), chance).max()

    def score(found: Evaluation) -> np.ndarray:
        # Each goal alone is implied by all together, but shows the search a goal that is about to bind.
        together = take_quantile(miss(found).max(axis=2), chance, smooth=True)
        alone = take_quantile(miss(found), chance, smooth=True)
        return np.concatenate([[found.cost.mean()], together, alone.ravel()])

    def subsample(found: Evaluation, count: int) -> np.ndarray:
        """The draws on the edge of meeting the target, in its own year and in the hardest later one."""
        worst = miss(found).max(axis=2)
        later = worst[:, 1:] if worst.shape[1] > 1 else worst
        ranks = np.array([worst[:, 0], later[:, take_quantile(later, chance).argmax()]]).argsort().argsort()
        return np.argsort(np.abs(ranks - chance * len(worst)).min(axis=0), kind="stable")[:count]

    if not space.names or (not usual.any() and excess(usual) <= 0):
        return Decision(space, usual)
    found = rough.optimise(score, subsample, usual + 0.4 * (most - usual))
    if rough is not exact:  # the first draws are easier or harder than the rest, so aim again by that much
        bias = score(exact.evaluate(found.x)) - score(rough.evaluate(found.x))
        found = rough.optimise(lambda each: score(each) + bias, subsample, found.x)
    x = rough.drop_trifles(found)
    tolerance = 1e-4 if space.in_stages else 1e-7  # a lever that is sized alone is right to a whole step
    # Courses that nobody takes cost nothing, so the least cost can leave far more on offer than is needed.
    for share in (0.8, 0) if excess(x) <= 0 else ():
        goal = np.where(x > usual, usual + share * (x - usual), x)
        smaller = find_boundary(excess, x, goal, tolerance)
        x = smaller if exact.keeps_rules(smaller) else x
        if x is not goal:
            break
    # A lever that is not in use is brought in only if those that are cannot do it.
    room = np.where(x > usual, most - x, 0)
    x = _restore(
        excess, x, x + np.minimum(room, 0.3 * np.abs(x - usual)), x + room, most, tolerance=tolerance
    )
    whole = space.round_levels(x, np.ceil)
    x = whole if excess(whole) <= 0 and exact.keeps_rules(whole) else x
    return Decision(space, x, _judge_search(found, exact.keeps_rules(x)))


def meet_target_in_stages(
    study: Study, space: DecisionSpace, draws: Start, goals: Sequence[Target], chance: float
) -> Decision:
    """The cheapest plan that meets the goals and keeps them met, in the first year when one can."""
    first, attempts = space.stages, space.stages.list_postponements(study.setting.calendar.horizon)

    def list_goals(stages: Stages, chosen: Sequence[Target]) -> list[Target]:
        """Each in its year and in every year of the hold, along (year, goal) when reshaped."""
        due = [(x.year or 0) if stages.year == first.year else stages.year for x in chosen]
        years = range((stages.hold or 0) + 1)
        return [replace(x, year=year + i) for i in years for x, year in zip(chosen, due, strict=True)]

    def miss(found: Evaluation) -> np.ndarray:
        # A share that must be high is judged by the part that is still missing, as a fall is by what is left.
        stretch = [x / (1 - x) if 0 < x < 1 else 1 for x in (goal.at_least or 0 for goal in kept)]
        return _take_log(found.shortfall.reshape(len(found.shortfall), -1, len(kept)) * stretch)

    # The maximum effort has every lever at its most; one that only shares out another is tried at both ends.
    ends = [(1.0, 0.0) if name in study.design.search.allocation else (1.0,) for name in space.levers]
    efforts = np.array(list(product(*ends)))
    endless = replace(space, stages=replace(first, hold=None, until=None))
    every = list(dict.fromkeys(goal for stages in attempts for goal in list_goals(stages, goals)))
    shortfalls = np.stack([x.shortfall for x in Evaluator(study, endless, every).evaluate(efforts, draws)], 1)

    def measure_efforts(stages: Stages, chosen: Sequence[Target]) -> np.ndarray:
        own = shortfalls[..., [every.index(goal) for goal in list_goals(stages, chosen)]]
        return take_quantile(own.reshape(*own.shape[:2], -1, len(chosen)).max(axis=3), chance).max(axis=1)

    kept, gave_up = list(goals), False
    while kept:
        left_out = [goal.outcome for goal in goals if goal not in kept]
        for stages in (each for each in attempts if measure_efforts(each, kept).min() <= 0):
            effort = dict(zip(space.levers, efforts[measure_efforts(stages, kept).argmin()], strict=True))
            evaluator = Evaluator(study, replace(space, stages=stages), list_goals(stages, kept))
            most = np.array([effort[name] for name in evaluator.space.names])
            found = _minimise_cost(evaluator, draws, chance, miss, most)
            if found.status != "gave up":
                late = stages.year > first.year
                return found._replace(
                    status="gave up" if gave_up else found.status,
                    goals=evaluator.goals[: len(kept)],
                    reached=not (late or left_out),
                    earliest_year=np.nan if left_out else stages.year if late else None,
                    left_out=left_out,
                )
            gave_up = True
        # A goal that nothing meets must not stand in the way of the others: the hardest goes first.
        kept.remove(max(kept, key=lambda goal: min(measure_efforts(x, [goal]).min() for x in attempts)))
    status: SearchStatus = "gave up" if gave_up else "converged"
    return Decision(space, space.status_quo, status, (), False, np.nan, (), [goal.outcome for goal in goals])


def meet_target_at_one_level(
    study: Study, space: DecisionSpace, draws: Start, goals: Sequence[Target], chance: float
) -> Decision:
    """The cheapest plan that meets the goals or, out of reach, comes within 1% of the best attainable."""
    optimiser, size = Optimiser(Evaluator(study, space, goals), draws), len(space.names)

    def measure_gap(found: Evaluation, least: float = -0.2) -> np.ndarray:
        each = take_quantile(found.shortfall, chance, smooth=least < 0)
        return np.array([np.log1p(np.maximum(each, least)).sum() - len(goals) * np.log1p(least)])

    def is_met(x: np.ndarray) -> bool:
        return bool(take_quantile(optimiser.evaluate(x).shortfall.max(axis=1), chance) <= 0)

    most = np.ones(size)
    if not is_met(most):  # less of some lever may do better, even on the far side of a plateau
        guesses = np.vstack([most, *(1 - share * np.eye(size) for share in (0.15, 0.5, 1))])
        gaps = np.array([measure_gap(optimiser.evaluate(x))[0] for x in guesses])
        most = guesses[np.argmax(gaps <= gaps.min() + 1e-4)]
        better = optimiser.optimise(measure_gap, lambda found, _: np.arange(len(found.cost)), most).x
        most = better if measure_gap(optimiser.evaluate(better))[0] < gaps.min() - 1e-4 else most
    best, allowed = optimiser.evaluate(most).shortfall, np.zeros(len(goals))
    if not is_met(most):  # goals that can be met still must be, and the last 1% of the others costs most
        each = take_quantile(best, chance)
        allowed = np.where(each > 0, each + 0.01 * (1 + each), 0)
        allowed += max(0, take_quantile((best - allowed).max(axis=1), chance) + 0.01 * (each <= 0).all())

    def miss(found: Evaluation) -> np.ndarray:
        return _take_log((found.shortfall - allowed) / (1 + allowed))[:, None]

    found = _minimise_cost(optimiser.evaluator, draws, chance, miss, most)
    found = found._replace(goals=goals, reached=is_met(most))
    if found.reached:
        return found
    # A limit binds if easing back from it by a tenth loses 0.2% of the target.
    least, levels = space.limits.least, space.to_levels(most)
    eased = space.to_variables(least + (levels - least) * (1 - 0.1 * np.eye(size)))
    gaps = np.array([measure_gap(optimiser.evaluate(x), 0)[0] for x in (most, *eased)])
    lost = (gaps[1:] - gaps[0]) * (most > 0.999)
    years = programme_times(study, study.setting.calendar.horizon)[1:]
    yearly = [replace(goal, year=year) for year in years.tolist() for goal in goals]
    endless = Evaluator(study, replace(space, stages=replace(space.stages, until=None)), yearly)
    shortfall = endless.evaluate(most[None], draws)[0].shortfall.reshape(len(best), len(years), -1)
    met = take_quantile(shortfall.max(axis=2), chance) <= 0
    return found._replace(
        earliest_year=float(years[met.argmax()]) if met.any() else np.nan,
        binding=[space.names[i] for i in np.argsort(-lost) if lost[i] > 0.002],
    )
