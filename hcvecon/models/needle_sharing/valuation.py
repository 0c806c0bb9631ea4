"""Prices and utilities. With both infections, costs add and quality of life multiplies."""

from hcvecon.economics.prices import Cost, Item, Utility
from hcvecon.economics.returns import PROGRAMME
from hcvecon.models.needle_sharing.hepatitis import treated_or_not
from hcvecon.models.needle_sharing.hiv import BANDS, SUPPRESSED, THERAPY, UNSUPPRESSED, states
from hcvecon.models.needle_sharing.injectors import UNINFECTED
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
