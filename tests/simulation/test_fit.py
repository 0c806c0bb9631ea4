"""Fitting to observations: exact where the answer is known, and honest about its intervals."""

import logging
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from distributed import Client

import hcvecon as hv
from hcvecon import declare as d
from hcvecon.analysis.evaluation import point_estimate
from hcvecon.fitting.least_squares import find_map_estimate, run_metropolis
from hcvecon.simulation import fit

Z = 1.959964


def prior(name, median, sd):
    spread = d.Distribution("lognormal", lower_95=median * np.exp(-Z * sd), upper_95=median * np.exp(Z * sd))
    return d.Parameter(name, median, "per year", spread, source="made up", status="fitted")


def seen(outcome, year, value, sd=None, **more):
    ends = {"lower": value * np.exp(-Z * sd), "upper": value * np.exp(Z * sd)} if sd else {}
    return {"outcome": outcome, "year": year, "value": value, **ends, **more}


def declare(setting):
    model, p = d.Compartments(["well", "ill"], {"age": ["0-19", "20+"]}), d.parameter
    ill = d.people(stage="ill")
    model.flow("infection", "well", "ill", p("a") * ill / d.people(), "infection")
    model.flow("recovery", "ill", "well", p("b") + d.lever("cure"))
    model.output("prevalence", ill / d.people(), "share", "share ill")
    model.output("incidence", d.flow_total("infection"), "infections a year", "new infections")
    model.output("product", p("a") * p("b"), "number", "a times b")
    model.output("ratio", p("a") / p("b") ** 2, "number", "a over b squared")
    return model


def start(model, setting, draws, levers):
    people = [("well", "0-19", 390), ("ill", "0-19", 10), ("well", "20+", 500), ("ill", "20+", 100)]
    return d.Start(draws, model.state(draws.size, *(({"stage": s, "age": a}, n) for s, a, n in people)), 2000)


MODEL = d.CompartmentalModel(
    name="toy",
    declare=declare,
    start=start,
    valuation=lambda setting: [
        d.Cost("care", "price", {"stage": "ill"}),
        d.Cost("care", "price", event="infection"),
    ],
    levers={"cure": d.Lever("per year", most=2, step=0.01)},
    block=500,
)


@pytest.fixture(scope="module")
def toy():
    rows = [
        prior("a", 0.4, 0.4),
        prior("b", 0.2, 0.5),
        d.Parameter("price", 10, "currency", source="made up"),
    ]
    return d.make_study(
        MODEL,
        rows,
        calendar={"burn_in_year": 2000, "start_year": 2015, "horizon": 2020},
        strategies={"none": {}, "cure": {"levers": {"cure": 0.1}}},
    )


def test_a_linear_gaussian_model_gives_the_exact_posterior(toy):
    study = toy.with_observations(
        pd.DataFrame([seen("product", 2005, 0.15, 0.2), seen("ratio", 2005, 5, 0.6)])
    )
    design, errors, centre = np.array([[1, 1], [1, -2]]), np.array([0.2, 0.6]), np.log([0.4, 0.2])
    covariance = np.linalg.inv(np.diag([0.4**-2, 0.5**-2]) + design.T / errors**2 @ design)
    mean = centre + covariance @ design.T / errors**2 @ (np.log([0.15, 5]) - design @ centre)
    point, draws = (np.log(hv.simulate(study, draws=n)["parameters"].values[:, :2]) for n in (None, 4000))
    np.testing.assert_allclose(point[0], mean, atol=1e-5)
    np.testing.assert_allclose(draws.mean(axis=0), mean, atol=3 * np.sqrt(covariance.max() / 4000))
    np.testing.assert_allclose(np.cov(draws.T), covariance, atol=0.07 * covariance.max())
    row = hv.fit_table(study, 4000).iloc[0]
    spread = np.sqrt(design[0] @ covariance @ design[0] + 0.2**2)
    np.testing.assert_allclose(
        np.log([row["lower"], row["upper"]]), design[0] @ mean + Z * spread * np.array([-1, 1]), atol=0.02
    )


def test_metropolis_steps_find_a_posterior_that_the_search_alone_misses():
    # The data only bound the unknown from below, so its posterior is skewed, and known by quadrature.
    def misfit(x, _):
        return np.minimum(x - 0.5, 0) / 0.1

    grid, random = np.linspace(-6, 6, 4001), np.random.default_rng(1)
    density = np.exp(-(grid**2 + misfit(grid, None) ** 2) / 2)
    centres = random.normal(size=(4000, 1))
    searched = find_map_estimate(misfit, centres, centres, 1e-6, 30).values
    randomness = random.normal(size=(60, 4000, 1)), random.random((60, 4000))
    stepped = run_metropolis(misfit, searched, np.zeros((1, 1)), np.zeros((1, 1)), *randomness)
    mean = np.average(grid, weights=density)
    assert stepped.mean() == pytest.approx(mean, abs=0.03)
    assert stepped.std() == pytest.approx(np.average((grid - mean) ** 2, weights=density) ** 0.5, abs=0.03)
    assert searched.mean() < mean - 0.3


