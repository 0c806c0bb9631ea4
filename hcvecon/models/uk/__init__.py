"""Harm reduction and treatment in three UK cities: Ward and others, Addiction 2018;113:1727-38."""

import numpy as np

from hcvecon.economics.prices import Cost, Item, Utility
from hcvecon.engine.compartments.expressions import Where
from hcvecon.models.uk.calibration import CHANGES, MOST_COVERAGE, check, start
from hcvecon.models.uk.exhibits import exhibits, figures
from hcvecon.models.uk.flows import FIBROSIS, INFECTED, ON, SUSCEPTIBLE, declare
from hcvecon.study.contract.compartmental import CompartmentalModel
from hcvecon.study.contract.model import Lever
from hcvecon.study.contract.setting import ModelSetting
from hcvecon.study.contract.template import Migration, migrated_row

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


MODEL: CompartmentalModel = CompartmentalModel(
    name="uk",
    declare=declare,
    start=start,
    check=check,
    valuation=valuation,
    figures=figures,
    exhibits=lambda analyses: exhibits(MODEL, analyses),
    options={"demography": ("changing", "stable"), "transmission": ("constant", "refitted")},
    schedules=CHANGES,
    burden={
        "mild (F0-F1)": HEALTH_STATES["mild"],
        "moderate (F2-F3)": HEALTH_STATES["moderate"],
        "cirrhosis (F4)": HEALTH_STATES["f4"],
        "decompensated or cancer": {"liver": ["DC", "HCC"]},
        "after transplant": {"liver": ["LT1", "LT2"]},
    },
    averted={"Infections": ["infection"], "Deaths": ["liver death", "other death"]},
    labels={"opioid substitution": "opioid agonist therapy", "Injectors (%)": "PWID (%)"},
    migrations=[
        Migration(
            2,
            [
                migrated_row(
                    "ost_death_relative_risk",
                    1.0,
                    "ratio",
                    "Deaths on OAT against off it, not from liver disease",
                )
            ],
        )
    ],
    levers={
        "courses": Lever(
            "courses a year",
            "baseline_courses",
            ceiling=lambda draws: draws["max_uptake"] * np.maximum(draws["pwid"], draws["later_pwid"]),
            description="treatment for people who inject drugs",
            cost="treatment",
        ),
        **{
            f"{name}_coverage": Lever(
                "share",
                f"baseline_{name}_coverage",
                most=MOST_COVERAGE,
                step=0.005,
                description=f"coverage of {label}",
                cost=service,
            )
            for name, service, label in [
                ("ost", "opioid substitution", "opioid agonist therapy"),
                ("nsp", "needle programmes", "needle programmes"),
            ]
        },
    },
)
