"""The default run: its time and memory, how they grow with draws, and what a second worker gives."""

import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from distributed import LocalCluster
from measure import against, in_new_process

import hcvecon as hv

COMPILE = "import hcvecon as hv; hv.simulate(hv.load_study('australia'), {'none': {}})"
LOOPBACK = {"host": "127.0.0.1", "protocol": "tcp", "processes": True, "dashboard_address": "127.0.0.1:0"}


def two_workers(draws):
    """The two clusters take turns, so that a change in the computer's speed falls on both."""
    study = hv.load_study("australia")

    def seconds(cluster, draws):
        with cluster.get_client():
            began = time.perf_counter()
            hv.reach_target(study, "both", draws=draws)
            return time.perf_counter() - began

    with (
        LocalCluster(n_workers=1, threads_per_worker=1, **LOOPBACK) as one,
        LocalCluster(n_workers=2, threads_per_worker=1, **LOOPBACK) as two,
    ):
        _warm_up, *turns = [[seconds(each, n) for each in (one, two)] for n in [1000, *[draws] * 3]]
    slow, quick = np.sum(turns, axis=0)
    return slow / quick


def main(scratch):
    cold, warm = (in_new_process("-c", COMPILE, NUMBA_CACHE_DIR=str(scratch / "cache"))[0] for _ in range(2))
    met = [against("First compilation, seconds", cold - warm, most=30)]

    in_new_process("-c", COMPILE)
    small, large = (
        in_new_process("-m", "hcvecon", "run", "--draws", n, "--out", scratch / str(n))
        for n in (1000, 10_000)
    )
    met.append(against("1,000 draws, seconds", small[0], most=60))
    met.append(against("1,000 draws, MB", small[1], most=2000))
    print(f"10,000 draws: {large[0]:.0f} s and {large[1]:.0f} MB")
    met.append(against("10,000 over 1,000 draws, time", large[0] / small[0], most=11))
    met.append(against("10,000 over 1,000 draws, memory", large[1] / small[1], most=1.3))

    quick = in_new_process("-m", "hcvecon", "run", "--quick", "--out", scratch / "quick")
    print(f"--quick: {quick[0]:.1f} s and {quick[1]:.0f} MB")
    met.append(against("--quick over the whole run, time", quick[0] / small[0], most=0.6))

    for draws in (1000, 10_000):
        met.append(against(f"Two workers over one, searching {draws:,} draws", two_workers(draws), least=1.7))
    return all(met)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        sys.exit(not main(Path(folder)))
