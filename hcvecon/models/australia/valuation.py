"""Which price and utility belongs to each stage and event of the Australian model."""

from hcvecon.economics.prices import Cost, Item, Utility
from hcvecon.models.australia.flows import CHRONIC, CURRENT, EARLY, IN_TREATMENT, SUSCEPTIBLE
from hcvecon.study.contract.setting import ModelSetting


def valuation(_: ModelSetting) -> list[Item]:
    care = {
        "mild": EARLY,
        "f3": ["F3"],
        "f4": ["F4"],
        "dc": ["DC"],
        "hcc": ["HCC"],
        "cured_cirrhosis": ["S4"],
    }
    utilities = {
        "susceptible": ["S0"],
        "cured": SUSCEPTIBLE[1:],
        "acute": ["A"],
        "mild": EARLY,
        **{stage.lower(): [stage] for stage in CHRONIC[3:]},
        "treated_mild": IN_TREATMENT[:3],
        "treated_f3": ["T3"],
        "treated_f4": ["T4"],
    }
    return [
        Cost("treatment", "course_cost", event="treatment before cirrhosis"),
        Cost("treatment", "course_cost_cirrhosis", event="treatment from cirrhosis"),
        *(Cost("ongoing care", f"cost_{name}", {"stage": stages}) for name, stages in care.items()),
        Cost("ongoing care", "cost_injector_care", {"stage": CHRONIC, **CURRENT}),
        Cost("diagnosis and work-up", "cost_diagnosis", event="diagnosis"),
        Cost("diagnosis and work-up", "cost_cure", event="cure"),
        Cost("diagnosis and work-up", "cost_new_cirrhosis", event="cirrhosis"),
        Cost("diagnosis and work-up", "cost_new_hcc", event="liver cancer"),
        Cost("transplant", "cost_transplant", event="transplant"),
        *(Utility(f"utility_{name}", {"stage": stages}) for name, stages in utilities.items()),
        # A loss from utility_cured and not a utility of its own, so that the two move together in a PSA.
        Utility("disutility_cured_cirrhosis", {"stage": "S4"}, factor=-1),
    ]
