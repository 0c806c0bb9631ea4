"""Observations that would change a country's answer many times over are refused, unless confirmed."""

import pandas as pd
import pytest

import hcvecon as hv
from hcvecon.study.study import list_observation_warnings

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
def test_a_costed_run_needs_to_know_how_many_are_infected(row, tmp_path, caplog):
    study = morocco(row, INFECTED | {"use": "check"})
    assert sum("Nothing says how many people are infected" in said for said in caplog.messages) == 1
    assert "Nothing says how many" in hv.check_study(study)
    with pytest.raises(hv.InputError, match=r"Nothing says how many people are infected.*confirmed"):
        hv.run_study(study, tmp_path, draws=2, quick=True)
    assert len(morocco(row, INFECTED).observations) == 2
    assert "rests on the model's priors" in list_observation_warnings(morocco(row | {"confirmed": "yes"}))[0]


@pytest.mark.slow
def test_surveys_of_people_who_inject_can_be_fitted_and_forecast_alone(tmp_path):
    surveys = [{"outcome": "injectors", "value": 18_500, "year": year} for year in (2015, 2021)]
    study = morocco(*surveys)
    assert hv.fit_table(study, draws=None)["inside"].all()
    assert len(hv.hindcast(study, 2018, draws=8).table) >= 1
    look = hv.QuickLook(study, draws=2)
    for costed in (lambda: look.compare({"mine": {"levels": {}}}), lambda: look.find(budget=1e6)):
        with pytest.raises(hv.InputError, match="confirmed"):
            costed()
    confirmed = morocco(*(row | {"confirmed": "yes"} for row in surveys))
    assert hv.QuickLook(confirmed, draws=2).compare({"mine": {"levels": {}}}).text
