"""Our values for the appendix's Table S4, and for each strategy's change from the first."""

import xarray as xr

from hcvecon.study.contract.evidence import Analyses

REPLICATES = 64
# Table S3's infection rate for each mean number of partners.
NETWORKS = {3: 0.019, 6: 0.01, 15: 0.004}
EARLY, LATE = 10, 40  # years


def figures(analyses: Analyses) -> dict[str, float]:
    found: dict[str, float] = {}
    start = analyses.setting.calendar.start
    own = analyses.sample()["infection_rate"].item() / NETWORKS[6]  # so that a change to the study's is seen
    for partners, rate in NETWORKS.items():
        variant = analyses.replace(partners=partners, infection_rate=own * rate).without_uncertainty()
        result = variant.simulate(draws=REPLICATES, by=[], times=[start + EARLY, start + LATE])
        for name, values in headlines(result, start + EARLY, start + LATE).items():
            found |= {f"{partners}, {strategy}, {name}": v for strategy, v in values.to_series().items()}
            change = (values - values.isel(strategy=0, drop=True)).to_series()
            found |= {f"{partners}, {strategy}, {name} change": v for strategy, v in change.items()}
    return found


def headlines(result: xr.Dataset, early: float, late: float) -> dict[str, xr.DataArray]:
    """Table S4's columns by strategy. Complications are a percentage change from the first strategy's."""
    means = result[["prevalence_all", "incidence_per_100_susceptible", "complications_to_date"]]
    means = means.mean("draw", skipna=False)
    complications = means["complications_to_date"]
    change = 100 * (complications / complications.isel(strategy=0, drop=True) - 1)
    return {
        "prevalence": 100 * means["prevalence_all"].sel(time=early, method="nearest"),
        "incidence": means["incidence_per_100_susceptible"].sel(time=early, method="nearest"),
        "early complications": change.sel(time=early, method="nearest"),
        "late complications": change.sel(time=late, method="nearest"),
    }
