"""Which inputs could change the answer, and which of them the intervals leave out."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import xarray as xr

from hcvecon.economics.acceptability import net_benefit
from hcvecon.economics.influence import ancova
from hcvecon.economics.information import FEWEST_DRAWS
from hcvecon.economics.outcomes import parameter_values
from hcvecon.errors import InputError
from hcvecon.report.data import ReportData
from hcvecon.report.findings.strategies import Comparison

PROBE_WEIGHT = 2  # a probe goes only one way, so its swing counts twice


@dataclass(frozen=True)
class CaseResult:
    setting: str  # as the one-way table has it, and empty for a case whose name says it all
    result: Comparison  # of the focus over its rival, at the point estimate
    best: str | None  # if this case changes the best choice


@dataclass(frozen=True)
class Influence:
    """How far an input moves the net benefit of the focus over its rival, with its programme fixed."""

    name: str
    swing: float
    cases: list[CaseResult] = field(default_factory=list)  # the most favourable first
    probed: bool = False  # it has no range, so it was only lowered a little
    share: float = np.nan  # of the variance, for an input that only the PSA moves

    @property
    def decisive(self) -> bool:
        return any(case.best for case in self.cases)


@dataclass(frozen=True)
class Sensitivity:
    influences: list[Influence]  # those that change the best choice first, and then by their swing
    central: Comparison | None  # the case in which no input is moved
    fixed: list[str]  # the fixed inputs that change the choice, or move net benefit more than the PSA does


def analyse_sensitivity(data: ReportData) -> Sensitivity:
    if data.focus is None:
        return Sensitivity([], None, [])
    found: list[Influence] = []
    central = None
    for table, probed in ((data.supplement.one_way, False), (data.supplement.probes, True)):
        if table is not None:
            cases = select_fixed_cases(data, table)
            central = Comparison(*cases.xs(data.focus, level="strategy").iloc[0])
            found += _measure_cases(data, cases, probed)
    named = {each.name for each in found}
    found += [each for each in _measure_sampled_inputs(data) if each.name not in named]
    found = [each for each in found if each.swing > 0 and each.name != "threshold"]
    found.sort(key=lambda each: (not each.decisive, -each.swing))
    width = np.ptp(np.quantile(compute_incremental_benefit(data).values, [0.025, 0.975]))
    fixed = [x.name for x in found if _is_fixed(data, x.name) and (x.swing > width or x.decisive)]
    return Sensitivity(found, central, fixed if data.draws > 1 else [])


def select_fixed_cases(data: ReportData, table: pd.DataFrame) -> pd.DataFrame:
    """By input, setting and strategy: fixed programmes' `cost` and `health` over the rival."""
    table = table[table["strategy"].isin(data.names)]
    table.attrs = {}  # pandas would copy them at every step
    found = table.set_index(["input", "setting", "strategy"])
    columns = ["incremental_cost", data.effect.increment]
    if "fixed_net_benefit" in found:
        columns = [f"fixed_{name}" for name in columns]
    else:  # format 1 only sized each case afresh, so keep the cases in which no size changed
        sizes = found.filter(items=data.levers)
        same = (sizes == sizes.groupby("strategy").transform("first")).all(axis=1)
        found = found[same.groupby(["input", "setting"]).transform("all")]
    found = found[columns].set_axis(["cost", "health"], axis=1)
    rival = found.xs(data.rival, level="strategy").reindex(found.droplevel("strategy").index)
    return found - rival.to_numpy()


def _measure_cases(data: ReportData, cases: pd.DataFrame, probed: bool) -> Iterator[Influence]:
    benefits = (
        (data.ranking_threshold * cases["health"] - cases["cost"])
        .unstack(sort=False)
        .dropna(subset=data.focus)
    )
    gains, own = benefits[data.focus], cases.xs(data.focus, level="strategy")
    best = benefits.drop(columns=data.counterfactuals, errors="ignore").idxmax(axis=1)
    changed = best[~best.isin([best.iloc[0], data.best])].to_dict() if data.best else {}
    for name, moved in gains.iloc[1:].groupby("input", sort=False):
        keys = moved.sort_values(ascending=False).index
        results = [CaseResult(key[1], Comparison(*own.loc[key]), changed.get(key)) for key in keys]
        swing = np.ptp([*moved, gains.iloc[0]]) * (PROBE_WEIGHT if probed else 1)
        yield Influence(str(name), swing, results, probed)


def compute_incremental_benefit(data: ReportData) -> xr.DataArray:
    """The net benefit of the focus over its rival, in each draw."""
    benefit = net_benefit(data.outcomes, data.ranking_threshold)
    return benefit.sel(strategy=data.focus) - benefit.sel(strategy=data.rival)


def list_sampled_inputs(data: ReportData) -> list[str]:
    """Those that vary. A calibrated value follows from them, so it would only blur their shares."""
    if "parameters" not in data.outcomes or data.draws < FEWEST_DRAWS:
        return []
    values = data.outcomes["parameters"]
    varying = values["parameter"].values[(values.max("draw") > values.min("draw")).values].tolist()
    return [name for name in varying if name not in data.rows or data.rows[name].value is not None]


def _measure_sampled_inputs(data: ReportData) -> list[Influence]:
    """The sampled inputs whose link with net benefit is too close to be chance."""
    names, gain = list_sampled_inputs(data), compute_incremental_benefit(data)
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
    return name in data.rows and not data.rows[name].uncertain and name not in data.supplied


def find_fixed_drivers(data: ReportData, target: str, lever: str, width: float) -> list[str]:
    """The inputs with no distribution that move what a target needs by more than `width`; most first."""
    sized = [name for name, x in data.design.strategies.items() if x.reach == target and not x.levers]
    swings = {}
    for table, weight in ((data.supplement.one_way, 1), (data.supplement.probes, PROBE_WEIGHT)):
        if table is None or not sized:
            continue
        # A case that ran, and gave this strategy no size, puts the target out of reach: it matters most.
        ran = table["cost"].notna().groupby([table["input"], table["setting"]]).transform("any")
        rows = table[ran & (table["strategy"] == sized[0])]
        sizes = rows[lever].fillna(np.inf).to_numpy()
        for name, at in rows.groupby("input").indices.items():
            if np.isfinite(sizes[0]):
                swings[str(name)] = weight * np.ptp([*sizes[at], sizes[0]])
    return sorted((x for x in swings if _is_fixed(data, x) and swings[x] > width), key=lambda x: -swings[x])
