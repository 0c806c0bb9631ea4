"""Which price and utility belongs to each stage, service and event of the UK model."""

from hcvecon.economics.prices import Cost, Item, Utility
from hcvecon.engine.compartments.expressions import Where
from hcvecon.models.uk.flows import FIBROSIS, INFECTED, ON, SUSCEPTIBLE
from hcvecon.study.contract.setting import ModelSetting

HEALTH_STATES: dict[str, Where] = {
    # Those cured at F0 cannot be told from those never infected.
    "susceptible": {**SUSCEPTIBLE, "liver": "F0"},
    "cured": {**SUSCEPTIBLE, "liver": FIBROSIS[1:]},
    "mild": {**INFECTED, "liver": ["F0", "F1"]},
    "moderate": {**INFECTED, "liver": ["F2", "F3"]},
    "f4": {**INFECTED, "liver": "F4"},
    **{stage.lower(): {"liver": stage} for stage in ("DC", "HCC", "LT1", "LT2")},
}


def valuation(_: ModelSetting) -> list[Item]:
    cared_for = [name for name in HEALTH_STATES if name not in ("susceptible", "lt1")]
    return [
        Cost("treatment", "course_cost", event="treatment"),
        Cost("opioid substitution", "cost_ost", ON["ost"]),
        Cost("needle programmes", "cost_nsp", ON["nsp"]),
        *(Cost("ongoing care", f"cost_{name}", HEALTH_STATES[name]) for name in cared_for),
        Cost("transplant", "cost_transplant", event="transplant"),
        *(Utility(f"utility_{name}", where) for name, where in HEALTH_STATES.items()),
        Utility("utility_gain_on_ost", ON["ost"]),
    ]
