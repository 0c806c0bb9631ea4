"""The cascade of care on an injecting network in France: Cousien et al., Hepatology 2016."""

from hcvecon.economics.prices import Cost, Item, Utility
from hcvecon.engine.compartments.expressions import Where
from hcvecon.engine.network.graphs import COLUMNS, edge_table
from hcvecon.models.france.cascade import CHRONIC, INFECTED, STAND_IN, STEPS, UNCOMPLICATED
from hcvecon.models.france.exhibits import exhibits, figures
from hcvecon.models.france.model import CascadeModel, check
from hcvecon.study.contract.model import InputTable, Lever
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


_TREATED = ["in treatment", "non-responder", "cured"]
_WAITS = {
    "years_to_diagnosis_current": "wait for diagnosis while injecting",
    "years_to_diagnosis_former": "wait for diagnosis after stopping",
    "years_to_linkage": "wait from diagnosis to care",
}

MODEL = CascadeModel(
    name="france",
    valuation=valuation,
    check=check,
    figures=figures,
    exhibits=exhibits,
    options={"replacements": ("not counted", "counted")},
    tables={"network": InputTable(COLUMNS, (), edge_table)},
    burden={step: {"care": care} for step, care in STEPS.items()},
    labels={"new injector": "new to injecting"},
    cascade={
        "chronically infected, or cured": {"care": [*CHRONIC, "cured"]},
        "diagnosed": {"care": ["diagnosed", "linked", *_TREATED]},
        "linked to care": {"care": ["linked", *_TREATED]},
        "treated": {"care": _TREATED},
        "cured": {"care": "cured"},
    },
    levers={
        **{
            name: Lever("years", name, least=0.001, step=0.01, description=words)
            for name, words in _WAITS.items()
        },
        "loss_rate": Lever("per year", "loss_rate", step=0.001, description="loss from care"),
        "effectiveness": Lever(
            "share", "effectiveness", most=1, step=0.001, description="cure rate, relative to that in trials"
        ),
        "treat_from_f0": Lever("0 or 1", most=1, description="treatment before any liver damage"),
    },
    block=16,
    replicates=10,
)
