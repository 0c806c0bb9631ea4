"""Costs, utilities and disabilities that follow a lever, in the continuous engine."""

import numpy as np
import pytest
import xarray as xr
from scipy import integrate

import hcvecon as hv
from hcvecon import declare as d

DEATH, DISCOUNT = 0.8, 0.05


def declare(setting):
    model = d.Compartments(["ill"], {"sex": ["female", "male"]})
    model.flow("death", "ill", None, DEATH, events="death")
    return model


def valuation(setting):
    return [
        d.Cost("drug", "price", "ill", lever="drug"),
        d.Cost("funeral", "price", {"sex": "male"}, event="death", lever="drug"),
        d.Cost("care", "price", ["ill"]),
        d.Utility((), "ill", lever="drug"),
        d.Disability((), "ill", factor=0.5, lever="drug"),
    ]


STUDY = d.make_study(
    d.CompartmentalModel(
        name="test",
        declare=declare,
        start=lambda model, setting, draws, levers: d.Start(draws, np.full((draws.size, 2), 0.5)),
        valuation=valuation,
        levers={"drug": d.Lever("doses")},
    ),
    [d.Parameter("price", 100, "currency", source="A test")],
    calendar={"start_year": 2020, "horizon": 2024},
    economics={"discount": DISCOUNT},
)


def years(lever):
    def rate(t):
        return lever(t) * np.exp(-(DEATH + DISCOUNT) * t)

    return integrate.quad(rate, 0, 4, points=[0.25, 1.5, 2.5])[0]


@pytest.mark.parametrize("by", [None, []])
@pytest.mark.parametrize(
    ("value", "lever"),
    [
        (0.4, lambda t: 0.4),
        (hv.Schedule({2020.25: 2}, "step", until=2021.5), lambda t: 2 * (0.25 < t < 1.5)),
        (hv.Schedule({2020: 0, 2022.5: 5}, "linear"), lambda t: min(2 * t, 5)),
    ],
    ids=["steady", "steps within years", "a ramp"],
)
def test_they_are_the_integral_of_the_lever(value, lever, by):
    result = hv.simulate(STUDY, {"none": {}, "drug": {"drug": value}}, by=by)
    assert result["time"].values.tolist() == [2020, 2021, 2022, 2023, 2024]
    outcomes, dosed, lived = hv.evaluate(result).squeeze("draw"), years(lever), years(lambda t: 1)
    expected = [[0, 0, 100 * lived], [100 * dosed, 100 * DEATH / 2 * dosed, 100 * lived]]
    # Discounting within a year is right to first order, and these people die fast.
    np.testing.assert_allclose(outcomes["cost_by_category"], expected, rtol=5e-4)
    np.testing.assert_allclose(outcomes["qaly"], [0, dosed], rtol=5e-4)
    np.testing.assert_allclose(hv.evaluate(result, effect="daly")["daly"][:, 0], [0, dosed / 2], rtol=5e-4)
    undiscounted = integrate.quad(lambda t: lever(t) * np.exp(-DEATH * t), 0, 4, points=[0.25, 1.5, 2.5])[0]
    assert hv.evaluate(result, discount=0)["qaly"][1].item() == pytest.approx(undiscounted, rel=2e-5)


def test_a_lever_may_differ_by_draw_and_a_stratum_can_be_valued_alone():
    doses = xr.DataArray([0.0, 1, 3], {"draw": range(3)})
    result = hv.simulate(STUDY, {"drug": {"drug": doses}}, draws=3)
    women = hv.evaluate(result.sel(stratum=["female"]))["qaly"][0]
    np.testing.assert_allclose(women, doses * years(lambda t: 0.5), rtol=1e-4)
    with pytest.raises(hv.InputError, match="needs the result's lever_weight"):
        hv.evaluate(result.drop_vars("lever_weight"))
