"""What a plan in stages must keep to, whatever it is for. An optimiser exploits all that is not forbidden."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hcvecon.simulation.planning.ranges import programme_costs
from hcvecon.simulation.planning.stages import StagedRanges
from hcvecon.simulation.planning.trials import Trials, Tried
from hcvecon.study.contract.model import Start

NEXT_TO_NONE = 1e-3  # of the most courses that may be offered
BENT_RULE = 0.1  # a plan that breaks a rule by more than this is no answer


@dataclass(frozen=True)
class Rules:
    """`as_now` is what the same trials give with no lever moved."""

    trials: Trials
    ranges: StagedRanges
    as_now: Tried

    def broken(self, tried: Tried, positions: np.ndarray) -> np.ndarray:
        """By how much one candidate breaks each rule; 0 or less where it keeps it."""
        return np.concatenate([[self.added_deaths(tried)], *self._offer(tried, positions)])

    def added_deaths(self, tried: Tried) -> float:
        """As a share of those that there would be anyway, less a trifle that is the solver's own error."""
        usual = self.as_now.deaths[:, : tried.deaths.shape[1]].mean()  # a search may use only the first draws
        return float(tried.deaths.mean() / usual - 1 - 1e-6) if usual else -1.0

    def with_courses(self, positions: np.ndarray, blocks: Sequence[Start]) -> np.ndarray:
        """The same plan, but with enough courses in any stage that pays to find people and offers none.

        Where none are offered none are taken, so `broken` cannot see that people are waiting.
        """
        offer, ranges = self.trials.study.design.plan.offer, self.ranges
        if offer is None or offer.lever not in ranges.names:
            return positions
        for i in sorted(set(ranges.places(offer.lever))):
            if ranges.values(positions)[i] >= NEXT_TO_NONE * ranges.most[i]:
                continue
            stage, own = ranges.in_force(offer.lever, self.trials.years) == i, np.arange(len(positions)) == i
            ample = self.trials(np.where(own, 1.0, positions), blocks)
            if self._finding(ample, positions)[stage].any():
                needed = (1 + offer.least_spare) * ample.courses[0].mean(axis=0)[stage].max()
                enough = ranges.positions(np.clip(needed, ranges.least, ranges.most))
                positions = np.where(own, enough, positions)
        return positions

    def _offer(self, tried: Tried, positions: np.ndarray) -> list[np.ndarray]:
        offer, ranges, years = self.trials.study.design.plan.offer, self.ranges, self.trials.years
        if offer is None or offer.lever not in ranges.names:
            return []
        values, taken = ranges.values(positions), tried.courses[0].mean(axis=0)
        steps, levels = ranges.path(offer.lever, values[None])
        offered, level = (
            levels[np.searchsorted(steps, years, "right") - 1, 0],
            ranges.in_force(offer.lever, years),
        )
        # Keeps the ratios finite where nothing is offered or taken.
        one = NEXT_TO_NONE * ranges.most[level[0]]
        unused = [
            np.log(
                (values[i] + one)
                / (max(ranges.today[i], (1 + offer.most_spare) * taken[level == i].max()) + one)
            )
            for i in np.unique(level)
        ]
        waiting = np.log(((1 + offer.least_spare) * taken + one) / (offered + one))
        # Those who wait today cannot all be treated before the courses have built up.
        built_up = years >= ranges.start + ranges.stages.scale_up
        # A year may have people waiting, or pay to find more, but not both.
        return [np.array(unused), np.minimum(waiting, self._finding(tried, positions))[built_up]]

    def _finding(self, tried: Tried, positions: np.ndarray) -> np.ndarray:
        """How far, in each year, the plan has raised the levers that find people."""
        study, ranges, years = self.trials.study, self.ranges, self.trials.years
        raised, total = np.maximum(positions - ranges.as_now, 0), np.zeros(len(years))
        assert study.design.plan.offer is not None
        for name in (each for each in study.design.plan.offer.fed_by if each in ranges.names):
            going_on = np.ones(len(years))
            if len(set(ranges.places(name))) == 1 and (category := study.model.levers[name].cost):
                spent = tried.spending[0, :, :, programme_costs(study).index(category)].mean(axis=0)
                going_on = spent / (spent.max() or 1)  # a campaign may have finished
            total += raised[ranges.in_force(name, years)] * going_on
        return total
