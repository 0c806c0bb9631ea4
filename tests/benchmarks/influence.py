"""Partial rank correlations for 500 parameters, against refitting a regression for each."""

import sys

import numpy as np
import xarray as xr
from measure import against, fastest
from scipy import stats

import hcvecon as hv

DRAWS, PARAMETERS, REFITTED = 1000, 500, 5
values = np.random.default_rng(1).random((DRAWS, PARAMETERS + 1))
inputs = xr.DataArray(
    values[:, :-1], {"draw": range(DRAWS), "parameter": [f"p{i}" for i in range(PARAMETERS)]}
)
outcome = xr.DataArray(values[:, [0, 1, -1]].sum(axis=1), {"draw": range(DRAWS)})
ranks = stats.rankdata(np.c_[inputs, outcome], axis=0) - (DRAWS + 1) / 2


def ours():
    return hv.prcc(outcome, inputs)["prcc"]


def refitting():
    """For the first few parameters; every other would take as long."""
    found = []
    for i in range(REFITTED):
        others, pair = np.delete(ranks[:, :-1], i, axis=1), ranks[:, [i, -1]]
        found.append(np.corrcoef((pair - others @ np.linalg.lstsq(others, pair)[0]).T)[0, 1])
    return found


if __name__ == "__main__":
    np.testing.assert_allclose(ours()[[f"p{i}" for i in range(REFITTED)]], refitting(), atol=1e-9)
    seconds = fastest(ours), fastest(refitting, 1) * PARAMETERS / REFITTED
    print(f"hcvecon {seconds[0]:.2f} s, refitting {seconds[1]:.0f} s")
    sys.exit(not against("Times as fast", seconds[1] / seconds[0], least=20))
