"""From how many courses to a plan: the cheapest mix that reaches a target, and the best use of a budget."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from hcvecon.economics.effects import effect_named
from hcvecon.errors import InputError, finite
from hcvecon.simulation.planning.asking import Question, Reach, answer
from hcvecon.simulation.planning.plan import Plan
from hcvecon.simulation.planning.plans import Budget, Planner
from hcvecon.study.study import Study, copy_for_job


def best_plan(
    study: Study,
    reach: Reach | None = None,
    *,
    chance: float = 0.8,
    budget: Budget | None = None,
    levers: Sequence[str] | None = None,
    until: float | None = None,
    draws: int = 200,
    seed: int = 1,
    scale_up: int | None = None,
    hold: int | None = None,
    wtp: float | None = None,
) -> Plan:
    """The best mix of a `study`'s levers over `draws` draws from `seed`: for a target, a budget or a price.

    With `reach`, a target as in `reach_target`, it is the mix with the least discounted programme spending
    that meets it in the share `chance` of the draws. With `budget`, it is the mix that gains most health
    while mean programme spending stays within that in every year. A budget is a number, a Schedule, or "now"
    for today's spending. With `wtp`, it is the mix with the highest mean net benefit at that price of health.

    `scale_up` is the years that each lever takes to reach its level, in equal steps. With `hold`, the levers
    run through the target year and then move to a second level, at which a target stays met for that many
    years. Either of these, a `wtp` or a Schedule makes it a plan in stages, which keeps the study's rules for
    plans. If such a plan's target is too soon, it is for the first year ending in 0 or 5 that is not.

    `levers` limits the choice; the others stay as they are. The plan ends after its hold, or as the year
    `until` begins, or else at the horizon. Every lever is then again as it was.

    >>> import hcvecon as hv
    >>> study = hv.load_study("victoria")
    >>> plan = hv.best_plan(study, budget=2e6, levers=["courses"], scale_up=3, draws=2)
    >>> len(plan.levers["courses"].values), bool(plan.spending.max() <= 2e6)
    (3, True)
    """
    study = copy_for_job(study)
    asked = Question(
        reach=reach,
        chance=chance,
        budget=budget,
        wtp=wtp,
        scale_up=scale_up,
        hold=hold,
        levers=_names(levers),
        until=until,
        draws=draws,
        seed=seed,
    )
    return answer(study, asked)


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

    The table has a row for each of the `budgets`. `study`, `levers`, `until`, `draws` and `seed` are as in
    `best_plan`.

    >>> import hcvecon as hv
    >>> study = hv.load_study("victoria")
    >>> curve = hv.budget_curve(study, [1e6, 2e6], levers=["courses"], draws=2)
    >>> curve["health_gain"].is_monotonic_increasing
    True
    """
    study = copy_for_job(study)
    amounts = sorted({finite(each, "Each budget") for each in np.ravel(budgets).tolist()})
    if not amounts:
        raise InputError("Give at least one budget.")
    planner, positions, rows = Planner.of(study, _names(levers), {}, until, draws, seed), None, []
    for amount in amounts:
        plan, positions = planner.for_budget(amount, positions)
        spending = plan.spending_by_category.mean("year", skipna=False).to_series().add_prefix("spending: ")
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
