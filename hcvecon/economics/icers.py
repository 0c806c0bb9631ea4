"""ICERs: along the efficiency frontier, with strong and extended dominance, and against one comparator."""

import numpy as np
import pandas as pd
import xarray as xr

from hcvecon.economics.acceptability import best_on_average, ceac
from hcvecon.economics.effects import QALY, Effect
from hcvecon.economics.outcomes import ROUNDING, Outcomes, check_outcomes, check_thresholds
from hcvecon.errors import InputError


def verdict_of(cost: float, health: float, effect: Effect = QALY) -> tuple[float, str]:
    """The ICER of these increments and what it means. Where one side wins outright there is no ratio.

    >>> verdict_of(100, 2), verdict_of(-100, 2)
    ((50.0, 'more QALYs, dearer'), (nan, 'dominant'))
    """
    if np.isnan(cost) or np.isnan(health):
        return np.nan, "not available"
    if cost == 0 and health == 0:
        return np.nan, "equal"
    if np.sign(cost) == np.sign(health):
        return cost / health, effect.dearer if cost > 0 else effect.cheaper
    return np.nan, "dominant" if cost <= 0 <= health else "dominated"


def pairwise_icers(outcomes: xr.Dataset, comparator: str | None = None) -> pd.DataFrame:
    """Give each strategy's ICER against one comparator, with a 95% interval.

    The ICER is the ratio of mean increments. Its interval is the wedge of the cost-effectiveness plane that
    holds 95% of the draws.

    Parameters
    ----------
    outcomes : xarray.Dataset
        From `evaluate` or `read_psa`.
    comparator : str, optional
        By default the first strategy.

    Returns
    -------
    pandas.DataFrame
        By strategy. Where the `verdict` is "dominant" or "dominated", `icer` is NaN. Such an end of the
        interval has no number in `lower` or `upper`; `interval` always has it in words.

    Examples
    --------
    >>> import pandas as pd
    >>> import hcvecon as hv
    >>> draws = {"cost old": [0, 0], "cost new": [100, 300], "qaly old": [1, 1], "qaly new": [1.2, 1.1]}
    >>> outcomes = hv.read_psa(pd.DataFrame(draws))
    >>> hv.pairwise_icers(outcomes)["icer"].round().to_dict()
    {'new': 1333.0}
    """
    table = check_outcomes(outcomes)
    rows = {}
    for i, name in enumerate(table.strategies):
        if i == table.position(comparator):
            continue
        cost, health = paired_differences(table, name, comparator)
        icer, verdict = verdict_of(cost.mean(), health.mean(), table.effect)
        differs = (cost != 0) | (health != 0)
        rows[name] = (
            *(cost.mean(), health.mean(), icer, verdict),
            *_interval(cost, health, verdict, table.effect),
            *(((sign * cost <= 0) & (sign * health >= 0) & differs).mean() for sign in (1, -1)),
        )
    columns = ["incremental_cost", table.effect.increment, "icer", "verdict", "lower", "upper", "interval"]
    columns += ["share_dominant", "share_dominated"]
    return pd.DataFrame(list(rows.values()), pd.Index(list(rows), name="strategy"), columns)


def paired_differences(
    table: Outcomes, strategy: str, comparator: str | None
) -> tuple[np.ndarray, np.ndarray]:
    """A strategy's extra cost and health in each draw, with 0 where the totals differ only by rounding."""
    own, base = table.position(strategy), table.position(comparator)
    cost, health = (
        np.where(np.abs(x[own] - x[base]) > ROUNDING * np.abs(x[own]), x[own] - x[base], 0.0)
        for x in (table.cost, table.health)
    )
    return cost, health


def interval_ends(cost: np.ndarray, health: np.ndarray) -> list[int]:
    """The two draws that bound the wedge with 95% of them, or none if the draws surround the origin."""
    points = health / (np.abs(health).mean() or 1) + 1j * cost / (np.abs(cost).mean() or 1)
    moved = np.flatnonzero(points)
    # Angles from the mean's direction, so that the circle is cut on the far side from it.
    angles = np.angle(points[moved] / (points.mean() or 1))
    tail = int(0.025 * len(moved))
    ends = np.argsort(angles, kind="stable")[[tail, -1 - tail]]
    return [] if np.ptp(angles[ends]) >= np.pi else moved[ends].tolist()


def _interval(cost: np.ndarray, health: np.ndarray, verdict: str, effect: Effect) -> tuple[float, float, str]:
    if len(cost) < 2 or not (cost.any() or health.any()):
        return np.nan, np.nan, ""
    if not (ends := interval_ends(cost, health)):
        return np.nan, np.nan, "undefined: the draws surround the origin"
    found = [verdict_of(cost[i], health[i], effect) for i in ends]
    words = [
        kind
        if np.isnan(icer)
        else f"{icer:,.{0 if icer >= 100 else 2}f}" + ("" if kind == verdict else f" ({kind})")
        for icer, kind in found
    ]
    return found[0][0], found[1][0], words[0] if words[0] == words[1] else " to ".join(words)


