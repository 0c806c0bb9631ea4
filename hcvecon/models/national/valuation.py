"""The national model's prices, utilities and disability weights."""

from hcvecon.economics.prices import Cost, Disability, Item, LifeLost, OutputLost, Utility
from hcvecon.models.national.demography import years_left
from hcvecon.models.national.groups import AGES, DIAGNOSED, END_STAGE, FIBROSIS, INFECTED
from hcvecon.models.national.levers import COSTS
from hcvecon.study.contract.setting import ModelSetting

PRODUCTIVITY = "productivity"
WORKING_AGES = [(AGES[1:5], 1.0), (AGES[5:6], 0.5)]  # 15 to 64, as bands and the share of each


def valuation(setting: ModelSetting) -> list[Item]:
    return [
        *COSTS,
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
            for age, years in years_left(setting, dict.fromkeys(AGES, 1)).items()
            for event in ("liver death", "injecting death")
        ),
        *_productivity(setting),
    ]


def _productivity(setting: ModelSetting) -> list[OutputLost]:
    """By human capital. Deaths from injecting are left out, since an average output would overstate them."""
    infected = ("output_per_person", "work_lost")
    losses = [(INFECTED, infected), (["cured"], (*infected, "work_lost_after_cure"))]
    years = years_left(setting, {age: part for ages, part in WORKING_AGES for age in ages})
    return [
        *(
            OutputLost(PRODUCTIVITY, names, {"care": care, "age": ages}, factor=part)
            for care, names in losses
            for ages, part in WORKING_AGES
        ),
        *(
            OutputLost(
                PRODUCTIVITY, "output_per_person", {"age": age}, "liver death", years=float(years[age])
            )
            for ages, _ in WORKING_AGES
            for age in ages
        ),
    ]
