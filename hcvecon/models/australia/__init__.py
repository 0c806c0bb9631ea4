"""Treatment scale-up in Australia: Scott, McBryde, Thompson, Doyle and Hellard, Gut 2017;66:1507-15."""

from hcvecon.economics.prices import Cost, Item, Utility
from hcvecon.models.australia.burn_in import ROUGH, start
from hcvecon.models.australia.figures import figures
from hcvecon.models.australia.flows import (
    CHRONIC,
    CURRENT,
    EARLY,
    IN_TREATMENT,
    SUSCEPTIBLE,
    TREATABLE,
    declare,
)
from hcvecon.study.contract.compartmental import CompartmentalModel
from hcvecon.study.contract.model import Lever
from hcvecon.study.contract.setting import ModelSetting
from hcvecon.study.contract.template import Migration, Template, migrated_row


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


MODEL = CompartmentalModel(
    name="australia",
    declare=declare,
    start=start,
    valuation=valuation,
    figures=figures,
    options={
        "scaling": ("published", "conserving"),
        "treatable": tuple(TREATABLE),
        "retreatment": ("never", "allowed"),
        "leftovers": ("real people", "simulated people"),
        "harm_reduction_for": ("every strategy", "treatment only"),
    },
    burden={
        "acute": {"stage": "A"},
        "mild (F0-F2)": {"stage": EARLY},
        "moderate (F3)": {"stage": "F3"},
        "cirrhosis (F4)": {"stage": "F4"},
        "decompensated or cancer": {"stage": ["DC", "HCC"]},
        "after transplant": {"stage": ["LT1", "LT2"]},
    },
    template=Template("template"),
    migrations=[
        Migration(
            2,
            [
                migrated_row(
                    "disutility_cured_cirrhosis",
                    0.0,
                    "disutility",
                    "Taken off utility_cured for people cured of cirrhosis",
                )
            ],
        )
    ],
    rough=ROUGH,
    block=256,
    history=("courses",),
    schedules=("drug_market",),
    levers={
        "courses": Lever(
            "courses a year",
            ceiling=lambda draws: draws["max_uptake"] * (draws["pwid"] + draws["former_infected"]),
            description="treatment on offer",
            cost="treatment",
        ),
        "advanced_share": Lever(
            "share",
            most=1,
            step=0.001,
            description="share aimed at advanced disease",
        ),
    },
)
