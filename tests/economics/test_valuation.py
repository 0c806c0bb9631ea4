import numpy as np
import pytest
import xarray as xr

import hcvecon as hv
from hcvecon import declare as d


@pytest.fixture(scope="module")
def steady():
    """100 people who never change, and 10 tests a year for each lever unit: every value has a closed form."""

    def declare(setting):
        model = d.Compartments(["ill"])
        model.count("test", 10 * d.lever("tests"))
        return model

    model = d.CompartmentalModel(
        name="steady",
        declare=declare,
        start=lambda model, setting, draws, levers: d.Start(draws, model.state(draws.size, ("ill", 100))),
        levers={"tests": d.Lever("tests")},
        valuation=lambda setting: [
            d.Cost("care", "care"),
            d.Cost("tests", "price", event="test"),
            d.Utility("quality"),
        ],
    )
    rows = [("care", 50, "currency"), ("price", 7, "currency"), ("quality", 0.8, "utility")]
    study = d.make_study(
        model,
        [d.Parameter(*row, source="a test") for row in rows],
        calendar={"start_year": 2020, "horizon": 2040},
    )
    return hv.simulate(study, {"none": {}, "test": {"tests": 1}})


def annuity(force, years=20):
    return (1 - np.exp(-force * years)) / force


@pytest.mark.parametrize(
    ("options", "for_costs", "for_health"),
    [
        ({}, annuity(0.03), annuity(0.03)),
        ({"discount": 0}, 20, 20),
        ({"discount": 0.035, "compounding": "yearly"}, annuity(np.log(1.035)), annuity(np.log(1.035))),
        ({"discount": 0.06, "health_discount": 0.015}, annuity(0.06), annuity(0.015)),
        ({"horizon": 2025}, annuity(0.03, 5), annuity(0.03, 5)),
    ],
)
def test_discounting_matches_the_annuity(steady, options, for_costs, for_health):
    outcomes = hv.evaluate(steady, **options).sel(strategy="test", draw=0)
    assert outcomes["cost_by_category"].to_series().to_dict() == pytest.approx(
        {"care": 5000 * for_costs, "tests": 70 * for_costs}
    )
    assert (outcomes["cost"].item(), outcomes["qaly"].item()) == pytest.approx(
        (5070 * for_costs, 80 * for_health)
    )


def test_the_budget_is_undiscounted_and_by_the_year_of_spending(steady):
    impact = hv.budget_impact(steady, parameters={"price": 9}).sum("category").sel(strategy="test", draw=0)
    assert impact.to_series().to_dict() == pytest.approx(dict.fromkeys(range(2020, 2040), 90))


def test_a_new_price_on_a_result_is_the_same_as_simulating_with_it(australia, point):
    revalued = hv.evaluate(point, 0.05, {"course_cost": 1000, "utility_f4": 0.5})
    again = hv.evaluate(hv.simulate(australia.replace(course_cost=1000, utility_f4=0.5, discount=0.05)))
    xr.testing.assert_allclose(revalued, again)
    assert point["parameters"].sel(parameter="course_cost") == 43406.67


def test_a_nan_is_not_hidden(point):
    broken = point.copy(deep=True)
    broken["person_years"][1, 0, 3, 0, 6] = np.nan
    assert hv.evaluate(broken)["qaly"].isnull().values.ravel().tolist() == [False, True, False, False, False]
    with pytest.raises(hv.InputError, match="'incidence target' in draw 0"):
        hv.icer_table(hv.evaluate(broken))


def test_at_the_threshold_price_net_benefit_is_nil(psa):
    prices = hv.threshold_price(psa).loc["both targets"]
    for column, wtp in [("cost_effective", 50_000), ("cost_saving", 0)]:
        both = {
            "course_cost": prices[column],
            "course_cost_cirrhosis": 62377.15 * prices[column] / prices["price"],
        }
        benefit = hv.net_benefit(hv.evaluate(psa, parameters=both), wtp).mean("draw")
        assert benefit.sel(strategy="both targets").item() == pytest.approx(
            benefit.sel(strategy="no treatment").item(), rel=1e-12
        )
    assert (
        hv.threshold_price(psa, comparator="both targets")
        .loc["no treatment", "note"]
        .startswith("buys no more")
    )


