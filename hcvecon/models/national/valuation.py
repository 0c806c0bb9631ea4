"""The national model's prices, utilities and disability weights."""

from hcvecon.economics.prices import Cost, Disability, Item, LifeLost, Utility
from hcvecon.models.national.demography import life_expectancy
from hcvecon.models.national.groups import DIAGNOSED, END_STAGE, FIBROSIS, INFECTED
from hcvecon.models.national.testing import ROUTES
from hcvecon.study.contract.setting import ModelSetting


def valuation(setting: ModelSetting) -> list[Item]:
    return [
        Cost("treatment", "course_cost", event="treatment"),
        *(
            Cost(category, f"cost_{kind.lower()}_test", event=f"{route} {kind} test")
            for route, category in ROUTES.items()
            for kind in ("antibody", "RNA")
        ),
        Cost("tracing", "cost_tracing", event="person traced"),
        Cost("linkage", "cost_linkage", event="one-visit linkage"),
        Cost("needle programmes", "cost_nsp", event="year on a needle programme"),
        Cost("opioid substitution", "cost_ost", event="year on opioid substitution"),
        Cost("infection control", "cost_infection_control", event="year of infection control"),
        Cost("liver care", "cost_mild", {"care": DIAGNOSED, "liver": FIBROSIS[:4]}),
        Cost("liver care", "cost_f4", {"care": [*DIAGNOSED, "cured"], "liver": "F4"}),
        Cost("liver care", "cost_dc", {"liver": "DC"}),
        Cost("liver care", "cost_hcc", {"liver": "HCC"}),
        # Each state is a better one less a loss. So the utilities keep their order in every draw, and their
        # means stay at their values, which bounding one by another would not allow.
        Utility("utility_uninfected"),
        Utility("loss_infection", {"care": INFECTED}, factor=-1),
        Utility("loss_cirrhosis", {"liver": ["F4", *END_STAGE]}, factor=-1),
        Utility("loss_dc", {"liver": "DC"}, factor=-1),
        Utility("loss_hcc", {"liver": "HCC"}, factor=-1),
        Disability("disability_dc", {"liver": "DC"}),
        Disability("disability_hcc", {"liver": "HCC"}),
        *(
            LifeLost((), {"age": age}, event, factor=float(years))
            for age, years in life_expectancy(setting).items()
            for event in ("liver death", "injecting death")
        ),
    ]
