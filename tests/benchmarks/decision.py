"""Acceptability and EVPI on 100,000 draws, 5 strategies and 101 thresholds. Needs heormodel installed."""

import sys
import tracemalloc

import numpy as np
import xarray as xr
from heormodel import cea, models, voi
from measure import against, fastest

import hcvecon as hv

WTP = np.linspace(0, 100_000, 101)
noise, steps = np.random.default_rng(1).standard_normal((2, 5, 100_000)), np.arange(5)[:, None]
cost, qaly = 10_000 + 1000 * steps**2 + 1500 * noise[0], 5 + 0.1 * steps + 0.1 * noise[1]
outcomes = xr.Dataset(
    {"cost": (("strategy", "draw"), cost), "qaly": (("strategy", "draw"), qaly)}, {"strategy": list("abcde")}
)
peer = models.Outcomes.from_wide(
    *(outcomes[name].T.to_pandas().rename_axis(index=None, columns=None) for name in ("cost", "qaly"))
)


def ours():
    return hv.ceac(outcomes, WTP), hv.evpi(outcomes, WTP)


def theirs():
    return cea.ceac(peer, WTP), voi.evpi(peer, WTP)


if __name__ == "__main__":
    for one, other in zip(ours(), theirs(), strict=True):
        np.testing.assert_allclose(one, other, atol=1e-6)
    seconds = fastest(ours, 5), fastest(theirs, 5)
    print(f"hcvecon {seconds[0]:.3f} s, heormodel {seconds[1]:.3f} s")
    tracemalloc.start()
    ours()
    share = tracemalloc.get_traced_memory()[1] / (cost.nbytes * len(WTP))
    met = [
        against("Times as fast", seconds[1] / seconds[0], least=5),
        against("Peak memory over one array of all three dimensions", share, most=0.125),
    ]
    sys.exit(not all(met))
