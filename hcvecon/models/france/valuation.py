"""Which price and utility belongs to each state and event of the French model."""

from hcvecon.economics.prices import Cost, Item, Utility
from hcvecon.engine.compartments.expressions import Where
from hcvecon.models.france.cascade import INFECTED, STAND_IN, UNCOMPLICATED
from hcvecon.study.contract.setting import ModelSetting

DISEASE: dict[str, Where] = {
    "mild": {"care": INFECTED, "liver": "F0/F1"},
    "moderate": {"care": INFECTED, "liver": "F2/F3"},
    "f4": {"care": INFECTED, "liver": "F4"},
    "dc": {"liver": "DC"},
    "hcc": {"liver": "HCC"},
}


def valuation(setting: ModelSetting) -> list[Item]:
    items: list[Item] = [
        Cost("treatment", "course_cost", event="treatment"),
        Cost("diagnosis and linkage", "cost_diagnosis", event="diagnosis"),
        Cost("diagnosis and linkage", "cost_linkage", event="linkage"),
        Cost("ongoing care", "cost_cured", {"care": "cured", "liver": ["F2/F3", "F4"]}),
        *(Cost("ongoing care", f"cost_{name}", where) for name, where in DISEASE.items()),
        *(Utility(f"utility_{name}", where) for name, where in DISEASE.items()),
        Utility("utility_susceptible", {"care": ["new injector", "susceptible"]}),
        Utility("utility_cured", {"care": "cured", "liver": UNCOMPLICATED}),
    ]
    if setting.options["replacements"] == "not counted":
        # Every death is replaced, so without this a liver death would turn a sick life into a healthy one.
        items.append(Utility("utility_susceptible", {"entry": STAND_IN}, factor=-1))
    return items
