"""Which price and utility belongs to each state and event of the French model."""

from hcvecon.economics.prices import Cost, Item, Utility
from hcvecon.models.france.cascade import ACUTE, CHRONIC, STAND_IN
from hcvecon.models.setting import Setting


def valuation(setting: Setting) -> list[Item]:
    mild = ["F0/F1", "F2/F3"]
    states = {
        "mild": {"care": CHRONIC, "liver": ["F0/F1"]},
        "moderate": {"care": CHRONIC, "liver": ["F2/F3"]},
        "cirrhosis": {"liver": ["F4"]},  # cured or not, as the risk of complications is the same
        "dc": {"liver": ["DC"]},
        "hcc": {"liver": ["HCC"]},
    }
    items: list[Item] = [
        Cost("treatment", "course_cost", event="treatment"),
        Cost("diagnosis and linkage", "cost_diagnosis", event="diagnosis"),
        Cost("diagnosis and linkage", "cost_linkage", event="linkage"),
        Cost("ongoing care", "cost_cured", event="cure"),
        *(Cost("ongoing care", f"cost_{name}", where) for name, where in states.items()),
        *(Utility(f"utility_{name}", where) for name, where in states.items()),
        Utility("utility_susceptible", {"care": ["new injector", "susceptible"]}),
        Utility("utility_cured", {"care": ["cured"], "liver": mild}),
        Utility("utility_mild", {"care": ACUTE, "liver": mild}),
    ]
    if setting.options["replacements"] == "not counted":
        # Every death is replaced, so without this a liver death would turn a sick life into a healthy one.
        items.append(Utility("utility_susceptible", {"entry": [STAND_IN]}, factor=-1))
    return items
