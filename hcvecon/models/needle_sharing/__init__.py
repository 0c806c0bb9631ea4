"""Needle and syringe programmes against HIV and hepatitis C: Return on Investment 2 (Australia, 2009)."""

import numpy as np

from hcvecon.economics.prices import PROGRAMME, Cost, Item, Utility
from hcvecon.models.needle_sharing.calibration import check, start
from hcvecon.models.needle_sharing.exhibits import exhibits, figures
from hcvecon.models.needle_sharing.flows import (
    BANDS,
    LIVER_DISEASE,
    SUPPRESSED,
    THERAPY,
    UNINFECTED,
    UNSUPPRESSED,
    declare,
    states,
    treated_or_not,
)
from hcvecon.models.needle_sharing.sharing import mean_injections
from hcvecon.parameters.sampling import Draws
from hcvecon.study.contract.compartmental import CompartmentalModel
from hcvecon.study.contract.model import Lever
from hcvecon.study.contract.setting import ModelSetting

LIVER = {
    "mild": treated_or_not("F0", "F1", "F2"),
    "f3": treated_or_not("F3"),
    "f4": treated_or_not("F4"),
    "dc": ["liver failure"],
    "hcc": ["HCC"],
}


def valuation(_: ModelSetting) -> list[Item]:
    hiv_care = {band: states([band], ["untreated"]) for band in BANDS}
    hiv_care |= {therapy.replace(" ", "_"): states(BANDS, [therapy]) for therapy in THERAPY[1:]}
    utilities = {
        "susceptible": [UNINFECTED],
        "acute": treated_or_not("acute"),
        **LIVER,
        "lt2": ["transplant"],
    }
    losses = {band: states([band], UNSUPPRESSED) for band in BANDS} | {
        "on_therapy": states(BANDS, SUPPRESSED)
    }
    return [
        Cost(PROGRAMME, "cost_syringe", event="syringe"),
        Cost("treatment", "course_cost", event="treatment"),
        *(Cost("hepatitis C care", [f"cost_{name}", "price_index"], {"hcv": x}) for name, x in LIVER.items()),
        Cost("hepatitis C care", ["cost_transplant", "price_index"], event="transplant"),
        *(Cost("HIV care", f"cost_hiv_{name}", {"hiv": stages}) for name, stages in hiv_care.items()),
        *(Utility(f"utility_{name}", {"hcv": stages}) for name, stages in utilities.items()),
        *(
            Utility([f"utility_{name}", f"disutility_{loss}"], {"hcv": liver, "hiv": stages}, factor=-1)
            for name, liver in utilities.items()
            for loss, stages in losses.items()
        ),
    ]


def _enough_for_single_use(draws: Draws) -> np.ndarray:
    """Syringes a year with which none is used twice, however many PWID there come to be."""
    pwid = np.maximum(draws["injectors"], draws["new_injectors"] * draws["injecting_years"])
    needed = pwid * mean_injections(draws.__getitem__) * np.maximum(draws["shared_reuse"], 1)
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
