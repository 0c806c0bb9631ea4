"""What a national plan buys, what it gives back in work, and where it stands on WHO's criteria."""

import numpy as np
import pytest
import xarray as xr

import hcvecon as hv
from hcvecon import declare as d
from hcvecon.economics.prices import OutputLost
from hcvecon.models.national.population import years_left

PLAN = {
    "courses": 12_000,
    "screening_older": 3e5,
    "screening_younger": 2e5,
    "recall": 0.8,
    "ost_coverage": 0.4,
}


@pytest.fixture(scope="module")
def result(georgia):
    return hv.simulate(georgia, {"as now": {}, "plan": PLAN}, draws=4, by=[])


def test_the_yearly_table_adds_up_to_the_results_events_and_costs(result):
    table, own = hv.yearly_plan(result, "plan"), result.sel(strategy="plan")
    events = own["events"].sum(["time", "stratum"]).mean("draw").to_series()
    for column, ending in [
        ("antibody_tests", "antibody test"),
        ("rna_tests", "RNA test"),
        ("diagnoses", "diagnosis"),
        ("people_traced", "person traced"),
        ("courses", "treatment"),
        ("on_needle_programmes", "needle programme"),
        ("on_substitution", "opioid substitution"),
    ]:
        assert table[column].sum() == pytest.approx(events[events.index.str.endswith(ending)].sum())
    assert table.index[[0, -1]].tolist() == [2027, 2099]
    assert table["courses"][2027] == pytest.approx(own["events"].sel(event="treatment", time=2028).mean())
    costs = hv.evaluate(result, 0)["cost_by_category"].sel(strategy="plan").mean("draw").to_series()
    lines = costs.index.drop("liver care")
    np.testing.assert_allclose(table[lines].sum(), costs[lines])
    np.testing.assert_allclose(table[lines].sum(axis=1), table["spending"])
    assert table["other_costs"].sum() == pytest.approx(costs["liver care"])
    first = hv.evaluate(result, 0, horizon=2028)["cost_by_category"].sel(
        strategy="plan", category=lines.tolist()
    )
    np.testing.assert_allclose(
        table.loc[2027, ["spending_lower", "spending_upper"]], first.sum("category").quantile([0.025, 0.975])
    )
    with pytest.raises(hv.InputError, match="Did you mean 'plan'"):
        hv.yearly_plan(result, "plans")


def test_the_scorecard_has_whos_criteria_and_deaths_with_and_without_the_cured(result):
    card = hv.scorecard(result)
    plan = card.loc["plan"]
    parts = ["population-incidence", "diagnosis", "treatment", "injector-incidence", "infected-mortality"]
    assert plan.index[:6].tolist() == ["validation", *parts]
    assert plan["limit"][parts].tolist() == [5, 0.9, 0.8, 2, 2]
    assert plan["now"]["infected-mortality"] < plan["now"]["population-mortality"]
    assert plan["chance"]["validation"] <= plan["chance"][parts].min()
    for strategy, rows in hv.scorecard(result, 2035).groupby("strategy"):
        met = [
            tier
            for tier in ("bronze", "silver", "gold", "validation")
            if rows["chance"][strategy, tier] >= 0.5
        ]
        assert set(rows["tier"]) == {met[-1]}
    assert hv.scorecard(result, 2035).loc["plan", "tier"].iloc[0] == "validation"


def test_productivity_matches_a_closed_form_for_one_cohort():
    dying, ill, output, years, rate, span = 0.05, 0.04, 20_000, 18.0, 0.03, 30

    def declare(setting):
        model = d.Compartments(["ill"])
        model.flow("death", "ill", None, dying, "death")
        return model

    model = d.CompartmentalModel(
        name="cohort",
        declare=declare,
        start=lambda model, setting, draws, levers: d.Start(draws, model.state(draws.size, ("ill", 1000))),
        valuation=lambda setting: [
            d.Cost("care", "price"),
            OutputLost("productivity", ("output", "lost")),
            OutputLost("productivity", "output", event="death", years=years),
        ],
        levers={},
    )
    values = {"price": 100, "output": output, "lost": ill}
    rows = [d.Parameter(name, value, "per year", source="made up") for name, value in values.items()]
    study = d.make_study(
        model, rows, calendar={"start_year": 0, "horizon": span}, economics={"discount": rate}
    )
    result = hv.simulate(study, {"x": {}})
    for discount, career in ((rate, (1 - np.exp(-rate * years)) / rate), (0, years)):
        lived = 1000 * (1 - np.exp(-(dying + discount) * span)) / (dying + discount)
        costs = hv.evaluate(result, discount, perspective="societal")["cost_by_category"].squeeze()
        np.testing.assert_allclose(costs, [100 * lived, output * lived * (ill + dying * career)], rtol=2e-4)
    assert hv.evaluate(result)["category"].values.tolist() == ["care"]
    own = hv.simulate(study.replace(perspective="societal"), {"x": {}})
    xr.testing.assert_equal(hv.evaluate(own), hv.evaluate(result, perspective="societal"))
    xr.testing.assert_equal(hv.evaluate(own, perspective="health system"), hv.evaluate(result))
    assert hv.budget_impact(own)["category"].values.tolist() == ["care"]


def test_the_national_models_lost_work_is_that_of_its_people_of_working_age(georgia):
    result = hv.simulate(georgia.replace(horizon=2030), {"as now": {}}, by=["age"]).squeeze(["draw"])
    working = xr.DataArray([0, 1, 1, 1, 1, 0.5, 0], dims="stratum")
    lived = (result["person_years"].sum("time") * working).sum("stratum").groupby("care").sum().squeeze()
    lost = 0.0504 * (
        lived.sel(care=["undiagnosed", "lost", "in care"]).sum() + 0.53 * lived.sel(care="cured")
    )
    left = years_left(georgia.setting, dict(zip(result["age"].values, working.values, strict=True)))
    assert 35 < left["15-29"] < 50 and 3 < left["60-69"] < 5.5 and left["70+"] == 0
    deaths = result["events"].sel(event="liver death").sum("time").squeeze().values
    lost += deaths[1:] @ [left[age] for age in result["age"].values[1:]]
    ours = hv.evaluate(result, 0, perspective="societal")["cost_by_category"].sel(category="productivity")
    assert ours.item() == pytest.approx(14_000 * lost.item())


def test_the_return_counts_the_whole_programme_and_work_brings_breaking_even_forward(result):
    payer, society = (
        hv.return_on_investment(result, perspective=each).loc["plan"] for each in (None, "societal")
    )
    extra = hv.evaluate(result)["cost_by_category"].mean("draw").diff("strategy").squeeze().to_series()
    assert payer["invested"] == society["invested"] == pytest.approx(extra.drop("liver care").sum())
    assert payer["saved"] == pytest.approx(-extra["liver care"])
    assert society["saved"] > payer["saved"]
    owed = [
        hv.evaluate(result, horizon=society["payback"] + x, perspective="societal")["cost"].mean("draw")
        for x in (-1, 0)
    ]
    assert owed[0].diff("strategy") > 0 > owed[1].diff("strategy")


def test_the_societal_perspective_needs_a_figure_for_output(result, point):
    with pytest.raises(hv.InputError, match="output_per_person is 0"):
        hv.evaluate(result, parameters={"output_per_person": 0}, perspective="societal")
    with pytest.raises(hv.InputError, match="only the national model"):
        hv.evaluate(point, perspective="societal")
    with pytest.raises(hv.InputError, match="Did you mean 'societal'"):
        hv.evaluate(result, perspective="society")
