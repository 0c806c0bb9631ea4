"""Brings a country's study up to today's national model, when its owner asks. Opening one never does."""

from copy import deepcopy
from dataclasses import replace
from typing import Any

from hcvecon.errors import InputError
from hcvecon.files.studies.load import starting_point
from hcvecon.files.studies.migration import supplied_on_opening
from hcvecon.study.design import parse_design
from hcvecon.study.study import Study, checked

# What format 2 wrote into every country's study. Only what still stands so is replaced.
_CLEARANCE = 0.26, "borrowed"
_REPORTED = ["incidence", "mortality", "absolute", "services"]
_STRATEGIES = {
    "as now": {},
    "plan for the targets": {"plan": {"reach": "both", "until": "target"}},
    "today's spending used best": {"plan": {"budget": "now", "until": "target"}},
}
_OUTDATED = ("The model is fitted afresh", "Tests fall on adults at random", "The priors of the fit are")


def has_the_older_fit(study: Study) -> bool:
    return study.model.name == "national" and supplied_on_opening(study.rows["test_targeting"])


def brought_up_to_date(study: Study) -> Study:
    """With today's fit, levers and targets. Its observations, prices and other own settings are kept."""
    if not has_the_older_fit(study):
        raise InputError("There is nothing to update: that is for a country's study from an earlier version.")
    today, clearance = starting_point("country"), study.rows["clearance"]
    rows = {name: today.rows[name] if supplied_on_opening(row) else row for name, row in study.rows.items()}
    if (clearance.value, clearance.status) == _CLEARANCE:
        rows["clearance"] = today.rows["clearance"]
    old: dict[str, Any] = study.design.model_dump(exclude_defaults=True)
    new: dict[str, Any] = today.design.model_dump(exclude_defaults=True)
    design = old | {name: new[name] for name in ("options", "metropolis_steps", "tiers")}
    design["targets"] = new["targets"] | old.get("targets", {})
    design["plan"] = new["plan"] | {"levers": _levers(new, old)}
    for strategy in (strategies := deepcopy(old.get("strategies", {}))).values():
        strategy.get("plan", {}).pop("draws", None)
    if strategies == _STRATEGIES:
        design["strategies"] = new["strategies"]
    if old.get("reported_targets") == _REPORTED:
        design["reported_targets"] = new["reported_targets"]
    for name in ("methods", "limits"):
        kept = [each for each in old.get(name, []) if not each.startswith(_OUTDATED)]
        design[name] = list(dict.fromkeys([*kept, *new[name]]))
    return checked(replace(study, rows=rows, design=parse_design(design)))


def _levers(new: dict[str, Any], old: dict[str, Any]) -> dict[str, Any]:
    """The study's own for plans, and those that the model has gained. One that it left out stays out."""
    gained = ("screening_older", "screening_younger", "prison_tests")
    own = old.get("plan", {}).get("levers") or new["plan"]["levers"]
    return own | {name: new["plan"]["levers"][name] for name in gained}
