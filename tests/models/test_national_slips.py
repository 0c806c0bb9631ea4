"""Observations that would change a country's answer many times over are refused, unless confirmed."""

import pandas as pd
import pytest

import hcvecon as hv
from hcvecon.study.study import doubtful_observations

INFECTED = {"outcome": "infected", "year": 2023, "value": 125_000}


def morocco(*rows):
    table = pd.DataFrame([{"year": 2022, **row} for row in rows])
    return hv.country_study("Morocco", table, hv.Schedule({2015: 1000, 2020: 0}, "step"))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("row", "message"),
    [
        ({"outcome": "infected_share", "value": 0.3}, "Write 0.3% or 30%"),
        ({"outcome": "infected_share", "value": 0.05}, "another row has 125,000 infected"),
        ({"outcome": "prevalence", "value": 0.005}, "change the outcome to infected_share"),
        ({"outcome": "antibody_prevalence", "value": 0.07}, "change the outcome to antibody_share"),
        ({"outcome": "prevalence", "value": 0.5, "source": "Household survey"}, "to infected_share"),
        ({"outcome": "injectors", "value": 18.5}, "very few"),
        ({"outcome": "injectors", "value": 18}, "very few"),
        ({"outcome": "infected", "value": 125}, "in thousands"),
        ({"outcome": "diagnosed", "value": 23.085}, "separates thousands"),
        ({"outcome": "incidence", "value": 3.416}, "separates thousands"),
        ({"outcome": "treatments", "year": 2015, "end_year": 2020, "value": 0}, "come to 5,000"),
    ],
)
def test_a_slip_is_refused_until_it_is_confirmed(row, message):
    with pytest.raises(hv.InputError, match=message):
        morocco(INFECTED, row)
    assert morocco(INFECTED, row | {"confirmed": True}).observations["value"][1] == row["value"]


@pytest.mark.slow
@pytest.mark.parametrize(
    "row",
    [
        {"outcome": "injectors", "value": 18_500},
        {"outcome": "prevalence", "value": "45%"},
        {"outcome": "liver_deaths", "value": 565},
    ],
)
def test_something_must_say_how_many_are_infected(row):
    with pytest.raises(hv.InputError, match="Nothing says how many people are infected"):
        morocco(row, INFECTED | {"use": "check"})
    assert len(morocco(row, INFECTED).observations) == 2
    assert "rests on the model's priors" in doubtful_observations(morocco(row | {"confirmed": "yes"}))[0]
