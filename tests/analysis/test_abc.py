"""Approximate Bayesian computation recovers known values, with intervals that mean what they say."""

import dask
import numpy as np
import pandas as pd
import pytest

import hcvecon as hv
from hcvecon.declare import Distribution
from hcvecon.fitting.abc import adjust_by_regression, select_nearest

PRIORS = {"infection_rate": ("log-uniform", 0.003, 0.3), "years_to_linkage": ("log-uniform", 0.2, 10)}
SEEN = {"prevalence": 0.4, "unlinked": 100}


def summarise(result):
    people = result["population"].sel(time=4, stage=result["care"] == "diagnosed")
    return {"prevalence": result["prevalence"].sel(time=4), "unlinked": people.sum(["stratum", "stage"])}


@pytest.fixture(scope="module")
def study():
    return hv.load_study("france").replace(population=1000, horizon=4, target_year=4)


@pytest.fixture(scope="module")
def posterior(study):
    return hv.fit_abc(study, PRIORS, SEEN, summarise, runs=800, keep=0.2)


def test_a_normal_mean_has_its_exact_posterior():
    random = np.random.default_rng(1)
    means = random.normal(0, 1, (20_000, 1))
    offsets = means + random.normal(0, 0.5, means.shape) - 1.0
    kept, weights = select_nearest(offsets, 10_000)

    def moments(values):
        mean = weights @ values.ravel()
        return mean, weights @ (values.ravel() - mean) ** 2

    assert moments(adjust_by_regression(means[kept], offsets[kept], weights, ["linear"])) == pytest.approx(
        (0.8, 0.2), abs=0.015
    )
    assert moments(means[kept])[1] > 0.27  # rejection alone is too wide


def test_weights_are_epanechnikov_whatever_the_units():
    offsets = np.array([[0.0, 0], [1, 0], [-2, 0], [3, 1], [-9, -1], [9, 2]])
    for units in ([1, 1], [1, 1000]):
        kept, weights = select_nearest(offsets * units, 3)
        assert kept.tolist() == [0, 1, 2] and weights == pytest.approx([4 / 7, 3 / 7, 0])


def test_exact_matches_of_a_count_are_all_kept_unchanged():
    offsets, values = np.array([[0.0], [0], [0], [1], [-1]]), np.linspace(0.1, 0.5, 5)[:, None]
    kept, weights = select_nearest(offsets, 2)
    assert adjust_by_regression(values[kept], offsets[kept], weights, ["logit"]) == pytest.approx(values[:3])


@pytest.mark.slow
def test_known_values_are_recovered_with_honest_intervals(study, posterior):
    random = np.random.default_rng(2)
    truth = pd.DataFrame(
        {name: low * (high / low) ** random.random(120) for name, (_, low, high) in PRIORS.items()}
    )
    data = pd.DataFrame(
        summarise(hv.simulate(study.with_draws(truth), {"x": {}}, draws=120, seed=9).isel(strategy=0))
    )
    found = pd.concat({i: posterior.refit(row, 0.2).summary(0.8) for i, row in data.iterrows()})
    for name, values in truth.items():
        ours = found.xs(name, level="parameter")
        assert 0.7 <= values.between(ours["lower"], ours["upper"]).mean() <= 0.92
        assert np.corrcoef(np.log(values), np.log(ours["median"]))[0, 1] > 0.95


def test_a_posterior_feeds_a_psa(study, posterior):
    draws = posterior.resample(20_000)
    assert draws.mean().values == pytest.approx(posterior.summary()["mean"].values, rel=0.01)
    assert draws.head(5).equals(posterior.resample(5))
    psa = hv.simulate(study.with_draws(draws), {"current": {}}, draws=32)
    assert (psa["parameters"].sel(parameter=list(PRIORS)).values == draws.head(32).values).all()
    assert psa["prevalence"].sel(time=4).mean() == pytest.approx(SEEN["prevalence"], abs=0.015)


def test_a_run_is_the_same_in_a_smaller_fit_on_another_scheduler(study, posterior):
    with dask.config.set(scheduler="synchronous"):
        smaller = hv.fit_abc(study, PRIORS, SEEN, summarise, runs=70, keep=0.5)
    assert smaller.summaries.equals(posterior.summaries.head(70))


def test_shares_keep_their_sum(study):
    names = ["initial_diagnosed", "initial_linked"]
    priors = dict.fromkeys(names, ("uniform", 0, 0.3))
    fitted = hv.fit_abc(study, priors, {"unlinked": 60}, summarise, runs=30, keep=0.5, shares=names)
    for table in (fitted.prior, fitted.draws):
        assert table.sum(axis=1).values == pytest.approx(0.273)


def test_it_works_on_a_compartmental_study(australia):
    def summary(result):
        return {"prevalence": result["prevalence"].sel(time=2030)}

    study, levers = australia.without_uncertainty(), {"courses": 3000}
    seen = summary(hv.simulate(study.replace(svr=0.8), {"x": levers}))["prevalence"].item()
    priors = {"svr": Distribution("beta", alpha=8, beta=3)}
    fitted = hv.fit_abc(study, priors, {"prevalence": seen}, summary, runs=64, keep=0.2, levers=levers)
    assert fitted.draws["svr"].values == pytest.approx(0.8, abs=0.005)


def test_data_beyond_every_run_bring_a_warning(posterior, caplog):
    posterior.refit({"prevalence": 0.01, "unlinked": 100})
    assert "observed prevalence, 0.01, is outside the range" in caplog.text


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"priors": {"infection_rat": ("uniform", 0, 1)}}, "Did you mean 'infection_rate'"),
        ({"priors": {"svr": ("uniform", 0.5, 2)}}, "prior of svr.*from 0 to 1"),
        ({"priors": {"svr": ("log-uniform", 0, 1)}}, "min above 0"),
        ({"priors": {"svr": (0, 1)}}, "Expected"),
        ({"priors": {"initial_f4": ("uniform", 0, 1)}}, "must be 1"),
        ({"shares": ["svr", "men"]}, "Unknown prior"),
        ({"keep": 10}, "at most 1"),
        ({"keep": 0.01}, "needs at least 15"),
        ({"observed": {"prevalance": 0.4}}, "Did you mean 'prevalence'"),
        ({"observed": {"prevalence": np.nan}}, "finite"),
        ({"levers": {"courses": 1}}, "Unknown lever"),
        ({"summarise": lambda r: dict.fromkeys(SEEN, r["prevalence"])}, "one prevalence for each draw"),
        ({"summarise": lambda r: dict.fromkeys(SEEN, r["draw"].where(r["draw"] != 9))}, "In run 9"),
        ({"summarise": lambda r: dict.fromkeys(SEEN, 0 * r["draw"])}, "same in every run"),
    ],
)
def test_bad_input_is_refused(study, changes, message):
    given = {"priors": PRIORS, "observed": SEEN, "summarise": summarise, "runs": 16, "keep": 1} | changes
    with pytest.raises(hv.InputError, match=message):
        hv.fit_abc(study, **given)
