"""Treatment as prevention in Victoria: Hellard and others, Med J Aust 2012;196:638-41."""

from collections.abc import Mapping, Sequence

import pandas as pd

from hcvecon.economics.prices import Cost, Item, Utility
from hcvecon.engine.compartments.diagram import Compartments
from hcvecon.engine.compartments.expressions import flow_total, lever, parameter, people, rationed
from hcvecon.parameters.sampling import Draws
from hcvecon.parameters.schedule import Profile
from hcvecon.study.contract.compartmental import CompartmentalModel, fit_equilibrium
from hcvecon.study.contract.evidence import Analyses, TableOrFigure
from hcvecon.study.contract.model import Lever, Start
from hcvecon.study.contract.setting import ModelSetting

CHRONIC = ["infected", "treatment failed"]
STAGES = ["susceptible", *CHRONIC, "in treatment", "immune"]
WEEKS_A_YEAR = 52

# The programmes of the published table, and the grid of its figure.
TABLE_COURSES = (5, 10, 13, 17, 25, 40)
FIGURE_COURSES, FIGURE_CAREERS = (5, 10, 15, 20, 25, 30, 35, 40), range(6, 22, 2)


def declare(_: ModelSetting) -> Compartments:
    model = Compartments(STAGES)
    leaving = 1 / parameter("injecting_years") + parameter("death_rate")
    model.entry("entry", "susceptible", leaving * parameter("pwid"))
    model.flow("exit", STAGES, None, leaving)

    prevalence = people(stage=CHRONIC) / people()
    force, clearance = parameter("infection_rate") * prevalence, parameter("clearance")
    model.flow("infection", "susceptible", "infected", force * (1 - clearance), "infection")
    model.flow("clearance", "susceptible", "immune", force * clearance * parameter("immune_after_clearance"))

    uptake = rationed(lever("courses"), people(stage="infected"), parameter("max_uptake"))
    model.flow("treatment", "infected", "in treatment", uptake, "treatment")
    ending = WEEKS_A_YEAR / parameter("treatment_weeks")
    svr, immune = parameter("svr"), parameter("immune_after_cure")
    model.flow("cure", "in treatment", "susceptible", ending * svr * (1 - immune), "cure")
    model.flow("cure", "in treatment", "immune", ending * svr * immune, "cure")
    model.flow("failure", "in treatment", "treatment failed", ending * (1 - svr))

    model.output("prevalence", prevalence, "share", "chronic prevalence among people who inject drugs")
    model.output("incidence", flow_total("infection"), "infections a year", "new chronic infections")
    model.output("courses_used", flow_total("treatment"), "courses a year", "courses started")
    model.output("liver_deaths", 0, "deaths a year", "liver-related deaths, which this model leaves out")
    return model


def start(model: Compartments, setting: ModelSetting, draws: Draws, levers: Mapping[str, Profile]) -> Start:
    half = draws["pwid"] / 2
    guess = model.state(draws.size, ("susceptible", half), ("infected", half))
    return fit_equilibrium(model, draws, guess, setting.calendar.calibration, levers)


def valuation(_: ModelSetting) -> list[Item]:
    return [
        Cost("treatment", "course_cost", event="treatment"),
        Cost("ongoing care", "cost_mild", {"stage": CHRONIC}),
        Utility("utility_susceptible", {"stage": ["susceptible", "immune"]}),
        Utility("utility_mild", {"stage": [*CHRONIC, "in treatment"]}),
    ]


def _falls(analyses: Analyses, courses: Sequence[int]) -> list[float]:
    """The fall in prevalence by the horizon, in percent, for each number of courses per 1,000."""
    thousands = analyses.sample()["pwid"].item() / 1000
    prevalence = analyses.simulate({str(n): {"courses": n * thousands} for n in courses})["prevalence"].values
    return (100 * (1 - prevalence[:, 0, -1] / prevalence[:, 0, 0])).tolist()


def figures(analyses: Analyses) -> dict[str, float]:
    rate = analyses.simulate({"baseline": {}})["parameters"].sel(parameter="infection_rate").item()
    falls = zip(TABLE_COURSES, _falls(analyses, TABLE_COURSES), strict=True)
    return {"infection rate": rate, **{f"fall with {courses}": fall for courses, fall in falls}}


def exhibits(analyses: Analyses) -> list[TableOrFigure]:
    x, y, height = "Courses a year per 1,000 injectors", "Injecting career (years)", "Fall in prevalence (%)"
    rows = [
        {x: courses, y: years, height: fall}
        for years in FIGURE_CAREERS
        for courses, fall in zip(
            FIGURE_COURSES, _falls(analyses.replace(injecting_years=years), FIGURE_COURSES), strict=True
        )
    ]
    calendar = analyses.setting.calendar
    few, many = _falls(analyses, (13, 25))
    headline = (
        f"Treating 13 of every 1,000 people who inject drugs a year cuts the share infected by {few:.0f}% in "
        f"{calendar.horizon - calendar.start:g} years, and treating 25 cuts it by {many:.0f}%."
    )
    caption = (
        f"The relative fall in chronic prevalence after {calendar.horizon - calendar.start:g} years, at the "
        "point estimate. The infection rate is calibrated afresh for each length of career."
    )
    return [
        TableOrFigure(
            "Injecting career and treatment rate",
            caption,
            pd.DataFrame(rows),
            "contour",
            x,
            y,
            height,
            headline=headline,
        )
    ]


MODEL = CompartmentalModel(
    name="victoria",
    declare=declare,
    start=start,
    valuation=valuation,
    figures=figures,
    exhibits=exhibits,
    burden={stage: {"stage": stage} for stage in [*CHRONIC, "in treatment"]},
    labels={"Courses a year per 1,000 injectors": "Courses a year per 1,000 PWID"},
    block=256,
    levers={
        "courses": Lever(
            "courses a year",
            "baseline_courses",
            ceiling=lambda draws: draws["max_uptake"] * draws["pwid"],
            description="treatment on offer",
        )
    },
)
