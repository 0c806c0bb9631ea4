"""Runs a second on one core, at equal accuracy: the engine, SciPy, and diffrax if it is installed.

A run is the Australian model from 1950 to 2030 for one draw. Each peer gets the loosest tolerance at
which it is as accurate as the engine is at its default, judged against SciPy at rtol 1e-11.
"""

import os
import sys
from pathlib import Path

os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
sys.path.insert(0, str(Path(__file__).parents[1]))

import numpy as np  # noqa: E402
from australia_equations import Equations, error  # noqa: E402
from measure import against, fastest  # noqa: E402

import hcvecon as hv  # noqa: E402
from hcvecon.engine.compartments.solver.solve import solve  # noqa: E402
from hcvecon.models.australia.burn_in import burn_in  # noqa: E402
from hcvecon.simulation.fit import begin  # noqa: E402

DRAWS, CHECKED = 64, 4
YEARS = np.arange(2015, 2031.0)
TOLERANCES = 10 ** -np.arange(3, 10, 0.25)

study = hv.load_study("australia")
draws = begin(study, np.arange(DRAWS), 1).draws
model = study.model.compartments(study.setting)
by_hand = [Equations({name: values[i] for name, values in draws.items()}) for i in range(DRAWS)]


def engine(courses):
    """People in every compartment and year; the engine also adds up their person-years."""
    levers = study.model.lever_profiles(study.setting, draws, {"courses": courses})
    state = burn_in(study.setting, draws, levers).state
    run = solve(model, draws, state, YEARS, levers, strata=model.strata_axes, detailed=True)
    return run.population.reshape(DRAWS, len(YEARS), -1)


def main():
    peers = {"SciPy RK45": lambda courses, rtol: [each.run(courses, 0, rtol) for each in by_hand[:CHECKED]]}
    try:
        from with_diffrax import batched

        peers["diffrax Tsit5, vmap"] = batched(by_hand)
    except ImportError:
        print("diffrax is not installed, so it is left out.")
    met = []
    for courses in (0, 4725):
        exact = [each.run(courses, 0, 1e-11) for each in by_hand[:CHECKED]]

        def worst(people, exact=exact):
            return max(error(np.asarray(people[i]), exact[i]) for i in range(CHECKED))

        ours, seconds = worst(engine(courses)), fastest(lambda c=courses: engine(c), 10) / DRAWS
        print(f"\n{courses} courses a year\nengine: {1000 * seconds:.2f} ms a run, error {ours:.1e}")
        for name, peer in peers.items():
            rtol = next(rtol for rtol in TOLERANCES if worst(peer(courses, rtol)) <= ours)
            people = peer(courses, rtol)
            theirs = fastest(lambda p=peer, c=courses, r=rtol: p(c, r), 5) / len(people)
            print(f"{name}: {1000 * theirs:.2f} ms a run, error {worst(people):.1e} at rtol {rtol:.1e}")
            met.append(against("  times as fast", theirs / seconds, least=100 if "SciPy" in name else 1))
    return all(met)


if __name__ == "__main__":
    sys.exit(not main())
