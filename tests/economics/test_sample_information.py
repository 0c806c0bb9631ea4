"""EVSI against the closed forms of conjugate models."""

import numpy as np
import pytest
import xarray as xr
from scipy import stats

import hcvecon as hv

DRAWS, SIZES = 20_000, [0, 1, 5, 30, 200, 5000]


def psa(prior, break_even):
    """The new strategy's net benefit at a threshold of 1,000 is 1,000 (x - break_even), and other noise."""
    random = np.random.default_rng(5)
    x = prior.rvs(DRAWS, random_state=random)
    qaly, cost = (
        np.array([0 * x, x]),
        np.array([0 * x, random.normal(1000 * break_even, 500 * prior.std(), DRAWS)]),
    )
    cell = ("strategy", "draw")
    variables = {
        "cost": (cell, cost),
        "qaly": (cell, qaly),
        "parameters": (("draw", "parameter"), x[:, None]),
    }
    return xr.Dataset(variables, {"strategy": ["old", "new"], "parameter": ["x"]})


def normal_normal(n):
    spread = 2 * np.sqrt(n / (n + (6 / 2) ** 2))
    return spread * (stats.norm.pdf(0.5 / spread) - 0.5 / spread * stats.norm.sf(0.5 / spread)) if n else 0


def beta_binomial(n):
    k = np.arange(n + 1)
    return stats.betabinom.pmf(k, n, 6, 4) @ np.maximum((6 + k) / (10 + n) - 0.62, 0)


def gamma_poisson(n):
    k = np.arange(100_000)
    return stats.nbinom.pmf(k, 8, 4 / (4 + n)) @ np.maximum((8 + k) / (4 + n) - 2.2, 0)


@pytest.mark.parametrize(
    ("prior", "break_even", "options", "exact"),
    [
        (stats.norm(10, 2), 10.5, {"sd": 6}, normal_normal),
        (stats.beta(6, 4), 0.62, {}, beta_binomial),
        (stats.gamma(8, scale=1 / 4), 2.2, {"kind": "rate"}, gamma_poisson),
    ],
    ids=["mean", "share", "rate"],
)
def test_evsi_matches_the_closed_form_rises_and_stays_under_evppi(prior, break_even, options, exact):
    outcomes = psa(prior, break_even)
    found = hv.evsi(outcomes, "x", SIZES, [1000, 1100], **options)
    assert found.dims == ("sample_size", "wtp")
    ours, expected = found.sel(wtp=1000), [1000 * exact(n) for n in SIZES]
    np.testing.assert_allclose(ours, expected, atol=0.05 * hv.evpi(outcomes, 1000).item())
    assert (abs(ours - expected) <= 4 * ours["standard_error"] + 1e-9).all()
    assert (found.diff("sample_size") > 0).all()
    assert (found <= hv.evppi(outcomes, "x", [1000, 1100]).values).all()


@pytest.mark.parametrize(
    ("sizes", "options", "message"),
    [([10], {}, "not a share"), ([10], {"kind": "mean"}, "needs sd"), ([2.5], {"sd": 1}, "whole number")],
)
def test_a_study_that_does_not_suit_the_parameter_is_refused(sizes, options, message):
    with pytest.raises(hv.InputError, match=message):
        hv.evsi(psa(stats.norm(10, 2), 10), "x", sizes, 1000, **options)
