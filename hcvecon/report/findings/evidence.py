"""The tables of numbers behind the report's evidence. Their columns have the analyses' own names."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from hcvecon.analysis.sensitivity import BASE
from hcvecon.analysis.targets import chance_of_reaching, median_year, need_summary
from hcvecon.economics.acceptability import ceac, evpi, expected_loss
from hcvecon.economics.budget import break_even, budget_of, horizons_of, subtract_comparator
from hcvecon.economics.icers import icer_table, monte_carlo_error, pairwise_icers
from hcvecon.economics.influence import ancova, prcc
from hcvecon.economics.information import evppi
from hcvecon.economics.prices import TREATMENT
from hcvecon.errors import InputError
from hcvecon.report.data import ReportData
from hcvecon.report.findings.sensitivity import (
    compute_incremental_benefit,
    list_sampled_inputs,
    select_fixed_cases,
)
from hcvecon.report.findings.targets import TargetNeed, select_point_need
from hcvecon.report.run_summary import RunSummary
from hcvecon.study.observed import agreement

FIRST_YEARS, YEARS_DRAWN = 5, 20  # of a budget


def tabulate_frontier(data: ReportData, outcomes: xr.Dataset) -> pd.DataFrame:
    """That of the options, and after it the counterfactuals."""
    aside = icer_table(outcomes).loc[data.counterfactuals, ["cost", data.effect.name]]
    table = icer_table(outcomes.drop_sel(strategy=data.counterfactuals))
    return pd.concat([table, aside.assign(status="counterfactual")]) if len(aside) else table


def tabulate_pairs(data: ReportData) -> pd.DataFrame:
    """Each strategy against the comparator."""
    of_draws = ["interval", "share_dominant", "share_dominated"] if data.draws == 1 else []
    return pairwise_icers(data.outcomes, data.comparator).drop(columns=["lower", "upper", *of_draws])


def average_costs(data: ReportData) -> xr.DataArray:
    """Discounted, by strategy and category."""
    return data.outcomes["cost_by_category"].mean("draw", skipna=False)


def find_course_price(data: ReportData) -> str | None:
    """The parameter that is the price of a course, if there is one above 0."""
    price = next((item.value for item in data.record.valuation.costs if item.category == TREATMENT), None)
    if isinstance(price, str) and data.outcomes["parameters"].sel(parameter=price).any():
        return price
    return None


def tabulate_threshold_prices(data: ReportData) -> pd.DataFrame | None:
    """The prices of a course at which each strategy breaks even, if any buys more courses."""
    if (price := find_course_price(data)) is None or data.threshold is None:
        return None
    spend = data.outcomes["cost_by_category"].sel(category=TREATMENT, drop=True)
    if (subtract_comparator(spend, data.comparator).mean("draw") <= 0).all():
        return None
    return break_even(data.outcomes, spend, price, data.threshold, data.comparator)


def compute_horizon_icers(data: ReportData) -> xr.Dataset | None:
    if data.run is None or data.run.present.sizes["time"] < 3:
        return None
    return horizons_of(data.run.present, data.comparator).assign_attrs(threshold=data.threshold)


@dataclass(frozen=True)
class BudgetImpact:
    """Undiscounted extra spending over the comparator."""

    by_year: xr.DataArray  # the mean, along (strategy, year)
    by_period: dict[tuple[float, float], xr.DataArray]  # by its first and last year
    total: xr.DataArray
    by_category: xr.DataArray  # the focus's mean in the first years, along (category, year)
    draws: np.ndarray  # the focus's in those years, along (draw, year)


def compute_budget_impact(data: ReportData) -> BudgetImpact | None:
    if data.run is None or not data.others or data.run.spent["interval"].max() > 1 + 1e-9:
        return None
    means = budget_of(data.run.spent, data.comparator)
    by_draw = xr.Dataset({"cost": data.run.plotted["net_cost"]}, attrs=data.run.spent.attrs)
    draws = budget_of(by_draw.expand_dims("category"), data.comparator).sel(strategy=data.focus)
    net = means.sel(strategy=data.others).sum("category", skipna=False)
    years = net["year"].values
    periods = [*years[:FIRST_YEARS, None], years[FIRST_YEARS:YEARS_DRAWN], years[YEARS_DRAWN:]]
    return BudgetImpact(
        by_year=net,
        by_period={(x[0], x[-1]): net.sel(year=x).sum("year", skipna=False) for x in periods if len(x)},
        total=net.sum("year", skipna=False),
        by_category=means.sel(strategy=data.focus).transpose("category", "year")[:, :YEARS_DRAWN],
        draws=draws.values[:, :YEARS_DRAWN, 0],
    )


@dataclass(frozen=True)
class DecisionUncertainty:
    """The curves are along the threshold, and a counterfactual's are NaN."""

    acceptability: xr.DataArray
    expected_loss: xr.DataArray
    evpi: xr.DataArray
    base: str  # the option that the Monte Carlo errors are against
    evpi_at_threshold: float | None = None
    errors: pd.DataFrame | None = None


