import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import hcvecon as hv


def outcomes(cost, qaly, names=None, **parameters):
    cost, qaly = (np.array(each, float).reshape(len(each), -1) for each in np.broadcast_arrays(cost, qaly))
    coords = {"strategy": names or [chr(65 + i) for i in range(len(cost))], "draw": np.arange(cost.shape[1])}
    table = xr.Dataset({"cost": (("strategy", "draw"), cost), "qaly": (("strategy", "draw"), qaly)}, coords)
    if parameters:
        table["parameters"] = xr.DataArray(
            np.array(list(parameters.values()), float).T,
            {"draw": table["draw"], "parameter": list(parameters)},
        )
    return table


def gain(benefit, **parameters):
    """Two strategies whose net benefits differ by `benefit` at any threshold."""
    return outcomes([0 * benefit, -benefit], 0, **parameters)


@pytest.mark.parametrize("size", [1, 1e3, 1e5])
def test_a_small_gain_on_large_totals_is_not_a_tie(size):
    table = outcomes(
        [[1e9 * size] * 50, [1e9 * size + 1e5] * 50], [[2e7 * size] * 50, [2e7 * size + 100] * 50]
    )
    assert hv.ceac(table, 20_000).values.tolist() == [[0, 1]]
    assert hv.evpi(table, 20_000).item() == 0
    assert hv.icer_table(table).loc["B", "icer"] == pytest.approx(1000)


@pytest.mark.parametrize("copies", [2, 3])
def test_identical_strategies_share_probability_and_status(copies):
    cost, qaly = np.random.default_rng(0).normal(5, 3, (2, 200))
    table = outcomes([0 * cost, *[cost] * copies], [0 * qaly, *[qaly] * copies])
    curves, icers = hv.ceac(table, [0, 1, 5]), hv.icer_table(table)
    alone = hv.ceac(table.isel(strategy=[0, 1]), [0, 1, 5]).isel(strategy=1)
    assert curves.values[:, 1:] == pytest.approx(np.tile(alone.values[:, None] / copies, copies))
    assert len(icers.iloc[1:].drop_duplicates()) == 1
    assert set(icers["status"]) == {"frontier"}


@pytest.mark.parametrize(("step", "offset"), [(0.1, 0), (0.1, 2e7), (0.07, 13.3), (1e-9, 0)])
def test_points_on_a_line_are_all_on_the_frontier(step, offset):
    table = outcomes([0, 100, 200, 300, 400], [offset + step * i for i in range(5)])
    assert set(hv.icer_table(table)["status"]) == {"frontier"}
    assert hv.ceac(table, 100 / step).values == pytest.approx(0.2)


@given(st.lists(st.tuples(st.integers(-5, 5), st.integers(-5, 5)), min_size=1, max_size=7))
def test_the_frontier_is_whatever_is_best_at_some_threshold(points):
    cost, qaly = np.array(points, float).T
    status = hv.icer_table(outcomes(cost, qaly))["status"].sort_index().to_numpy()
    slopes = np.unique([a / b for a in range(1, 12) for b in range(1, 12)])
    benefit = slopes[:, None] * qaly - cost
    assert np.array_equal(
        status == "frontier", (benefit >= benefit.max(axis=1, keepdims=True) - 1e-9).any(axis=0)
    )
    beaten = [any((c, -q) != (x, -y) and x <= c and y >= q for x, y in points) for c, q in points]
    assert np.array_equal(status == "dominated", beaten)


def test_the_frontier_follows_the_mean_not_the_most_often_best():
    table = gain(np.array([-1.0, -1, 10]))
    frontier = hv.ceaf(table, 1000)
    assert (frontier["strategy"].item(), frontier.item()) == ("B", pytest.approx(1 / 3))
    assert hv.expected_loss(table, 1000).values.ravel() == pytest.approx([10 / 3, 2 / 3])
    assert hv.evpi(table, 1000, population=300).item() == pytest.approx(200)


def test_net_benefit():
    table = outcomes([0, 100], [1, 3])
    assert hv.net_benefit(table, 200).values.ravel().tolist() == [200, 500]
    assert hv.net_benefit(table, [50, 200], "health").values.ravel().tolist() == [1, 1, 1, 2.5]


def test_evpi_and_evppi_match_the_normal_loss_integral():
    x, y = np.random.default_rng(1).standard_normal((2, 20_000))
    table = gain(0.5 + 2 * x + y, x=x, y=y)
    for sd, value in [
        (5**0.5, hv.evpi(table, 1)),
        (2, hv.evppi(table, "x", 1)),
        (1, hv.evppi(table, ["y"], 1)),
    ]:
        assert value.item() == pytest.approx(
            sd * stats.norm.pdf(0.5 / sd) - 0.5 * stats.norm.sf(0.5 / sd), abs=0.02
        )


@pytest.mark.parametrize("noise", [0, 1])
def test_a_pair_that_matters_only_together(noise):
    x, y, z = np.random.default_rng(2).standard_normal((3, 5000))
    table, perfect = gain(x * y + noise * z, x=x, y=y), 1 / np.pi
    assert hv.evppi(table, ["x", "y"], 1).item() == pytest.approx(perfect, rel=0.1)
    assert max(hv.evppi(table, name, 1).item() for name in "xy") < 0.1 * perfect


