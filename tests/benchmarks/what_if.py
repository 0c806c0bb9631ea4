"""A second `simulate` of a national study on the same draws, against the first, on one core."""

import logging
import sys
import time

import dask
import xarray as xr
from measure import against

import hcvecon as hv

STRATEGIES = {"as now": {}, "more courses": {"courses": 5000}}


def times_as_fast(by):
    study = hv.load_study("georgia")
    hv.simulate(study, STRATEGIES, draws=2, seed=2, by=by)  # so that the point estimate's fit is not timed
    results, seconds = [], []
    for _ in range(2):
        began = time.process_time()
        results.append(hv.simulate(study, STRATEGIES, draws=200, by=by))
        seconds.append(time.process_time() - began)
    xr.testing.assert_identical(*results)
    print(f"200 draws: {seconds[0]:.2f} s of processor time, and then {seconds[1]:.2f} s")
    return seconds[0] / seconds[1]


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    dask.config.set(scheduler="synchronous")
    met = against("Times as fast, with every stratum", times_as_fast(None), least=4)
    met &= against("Times as fast, with the strata added up", times_as_fast([]), least=4)
    sys.exit(not met)
