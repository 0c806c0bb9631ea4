import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import hcvecon as hv
from hcvecon.parameters.distributions import Distribution
from hcvecon.parameters.sampling import sample
from hcvecon.parameters.schedule import Profile
from hcvecon.parameters.table import Parameter

MANY = np.arange(40_000)


def row(name, value, family="fixed", unit="number", **arguments):
    return Parameter(name, value, unit, Distribution(family, **arguments), source="a test")


def drawn(*rows, numbers=MANY, seed=1, **options):
    assert [each.faults() for each in rows] == [[]] * len(rows)
    return sample({each.name: each for each in rows}, numbers, seed, **options)


@pytest.mark.parametrize("family", ["normal", "beta", "gamma", "lognormal"])
def test_a_mean_and_sd_are_those_of_the_draws(family):
    values = drawn(row("x", 0.3, family, sd=0.1))["x"]
    assert (values.mean(), values.std()) == pytest.approx((0.3, 0.1), abs=0.002)


@pytest.mark.parametrize("family", ["normal", "beta", "gamma", "lognormal"])
@pytest.mark.parametrize("interval", [(0.21, 0.82), (0.0003, 0.0684), (0.49, 0.51)])
def test_a_95_percent_interval_is_met_exactly(family, interval):
    spread = Distribution(family, lower_95=interval[0], upper_95=interval[1])
    ends = spread.quantile(np.array([0.025, 0.975]), np.mean(interval), np.array(-np.inf), np.array(np.inf))
    assert ends == pytest.approx(interval, rel=1e-6)


@pytest.mark.parametrize(("least", "most"), [(-1, 0.5), (0.2, 3), (9, 11), (-12, -10)])
def test_truncated_normal_matches_scipy_also_in_the_tails(least, most):
    shares = np.linspace(0.001, 0.999, 21)
    ours = Distribution("truncated normal", sd=1).quantile(shares, 0, np.array(least), np.array(most))
    assert ours == pytest.approx(stats.truncnorm.ppf(shares, least, most), abs=1e-9)


def test_uniform_and_shaped_families_match_scipy():
    draws = drawn(
        row("u", 1.5, "uniform", min=1, max=3),
        row("l", 1, "log-uniform", min=0.1, max=15),
        row("b", 0.3, "beta", alpha=3, beta=7),
        row("g", 1.5, "gamma", alpha=3, beta=2),
    )
    laws = {
        "u": stats.uniform(1, 2),
        "l": stats.loguniform(0.1, 15),
        "b": stats.beta(3, 7),
        "g": stats.gamma(3, scale=0.5),
    }
    assert all(stats.kstest(draws[name], law.cdf).statistic < 0.01 for name, law in laws.items())


def test_bounds_may_name_other_parameters_in_any_order():
    draws = drawn(
        row("worse", 0.6, "truncated normal", sd=0.2, min=0, max="mild"), row("mild", 0.7, "beta", sd=0.1)
    )
    assert (draws["worse"] <= draws["mild"]).all()
    assert draws["worse"].std() > 0.1


def test_bounds_in_a_circle_are_refused():
    with pytest.raises(hv.InputError, match="circle"):
        drawn(row("a", 1, "normal", sd=1, max="b"), row("b", 1, "normal", sd=1, max="a"))


@given(st.integers(0, 2**63 - 1), st.integers(0, 300))
def test_a_draw_depends_only_on_seed_name_and_number(seed, first):
    x, y = row("x", 0, "normal", sd=1), row("y", 0, "normal", sd=1)
    together = drawn(y, x, numbers=np.arange(first + 5), seed=seed)
    assert np.array_equal(
        drawn(x, numbers=np.arange(first, first + 5), seed=seed)["x"], together["x"][first:]
    )
    assert not np.array_equal(together["x"], together["y"])


def test_correlation_is_by_rank_and_keeps_each_distribution():
    rows = row("a", 0.3, "beta", sd=0.1), row("b", 5, "gamma", sd=3), row("c", 0, "normal", sd=1)
    draws = drawn(*rows, correlations=[("b", "a", -0.6)])
    assert stats.spearmanr(draws["a"], draws["b"]).statistic == pytest.approx(-0.6, abs=0.01)
    assert (draws["b"].mean(), draws["b"].std()) == pytest.approx((5, 3), abs=0.06)
    assert np.array_equal(draws["c"], drawn(*rows)["c"])
    with pytest.raises(hv.InputError, match="contradict"):
        drawn(*rows, correlations=[("a", "b", 0.9), ("a", "c", 0.9), ("b", "c", -0.9)])


def test_a_draw_that_is_not_a_probability_is_an_error_not_clipped():
    with pytest.raises(hv.InputError, match=r"Draw \d+ of cure .* from 0 to 1"):
        drawn(row("cure", 0.95, "normal", "probability", sd=0.1))


@pytest.mark.parametrize(
    ("bad", "message"),
    [
        (row("x", 1.2, unit="probability"), "from 0 to 1, not 1.2"),
        (row("x", 0.5, "beta", sd=0.6), "sd below 0.5"),
        (row("x", 0.5, "normal"), "takes sd"),
        (row("x", 0.5, "betta", sd=0.1), "Did you mean 'beta'"),
        (row("x", 0.5, "uniform", min=0.6, max=0.7), "outside its distribution"),
        (row("x", 0.5, sd=0.1), "without a distribution"),
        (Parameter("x", 1, "years"), "no source"),
        (row("x", 500, "gamma", alpha=25, beta=20), "far from the value"),
        (Parameter("x", 0.5, "share", Distribution("dirichlet", alpha=2), status="fitted"), "give it a beta"),
    ],
)
def test_bad_rows_say_why(bad, message):
    assert message in " ".join(text for _, text in bad.faults())


def test_schedules_step_and_join():
    step, line = (hv.Schedule({2020: 4, 2010: 2}, kind) for kind in ("step", "linear"))
    years = [2000, 2010, 2015, 2020, 2030]
    assert [step.at(year) for year in years] == [2, 2, 2, 4, 4]
    assert [line.at(year) for year in years] == [2, 2, 3, 4, 4]
    joined = Profile.of(line).then(2015, 10)
    assert (joined.before(np.array([2015.0])).item(), joined.after(np.array([2015.0]))[0].item()) == (3, 10)
    for values, kind in [({}, "step"), ({2010: np.nan}, "step"), ({2010: 1}, "smooth")]:
        with pytest.raises(hv.InputError):
            hv.Schedule(values, kind)
