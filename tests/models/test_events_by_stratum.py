"""An event is counted in the stratum of the people to whom it happens."""

import numpy as np
import pytest

import hcvecon as hv
from hcvecon import declare as d

LEVELS = {"screening_older": 100_000, "prison_tests": 3000, "linkage": 0.95, "infection_control": 0.25}


def test_a_count_for_each_person_falls_in_their_own_stratum():
    def declare(_):
        model = d.Compartments(["well", "ill"], {"sex": ["female", "male"]})
        model.count("visit", d.by("sex", {"female": 2, "male": 3}), {"stage": "ill"}, per_person=True)
        return model

    def start(model, _, draws, levers):
        groups = [("well", "female", 50), ("ill", "female", 10), ("ill", "male", 100)]
        return d.Start(draws, model.state(draws.size, *(({"stage": a, "sex": b}, n) for a, b, n in groups)))

    model = d.CompartmentalModel(
        name="visits", levers={}, declare=declare, start=start, valuation=lambda _: [d.Utility(())]
    )
    rows = [d.Parameter("unused", 0.5, "probability", source="an example")]
    study = d.make_study(model, rows, calendar={"start_year": 0, "horizon": 2}, strategies={"none": {}})
    result = hv.simulate(study)
    assert result["events"].sum("time").values.ravel() == pytest.approx([40, 600])
    assert result["population"].sum(["stratum", "stage"]).values.ravel() == pytest.approx(160)


@pytest.fixture(scope="module")
def country():
    return hv.simulate(
        hv.load_study("georgia").replace(prison_entries=8000), {"more": LEVELS | {"nsp_coverage": 0.8}}
    )


@pytest.mark.slow
def test_children_are_not_tested_and_cost_nothing_in_tests(country):
    tests = [event for event in country["event"].values if "test" in event or "linkage" in event]
    children = country.isel(stratum=country["age"].values == "0-14")
    assert country["events"].sel(event=tests).sum() > 1e6
    assert children["events"].sel(event=tests).sum() == 0
    costs = hv.evaluate(children)["cost_by_category"].squeeze().to_series()
    assert costs.filter(regex="testing|screening|linkage").tolist() == [0] * 6


@pytest.mark.slow
def test_screening_and_services_follow_the_people_who_have_them(country):
    year = country.sel(time=country["time"][2]).squeeze()
    events, lived = year["events"], year["person_years"].sum("stage").values
    first_age = np.array([int(band[:2].rstrip("-")) for band in year["age"].values])
    older = lived * (first_age >= hv.load_study("georgia").rows["screening_age"].value)
    injecting = lived * (year["injecting"].values == "current")
    for event, expected in {
        "older adult antibody test": 100_000 * older / older.sum(),
        "year on a needle programme": 0.8 * injecting,
        "year of infection control": 0.5 * lived,
    }.items():
        assert events.sel(event=event).values == pytest.approx(expected, rel=1e-4)
    in_prison = events.sel(event="prison antibody test").values
    assert (in_prison.sum(), in_prison[first_age >= 60].sum()) == pytest.approx((3000, 0))


@pytest.mark.slow
def test_syringes_and_secondary_infections_follow_those_who_inject():
    study = hv.load_study("needle-sharing")
    result = hv.simulate(study)
    events = result["events"].sum(["strategy", "draw", "time"])
    current = result["injecting"].values == "current"
    assert ((events.sel(event="syringe") > 0).values == current).all()
    each = (events.sel(event="secondary infection") / events.sel(event="infection")).values[current]
    assert each[0] > 0 and each == pytest.approx(each[0])
