"""Each strategy against one comparator."""

import numpy as np
import pandas as pd
import xarray as xr

from hcvecon.economics.acceptability import best_on_average, ceac
from hcvecon.economics.outcomes import ROUNDING, checked, thresholds
from hcvecon.errors import InputError

DEARER, CHEAPER = "more QALYs, dearer", "fewer QALYs, cheaper"


def verdict_of(cost: float, qaly: float) -> tuple[float, str]:
    """The ICER of these increments and what it means. Where one side wins outright there is no ratio.

    >>> verdict_of(100, 2), verdict_of(-100, 2)
    ((50.0, 'more QALYs, dearer'), (nan, 'dominant'))
    """
    if np.isnan(cost) or np.isnan(qaly):
        return np.nan, "not available"
    if cost == 0 and qaly == 0:
        return np.nan, "equal"
    if np.sign(cost) == np.sign(qaly):
        return cost / qaly, DEARER if cost > 0 else CHEAPER
    return np.nan, "dominant" if cost <= 0 <= qaly else "dominated"


def pairwise_icers(outcomes: xr.Dataset, comparator: str | None = None) -> pd.DataFrame:
    """The ratio of mean increments against `comparator` (by default the first strategy), with a 95% interval.

    `verdict` says "dominant" or "dominated" where a ratio would be negative, and `icer` is then NaN.
    The interval is the wedge of the cost-effectiveness plane that holds 95% of the draws. An end in a
    dominance quadrant has no number in `lower` or `upper`; `interval` always has it in words.
    """
    table = checked(outcomes)
    costs, qalys = table.increments(comparator)
    rows = {}
    for i, name in enumerate(table.strategies):
        if i == table.position(comparator):
            continue
        cost = np.where(np.abs(costs[i]) > ROUNDING * np.abs(table.cost[i]), costs[i], 0.0)
        qaly = np.where(np.abs(qalys[i]) > ROUNDING * np.abs(table.qaly[i]), qalys[i], 0.0)
        icer, verdict = verdict_of(cost.mean(), qaly.mean())
        differs = (cost != 0) | (qaly != 0)
        rows[name] = (
            *(cost.mean(), qaly.mean(), icer, verdict),
            *_interval(cost, qaly, verdict),
            *(((sign * cost <= 0) & (sign * qaly >= 0) & differs).mean() for sign in (1, -1)),
        )
    columns = ["incremental_cost", "incremental_qaly", "icer", "verdict", "lower", "upper", "interval"]
    columns += ["share_dominant", "share_dominated"]
    return pd.DataFrame(list(rows.values()), pd.Index(list(rows), name="strategy"), columns)


def _interval(cost: np.ndarray, qaly: np.ndarray, verdict: str) -> tuple[float, float, str]:
    if len(cost) < 2 or not (cost.any() or qaly.any()):
        return np.nan, np.nan, ""
    points = qaly / (np.abs(qaly).mean() or 1) + 1j * cost / (np.abs(cost).mean() or 1)
    moved = np.flatnonzero(points)
    # Angles from the mean's direction, so that the circle is cut on the far side from it.
    angles = np.angle(points[moved] / (points.mean() or 1))
    tail = int(0.025 * len(moved))
    ends = np.argsort(angles, kind="stable")[[tail, -1 - tail]]
    if np.ptp(angles[ends]) >= np.pi:
        return np.nan, np.nan, "undefined: the draws surround the origin"
    found = [verdict_of(cost[i], qaly[i]) for i in moved[ends]]
    words = [
        kind
        if np.isnan(icer)
        else f"{icer:,.{0 if icer >= 100 else 2}f}" + ("" if kind == verdict else f" ({kind})")
        for icer, kind in found
    ]
    return found[0][0], found[1][0], words[0] if words[0] == words[1] else " to ".join(words)


def monte_carlo_error(outcomes: xr.Dataset, wtp: float, comparator: str | None = None) -> pd.DataFrame:
    """The headline figures by (quantity, strategy), each with the standard error due to finite draws."""
    table, prices = checked(outcomes), thresholds(wtp)
    if table.draws < 2 or len(prices) != 1:
        raise InputError("Monte Carlo error needs at least two draws, and one threshold.")

    def mean_of(values: np.ndarray) -> tuple[float, float]:
        return values.mean(), values.std(ddof=1) / np.sqrt(table.draws)

    cost, qaly = table.increments(comparator)
    benefit, chance = prices[0] * qaly - cost, ceac(outcomes, prices).values[0]
    rows = {}
    for i, name in enumerate(table.strategies):
        if i != table.position(comparator):
            icer = verdict_of(cost[i].mean(), qaly[i].mean())[0]
            rows["incremental cost", name] = mean_of(cost[i])
            rows["incremental QALYs", name] = mean_of(qaly[i])
            rows["ICER", name] = icer, mean_of(cost[i] - icer * qaly[i])[1] / (abs(qaly[i].mean()) or np.nan)
            rows["incremental net benefit", name] = mean_of(benefit[i])
        rows["probability of being the best", name] = (
            chance[i],
            np.sqrt(max(chance[i] * (1 - chance[i]), 0) / table.draws),
        )
    rows["EVPI", "all"] = mean_of(benefit.max(axis=0) - benefit[best_on_average(table, prices)[0]])
    kinds = [
        "incremental cost",
        "incremental QALYs",
        "ICER",
        "incremental net benefit",
        "probability of being the best",
        "EVPI",
    ]
    rows = dict(sorted(rows.items(), key=lambda row: kinds.index(row[0][0])))
    index = pd.MultiIndex.from_tuples(list(rows), names=["quantity", "strategy"])
    return pd.DataFrame(list(rows.values()), index, ["estimate", "standard_error"])
