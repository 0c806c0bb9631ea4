"""Our values for the figures in the Australian studies' published.csv."""

from collections.abc import Mapping

import numpy as np
import xarray as xr

from hcvecon.economics.valuation import evaluate
from hcvecon.models.australia.burn_in import burn_in
from hcvecon.models.australia.flows import CHRONIC
from hcvecon.parameters.schedule import Profile, Schedule
from hcvecon.study.contract.evidence import Analyses

# The paper's own programmes, and the drug-market curves of its Table A1.
PROGRAMMES: dict[str, dict[str, float | Schedule]] = {
    "none": {},
    "injectors": {"courses": 4725, "advanced_share": 0},
    "advanced": {"courses": 5662, "advanced_share": 1},
    "topped up": {
        "courses": Schedule({2015: 4725 + 5564, 2020: 4725}, "step"),
        "advanced_share": Schedule({2015: 5564 / (4725 + 5564), 2020: 0}, "step"),
    },
}
MARKETS: dict[str, dict[float, float]] = {
    "original": {1950: 1, 2000: 2.5, 2005: 1},
    "late peak": {1990: 1, 2000: 2.5, 2005: 1},
    "high peak": {1950: 1, 2000: 4, 2005: 1},
    "flat": {1950: 1},
    "flat then lower": {2000: 2, 2005: 1},
}
AS_PRINTED: dict[str, dict[str, float | str]] = {
    "mortality": {"mortality_per": 1000},
    "initial prevalence": {"initial_prevalence": 0.1},
    "risk after cure": {"cured_to_dc": 0.02, "cured_to_hcc": 0.02},
    "treatable": {"treatable": "LT"},
    "uptake": {"max_uptake": 1},
}
# What the paper seems to have done otherwise. The steps walk from our ICERs towards its own.
LEFTOVERS, COMPARATOR = {"leftovers": "simulated people"}, {"harm_reduction_for": "treatment only"}
UTILITY = {"disutility_cured_cirrhosis": 0.27}
VARIANTS: dict[str, Mapping[str, float | str]] = {
    "step 1": LEFTOVERS,
    "step 2": {**LEFTOVERS, **COMPARATOR},
    "step 3": {**LEFTOVERS, **COMPARATOR, **UTILITY},
    "utility alone": UTILITY,
    "conserving": {"scaling": "conserving"},
    "printed course cost": {"course_cost": 35_806.67},
}


def figures(analyses: Analyses) -> dict[str, float]:
    found = {**_needs(analyses), **_programmes(analyses), **_table_a1(analyses)}
    for name, changes in VARIANTS.items():
        found |= {f"{name}: {key}": value for key, value in _programmes(analyses.replace(**changes)).items()}
    for name, changes in AS_PRINTED.items():
        found |= {
            f"printed {name}: {key}": value for key, value in _needs(analyses.replace(**changes)).items()
        }

    both = analyses.reach("both")
    found["both courses"], found["both share"] = both["courses"].item(), both["advanced_share"].item()
    own = analyses.simulate(by=["injecting"])
    found |= {"extra courses": np.nan, "fewest deaths icer": np.nan}  # if its target is out of reach
    if "fewest deaths" in own["strategy"].values:
        courses = own["levers"].sel(lever="courses").isel(draw=0, time=1)
        found["extra courses"] = float(
            courses.sel(strategy="fewest deaths") - courses.sel(strategy="incidence target")
        )
        found["fewest deaths icer"] = _increments(evaluate(own), "fewest deaths")[2]
    return found


def _needs(analyses: Analyses) -> dict[str, float]:
    incidence, mortality = analyses.reach("incidence"), analyses.reach("mortality")
    return {
        "incidence courses": incidence["courses"].item(),
        "mortality courses": mortality["courses"].item(),
        "mortality reached": float(mortality["reached"].item()),
    }


def _increments(outcomes: xr.Dataset, strategy: str) -> tuple[float, float, float]:
    cost, qaly = (
        (outcomes[name].sel(strategy=strategy) - outcomes[name].isel(strategy=0)).item()
        for name in ("cost", "qaly")
    )
    return cost, qaly, cost / qaly if qaly else np.nan


def _programmes(analyses: Analyses) -> dict[str, float]:
    result = analyses.simulate(PROGRAMMES, by=["injecting"])
    outcomes = evaluate(result)
    found = {"infection rate": result["parameters"].sel(parameter="infection_rate").item()}
    found |= {f"none {name}": outcomes[name].sel(strategy="none").item() for name in ("cost", "qaly")}
    for name in PROGRAMMES:
        one = result.sel(strategy=name)
        found[f"{name} deaths"] = one["events"].sel(event="liver death").sum(skipna=False).item()
        found[f"{name} deaths averted"] = found["none deaths"] - found[f"{name} deaths"]
        found[f"{name} started"] = one["events"].sel(event="treatment").sum(skipna=False).item()
        found[f"{name} prevalence"] = 100 * one["prevalence"].isel(time=-1).item()
        if name != "none":
            found[f"{name} cost"], found[f"{name} qaly"], found[f"{name} icer"] = _increments(outcomes, name)
    return found


def _table_a1(analyses: Analyses) -> dict[str, float]:
    found = {}
    for name, curve in MARKETS.items():
        variant = analyses.replace(drug_market=Schedule(curve, "linear"))
        result = variant.simulate({"none": {}}, by=["injecting"]).isel(strategy=0, draw=0)
        pwid = result["population"].isel(time=0).sel(stratum="current")
        found[f"{name} early"] = float(
            100 * pwid.sel(stage=["F0", "F1"]).sum() / pwid.sel(stage=CHRONIC).sum()
        )
        found[f"{name} late"] = float(100 * pwid.sel(stage=["F3", "F4"]).sum() / pwid.sum())

        fitted = variant.sample().assign(**result["parameters"].to_series().to_dict())
        calendar = variant.setting.calendar
        years = np.arange(calendar.burn_in, calendar.calibration, 0.25).tolist()
        untreated = dict.fromkeys(("courses", "advanced_share"), Profile.of(0))
        history = burn_in(variant.setting, fitted, untreated, years, ["prevalence"]).outputs["prevalence"][0]
        found[f"{name} peak"] = 100 * history.max()
        found[f"{name} peaks"] = float(history.max() > history[-1])
    return found
