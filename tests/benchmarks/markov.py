"""Sick-Sicker's PSA against heormodel's, on one core and the same draws. Needs `pip install heormodel`.

Ours is timed from sampling to discounted costs and QALYs. Theirs is handed the draws, and works out each
matrix once for all cycles, where ours calls `transitions` in every cycle.
It calls its published weights "simpson".
"""

import os
import sys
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


def ours(lazy):
    return hv.evaluate(hv.simulate(study, draws=DRAWS, lazy=lazy)).compute()


def theirs(draws):
    strategies = list(study.strategies.index)
    model = MarkovModel(
        states=study.model.states, interventions=strategies, transitions_and_rewards=matrices, n_cycles=75
    )
    return run_psa(model, draws, sequential=True, progress=False).outcomes


def cpu_seconds(work, *arguments):
    """In all, and the part that the operating system took, which is mostly to hand out memory."""
    before, made, after = os.times(), work(*arguments), os.times()
    system = after.system - before.system
    return after.user - before.user + system, system, made


if __name__ == "__main__":
    dask.config.set(scheduler="synchronous")
    hv.simulate(study, draws=2)  # so that loading the libraries is not timed
    whole, lazily = [], []
    for _ in range(REPEATS):
        for lazy, ratios in ((False, whole), (True, lazily)):
            our_time, system, outcomes = cpu_seconds(ours, lazy)
            draws = outcomes["parameters"].to_pandas().rename_axis("iteration")
            their_time, _, found = cpu_seconds(theirs, draws)
            for name, table in (("cost", found.costs_wide()), ("qaly", found.effects_wide())):
                np.testing.assert_allclose(table[outcomes["strategy"].values].T, outcomes[name], rtol=1e-12)
            print(f"{lazy=}: hcvecon {our_time:.2f} s (system {system:.2f} s), heormodel {their_time:.2f} s")
            ratios.append(their_time / our_time)
    met = against("Times as fast, keeping every trace", np.median(whole), least=5)
    met &= against("Times as fast, keeping only outcomes as heormodel does", np.median(lazily), least=5)
    sys.exit(not met)
