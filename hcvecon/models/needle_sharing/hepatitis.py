"""Hepatitis C on its own: 15 states of infection and liver disease."""

from itertools import pairwise

from hcvecon.engine.compartments.diagram import Compartments
from hcvecon.engine.compartments.expressions import (
    Expression,
    annual_rate,
    by,
    flow_total,
    maximum,
    parameter,
    people,
    share,
)
from hcvecon.models.needle_sharing.injectors import (
    CURRENT,
    FORMER,
    UNINFECTED,
    among_injectors,
    force_of_infection,
)
from hcvecon.study.contract.setting import ModelSetting

FIBROSIS = ["F0", "F1", "F2", "F3", "F4"]
TREATED = {stage: f"{stage} treated" for stage in ["acute", *FIBROSIS]}
LIVER_DISEASE = ["liver failure", "HCC", "transplant"]  # nobody injects in these
INFECTED = [*TREATED, *TREATED.values(), *LIVER_DISEASE]
MONTHS_A_YEAR, WEEKS_A_YEAR = 12, 52


def treated_or_not(*stages: str) -> list[str]:
    return [*stages, *(TREATED[stage] for stage in stages)]


def fibrosis_rate(suffix: str = "") -> Expression:
    """By stage, from the parameters f0_to_f1 … with this suffix."""
    rates = {stage: parameter(f"{stage}_to_{worse}{suffix}".lower()) for stage, worse in pairwise(FIBROSIS)}
    return by("hcv", {label: rate for stage, rate in rates.items() for label in treated_or_not(stage)})


def declare_hepatitis(setting: ModelSetting) -> Compartments:
    model = among_injectors({"hcv": [UNINFECTED, *INFECTED]}, exclude=[{"hcv": LIVER_DISEASE, **CURRENT}])
    force = force_of_infection(setting, "hcv", INFECTED)
    model.flow("infection", {"hcv": UNINFECTED, **CURRENT}, "acute", force, "infection")
    acute_ends, clearance = MONTHS_A_YEAR / parameter("acute_months"), parameter("clearance")
    model.flow("clearance", "acute", UNINFECTED, acute_ends * clearance)
    for acute, chronic in zip(treated_or_not("acute"), treated_or_not("F0"), strict=True):
        model.flow("chronic infection", acute, chronic, acute_ends * (1 - clearance))
    for stage, worse in pairwise(FIBROSIS):
        model.flow("fibrosis", stage, worse, fibrosis_rate())
        model.flow("fibrosis", TREATED[stage], TREATED[worse], fibrosis_rate())
    _treatment(model)
    _liver_disease(model)

    chronic_injectors = people(hcv=treated_or_not(*FIBROSIS), injecting="current")
    words = "chronic hepatitis C among current injectors"
    model.output("prevalence", share(chronic_injectors, people(injecting="current")), "share", words)
    model.output("incidence", flow_total("infection"), "infections a year", "new hepatitis C infections")
    return model


def _treatment(model: Compartments) -> None:
    for stage, treated in TREATED.items():
        kind = "acute" if stage == "acute" else "chronic"
        ends, cure = WEEKS_A_YEAR / parameter(f"treatment_weeks_{kind}"), parameter(f"svr_{kind}")
        model.flow("treatment", stage, treated, parameter(f"treatment_rate_{kind}"), "treatment")
        model.flow("cure", treated, UNINFECTED, ends * cure, "cure")
        model.flow("no cure", treated, stage, ends * (1 - cure))


def _liver_disease(model: Compartments) -> None:
    def rate(name: str) -> Expression:
        return annual_rate(parameter(name))

    model.flow("liver failure", "F4", {"hcv": "liver failure", **FORMER}, rate("f4_to_dc"), "decompensation")
    model.flow("liver cancer", "F4", {"hcv": "HCC", **FORMER}, rate("f4_to_hcc"), "liver cancer")
    model.flow("liver cancer", "liver failure", "HCC", rate("dc_to_hcc"), "liver cancer")
    # There is one state after a transplant, so the first year's extra deaths happen at the operation.
    early = maximum(1 - (1 - parameter("lt1_to_death")) / (1 - parameter("lt2_to_death")), 0)
    for stage, name in (("liver failure", "dc"), ("HCC", "hcc")):
        transplant = rate(f"{name}_to_transplant")
        model.flow("transplant", stage, "transplant", transplant * (1 - early), "transplant")
        model.flow("transplant", stage, None, transplant * early, ["transplant", "liver death"])
        model.flow("liver death", stage, None, rate(f"{name}_to_death"), "liver death")
    model.flow("liver death", "transplant", None, rate("lt2_to_death"), "liver death")
