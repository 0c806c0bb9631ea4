"""With any one of a model's main mechanisms switched off, `validate` must fail, and at the right figure."""

from functools import cache
from importlib import import_module

import pytest

import hcvecon as hv

NEVER = 1e6  # years
NO_FIBROSIS = {f"f{i}_to_f{i + 1}_{who}": 0 for i in range(1, 4) for who in ("current", "former")}
# What is switched off, and the start of a figure that must then fail.
MECHANISMS = {
    "victoria": {
        "cure": ({"svr": 0}, "25 courses"),
        "reinfection": ({"immune_after_cure": 1}, "25 courses"),
        "clearance": ({"clearance": 0}, "Infection rate"),
        "cessation": ({"injecting_years": NEVER}, "25 courses"),
    },
    "needle-sharing": {
        "the programmes' supply": ({"syringes_remaining": 1}, "Hepatitis C infections averted"),
        "HIV": ({"hiv_prevalence": 0}, "HIV infections averted in"),
        "clearance": ({"clearance": 0}, "Hepatitis C infections averted"),
        "changes of frequency": ({"frequency_changes": 0}, "Hepatitis C infections averted"),
        "fibrosis": ({f"f{i}_to_f{i + 1}": 0 for i in range(4)}, "Health costs saved"),
        "cleaning": ({"cleaning": 0}, "Years of injecting that sustain HIV"),
    },
    "australia": {
        "cure": ({"svr": 0}, "4,725 to PWID: prevalence"),
        "fibrosis": (NO_FIBROSIS, "No treatment: liver deaths"),
        "relapse": ({"relapse": 0}, "Courses a year, incidence target"),
        "harm reduction": ({"harm_reduction": 0}, "Ours, no treatment: prevalence"),
        "clearance": ({"clearance": 0}, "Infection rate"),
    },
    "walsall": {
        "NSP": ({"nsp_relative_risk": 1, "both_relative_risk": 0.41}, "No NSP: prevalence in 2030 against"),
        "OST": ({"ost_relative_risk": 1, "both_relative_risk": 0.48}, "No OST: prevalence in 2030 against"),
        "cure": ({"svr": 0}, "No treatment: prevalence in 2030 against"),
        "deaths averted by OST": ({"ost_death_relative_risk": 1}, "OAT against its closure"),
        "utility on OST": ({"utility_gain_on_ost": 0}, "OAT against its closure"),
    },
    "france": {
        "transmission": ({"infection_rate": 0}, "6 partners, current: incidence"),
        "cure": ({"svr": 0}, "6 partners, treat from F0: prevalence against"),
        "faster testing": (
            {"years_to_diagnosis_current": 0.5, "years_to_diagnosis_former": 0.5},
            "6 partners, testing: prevalence against",
        ),
        "faster linkage": (
            {"years_to_linkage": 0.5, "loss_rate": 0.05},
            "6 partners, linkage: prevalence against",
        ),
        "better adherence": ({"effectiveness": 1}, "6 partners, adherence: prevalence against"),
    },
}
QUICK = {"victoria"}


@pytest.fixture(autouse=True)
def few_draws(monkeypatch):
    monkeypatch.setattr(import_module("hcvecon.models.uk.exhibits"), "DRAWS", 32)
    monkeypatch.setattr(import_module("hcvecon.models.france.exhibits"), "REPLICATES", 8)


@cache
def intact(name):
    return hv.validate(name).set_index("quantity")


@pytest.mark.parametrize(
    ("name", "mechanism"),
    [
        pytest.param(name, mechanism, marks=() if name in QUICK else pytest.mark.slow)
        for name, mechanisms in MECHANISMS.items()
        for mechanism in mechanisms
    ],
)
def test_validate_fails_without(name, mechanism):
    changes, words = MECHANISMS[name][mechanism]
    broken = hv.validate(hv.load_study(name).replace(**changes)).set_index("quantity")
    quantity = next(each for each in broken.index if each.startswith(words))
    before, after = intact(name).loc[quantity], broken.loc[quantity]
    assert after["verdict"].startswith("differs")
    # A figure recorded from 1,000 draws is a little off with few, so that alone must not pass for a failure.
    if before["verdict"].startswith("differs"):
        misses = [abs(row["ours"] / row["recorded"] - 1) for row in (before, after)]
        assert misses[0] < 0.05 and misses[1] > 0.25
