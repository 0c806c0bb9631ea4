"""From how many courses to a plan: the cheapest mix that reaches a target, and the best use of a budget."""

from collections.abc import Sequence
from typing import Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from hcvecon.economics.effects import effect_named
from hcvecon.errors import InputError, finite
from hcvecon.parameters.schedule import Schedule
from hcvecon.simulation.planning.plan import Plan, find_plan, make_spec
from hcvecon.study.study import Study, copy_for_job
from hcvecon.study.targets import Target


def best_plan(
    study: Study,
    reach: str | Target | Sequence[Target] | None = None,
    *,
    chance: float = 0.8,
    budget: float | Schedule | Literal["now"] | None = None,
    levers: Sequence[str] | None = None,
    until: float | None = None,
    draws: int = 200,
    seed: int = 1,
    scale_up: int | None = None,
    hold: int | None = None,
    wtp: float | None = None,
) -> Plan:
    """The best mix of a study's levers for a target, for a budget, or at a threshold.

    Give one of `reach`, `budget` and `wtp`. With `scale_up`, `hold`, `wtp` or a Schedule it is a plan in
    stages, which keeps the study's rules for plans.

    Parameters
    ----------
    study : Study
        From `load_study`.
    reach : str, Target or list of Target, optional
        Find the least discounted programme spending that meets this. If it is too soon, a plan in stages is
        for the first year ending in 0 or 5 that is not.
    chance : float
        The share of the draws that must meet the target.
    budget : float, Schedule or "now", optional
        Find the most health while mean programme spending is within this in every year. "now" is today's.
    levers : list of str, optional
        Those that may move. The others stay as they are.
    until : float, optional
        The year at whose start the plan ends. By default it ends after its hold, or else at the horizon.
    draws, seed : int
        The PSA draws on which every candidate is judged.
    scale_up : int, optional
        The years that each lever takes to reach its level, in equal steps.
    hold : int, optional
        The years of maintenance after the target year, at a second level that keeps any target met.
    wtp : float, optional
        Find the highest mean net benefit at this price of a QALY, or of a DALY averted.

    Returns
    -------
    Plan
        Its `status` says whether the search converged.

    Examples
    --------
    >>> import hcvecon as hv
    >>> study = hv.load_study("victoria")
    >>> plan = hv.best_plan(study, budget=2e6, levers=["courses"], scale_up=3, draws=2)
    >>> len(plan.levers["courses"].values), bool(plan.spending.max() <= 2e6)
    (3, True)
    """
    spec = make_spec(
        budget,
        levers,
        reach=reach,
        chance=chance,
        wtp=wtp,
        scale_up=scale_up,
        hold=hold,
        until=until,
        draws=draws,
    )
    return find_plan(copy_for_job(study), spec, seed)


def budget_curve(
    study: Study,
    budgets: ArrayLike,
    *,
    levers: Sequence[str] | None = None,
    until: float | None = None,
    draws: int = 200,
    seed: int = 1,
) -> pd.DataFrame:
    """What each further sum buys: the best plan of one level for each yearly budget, smallest first.

    Parameters
    ----------
    study : Study
        From `load_study`.
    budgets : array_like
        The limits on mean programme spending in a year.
    levers, until, draws, seed : optional
        As in `best_plan`.

    Returns
    -------
    pandas.DataFrame
        By budget: `health_gain` over the status quo, the discounted programme `cost`, and `cost_per_gain`
        against the row before, which leaves out savings in care and so is not an ICER. Then come the levers,
        and the mean yearly spending on each category.

    Examples
    --------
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
    plans: list[Plan] = []
    rows = []
    for amount in amounts:
        plans.append(find_plan(study, make_spec(amount, levers, until=until, draws=draws), seed))
        plan = max(plans, key=lambda each: each.health_gain)  # a smaller budget's plan is open to this one
        spending = plan.spending_by_category.mean("year", skipna=False).to_series().add_prefix("spending: ")
        values = {name: x.values[0] if isinstance(x, Schedule) else x for name, x in plan.levers.items()}
        rows.append({"health_gain": plan.health_gain, "cost": plan.cost, **values, **spending})
    table = pd.DataFrame(rows, pd.Index(amounts, name="budget"))
    gained = table["health_gain"].diff()
    table.insert(2, "cost_per_gain", table["cost"].diff() / gained.where(gained > 0))
    economics = study.design.economics
    table.attrs = {"currency": economics.currency, "effect": effect_named(economics.effect).name}
    return table
