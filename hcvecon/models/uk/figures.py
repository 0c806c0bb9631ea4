"""Our values for the figures in the UK studies' published.csv."""

import xarray as xr

from hcvecon.models.uk.worth import LIFETIME, gains, lifetime_flows
from hcvecon.study.contract.evidence import Analyses

DRAWS = 1000
# The scenarios of the appendix's Table S3 and Figure S2.
SCENARIOS: dict[str, dict[str, float]] = {
    "baseline": {},
    "no NSP": {"nsp_coverage": 0},
    "no OST": {"ost_coverage": 0},
    "no NSP or OST": {"nsp_coverage": 0, "ost_coverage": 0},
    "no treatment": {"courses": 0},
    "nothing": {"nsp_coverage": 0, "ost_coverage": 0, "courses": 0},
    "80% coverage": {"nsp_coverage": 0.8, "ost_coverage": 0.8},
}


def impact(result: xr.Dataset, year: float) -> xr.Dataset:
    """The appendix's measures up to `year`, along strategy and draw. Changes are from the first strategy."""
    result = result.sel(time=slice(None, year))
    infections = result["events"].sel(event="infection", drop=True).sum(["time", "stratum"], skipna=False)
    first, last = (result[["prevalence", "incidence_rate"]].isel(time=i, drop=True) for i in (0, -1))
    measures = {
        "prevalence": 100 * last["prevalence"],
        "incidence": last["incidence_rate"],
        "infections": infections,
        "rise": 100 * (infections / infections.isel(strategy=0, drop=True) - 1),
        "fall": 100 * (1 - last["incidence_rate"] / first["incidence_rate"]),
    }
    return xr.Dataset(measures).compute()


def figures(analyses: Analyses) -> dict[str, float]:
    return table_s3(analyses, DRAWS) | services(analyses, DRAWS)


def table_s3(analyses: Analyses, draws: int | None) -> dict[str, float]:
    """Medians and 95% intervals on the paper's own terms, in which OST has no effect on deaths."""
    result = analyses.replace(ost_death_relative_risk=1).simulate(SCENARIOS, draws=draws, by=[])
    measures = impact(result, analyses.setting.calendar.target)
    found: dict[str, float] = {}
    for ending, quantile in (("", 0.5), (" low", 0.025), (" high", 0.975)):
        values = measures.quantile(quantile, "draw", skipna=False).drop_vars("quantile").to_dataframe()
        found |= {f"{row}: {name}{ending}": values.at[row, name] for row in SCENARIOS for name in values}
        fitted = result["parameters"].quantile(quantile, "draw", skipna=False).to_series()
        found |= fitted.add_suffix(ending).to_dict()
    # The paper's own change can only be had as a difference of medians, so ours is worked out alike.
    for name in SCENARIOS:
        found[f"{name}: prevalence change"] = found[f"{name}: prevalence"] - found["baseline: prevalence"]
    return found


def services(analyses: Analyses, draws: int | None) -> dict[str, float]:
    """What keeping each service gains, with OST's effects on deaths and on quality of life."""
    calendar = analyses.setting.calendar
    flows = lifetime_flows(analyses, draws, paused=True)
    return {
        f"{closure}, {period}: {name}": value
        for closure in flows["strategy"].values[1:]
        for period, end in (("target year", calendar.target), ("lifetime", calendar.start + LIFETIME))
        for name, value in gains(flows, closure, end).items()
    }
