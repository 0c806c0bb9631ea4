"""Every bundled compartmental study, with its levers as they stand, on many draws: does any draw fail?

Give the names of studies to run only those.
"""

import logging
import sys
import time

import numpy as np

import hcvecon as hv
from hcvecon.declare import CompartmentalModel

SEEDS = range(1, 6)
QUICK = ("victoria", "australia", "australia-as-printed")

if __name__ == "__main__":
    logging.disable(logging.WARNING)
    for name in sys.argv[1:] or hv.list_studies():
        study, began = hv.load_study(name), time.perf_counter()
        if not isinstance(study.model, CompartmentalModel):
            continue
        draws = 10_000 if name in QUICK else 2_000
        for seed in SEEDS:
            result = hv.simulate(study, {"as it is": {}}, draws=draws, seed=seed, by=[])
            for variable in ("population", "person_years", "events", "parameters"):
                assert np.isfinite(result[variable]).all(), (name, seed, variable)
        seconds = time.perf_counter() - began
        print(f"{name}: {draws * len(SEEDS):,} draws without a failure, in {seconds:.0f} s", flush=True)
