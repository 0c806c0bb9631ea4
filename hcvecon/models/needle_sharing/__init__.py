"""Needle and syringe programmes against HIV and hepatitis C: Return on Investment 2 (Australia, 2009)."""

import numpy as np

from hcvecon.economics.prices import PROGRAMME
from hcvecon.models.needle_sharing.calibration import start
from hcvecon.models.needle_sharing.checks import check
from hcvecon.models.needle_sharing.coinfection import declare
from hcvecon.models.needle_sharing.exhibits import exhibits
from hcvecon.models.needle_sharing.figures import figures
from hcvecon.models.needle_sharing.hepatitis import LIVER_DISEASE, treated_or_not
from hcvecon.models.needle_sharing.hiv import states
from hcvecon.models.needle_sharing.injectors import UNINFECTED
from hcvecon.models.needle_sharing.sharing import mean_injections
from hcvecon.models.needle_sharing.valuation import LIVER, valuation
from hcvecon.parameters.sampling import Draws
from hcvecon.study.contract.compartmental import CompartmentalModel
from hcvecon.study.contract.model import Lever


def _enough_for_single_use(draws: Draws) -> np.ndarray:
    """Syringes a year with which none is used twice, however many injectors there come to be."""
    injectors = np.maximum(draws["injectors"], draws["new_injectors"] * draws["injecting_years"])
    needed = injectors * mean_injections(draws.__getitem__) * np.maximum(draws["shared_reuse"], 1)
    return needed / (1 - draws["syringes_unused"])


_WITHOUT_HIV = {
    "acute or F0-F2": [*treated_or_not("acute"), *LIVER["mild"]],
    "F3-F4": treated_or_not("F3", "F4"),
    "liver failure, cancer or transplant": LIVER_DISEASE,
}

MODEL = CompartmentalModel(
    name="needle-sharing",
    declare=declare,
    start=start,
    valuation=valuation,
    check=check,
    figures=figures,
    exhibits=exhibits,
    options={"condoms": ("ignored", "counted"), "contamination": ("published", "capped")},
    burden={
        **{name: {"hcv": stages, "hiv": UNINFECTED} for name, stages in _WITHOUT_HIV.items()},
        "HIV, with or without hepatitis C": {"hiv": states()},
    },
    averted={
        "Hepatitis C infections": ["infection"],
        "HIV infections": ["HIV infection"],
        "Deaths": ["liver death", "HIV death"],
    },
    schedules=("syringes_distributed",),
    levers={
        "syringes": Lever(
            "syringes a year",
            "syringes_distributed",
            step=10_000,
            ceiling=_enough_for_single_use,
            description="syringes handed out",
            cost=PROGRAMME,
        ),
        "scale": Lever(
            "times the syringes",
            1.0,
            most=100,
            step=0.001,
            description="size of the needle programmes",
            cost=PROGRAMME,
        ),
    },
)
