"""DALYs against the closed form for one cohort, and every decision function with their sign."""

import numpy as np
import pytest
import xarray as xr

import hcvecon as hv
from hcvecon import declare as d

PEOPLE, DYING, WEIGHT, EXPECTANCY, YEARS = 1000, 0.05, 0.2, 30, 40


def declare(setting):
    model = d.Compartments(["ill"])
    model.flow("death", "ill", None, d.parameter("dying") * (1 - d.lever("care")), "death")
    model.count("visit", d.people() * d.lever("care"))
    model.output("ill", d.people(), "people", "people who are ill")
    return model


@pytest.fixture(scope="module")
def cohort():
    model = d.CompartmentalModel(
        name="cohort",
        declare=declare,
        start=lambda model, setting, draws, levers: d.Start(draws, model.state(draws.size, ("ill", PEOPLE))),
        valuation=lambda setting: [
            d.Cost("programme", "price", event="visit"),
            d.Utility("utility"),
            d.Disability("weight"),
            d.LifeLost("expectancy", event="death"),
        ],
        levers={"care": d.Lever("share", most=1)},
    )
    rows = [
        d.Parameter("dying", DYING, "per year", d.Distribution("gamma", sd=0.01), source="made up"),
        d.Parameter("weight", WEIGHT, "disutility", d.Distribution("beta", sd=0.05), source="made up"),
        d.Parameter("expectancy", EXPECTANCY, "years", source="made up"),
        d.Parameter("utility", 0.7, "utility", source="made up"),
        d.Parameter("price", 100, "currency", source="made up"),
    ]
    return d.make_study(
        model,
        rows,
        calendar={"start_year": 2000, "horizon": 2000 + YEARS},
        economics={"threshold": 200, "effect": "daly", "currency": "$"},
        strategies={"none": {}, "care": {"levers": {"care": 0.5}}},
    )


def closed_form(dying, rate):
    lived = PEOPLE * -np.expm1(-(dying + rate) * YEARS) / (dying + rate)
    return WEIGHT * lived, dying * lived * (-np.expm1(-rate * EXPECTANCY) / rate if rate else EXPECTANCY)


@pytest.mark.parametrize("rate", [0, 0.03, 0.05])
def test_dalys_of_one_cohort(cohort, rate):
    outcomes = hv.evaluate(hv.simulate(cohort), rate).isel(draw=0)
    yld, yll = np.transpose([closed_form(DYING, rate), closed_form(DYING / 2, rate)])
    for name, expected in {"yld": yld, "yll": yll, "daly": yld + yll}.items():
        np.testing.assert_allclose(outcomes[name], expected, rtol=5e-4)
    table = hv.icer_table(outcomes)
    assert table.loc["care", "dalys_averted"] == pytest.approx(-np.diff(yld + yll)[0], rel=2e-3)
    assert table.loc["care", "icer"] > 0


def test_every_decision_is_that_of_the_negated_effect(cohort):
    dalys = hv.evaluate(hv.simulate(cohort, draws=60), effect="daly")
    mirror = dalys[["cost", "parameters"]].assign(qaly=-dalys["daly"])
    wtp = hv.icer_table(dalys)["icer"].max()
    assert 0.1 < hv.ceac(dalys, wtp).values[0, 0] < 0.9
    for function in (hv.ceac, hv.ceaf, hv.evpi, hv.expected_loss, hv.net_benefit):
        xr.testing.assert_equal(function(dalys, [wtp]), function(mirror, [wtp]))
    xr.testing.assert_equal(hv.evppi(dalys, "dying", wtp), hv.evppi(mirror, "dying", wtp))
    pairs = hv.pairwise_icers(dalys).loc["care"]
    assert (pairs["verdict"], pairs["icer"]) == ("fewer DALYs, dearer", pytest.approx(wtp))
    assert ("DALYs averted", "care") in hv.monte_carlo_error(dalys, wtp).index


@pytest.mark.slow
def test_a_whole_run_speaks_of_dalys_alone(cohort, tmp_path):
    written = hv.run_study(cohort, tmp_path, draws=24)
    page, psa = written.path.read_text("utf-8"), hv.load(tmp_path / "psa.nc")
    assert ("a DALY averted" in " ".join(written.summary.split()), "QALY" in written.summary) == (True, False)
    assert [line for line in page.splitlines() if "QALY" in line and "base64" not in line] == []
    assert hv.icer_table(psa)["daly"].tolist() == pytest.approx(
        hv.icer_table(hv.evaluate(psa))["daly"].tolist()
    )
    assert hv.icer_by_horizon(psa)["icer"].values[1, -1] == pytest.approx(hv.icer_table(psa)["icer"].max())
    assert (
        hv.one_way(cohort, {"weight": [0.1]})
        .query("strategy == 'care'")["dalys_averted"]
        .is_monotonic_increasing
    )


def test_a_model_without_dalys_says_so():
    result = hv.simulate(hv.load_study("victoria"))
    with pytest.raises(hv.InputError, match="no disability weights"):
        hv.evaluate(result, effect="daly")
    with pytest.raises(hv.InputError, match="Did you mean 'daly'"):
        hv.evaluate(result, effect="dally")
