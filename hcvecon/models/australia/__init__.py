"""Treatment scale-up in Australia: Scott, McBryde, Thompson, Doyle and Hellard, Gut 2017;66:1507-15."""

from hcvecon.models.australia.burn_in import ROUGH, start
from hcvecon.models.australia.figures import figures
from hcvecon.models.australia.flows import EARLY, TREATABLE, declare
from hcvecon.models.australia.valuation import valuation
from hcvecon.study.contract.compartmental import CompartmentalModel
from hcvecon.study.contract.model import Lever
from hcvecon.study.contract.template import Migration, Template, migrated_row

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
