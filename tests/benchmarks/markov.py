"""Sick-Sicker's PSA against heormodel's, on one core and the same draws. Needs `pip install heormodel`.

Ours is timed from sampling to discounted costs and QALYs. Theirs is handed the draws, and like ours works
out each matrix once for all cycles. It calls its published weights "simpson".
"""

import sys
import time
from pathlib import Path

import dask
import numpy as np
from heormodel.models.markov import CohortSpec, MarkovModel
from heormodel.run import run_psa
from measure import against

import hcvecon as hv

sys.path.insert(0, str(Path(__file__).parents[1]))
from markov_models import AS_PUBLISHED, sick_sicker

DRAWS, REPEATS = 10_000, 3
study = sick_sicker(AS_PUBLISHED)


def matrices(row, strategy):
    p, a, b = row.to_dict(), "A" in strategy, "B" in strategy
    alive = np.exp(-p["death"] * np.array([1, p["death_s1"], p["death_s2"]]))
    matrix = np.zeros((4, 4))
    matrix[0, 1] = alive[0] * -np.expm1(-p["onset"])
    matrix[1, 0] = alive[1] * -np.expm1(-p["recovery"])
    matrix[1, 2] = alive[1] * -np.expm1(-p["progression"] * p["effect_b"] ** b)
    matrix[:3, 3] = 1 - alive
    np.fill_diagonal(matrix, 1 - matrix.sum(axis=1))
    drugs = a * p["cost_a"] + b * p["cost_b"]
    costs = [p["cost_H"], p["cost_S1"] + drugs, p["cost_S2"] + drugs, 0]
    utilities = [p["utility_H"], p["utility_a" if a else "utility_S1"], p["utility_S2"], 0]
    return CohortSpec(matrix, np.array(costs), np.array(utilities))


def ours():
    return hv.evaluate(hv.simulate(study, draws=DRAWS))


def theirs(draws):
    strategies = list(study.strategies.index)
    model = MarkovModel(
        states=study.model.states, interventions=strategies, transitions_and_rewards=matrices, n_cycles=75
    )
    return run_psa(model, draws, sequential=True, progress=False).outcomes


def cpu_seconds(work, *arguments):
    began = time.process_time()
    made = work(*arguments)
    return time.process_time() - began, made


if __name__ == "__main__":
    dask.config.set(scheduler="synchronous")
    hv.simulate(study, draws=2)  # so that loading the libraries is not timed
    ratios = []
    for _ in range(REPEATS):
        our_time, outcomes = cpu_seconds(ours)
        their_time, found = cpu_seconds(theirs, outcomes["parameters"].to_pandas().rename_axis("iteration"))
        for name, table in (("cost", found.costs_wide()), ("qaly", found.effects_wide())):
            np.testing.assert_allclose(table[outcomes["strategy"].values].T, outcomes[name], rtol=1e-12)
        print(f"{DRAWS:,} draws: hcvecon {our_time:.2f} s, heormodel {their_time:.2f} s of processor time")
        ratios.append(their_time / our_time)
    sys.exit(not against("Times as fast", np.median(ratios), least=5))
