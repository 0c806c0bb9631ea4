"""A plan over all the national levers: its time, and its chance on draws that it has never seen.

Then the whole run of a fitted country, on threads and on a cluster.
"""

import sys
import tempfile
import time
from pathlib import Path

import xarray as xr
from distributed import LocalCluster
from main_job import LOOPBACK
from measure import against, in_new_process

import hcvecon as hv

CHANCE, DRAWS, FRESH = 0.8, 200, 1000


def plans():
    study = hv.load_study("australia-today")
    hv.simulate(study, {"as now": {}}, by=[])  # compiles
    until, target = study.setting.calendar.target, hv.Target("incidence", fall=0.8)
    began = time.perf_counter()
    plan = hv.best_plan(study, reach=target, chance=CHANCE, until=until, draws=DRAWS)
    met = [against(f"A plan over {len(plan.levers)} levers, seconds", time.perf_counter() - began, most=30)]
    print(plan)

    fresh = hv.simulate(study, {"plan": plan.levers}, draws=FRESH, seed=2, by=[], times=[until])
    limit = 0.2 * fresh["baseline"].sel(outcome="incidence")
    chance = (fresh["incidence"].sel(time=until) <= limit).mean().item()
    met.append(
        against(f"Its chance on fresh draws is {chance:.1%}; points out", 100 * abs(chance - CHANCE), most=5)
    )

    began = time.perf_counter()
    hv.best_plan(
        hv.load_study("australia-today"), budget=plan.spending.max().item(), until=until, draws=DRAWS
    )
    return [*met, against("The best use of that money, seconds", time.perf_counter() - began, most=30)]


def whole_run(scratch):
    seconds, megabytes = in_new_process("-m", "hcvecon", "run", "georgia", "--out", scratch / "threads")
    with LocalCluster(n_workers=2, threads_per_worker=1, **LOOPBACK) as cluster, cluster.get_client():
        hv.run_study("georgia", scratch / "cluster")
    xr.testing.assert_equal(*(hv.load(scratch / each / "psa.nc") for each in ("threads", "cluster")))
    print("Threads and a cluster give the same numbers.")
    return [against("Georgia, seconds", seconds, most=60), against("Georgia, MB", megabytes, most=2000)]


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        sys.exit(not all([*plans(), *whole_run(Path(folder))]))
