"""Whether the search can be trusted in ten countries: more never buys less, and the seed hardly matters.

The countries are chosen as in `plans_for_countries.py`. Give ISO codes to run only those.
"""

import json
import logging
import sys

import numpy as np
import pandas as pd
from countries import study_of
from measure import against
from plans_for_countries import START, THRESHOLD, chosen

import hcvecon as hv

STAGES = {"scale_up": 3, "hold": 10}
BUDGETS = [1, 1.5, 3, 10, 1000]  # times the status quo's peak annual cost
THRESHOLDS = [0.25, 1, 10, 1000]  # times the study's
FEW_DRAWS, DRAWS, COMMON_DRAWS = 16, 96, 96  # a country's study searches for these plans on 96


def largest_loss(plans):
    """The most health that any plan gives up against one before it, in per cent."""
    health = np.array([plan.health_gain for plan in plans])
    best = np.maximum.accumulate(health)
    return 100 * np.max((best - health) / np.abs(best).clip(1e-9))


def spread(values):
    return 100 * np.ptp(values) / max(np.abs(values).max(), 1e-9)


def judge(study):
    usual = hv.yearly_plan(hv.simulate(study, {"as now": {}}, draws=FEW_DRAWS, by=[]), "as now")
    today = usual["spending"].loc[:2040].max()
    budgets = [hv.best_plan(study, budget=x * today, draws=FEW_DRAWS, **STAGES) for x in BUDGETS]
    thresholds = [hv.best_plan(study, wtp=x * THRESHOLD, draws=FEW_DRAWS, **STAGES) for x in THRESHOLDS]
    seeds = {
        f"{kind} {seed}": hv.best_plan(study, **{kind: amount}, draws=DRAWS, seed=seed, **STAGES)
        for kind, amount in (("wtp", THRESHOLD), ("budget", 3 * today))
        for seed in (1, 2, 3)
    }
    outcomes = hv.evaluate(hv.simulate(study, {"as now": {}, **seeds}, draws=COMMON_DRAWS, seed=4, by=[]))
    health, cost = ((x[1:] - x[0]).mean("draw").values for x in (outcomes["qaly"], outcomes["cost"]))
    benefit = THRESHOLD * health - cost
    plans = [*budgets, *thresholds, *seeds.values()]
    print(json.dumps(np.round([*(x.health_gain for x in plans[:-6]), *benefit[:3], *health[3:]], 1).tolist()))
    return {
        "budget loss": largest_loss(budgets),
        "threshold loss": largest_loss(thresholds),
        "seeds, best value": spread(benefit[:3]),
        "seeds, budget": spread(health[3:]),
        "not converged": sum(plan.status != "converged" for plan in plans),
    }


def main(*only):
    logging.disable(logging.WARNING)
    rows = {}
    for row in (each for each in chosen(10) if not only or each.iso3 in only):
        rows[row.iso3] = judge(study_of(row).replace(start_year=START, target_year=2030, threshold=THRESHOLD))
        print(row.iso3, json.dumps(rows[row.iso3], default=float), flush=True)
    found = pd.DataFrame(rows).T
    print(found.to_string(float_format="{:.2f}".format))
    return all(
        [
            against("Health lost to a larger budget, %", found["budget loss"].max(), most=1),
            against("Health lost to a higher threshold, %", found["threshold loss"].max(), most=1),
            against(
                "Net benefit of three seeds' plans, range in %", found["seeds, best value"].max(), most=2
            ),
            against(
                "Health of three seeds' plans for a budget, range in %", found["seeds, budget"].max(), most=2
            ),
            against("Searches that did not converge", found["not converged"].sum(), most=0),
        ]
    )


if __name__ == "__main__":
    sys.exit(not main(*sys.argv[1:]))
