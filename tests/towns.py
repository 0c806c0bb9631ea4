"""A small made-up epidemic for testing plans."""

from hcvecon import declare as d

MOST = {"courses": 400, "testing": 2, "needles": 0.8}
PAID = ["treatment", "tests", "needles"]
RULES = {
    "never_cut": ["testing"],
    "deaths": "infection",
    "offer": {"lever": "courses", "fed_by": ["testing"], "outcome": "infected", "most_share": 0.5},
}


def declare(setting):
    """A small epidemic with a cascade, in which each lever has diminishing returns."""
    p, model = d.parameter, d.Compartments(["well", "hidden", "found"])
    infected = d.people(stage=["hidden", "found"])
    model.flow("turnover", ["hidden", "found"], "well", 0.1)
    force = p("risk") * (1 - 0.6 * d.lever("needles")) * (1 - d.lever("advice")) * infected / d.people()
    model.flow("infection", "well", "hidden", force, "infection")
    model.flow("testing", "hidden", "found", d.lever("testing"))
    model.flow("cure", "found", "well", d.rationed(d.lever("courses"), d.people(stage="found"), 2), "course")
    model.count("test", d.lever("testing") * d.people(stage=["well", "hidden"]))
    model.count("year of needles", d.lever("needles") * (1 + 2 * d.lever("needles")) * d.people())
    model.output("incidence", d.flow_total("infection"), "infections a year", "new infections")
    model.output("infected", infected, "people", "people infected")
    return model


def with_diagnoses(setting):
    model = declare(setting)
    model.output("undiagnosed", d.people(stage="hidden"), "people", "people undiagnosed")
    return model


def town(block=1000, testing_now=False, **sections):
    """With `testing_now`, today's testing is uncertain."""
    model = d.CompartmentalModel(
        name="town",
        declare=declare,
        start=lambda model, setting, draws, levers: d.Start(
            draws, model.state(draws.size, ("well", 600), ("hidden", 300), ("found", 100))
        ),
        valuation=lambda setting: [
            d.Cost("treatment", "course_cost", event="course"),
            d.Cost("tests", "test_cost", event="test"),
            d.Cost("needles", "needle_cost", event="year of needles"),
            d.Cost("care", "care_cost", {"stage": "found"}),
            d.Utility("loss", {"stage": ["hidden", "found"]}, factor=-1),
        ],
        levers={
            "courses": d.Lever("courses a year", most=MOST["courses"]),
            "testing": d.Lever("per year", "testing_now" if testing_now else 0.3, most=MOST["testing"]),
            "needles": d.Lever("share", most=MOST["needles"]),
            "advice": d.Lever("share", most=0.5),
        },
        block=block,
    )
    values = {
        "risk": 0.25,
        "course_cost": 500,
        "test_cost": 30,
        "needle_cost": 15,
        "care_cost": 99,
        "loss": 0.1,
        "testing_now": 0.3,
    }
    rows = [
        d.Parameter(name, value, "per year", d.Distribution("gamma", sd=value / 5), source="made up")
        for name, value in values.items()
    ]
    usual = {
        "calendar": {"start_year": 2020, "target_year": 2028, "horizon": 2030},
        "targets": {"incidence": {"outcome": "incidence", "fall": 0.7}},
        "economics": {"currency": "£"},
    }
    return d.make_study(model, rows, **usual | sections)
