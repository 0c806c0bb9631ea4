"""A made-up study whose every figure has a closed form, for tests of the report.

People who are ill die at a steady rate, which `care` cuts and is paid for by the year. People who are
well are infected at a steady rate, which `prevention` cuts for nothing. A few others wait for
`courses`, and are cured by them. Nothing is discounted.
"""

import copy
import json
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import xarray as xr
from scipy.optimize import brentq

import hcvecon as hv
from hcvecon import declare as d
from hcvecon.analysis.evaluation import cases_and_probes, collect_findings, point_estimate
from hcvecon.analysis.sensitivity import run_cases
from hcvecon.report.data import report_data

ILL, WELL, DYING, RISK, PRICE, UTILITY = 1000, 20_000, 0.1, 0.02, 400, 0.7
START, TARGET, HORIZON, THRESHOLD = 2020, 2025, 2030, 5000
CARE_NOW, WAITING = 0.2, 100
STRATEGIES = {"as now": {}, "more": {"care": 0.6, "prevention": 0.5}, "less": {"care": 0.1}}
ROWS = [
    d.Parameter("dying", DYING, "per year", description="Death rate", source="made up"),
    d.Parameter("risk", RISK, "per year", source="made up"),
    d.Parameter(
        "price", PRICE, "currency per year", description="Care", source="made up", status="published"
    ),
    d.Parameter("course", 50, "currency", source="made up", status="published"),
    d.Parameter("utility", UTILITY, "utility", description="Utility when ill", source="made up"),
    d.Parameter("weight", 0.0, "disutility", source="made up"),
    d.Parameter("expectancy", 10, "years", source="made up"),
]
LEVERS = {
    "care": d.Lever("share", CARE_NOW, most=1, step=0.001, description="people in care", cost="programme"),
    "prevention": d.Lever("share", most=1, step=0.001),
    "courses": d.Lever("courses a year", description="treatment", cost="treatment"),
}


def declare(setting):
    model = d.Compartments(["ill", "well", "infected", "waiting"])
    model.flow("death", "ill", None, d.parameter("dying") * (1 - d.lever("care")), "liver death")
    model.flow(
        "infection", "well", "infected", d.parameter("risk") * (1 - d.lever("prevention")), "infection"
    )
    model.flow("cure", "waiting", None, d.rationed(d.lever("courses"), d.people(stage="waiting"), 1), "cure")
    model.count("year of care", d.people(stage="ill") * d.lever("care"))
    model.output("deaths", d.flow_total("death"), "deaths a year", "liver deaths")
    model.output("ill", d.people(stage="ill"), "people", "people who are ill")
    return model


def start(model, setting, draws, levers):
    return d.Start(draws, model.state(draws.size, ("ill", ILL), ("well", WELL), ("waiting", WAITING)))


MODEL = d.CompartmentalModel(
    name="clinic",
    declare=declare,
    start=start,
    valuation=lambda setting: [
        d.Cost("programme", "price", event="year of care"),
        d.Cost("treatment", "course", event="cure"),
        d.Utility("utility", {"stage": "ill"}),
        d.Disability("weight", {"stage": "ill"}),
        d.LifeLost("expectancy", event="liver death"),
    ],
    levers=LEVERS,
)


def clinic(rows=(), model=MODEL, economics=(), **design):
    """`rows` gives, by parameter, the fields to change."""
    usual = {
        "title": "A clinic",
        "calendar": {"start_year": START, "target_year": TARGET, "horizon": HORIZON},
        "economics": {"threshold": THRESHOLD, "currency": "£", "discount": 0.0, **dict(economics)},
        "strategies": {name: {"levers": levers} for name, levers in STRATEGIES.items()},
        "search": {"lever": "care"},
        "targets": {"deaths": {"outcome": "deaths", "fall": 0.55}},
    }
    changed = [replace(row, **dict(rows).get(row.name, {})) for row in ROWS]
    return d.make_study(model, changed, **usual | design)


def years_ill(care, years=HORIZON - START, dying=DYING):
    rate = dying * (1 - care)
    return ILL * -np.expm1(-rate * years) / rate


