"""Which inputs could change the answer, and which of them the intervals leave out."""

from dataclasses import dataclass
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd
import xarray as xr

from hcvecon.analysis.for_the_report import PROBED
from hcvecon.analysis.need import need_summary
from hcvecon.economics.acceptability import net_benefit
from hcvecon.economics.influence import ancova
from hcvecon.economics.information import FEWEST_DRAWS
from hcvecon.economics.outcomes import parameter_values
from hcvecon.economics.pairwise import verdict_of
from hcvecon.errors import InputError
from hcvecon.report.data import ReportData

DRIFT = 0.1  # the share by which a mean of the draws may leave its stated value without remark


@dataclass(frozen=True)
class Influence:
    """How far an input moves the net benefit of the focus over its rival, with its programme fixed."""

    name: str
    swing: float
    cases: pd.DataFrame | None = None  # by setting: `cost`, `health`, `icer`, `verdict` and the `best` option
    share: float = np.nan  # of the variance, for an input that only the PSA moves


_worked_out: WeakKeyDictionary[ReportData, list[Influence]] = WeakKeyDictionary()  # many sections ask


def fixed_cases(data: ReportData, table: pd.DataFrame | None) -> pd.DataFrame | None:
    """By input, setting and strategy: fixed programmes' `cost` and `health` over the rival."""
    if table is None:
        return None
    table = table[table["strategy"].isin(data.names)]
    table.attrs = {}  # pandas would copy them at every step
    columns = {"incremental_cost": "cost", data.effect.increment: "health"}
    found = table.set_index(["input", "setting", "strategy"])
    if "fixed_net_benefit" in found:
        found = found[[f"fixed_{name}" for name in columns]].set_axis(list(columns.values()), axis=1)
    else:  # format 1 only sized each case afresh, so keep the cases in which no size changed
        sizes = found.filter(items=data.saved("lever_defaults"))
        same = (sizes == sizes.groupby("strategy").transform("first")).all(axis=1)
        found = found[list(columns)].rename(columns=columns)[
            same.groupby(["input", "setting"]).transform("all")
        ]
    return (
        found - found.xs(data.rival, level="strategy").reindex(found.droplevel("strategy").index).to_numpy()
    )


def gain_of(data: ReportData) -> xr.DataArray:
    """The net benefit of the focus over its rival, in each draw."""
    benefit = net_benefit(data.outcomes, data.wtp[50])
    return benefit.sel(strategy=data.focus) - benefit.sel(strategy=data.rival)


def sampled_inputs(data: ReportData) -> list[str]:
    """Those that vary. A calibrated value follows from them, so it would only blur their shares."""
    if "parameters" not in data.outcomes or data.draws < FEWEST_DRAWS:
        return []
    values = data.outcomes["parameters"]
    varying = values["parameter"].values[(values.max("draw") > values.min("draw")).values].tolist()
    return [name for name in varying if name not in data.rows or data.rows[name].value is not None]


def influences(data: ReportData) -> list[Influence]:
    """Those that change the best choice first, and then by their swing."""
    if data not in _worked_out:
        _worked_out[data] = [] if data.focus is None else _influences(data)
    return _worked_out[data]


def _influences(data: ReportData) -> list[Influence]:
    found, base = [], None
    # A probe goes only one way, so its swing counts twice.
    for table, scale in ((data.supplement.one_way, 1), (data.supplement.probes, 2)):
        if (cases := fixed_cases(data, table)) is None:
            continue
        benefit = (
            (data.wtp[50] * cases["health"] - cases["cost"]).unstack(sort=False).dropna(subset=data.focus)
        )
        own = cases.xs(data.focus, level="strategy").loc[benefit.index]
        verdicts = [verdict_of(cost, health, data.effect) for cost, health in own.to_numpy()]
        summary = pd.DataFrame(verdicts, own.index, ["icer", "verdict"]).assign(
            benefit=benefit[data.focus], **own
        )
        summary["best"] = benefit.drop(columns=data.counterfactuals, errors="ignore").idxmax(axis=1)
        base = summary.iloc[0]
        for name, rows in summary.iloc[1:].groupby("input", sort=False):
            swing = scale * np.ptp([*rows["benefit"], base["benefit"]])
            changed = rows["best"].where(~rows["best"].isin([base["best"], data.best]) & bool(data.best), "")
            found.append(Influence(str(name), swing, rows.assign(best=changed).droplevel("input")))
    named = {each.name for each in found}
    found += [each for each in _sampled(data) if each.name not in named]
    moving = [each for each in found if each.swing > 0 and each.name != "threshold"]
    return sorted(moving, key=lambda x: (x.cases is None or not x.cases["best"].any(), -x.swing))