def test_after_metropolis_steps_a_draw_still_depends_on_its_seed_and_number_alone(surveyed):
    study = replace(surveyed, design=surveyed.design.model_copy(update={"metropolis_steps": 6}))
    together, alone = (fit.begin(study, numbers, 5).draws["a"] for numbers in (np.arange(9), np.array([7])))
    assert together[7] == alone[0]
    assert (together != fit.begin(surveyed, np.arange(9), 5).draws["a"]).any()


@pytest.mark.slow
def test_intervals_hold_the_truth_as_often_as_they_say(toy):
    repeats, random, held = 100, np.random.default_rng(3), []
    truths = hv.simulate(toy, {"none": {}}, draws=repeats, seed=7, times=[2004, 2012, 2020]).isel(strategy=0)
    for i in range(repeats):
        truth = truths.isel(draw=i)
        shares = random.binomial(400, truth["prevalence"].values[:2]) / 400
        rows = [
            seen("prevalence", year, x, sample_size=400) for year, x in zip((2004, 2012), shares, strict=True)
        ]
        rows.append(
            seen("incidence", 2012, truth["incidence"].values[1] * np.exp(random.normal(0, 0.3)), 0.3)
        )
        start = fit.begin(toy.with_observations(pd.DataFrame(rows)), np.arange(200), i)
        future = d.solve(
            declare(None), start.draws, start.state, [2015, 2020], {"cure": 0}, outputs=["prevalence"]
        )
        ends = np.quantile(
            [start.draws["a"], start.draws["b"], future.outputs["prevalence"][:, -1]], [0.025, 0.975], axis=1
        )
        true = [*truth["parameters"].values[:2], truth["prevalence"].values[-1]]
        held.append((ends[0] <= true) & (true <= ends[1]))
    assert all(0.88 <= share <= 0.99 for share in np.mean(held, axis=0)), np.mean(held, axis=0)


@pytest.fixture(scope="module")
def surveyed(toy):
    rows = [seen("prevalence", 2005, 0.3, sample_size=500), seen("incidence", 2012, 110, 0.1)]
    return toy.with_observations(pd.DataFrame(rows))


def test_a_draw_depends_on_the_seed_and_its_number_alone(surveyed, cluster):
    many = hv.simulate(surveyed, draws=30)
    xr.testing.assert_equal(hv.simulate(surveyed, draws=7), many.isel(draw=slice(7)))
    xr.testing.assert_equal(hv.simulate(surveyed, draws=30, lazy=True).compute(), many)
    with Client(cluster):
        xr.testing.assert_equal(hv.simulate(surveyed, draws=30), many)
    checked = pd.concat(
        [pd.DataFrame([seen("prevalence", 2010, 0.9, use="check")]), surveyed.observations[::-1]]
    )
    again = hv.simulate(surveyed.with_observations(checked), draws=30)
    xr.testing.assert_allclose(again["parameters"], many["parameters"], rtol=1e-9)


def test_other_analyses_use_the_fit(surveyed, tmp_path):
    point = hv.simulate(surveyed)
    xr.testing.assert_equal(
        hv.simulate(surveyed.without_uncertainty(), draws=1)["parameters"], point["parameters"]
    )
    cases = hv.one_way(surveyed, {"b": [0.3], "price": [20]}).query("strategy == 'none'")
    alone = [
        hv.evaluate(hv.simulate(surveyed.replace(**x)))["cost"].values[0, 0]
        for x in ({}, {"b": 0.3}, {"price": 20})
    ]
    np.testing.assert_allclose(cases["cost"], alone, rtol=1e-6)
    hv.save(point, tmp_path / "point.nc")
    pd.testing.assert_frame_equal(
        hv.load_study(tmp_path / "point.nc", model=MODEL).observations, surveyed.observations
    )


def test_totals_and_ages_are_those_of_the_result(toy):
    rows = [
        seen("incidence", 2003, 500, end_year=2008.5, use="check"),
        seen("incidence", 2003, 500, end_year=2008.5, use="check", ages="20+"),
        seen("prevalence", 2008.5, 0.5, ages="15 and over", use="check"),
    ]
    study = toy.with_observations(pd.DataFrame(rows))
    result = hv.simulate(study, times=[2003, 2008.5]).isel(strategy=0, draw=0).sel(time=2008.5)
    infections, people = result["events"].sel(event="infection"), result["population"].values
    older = people[0] / 4 + people[1]
    expected = [infections.sum(), infections[1], older[1] / older.sum()]
    np.testing.assert_allclose(hv.fit_table(study, None)["median"], expected, rtol=1e-6)
    assert result["prevalence_15_plus"] == pytest.approx(expected[2].item())


