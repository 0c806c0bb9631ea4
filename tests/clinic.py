"""A made-up study whose every figure has a closed form, for tests of the report.

People who are ill die at a steady rate, which `care` cuts and is paid for by the year. People who are
well are infected at a steady rate, which `prevention` cuts for nothing. Nothing is discounted.
"""

import json
from dataclasses import replace

import numpy as np
import xarray as xr

from hcvecon import declare as d

ILL, WELL, DYING, RISK, PRICE, UTILITY = 1000, 20_000, 0.1, 0.02, 400, 0.7
START, TARGET, HORIZON, THRESHOLD = 2020, 2025, 2030, 5000
CARE_NOW = 0.2
STRATEGIES = {"as now": {}, "more": {"care": 0.6, "prevention": 0.5}, "less": {"care": 0.1}}
ROWS = [
    d.Parameter("dying", DYING, "per year", description="Death rate", source="made up"),
    d.Parameter("risk", RISK, "per year", source="made up"),
    d.Parameter(
        "price", PRICE, "currency per year", description="Care", source="made up", status="published"
    ),
    d.Parameter("utility", UTILITY, "utility", description="Utility when ill", source="made up"),
    d.Parameter("weight", 0.0, "disutility", source="made up"),
    d.Parameter("expectancy", 10, "years", source="made up"),
]
LEVERS = {
    "care": d.Lever("share", CARE_NOW, most=1, step=0.001, description="people in care", cost="programme"),
    "prevention": d.Lever("share", most=1, step=0.001),
}


def declare(setting):
    model = d.Compartments(["ill", "well", "infected"])
    model.flow("death", "ill", None, d.parameter("dying") * (1 - d.lever("care")), "liver death")
    model.flow(
        "infection", "well", "infected", d.parameter("risk") * (1 - d.lever("prevention")), "infection"
    )
    model.count("year of care", d.people(stage="ill") * d.lever("care"))
    model.output("deaths", d.flow_total("death"), "deaths a year", "liver deaths")
    model.output("ill", d.people(stage="ill"), "people", "people who are ill")
    return model


MODEL = d.CompartmentalModel(
    name="clinic",
    declare=declare,
    start=lambda model, _, draws, levers: d.Start(
        draws, model.state(draws.size, ("ill", ILL), ("well", WELL))
    ),
    valuation=lambda setting: [
        d.Cost("programme", "price", event="year of care"),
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


def deaths(care):
    return DYING * (1 - care) * years_ill(care)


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
