"""From how many courses to a plan: the cheapest mix that reaches a target, and the best use of a budget."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from hcvecon.economics.effects import effect_named
from hcvecon.errors import InputError, finite
from hcvecon.simulation.planning.plans import Plan, Planner, Reach, plan_for_target
from hcvecon.simulation.simulate import require_study
from hcvecon.study.study import Study


def best_plan(
    study: Study,
    reach: Reach | None = None,
    *,
    chance: float = 0.8,
    budget: float | None = None,
    levers: Sequence[str] | None = None,
    until: float | None = None,
    draws: int = 200,
    seed: int = 1,
) -> Plan:
    """The best mix of levers over `draws` draws, for a target or for a budget.

    With `reach`, a target as in `reach_target`, it is the mix with the least discounted programme spending
    that meets it in the share `chance` of the draws; or, if none does, the best attainable. With `budget`,
    it is the mix that gains most health while mean programme spending stays within that in every year.

    `levers` limits the choice; the others stay as they are. The plan runs to the horizon, or to the year
    `until`, after which every lever is again as it was.
    """
    require_study(study)
    if (reach is None) == (budget is None):
        raise InputError("A plan needs either a target to reach or a budget, and not both.")
    if reach is not None:
        return plan_for_target(study, reach, chance, _names(levers), {}, until, draws, seed)
    return Planner.of(study, _names(levers), {}, until, draws, seed).for_budget(finite(budget, "budget"))[0]


def budget_curve(
    study: Study,
    budgets: ArrayLike,
    *,
    levers: Sequence[str] | None = None,
    until: float | None = None,
    draws: int = 200,
    seed: int = 1,
) -> pd.DataFrame:
    """What each further sum buys: the best plan for each yearly budget, smallest first.

    `health_gain` is over leaving every lever as it is, and `cost` is the discounted programme spending.
    `cost_per_gain` is the further cost of each further QALY or DALY averted since the row before; it leaves
    out savings in care, so it is not an ICER. Then come the levers, and the mean yearly spending on each
    category.
    """
    require_study(study)
    amounts = sorted({finite(each, "Each budget") for each in np.ravel(budgets).tolist()})
    if not amounts:
        raise InputError("Give at least one budget.")
    planner, positions, rows = Planner.of(study, _names(levers), {}, until, draws, seed), None, []
    for amount in amounts:
        plan, positions = planner.for_budget(amount, positions)
        spending = plan.spending_by_category.mean("year").to_series().add_prefix("spending: ")
        values = dict(zip(planner.ranges.names, planner.ranges.values(positions).round(9), strict=True))
        rows.append({"health_gain": plan.health_gain, "cost": plan.cost, **values, **spending})
    table = pd.DataFrame(rows, pd.Index(amounts, name="budget"))
    gained = table["health_gain"].diff()
    table.insert(2, "cost_per_gain", table["cost"].diff() / gained.where(gained > 0))
    economics = study.design.economics
    table.attrs = {"currency": economics.currency, "effect": effect_named(economics.effect).name}
    return table


def _names(levers: Sequence[str] | None) -> list[str] | None:
    if isinstance(levers, dict) or (levers is not None and not len(levers)):
        raise InputError(
            "levers lists the names of those that may move, such as ['courses', 'general_tests']."
        )
    return None if levers is None else [levers] if isinstance(levers, str) else list(dict.fromkeys(levers))