def _sampled(data: ReportData) -> list[Influence]:
    """The sampled inputs whose link with net benefit is too close to be chance."""
    names, gain = sampled_inputs(data), gain_of(data)
    if not (names and np.ptp(gain.values)):
        return []
    values = parameter_values(data.outcomes["parameters"], names)
    alone = pd.Series([np.corrcoef(each, gain.values)[0, 1] ** 2 for each in values], names)
    linked = alone[alone > 9 / data.draws]
    try:
        shares = ancova(gain, data.outcomes["parameters"], names)
    except InputError:  # too few draws; but inputs that are correlated must not add up to over 100%
        shares = linked / max(1, linked.sum())
    return [Influence(x, 4 * np.sqrt(shares[x]) * gain.values.std(), share=shares[x]) for x in linked.index]


def _is_fixed(data: ReportData, name: str) -> bool:
    return name in data.rows and not data.rows[name].uncertain and name not in (data.study or {})["supplied"]


def fixed_beyond_benefit(data: ReportData) -> list[str]:
    """The fixed inputs that move net benefit more than all the PSA does, or change the choice."""
    if data.draws == 1 or data.focus is None:
        return []
    width = np.ptp(np.quantile(gain_of(data).values, [0.025, 0.975]))
    return [
        x.name
        for x in influences(data)
        if _is_fixed(data, x.name) and x.cases is not None and (x.swing > width or x.cases["best"].any())
    ]


def fixed_beyond_interval(data: ReportData, target: str) -> list[str]:
    """The inputs with no distribution that move what a target needs by more than its interval is wide."""
    sized = [
        name for name, each in data.design.strategies.items() if each.reach == target and not each.levers
    ]
    summary, lever, swings = need_summary(data.needs[target]), data.needs[target].attrs["lever"], {}
    for table in (data.supplement.one_way, data.supplement.probes) if sized else ():
        if table is not None and len(rows := table[table["strategy"] == sized[0]]):
            # A case that puts the target out of reach has no size, and matters most of all.
            sizes = np.where(rows["note"].str.contains("out of reach"), np.inf, rows[lever])
            probed = (rows["setting"] == PROBED).to_numpy()
            for name, at in rows.groupby("input").indices.items():
                own = sizes[at]
                swings[str(name)] = (1 + probed[at].all()) * np.ptp([*own[~np.isnan(own)], sizes[0]])
    width = summary["upper"] - summary["lower"]
    return sorted((x for x in swings if _is_fixed(data, x) and swings[x] > width), key=lambda x: -swings[x])


def drifting(data: ReportData) -> list[tuple[str, float]]:
    """The inputs whose draws average well away from their stated value, with that mean; weightiest first."""
    drifts, swings = [], {each.name: each.swing for each in influences(data)}
    for name, row in data.rows.items() if data.draws >= FEWEST_DRAWS else ():
        if row.value and row.status != "fitted":
            values = data.outcomes["parameters"].sel(parameter=name).values
            gap = abs(values.mean() - row.value)
            if gap > max(DRIFT * abs(row.value), 3 * values.std() / np.sqrt(data.draws)):
                drifts.append(
                    (
                        swings.get(name, 0) * gap / (values.std() or 1),
                        gap / abs(row.value),
                        name,
                        values.mean(),
                    )
                )
    return [(name, mean) for *_, name, mean in sorted(drifts, reverse=True)]
