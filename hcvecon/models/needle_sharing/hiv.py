"""HIV on its own: four bands of CD4 count by four stages of antiretroviral therapy."""

from collections.abc import Iterable
from itertools import pairwise

from hcvecon.engine.compartments.diagram import Compartments
from hcvecon.engine.compartments.expressions import flow_total, parameter
from hcvecon.models.needle_sharing.injectors import CURRENT, UNINFECTED, among_injectors, force_of_infection
from hcvecon.study.contract.setting import ModelSetting

# By the ending of their parameters' names.
BANDS = {"over_500": "CD4 >500", "350_500": "CD4 350-500", "200_350": "CD4 200-350", "under_200": "CD4 <200"}
THERAPY = ["untreated", "first line", "failed", "second line"]
SUPPRESSED, UNSUPPRESSED = ["first line", "second line"], ["untreated", "failed"]


def state(band: str, therapy: str) -> str:
    return f"{BANDS[band]} {therapy}"


def states(bands: Iterable[str] = tuple(BANDS), therapy: Iterable[str] = tuple(THERAPY)) -> list[str]:
    return [state(band, each) for each in therapy for band in bands]


def declare_hiv(setting: ModelSetting) -> Compartments:
    model = among_injectors({"hiv": [UNINFECTED, *states()]})
    force = force_of_infection(setting, "hiv", states())
    model.flow("HIV infection", {"hiv": UNINFECTED, **CURRENT}, states()[0], force, "HIV infection")
    for band, lower in pairwise(BANDS):
        for therapy in UNSUPPRESSED:
            model.flow(
                "CD4 fall", state(band, therapy), state(lower, therapy), 1 / parameter(f"years_{band}")
            )
        for therapy in SUPPRESSED:
            rise = 1 / parameter(f"years_to_rise_{lower}")
            model.flow("CD4 rise", state(lower, therapy), state(band, therapy), rise)
    for band in BANDS:
        untreated, first, failed, second = states([band])
        model.flow("first line", untreated, first, parameter(f"therapy_rate_{band}"))
        model.flow("therapy failure", first, failed, parameter("first_line_failure"))
        model.flow("second line", failed, second, parameter("second_line_rate"))
        model.flow("therapy failure", second, failed, parameter("second_line_failure"))
        death = parameter(f"hiv_death_{band}")
        model.flow("HIV death", [untreated, failed], None, death, "HIV death")
        model.flow("HIV death", [first, second], None, death * parameter("hiv_death_on_therapy"), "HIV death")
    model.output("hiv_incidence", flow_total("HIV infection"), "infections a year", "new HIV infections")
    return model
