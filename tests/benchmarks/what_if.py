"""A second `simulate` of a national study on the same draws, against the first, on one core."""

import logging
import sys
import time

import dask
import xarray as xr
from measure import against

import hcvecon as hv

STRATEGIES = {"as now": {}, "more courses": {"courses": 5000}}

if __name__ == "__main__":
    logging.disable(logging.WARNING)
    dask.config.set(scheduler="synchronous")
    study = hv.load_study("georgia")
    hv.simulate(study, STRATEGIES, draws=2, seed=2)  # so that the point estimate's fit is not timed
    results, seconds = [], []
    for _ in range(2):
        began = time.process_time()
        results.append(hv.simulate(study, STRATEGIES, draws=200))
        seconds.append(time.process_time() - began)
    xr.testing.assert_identical(*results)
    print(f"200 draws: {seconds[0]:.2f} s of processor time, and then {seconds[1]:.2f} s")
    sys.exit(not against("Times as fast", seconds[0] / seconds[1], least=4))
