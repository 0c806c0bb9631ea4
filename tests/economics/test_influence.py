import numpy as np
import pytest
import xarray as xr
from reader import find_table, read_report
from scipy import stats

import hcvecon as hv


def along_draws(outcome, **columns):
    draws = {"draw": np.arange(len(outcome))}
    return xr.DataArray(outcome, draws), xr.DataArray(
        list(columns.values()), {"parameter": list(columns), **draws}
    )


def test_prcc_is_the_correlation_of_what_the_other_parameters_leave():
    random = np.random.default_rng(1)
    inputs = random.normal(size=(4, 4)) @ random.normal(size=(4, 60))
    outcome = inputs[0] ** 3 - inputs[1] + random.normal(size=60)
    found = hv.prcc(*along_draws(outcome, **dict(zip("abcd", inputs, strict=True))))["prcc"]
    ranks = stats.rankdata([*inputs, outcome], axis=1).T
    for i, name in enumerate("abcd"):
        others, pair = np.c_[np.ones(60), np.delete(ranks[:, :4], i, axis=1)], ranks[:, [i, 4]]
        left = pair - others @ np.linalg.lstsq(others, pair)[0]
        assert found[name] == pytest.approx(np.corrcoef(left.T)[0, 1], abs=1e-12)


@pytest.mark.parametrize("digits", [3, 15])
def test_a_redundant_parameter_is_left_out_and_named(digits, caplog):
    p, x, noise = np.random.default_rng(2).random((3, 500))
    outcome, inputs = along_draws(p - x + noise, p=p, q=(1 - p).round(digits), x=x)
    found = hv.prcc(outcome, inputs)
    assert found["prcc"].to_dict() == pytest.approx(hv.prcc(outcome, inputs, ["p", "x"])["prcc"].to_dict())
    assert (found.attrs["left_out"], caplog.messages[0].endswith(": q.")) == (["q"], True)

    qaly = xr.DataArray([0, 1], {"strategy": ["A", "B"]}) * outcome
    report = read_report(xr.Dataset({"cost": 0 * qaly, "qaly": qaly, "parameters": inputs}), 1)
    assert find_table(report, "leave out q")["Partial rank correlation"].eq("–").to_dict() == {
        "p": False,
        "q": True,
        "x": False,
    }
