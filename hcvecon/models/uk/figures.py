"""Our values for the figures in the UK studies' published.csv."""

import xarray as xr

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


def figures(analyses: Analyses, draws: int = DRAWS) -> dict[str, float]:
    result = analyses.simulate(SCENARIOS, draws=draws, by=[])
    medians = impact(result, analyses.setting.calendar.target).median("draw", skipna=False)
    found = {
        f"{strategy}: {name}": medians[name].sel(strategy=strategy).item()
        for strategy in SCENARIOS
        for name in medians.data_vars
    }
    for suffix, quantile in (("", 0.5), (": 2.5%", 0.025), (": 97.5%", 0.975)):
        fitted = result["parameters"].quantile(quantile, "draw", skipna=False).to_series()
        found |= fitted.add_suffix(suffix).to_dict()
    return found