def spent(care, years=HORIZON - START, dying=DYING):
    return PRICE * care * years_ill(care, years, dying)


def qalys(care, years=HORIZON - START, dying=DYING):
    return UTILITY * years_ill(care, years, dying)


def extra(care, over=CARE_NOW, **options):
    """The extra cost and QALYs. With draws of `dying` they are along the draws."""
    return np.array([each(care, **options) - each(over, **options) for each in (spent, qalys)])


def deaths(care, dying=DYING):
    return dying * (1 - care) * years_ill(care, dying=dying)


def fall_in_deaths(care, dying=DYING):
    return 1 - (1 - care) * np.exp(-(TARGET - START) * dying * (1 - care)) / (1 - CARE_NOW)


def care_needed(dying=DYING, fall=0.55):
    """In the lever's whole steps."""
    return np.ceil(1000 * brentq(lambda care: fall_in_deaths(care, dying) - fall, 0, 1)) / 1000


def infections(prevention):
    return WELL * -np.expm1(-RISK * (1 - prevention) * (HORIZON - START))


def with_plan(result, strategy="more", **changes):
    """As if a search had found this strategy, in the form in which a run saves that."""
    plan = {
        "reach": "deaths",
        "chance_asked": 0.8,
        "budget": None,
        "until": None,
        "categories": ["programme"],
    }
    plan |= {"reached": True, "chance": 0.83, "earliest_year": None, "binding": []}
    return result.assign_attrs(plans=json.dumps({strategy: plan | changes}))


def table_of(**strategies):
    """Outcomes from another model: each strategy's costs and QALYs, as numbers or as lists of draws."""
    arrays = np.broadcast_arrays(*(np.atleast_1d(each) for pair in strategies.values() for each in pair))
    values = np.array(arrays, float).reshape(len(strategies), 2, -1)
    dims, coords = ("strategy", "draw"), {"strategy": list(strategies), "draw": np.arange(values.shape[2])}
    return xr.Dataset({"cost": (dims, values[:, 0]), "qaly": (dims, values[:, 1])}, coords, {"currency": "£"})


def run_of(study, draws=0, **findings):
    """What the archive of a whole run holds: the searches, the one-way cases and the probes."""
    point, evaluation = point_estimate(study, 1)
    psa = evaluation(np.arange(draws)) if draws else point
    found = collect_findings(study, point, psa, run_cases(study, cases_and_probes(study)))
    return psa.assign_attrs(findings=replace(found, **findings).as_text())


def altered(data, record=(), **parts):
    """A report's data in a state that no small study reaches. `record` has changes to the result's record."""
    changed = copy.copy(data)
    for name in ("counterfactuals", "options", "wtp", "best", "focus", "rival"):
        vars(changed).pop(name, None)
    vars(changed).update(parts, record=data.record.model_copy(update=dict(record)))
    return changed


# What reports are made from. Each is worked out once, for all the tests.


@cache
def point_result():
    return hv.simulate(clinic())


@cache
def at_the_point():
    return report_data(point_result())


@cache
def whole_run():
    """What a run's archive holds: 40 draws, a search, cases and probes."""
    rows = {"dying": {"distribution": d.Distribution("gamma", sd=0.02)}, "price": {"low": 200, "high": 4000}}
    study = clinic(rows, search={"lever": "care", "targets": ["deaths"]}, cases={"Gloom": {"utility": 0.1}})
    return run_of(study, 40)


@cache
def of_a_run():
    return report_data(whole_run())


@cache
def of_a_country():
    """An archive of a fitted model with plans, which is never written again."""
    return report_data(hv.load(Path(__file__).parent / "format-2" / "country.nc"))


@cache
def with_courses():
    steps = hv.Schedule({START: 0.5, 2023: 0.7}, "step", until=2026)
    strategies = {"as now": {}, "few": {"courses": 10}, "many": {"courses": 5000}, "stop": {"care": 0}}
    return report_data(
        hv.simulate(clinic(), strategies | {"steps": {"care": steps}, "same": {"care": 0.203}})
    )
