"""1,000 calibrated draws of seven strategies for each UK city, and the equilibrium against a long run."""

import sys
import tempfile

import numpy as np
from measure import against, fastest, in_new_process

import hcvecon as hv
from hcvecon.declare import equilibrium, solve
from hcvecon.models.uk.calibration import guess
from hcvecon.simulation.fit import begin

# Years of a long run, the other way to an equilibrium.
SETTLING = 300


def equilibrium_against_long_run():
    study = hv.load_study("bristol")
    draws, model = begin(study, np.arange(64), 1).draws, study.model.compartments(study.setting)
    levers = {"courses": 0} | {
        f"{name}_coverage": draws[f"baseline_{name}_coverage"] for name in ("ost", "nsp")
    }
    state, year = guess(model, draws), study.setting.calendar.burn_in
    direct = fastest(lambda: equilibrium(model, draws, state, year, levers))
    long_run = fastest(lambda: solve(model, draws, state, [year - SETTLING, year], levers))
    print(
        f"Equilibrium: {1000 * direct / 64:.2f} ms a draw, "
        f"{long_run / direct:.0f} times as fast as {SETTLING} years"
    )


def main():
    equilibrium_against_long_run()  # also compiles the kernels
    met = []
    for city in ("bristol", "dundee", "walsall"):
        # With all 25 strata, which is the most that a result can hold.
        code = f"import hcvecon as hv; hv.simulate(hv.load_study({city!r}), draws=1000)"
        seconds, megabytes = in_new_process("-c", code)
        met.append(against(f"{city}, 1,000 draws of 7 strategies (s)", seconds, most=60))
        met.append(against(f"{city}, peak memory (MB)", megabytes, most=2000))
    with tempfile.TemporaryDirectory() as folder:
        seconds, megabytes = in_new_process("-m", "hcvecon", "run", "bristol", "--out", folder)
    met.append(against("hcvecon run bristol (s)", seconds, most=120))
    met.append(against("hcvecon run bristol, peak memory (MB)", megabytes, most=2000))
    return all(met)


if __name__ == "__main__":
    sys.exit(not main())