def test_icer_by_horizon_is_evaluate_cut_short(psa):
    icers = hv.icer_by_horizon(psa).sel(horizon=2022)
    direct = hv.pairwise_icers(hv.evaluate(psa, horizon=2022))["icer"]
    assert icers["icer"].to_series()[direct.index].to_numpy() == pytest.approx(direct.to_numpy())
    assert icers["verdict"].sel(strategy="no treatment") == "equal"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"parameters": {"svr": 0.9}}, r"study\.replace\(svr"),
        ({"parameters": {"course_costs": 1}}, "Did you mean 'course_cost'"),
        ({"parameters": {"course_cost": -1}}, "0 or more"),
        ({"discount": 3}, r"3% is 0\.03"),
        ({"compounding": "annual"}, "continuous, yearly"),
        ({"horizon": 2050}, "2015 to 2030"),
    ],
)
def test_bad_valuations(point, options, message):
    with pytest.raises(hv.InputError, match=message):
        hv.evaluate(point, **options)


def test_a_selection_that_would_be_valued_wrongly_is_refused(australia, point):
    for result, message in [
        (point.sel(time=[2015, 2020, 2030]), "times were left out"),
        (point.sel(time=2030), "times were left out"),
        (point.groupby("injecting").sum(keep_attrs=True), "summed over strata"),
        (hv.simulate(australia, {"none": {}}, times=[2030]), "gap of 15 years"),
    ]:
        with pytest.raises(hv.InputError, match=message):
            hv.evaluate(result)


def test_subgroups_and_periods_add_up(point):
    parts = [point.isel(stratum=(point["injecting"] == who).values) for who in ("current", "former")]
    periods = [point.sel(time=slice(None, 2020)), point.sel(time=slice(2021, None))]
    for pieces in (parts, periods):
        xr.testing.assert_allclose(
            sum(hv.evaluate(each)["cost"] for each in pieces), hv.evaluate(point)["cost"]
        )


def test_joined_results_have_a_threshold_price_only_if_their_prices_agree(australia):
    none, some = (
        hv.simulate(australia, {name: {"courses": n}}, by=[]) for name, n in [("none", 0), ("some", 4000)]
    )
    together = hv.simulate(australia, {"none": {}, "some": {"courses": 4000}}, by=[])
    assert hv.threshold_price(xr.concat([none, some], "strategy", data_vars="all")).equals(
        hv.threshold_price(together)
    )
    cheap = hv.simulate(australia.replace(course_cost=5), {"cheap": {"courses": 4000}}, by=[])
    with pytest.raises(hv.InputError, match="different values of course_cost"):
        hv.threshold_price(xr.concat([none, cheap], "strategy", data_vars="all"))
    with pytest.raises(hv.InputError, match="one threshold"):
        hv.threshold_price(together, wtp=[1, 2])


def test_a_price_that_drives_a_flow_needs_a_new_run():
    def declare(setting):
        model = d.Compartments(["ill"])
        model.count("test", d.lever("budget") / d.parameter("price"))
        return model

    model = d.CompartmentalModel(
        name="fixed budget",
        declare=declare,
        start=lambda model, setting, draws, levers: d.Start(draws, model.state(draws.size, ("ill", 1))),
        levers={"budget": d.Lever("currency", 100)},
        valuation=lambda setting: [d.Cost("tests", "price", event="test")],
    )
    sections = {
        "calendar": {"start_year": 0, "horizon": 2},
        "economics": {"discount": 0},
        "strategies": {"a": {}},
    }
    study = d.make_study(model, [d.Parameter("price", 5, "currency", source="a test")], **sections)
    assert hv.one_way(study, {"price": 50})["cost"].tolist() == pytest.approx([200, 200])
    with pytest.raises(hv.InputError, match="cannot change on a finished result"):
        hv.evaluate(hv.simulate(study), parameters={"price": 50})


@pytest.mark.parametrize("rate", [0.03, 0.08])
@pytest.mark.parametrize("priced", [{"event": "treatment"}, {"where": {"stage": "waiting"}, "factor": 12}])
def test_spending_bunched_early_in_a_year_is_discounted_from_when_it_falls(priced, rate):
    def declare(setting):
        model = d.Compartments(["waiting", "treated"])
        model.flow("treatment", "waiting", "treated", 12, "treatment")
        return model

    model = d.CompartmentalModel(
        name="queue",
        declare=declare,
        start=lambda model, setting, draws, levers: d.Start(
            draws, model.state(draws.size, ("waiting", 1000))
        ),
        valuation=lambda setting: [d.Cost("treatment", "price", **priced)],
        levers={},
    )
    price = d.Parameter("price", 100, "currency", source="made up")
    study = d.make_study(model, [price], calendar={"start_year": 2020, "horizon": 2025})
    cost = hv.evaluate(hv.simulate(study, {"all": {}}), rate)["cost"].item()
    assert cost == pytest.approx(100_000 * 12 / (12 + rate), rel=5e-4)