def test_larger_groups_and_curved_effects():
    inputs = dict(zip("abcdef", np.random.default_rng(3).standard_normal((6, 4000)), strict=True))
    table = gain(inputs["a"] * inputs["b"] * inputs["c"] + np.sin(2 * inputs["d"]), **inputs)
    assert hv.evppi(table, list("abcd"), 1).item() == pytest.approx(hv.evpi(table, 1).item(), rel=0.05)
    assert hv.evppi(table, "d", 1).item() == pytest.approx(1 / np.pi, rel=0.1)


def test_parameters_that_are_constant_binary_copied_or_awkwardly_named():
    random = np.random.default_rng(4)
    coin = random.integers(0, 2, 3000)
    table = gain(
        2.0 * coin - 1 + random.normal(size=3000), y=coin, fixed=np.ones(3000), **{"a b[1]": 3 * coin}
    )
    assert hv.evppi(table, "fixed", 1).item() == 0
    for group in (["y"], ["a b[1]"], ["y", "fixed", "a b[1]"]):
        assert hv.evppi(table, group, 1).item() == pytest.approx(0.5, abs=0.04)


def test_a_heavy_tail_cannot_make_a_parameter_worth_more_than_all():
    x, z = np.random.default_rng(7).standard_normal((2, 40))
    table = gain(np.exp(4 * x + z) - 0.01, x=x)
    assert 0 <= hv.evppi(table, "x", 1).item() <= hv.evpi(table, 1).item() < 0.01


def test_standard_errors_match_the_spread_over_seeds():
    found = []
    for seed in range(120):
        x, z, w = np.random.default_rng(seed).standard_normal((3, 500))
        table = outcomes([0 * x, 10 + 3 * w], [0 * x, 1.4 + 0.8 * x + 0.5 * z], x=x)
        partial = hv.evppi(table, "x", 10)
        found.append(
            [*hv.monte_carlo_error(table, 10).to_numpy(), [partial.item(), partial["standard_error"].item()]]
        )
    estimates, errors = np.transpose(found, (2, 0, 1))
    assert errors.mean(axis=0) == pytest.approx(estimates.std(axis=0), rel=0.2)


def test_pairwise_icers_say_dominant_rather_than_a_negative_ratio():
    table = hv.pairwise_icers(outcomes([5, 0, 9, 9, 1, 5, 5], [5, 6, 4, 7, 3, 5, 6]), "A")
    assert table["verdict"].tolist() == [
        "dominant",
        "dominated",
        "more QALYs, dearer",
        "fewer QALYs, cheaper",
        "equal",
        "dominant",
    ]
    np.testing.assert_array_equal(table["icer"], [np.nan, np.nan, 2, 2, np.nan, np.nan])


def test_an_icer_interval_survives_several_quadrants():
    x, y = np.random.default_rng(5).standard_normal((2, 20_000))

    def against_nothing(cost, qaly):
        return hv.pairwise_icers(outcomes([0 * x, cost], [0 * x, qaly])).loc["B"]

    plain = against_nothing(100 + 10 * x, 2 + 0.2 * y)
    assert plain["icer"] == pytest.approx(50, rel=0.01)
    assert [plain["lower"], plain["upper"]] == pytest.approx(
        np.quantile((100 + 10 * x) / (2 + 0.2 * y), [0.025, 0.975]), rel=1e-3
    )
    assert against_nothing(10 + 10 * x, 2 + 0.2 * y)["interval"].startswith("dominant to 1")
    assert against_nothing(100 + 10 * x, 1 + y)["interval"].endswith(" to dominated")
    assert against_nothing(0.3 + x, 0.3 + y)["interval"].startswith("undefined")


def test_prcc_and_ancova_recover_a_known_model():
    x, y, z = np.random.default_rng(6).standard_normal((3, 20_000))
    table = gain(3 * x - 4 * y, x=x, y=y, z=z, fixed=0 * x)
    outcome = -table["cost"].sel(strategy="B")
    assert hv.ancova(outcome, table["parameters"]).to_dict() == pytest.approx(
        {"y": 0.64, "x": 0.36, "z": 0}, abs=0.01
    )
    shuffled = np.exp(outcome).isel(draw=np.argsort(z))
    ranks = hv.prcc(shuffled, table["parameters"])
    assert ranks["prcc"]["x"] > 0.9 > -0.9 > ranks["prcc"]["y"]
    assert abs(ranks["prcc"]["z"]) < 0.02
    alone = hv.prcc(outcome, table["parameters"], ["z"]).iloc[0]
    assert alone.tolist() == pytest.approx(list(stats.spearmanr(z, outcome)))


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda: hv.icer_table(outcomes([1, 2], [1, 2], ["A", "A"])), "'A' appears more than once"),
        (lambda: hv.ceac(outcomes([[1, 2], [3, np.nan]], 1), 1), "strategy 'B' in draw 1"),
        (lambda: hv.evpi(outcomes([1, 2], 1), -5), "wtp"),
        (lambda: hv.pairwise_icers(outcomes([1, 2], 1), "Z"), "Unknown strategy 'Z'"),
        (lambda: hv.evppi(gain(np.arange(30.0), x=np.arange(30)), "xx", 1), "Did you mean 'x'"),
        (lambda: hv.evppi(gain(np.arange(3.0), x=np.arange(3)), "x", 1), "at least 20 draws"),
        (lambda: hv.evppi(gain(np.arange(30.0)), "x", 1), "parameters' draws"),
    ],
)
def test_bad_outcomes_are_refused_by_name(ask, message):
    with pytest.raises(hv.InputError, match=message):
        ask()