def compute_uncertainty(data: ReportData) -> DecisionUncertainty:
    options, wtp, threshold = data.options, data.wtp, data.threshold
    base = data.comparator if data.comparator not in data.counterfactuals else options["strategy"].item(0)
    return DecisionUncertainty(
        acceptability=ceac(options, wtp).reindex(strategy=data.names),
        expected_loss=expected_loss(options, wtp).reindex(strategy=data.names),
        evpi=evpi(options, wtp),
        base=base,
        evpi_at_threshold=None if threshold is None else evpi(options, threshold).item(),
        errors=None if threshold is None else monte_carlo_error(options, threshold, base),
    )


@dataclass
class ParameterInfluence:
    table: pd.DataFrame  # the EVPPI and, if they can be had, the share of variance and the PRCC
    collinear: list[str]  # the parameters that the PRCC leaves out
    refusal: str  # why a measure is missing


def rank_parameters(data: ReportData) -> ParameterInfluence | None:
    if data.threshold is None or not data.others or not (names := list_sampled_inputs(data)):
        return None
    values, benefit = data.outcomes["parameters"], compute_incremental_benefit(data)
    worth = [evppi(data.options, name, data.threshold) for name in names]
    table = pd.DataFrame({"evppi": [each.item() for each in worth]}, pd.Index(names, name="parameter"))
    table["standard_error"] = [each["standard_error"].item() for each in worth]
    collinear, refusal = [], ""
    try:
        table["share_of_variance"] = ancova(benefit, values, names)
        correlations = prcc(benefit, values, names)
        table["prcc"], collinear = correlations["prcc"], correlations.attrs["left_out"]
    except InputError as error:
        refusal = str(error)
    table = table.sort_values(list(table.filter(["evppi", "share_of_variance"])), ascending=False)
    return ParameterInfluence(table, collinear, refusal)


def list_sized_strategies(data: ReportData, cases: pd.DataFrame) -> list[str]:
    """Those that each one-way case sizes afresh to their targets."""
    sized = [name for name, each in data.design.strategies.items() if each.reach and each.chance is None]
    return sized if data.design.search.lever in cases else []


def tabulate_case_benefits(data: ReportData, cases: pd.DataFrame) -> pd.DataFrame | None:
    """Each one-way case's net benefit over the rival, with the programmes kept at one size."""
    fixed = select_fixed_cases(data, cases)
    if data.threshold is None or len(fixed.index.unique("input")) < 2:
        return None
    benefits = (data.threshold * fixed["health"] - fixed["cost"]).rename("net_benefit").reset_index()
    benefits = benefits[benefits["input"] != "threshold"].dropna()
    benefits.attrs = {**cases.attrs, "comparator": data.rival}
    return benefits


def select_named_cases(data: ReportData, cases: pd.DataFrame) -> pd.DataFrame:
    """The cases that the study names, and the inputs to which it gives a low or a high."""
    named = {BASE, *(label.partition(": ")[0] for label in data.design.cases)}
    named |= {name for name, row in data.rows.items() if row.low is not None or row.high is not None}
    return cases[cases["input"].isin(named)]


def tabulate_needs(data: ReportData, needs: list[TargetNeed]) -> pd.DataFrame:
    """By target. `others` has the levels of the other levers that were searched."""
    rows = {}
    for need in needs:
        search = data.needs[need.target]
        others = select_point_need(data, need.target)["allocation"].to_series().drop(need.lever).dropna()
        row = {"unit": search["nearest"].attrs["units"], "least": need.least, "others": others.to_dict()}
        if data.draws > 1:
            summary = need_summary(search)
            row |= summary[["median", "lower", "upper", "for_95_percent_chance"]].to_dict()
            reachable = np.isfinite(need.least)
            row["chance"] = chance_of_reaching(search, need.least).item() if reachable else np.nan
            row["out_of_reach"] = int(summary["out_of_reach"])
        rows[need.target] = row
    return pd.DataFrame(list(rows.values()), pd.Index(list(rows), name="target"))


def find_target_years(run: RunSummary) -> dict[str, np.ndarray]:
    """The first year from which each strategy meets each target in half of the draws; NaN or inf if none."""
    return {name: np.asarray(median_year(years)) for name, years in run.years.items()}


def count_draws_off_target(run: RunSummary) -> dict[str, int] | None:
    """By strategy, if programmes are sized afresh in every draw."""
    if "on_target" not in run.fit:
        return None
    missed = (~run.fit["on_target"]).sum("draw").to_series()
    return missed[missed > 0].to_dict()


def tabulate_fit(data: ReportData) -> pd.DataFrame | None:
    if data.run is None or data.observed is None:
        return None
    return agreement(data.observed, data.run.fit["fitted_values"].values)


def summarise_parameters(data: ReportData) -> pd.DataFrame:
    draws = data.outcomes["parameters"].transpose("draw", "parameter").to_pandas()
    ends = {"lower": draws.quantile(0.025), "upper": draws.quantile(0.975)}
    return pd.DataFrame({"mean": draws.mean(), "median": draws.median(), **ends})
