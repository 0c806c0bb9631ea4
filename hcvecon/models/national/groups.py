"""The national model's compartments, and the groups of them that its flows and prices name."""

from hcvecon.engine.compartments.diagram import Compartments

# The cleared and the cured both keep their antibodies. They stand apart only so that WHO's service
# targets, which count the cured, can be measured.
INFECTED = ["undiagnosed", "lost", "in care"]
DIAGNOSED = ["lost", "in care"]
SUSCEPTIBLE = ["never", "cleared", "cured"]
FIBROSIS = ["F0", "F1", "F2", "F3", "F4"]
END_STAGE = ["DC", "HCC"]
TREATABLE = [*FIBROSIS, "DC"]

AGES = ["0-14", "15-29", "30-39", "40-49", "50-59", "60-69", "70+"]
FIRST_AGES = [0, 15, 30, 40, 50, 60, 70]
ADULTS, INJECTING_AGES, MOTHERS = AGES[1:], AGES[1:5], AGES[1:3]
UNINFECTED = {"care": "never", "liver": "F0", "injecting": "not"}


def compartments() -> Compartments:
    return Compartments(
        {"care": [*SUSCEPTIBLE, *INFECTED], "liver": [*FIBROSIS, *END_STAGE]},
        {"injecting": ["not", "current"], "age": AGES},
        exclude=[
            {"care": ["never", "cleared"], "liver": [*FIBROSIS[1:], *END_STAGE]},
            {"injecting": "current", "age": [age for age in AGES if age not in INJECTING_AGES]},
        ],
    )
