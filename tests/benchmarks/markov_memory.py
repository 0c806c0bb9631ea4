"""A cohort's peak memory at ten times the states, the cycles and the draws, and under a cap (Linux).

Every move of the chain is an event with a price, and one state is a tunnel whose first step has a price. Each
size runs in a new process, on one thread.
"""

import json
import resource
import subprocess
import sys
import time
from itertools import pairwise

import dask
import psutil
from measure import against

import hcvecon as hv
from hcvecon import declare as d

BASE = {"states": 12, "years": 10, "draws": 16}
STEPS = 12
CAP = 500e6  # bytes of address space, beyond what the process has when the job begins


def chain(states, years):
    names = [f"s{i}" for i in range(states)]
    events = {to: (source, to) for source, to in pairwise(names)}
    items = [d.Utility((), names[:-1]), d.Cost("care", "price", {"tunnel": "1"})]
    model = d.MarkovModel(
        name="chain",
        states=names,
        start={"s0": 1},
        cycle=1 / 12,
        tunnels={"s1": STEPS},
        events=events,
        transitions=lambda v, cycle: dict.fromkeys(events.values(), v["p"]),
        valuation=lambda setting: [*items, *(d.Cost("care", "price", event=name) for name in events)],
    )
    rows = [
        d.Parameter("p", 0.01, "probability", d.Distribution("beta", sd=0.001), source="A benchmark"),
        d.Parameter("price", 100, "currency", source="A benchmark"),
    ]
    return d.make_study(model, rows, calendar={"start_year": 0, "horizon": years}, strategies={"none": {}})


def measure(states, years, draws, by=None, capped=False):
    """Megabytes of the peak over what the libraries take, and of the result; or the refusal and its time."""
    dask.config.set(num_workers=1)
    hv.simulate(chain(3, 1), draws=2)
    study, before = chain(states, years), psutil.Process().memory_info()
    if capped:
        resource.setrlimit(resource.RLIMIT_AS, (int(before.vms + CAP), resource.RLIM_INFINITY))
    began = time.perf_counter()
    try:
        result = hv.simulate(study, draws=draws, by=by)
    except hv.InputError as error:
        return {"refusal": str(error), "seconds": time.perf_counter() - began}
    peak = 1024 * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - before.rss
    return {"peak": peak / 1e6, "result": result.nbytes / 1e6, "seconds": time.perf_counter() - began}


def measure_apart(**size):
    return json.loads(subprocess.check_output([sys.executable, __file__, json.dumps(size)]))


if __name__ == "__main__" and sys.argv[1:]:
    print(json.dumps(measure(**json.loads(sys.argv[1]))))
elif __name__ == "__main__":
    met, base = True, measure_apart(**BASE)
    print(f"{BASE}: peak {base['peak']:,.0f} MB, result {base['result']:,.0f} MB")
    for name, size in BASE.items():
        found = measure_apart(**BASE | {name: 10 * size})
        print(f"Ten times the {name}: peak {found['peak']:,.0f} MB, result {found['result']:,.0f} MB")
        met &= against("  Growth of the peak", found["peak"] / base["peak"], most=12)
        met &= against("  Peak over result", found["peak"] / found["result"], most=4)
    large = {"states": 120, "years": 10, "draws": 160, "capped": True}
    refused, fitted = measure_apart(**large), measure_apart(**large, by=[])
    print(f"Under a cap: {refused['refusal']} ({refused['seconds']:.2f} s)")
    print(f"The same with by=[]: peak {fitted['peak']:,.0f} MB, result {fitted['result']:,.0f} MB")
    met &= against("The refusal's time over that run's", refused["seconds"] / fitted["seconds"], most=0.25)
    sys.exit(not met)