def test_the_past_can_be_seen_and_is_not_valued(toy):
    usual, longer = hv.simulate(toy), hv.simulate(toy, times=[2000, 2007.5, *range(2014, 2021)])
    assert longer["prevalence"].sel(time=2000).values.ravel().tolist() == pytest.approx([0.11, 0.11])
    assert longer["person_years"].sel(time=slice(2015)).isel(strategy=1).sum() == pytest.approx(15_000)
    xr.testing.assert_allclose(hv.evaluate(longer), hv.evaluate(usual))
    xr.testing.assert_allclose(hv.budget_impact(longer), hv.budget_impact(usual))
    with pytest.raises(hv.InputError, match="from the model's first"):
        hv.simulate(toy, times=[1990])
    posterior = hv.fit_abc(
        toy,
        {"a": ("uniform", 0.1, 0.8)},
        {"early": 0.25},
        lambda result: {"early": result["prevalence"].sel(time=2003)},
        runs=300,
        times=[2003],
    )
    assert posterior.fit.loc["early", "mean"] == pytest.approx(0.25, abs=0.01)


@pytest.mark.slow
def test_observations_that_contradict_each_other_are_named(toy, tmp_path, caplog):
    rows = [seen("prevalence", 2010, x, sample_size=2000) for x in (0.2, 0.5)] + [seen("product", 2001, 0.08)]
    study = toy.with_observations(pd.DataFrame(rows))
    with caplog.at_level(logging.WARNING):
        assert hv.fit_table(study, 50)["inside"].tolist() == [False, False, True]
    written = hv.run_study(study, tmp_path, draws=20)
    for text in (caplog.text, " ".join(written.summary.split()), written.path.read_text("utf-8")):
        assert "20% against the model" in text
        assert "50% against the model" in text


def test_a_draw_that_will_not_settle_is_retried_then_named_and_kept(surveyed, monkeypatch, caplog):
    surveyed = surveyed.replace()  # a study of its own, which has kept no fitted draws
    fit.point_fit(surveyed)
    monkeypatch.setattr(fit, "MOST_STEPS", 1)
    monkeypatch.setattr(fit, "ROUGH_TOLERANCE", fit.DRAW_TOLERANCE)
    result = hv.simulate(surveyed, draws=40)
    unsettled = np.flatnonzero(~result["fit_settled"])
    assert 0 < len(unsettled) < 40  # one step settles none, so some were retried
    assert f"{len(unsettled)} of 40 draws (numbered {unsettled[0]}" in caplog.text
    assert result["prevalence"].notnull().all()


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ({"outcome": "prevalance"}, "Did you mean 'prevalence'"),
        ({"value": 51}, "For 51%, write 0.51"),
        ({"year": 1980}, "outside the model's, 2000 to 2020"),
        ({"lower": 0.4, "upper": 0.5}, "excludes the value 0.3"),
        ({"lower": 0.2}, "both lower and upper"),
        ({"value": np.nan}, "row 0: It needs an outcome, a year and a value"),
        ({"value": 0}, "no relative error"),
        ({"ages": "Jan-14"}, "not a range of ages"),
        ({"end_year": 2012}, "Only a yearly number"),
        ({"outcome": "incidence", "end_year": 2010}, "has the end_year 2011"),
        ({"outcome": "incidence", "sample_size": 100}, "share only"),
        ({"use": "validate"}, "Unknown use"),
        ({"n": 100}, "under 'sample_size'"),
        ({"unit": "percent"}, "'unit' is not read"),
    ],
)
def test_a_faulty_observation_is_explained(toy, row, message):
    with pytest.raises(hv.InputError, match=message):
        toy.with_observations(pd.DataFrame([seen("prevalence", 2010, 0.3) | row]))


def test_the_plot_has_the_past_the_observations_and_the_forecast(surveyed):
    result = hv.simulate(surveyed, draws=20)
    ax = hv.plot.fit(result, "incidence")
    past, point = ax.lines[0], ax.containers[0]
    assert (past.get_xdata()[0], past.get_xdata()[-1], ax.lines[-1].get_xdata()[-1]) == (2000, 2015, 2020)
    np.testing.assert_allclose(
        point[2][0].get_segments()[0], [[2012, 110 / np.exp(Z / 10)], [2012, 110 * np.exp(Z / 10)]]
    )


def test_a_run_with_a_past_but_no_observations_has_no_fit_to_plot(australia):
    with pytest.raises(hv.InputError, match="a study that has observations"):
        hv.plot.fit(point_estimate(australia, 1)[0])
