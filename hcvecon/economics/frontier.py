"""The efficiency frontier, with strong and extended dominance."""

import numpy as np
import pandas as pd
import xarray as xr

from hcvecon.economics.outcomes import ROUNDING, checked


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
    table = checked(outcomes)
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