def monte_carlo_error(outcomes: xr.Dataset, wtp: float, comparator: str | None = None) -> pd.DataFrame:
    """Give the headline figures with the standard errors that are due to finite draws.

    Parameters
    ----------
    outcomes : xarray.Dataset
        From `evaluate` or `read_psa`.
    wtp : float
        The threshold.
    comparator : str, optional
        By default the first strategy.

    Returns
    -------
    pandas.DataFrame
        `estimate` and `standard_error`, by quantity and strategy.

    Examples
    --------
    >>> import pandas as pd
    >>> import hcvecon as hv
    >>> draws = {"cost old": [0, 0], "cost new": [100, 300], "qaly old": [1, 1], "qaly new": [1.2, 1.1]}
    >>> outcomes = hv.read_psa(pd.DataFrame(draws))
    >>> hv.monte_carlo_error(outcomes, 1000).iloc[0].round(6).tolist()
    [200.0, 100.0]
    """
    table, prices = check_outcomes(outcomes), check_thresholds(wtp)
    if table.draws < 2 or len(prices) != 1:
        raise InputError("Monte Carlo error needs at least two draws, and one threshold.")

    def mean_of(values: np.ndarray) -> tuple[float, float]:
        return values.mean(), values.std(ddof=1) / np.sqrt(table.draws)

    cost, health = table.increments(comparator)
    benefit, chance = prices[0] * health - cost, ceac(table.dataset, prices).values[0]
    rows, gained = {}, "incremental QALYs" if table.effect is QALY else table.effect.gained
    for i, name in enumerate(table.strategies):
        if i != table.position(comparator):
            icer = verdict_of(cost[i].mean(), health[i].mean())[0]
            rows["incremental cost", name] = mean_of(cost[i])
            rows[gained, name] = mean_of(health[i])
            rows["ICER", name] = (
                icer,
                mean_of(cost[i] - icer * health[i])[1] / (abs(health[i].mean()) or np.nan),
            )
            rows["incremental net benefit", name] = mean_of(benefit[i])
        rows["probability of being the best", name] = (
            chance[i],
            np.sqrt(max(chance[i] * (1 - chance[i]), 0) / table.draws),
        )
    rows["EVPI", "all"] = mean_of(benefit.max(axis=0) - benefit[best_on_average(table, prices)[0]])
    kinds = [
        "incremental cost",
        gained,
        "ICER",
        "incremental net benefit",
        "probability of being the best",
        "EVPI",
    ]
    rows = dict(sorted(rows.items(), key=lambda row: kinds.index(row[0][0])))
    index = pd.MultiIndex.from_tuples(list(rows), names=["quantity", "strategy"])
    return pd.DataFrame(list(rows.values()), index, ["estimate", "standard_error"])


def icer_table(outcomes: xr.Dataset) -> pd.DataFrame:
    """Make the full incremental analysis, cheapest strategy first.

    Identical strategies get the same row, and one that lies exactly on a segment of the frontier stays on it.

    Parameters
    ----------
    outcomes : xarray.Dataset
        From `evaluate` or `read_psa`.

    Returns
    -------
    pandas.DataFrame
        Mean `cost` and `qaly`, and the `status` of each strategy. `incremental_cost`, `incremental_qaly` and
        `icer` are against the one before on the frontier, and NaN off it. For DALYs the columns are `daly`
        and `dalys_averted`.

    Examples
    --------
    >>> import pandas as pd
    >>> import hcvecon as hv
    >>> draws = {"cost old": [0, 0], "cost new": [100, 300], "qaly old": [1, 1], "qaly new": [1.2, 1.1]}
    >>> outcomes = hv.read_psa(pd.DataFrame(draws))
    >>> hv.icer_table(outcomes)["icer"].round().to_dict()
    {'old': nan, 'new': 1333.0}
    """
    table = check_outcomes(outcomes)
    cost, health = table.cost.mean(axis=1), table.health.mean(axis=1)
    cost_noise, health_noise = ROUNDING * np.abs(cost).max(), ROUNDING * np.abs(health).max()
    dearer, better = cost[:, None] - cost, health[:, None] - health  # row against column
    same = (np.abs(dearer) <= cost_noise) & (np.abs(better) <= health_noise)
    dominated = ((dearer >= -cost_noise) & (better <= health_noise) & ~same).any(axis=1)
    twin = same.argmax(axis=1)
    order = np.argsort(cost[twin], kind="stable")

    def above_the_line(a: int, b: int, c: int) -> bool:
        excess = dearer[b, a] * better[c, a] - dearer[c, a] * better[b, a]
        return bool(excess > cost_noise * better[c, a] + health_noise * dearer[c, a])

    frontier: list[int] = []
    for i in order:
        if not dominated[i] and twin[i] == i:
            while len(frontier) > 1 and above_the_line(frontier[-2], frontier[-1], i):
                frontier.pop()
            frontier.append(i)

    extra_cost, extra_health = np.full((2, len(cost)), np.nan)
    extra_cost[frontier[1:]], extra_health[frontier[1:]] = np.diff(cost[frontier]), np.diff(health[frontier])
    status = np.select(
        [dominated, np.isin(twin, frontier)], ["dominated", "frontier"], "extendedly dominated"
    )
    columns = {
        "cost": cost,
        table.effect.name: table.effect.sign * health,
        "incremental_cost": extra_cost[twin],
        table.effect.increment: extra_health[twin],
        "icer": (extra_cost / extra_health)[twin],
        "status": status,
    }
    return pd.DataFrame(columns, pd.Index(table.strategies, name="strategy")).iloc[order]


def thresholds_to_plot(outcomes: xr.Dataset, threshold: float | None) -> np.ndarray:
    """From 0 to twice the threshold or, without one, twice the ICER at which the decision last changes."""
    top = 2 * (threshold or np.nan_to_num(icer_table(outcomes)["icer"].max()) or 50_000)
    return np.linspace(0, top, 101)
