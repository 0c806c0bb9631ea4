"""The default run: its time and memory, how they grow with draws, and what a second worker gives."""

import sys
import tempfile
from pathlib import Path

from distributed import LocalCluster
from measure import against, fastest, in_new_process

import hcvecon as hv

COMPILE = "import hcvecon as hv; hv.simulate(hv.load_study('australia'), {'none': {}})"
LOOPBACK = {"host": "127.0.0.1", "protocol": "tcp", "processes": True, "dashboard_address": "127.0.0.1:0"}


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
    met.append(against("10,000 over 1,000 draws, time", large[0] / small[0], most=11))
    met.append(against("10,000 over 1,000 draws, memory", large[1] / small[1], most=1.3))

    quick = in_new_process("-m", "hcvecon", "run", "--quick", "--out", scratch / "quick")
    met.append(against("--quick over the whole run, time", quick[0] / small[0], most=0.6))

    study, seconds = hv.load_study("australia"), []
    for workers in (1, 2):
        with (
            LocalCluster(n_workers=workers, threads_per_worker=1, **LOOPBACK) as cluster,
            cluster.get_client(),
        ):
            seconds.append(fastest(lambda: hv.reach_target(study, "both", draws=1000), 2))
    met.append(against("Two workers over one, searching 1,000 draws", seconds[0] / seconds[1], least=1.7))
    return all(met)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        sys.exit(not main(Path(folder)))
