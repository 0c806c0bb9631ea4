"""What the benchmarks share. Run each as `python tests/benchmarks/NAME.py` on an idle computer."""

import os
import subprocess
import sys
import time


def fastest(work, repeats=3):
    """The least seconds that `work` takes, after one run to warm up."""
    work()
    times = []
    for _ in range(repeats):
        began = time.perf_counter()
        work()
        times.append(time.perf_counter() - began)
    return min(times)


def in_new_process(*arguments, python=sys.executable, **environment):
    """Seconds and peak megabytes of `python ARGUMENTS` (Linux)."""
    began = time.perf_counter()
    process = subprocess.Popen(
        [python, *map(str, arguments)], stdout=subprocess.DEVNULL, env=os.environ | environment
    )
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        raise SystemExit(f"{arguments} ended with {process.returncode}")
    return time.perf_counter() - began, usage.ru_maxrss / 1024


def against(label, value, *, least=None, most=None):
    """Print a figure beside its mark; True if it meets it."""
    met = value >= least if most is None else value <= most
    mark = f"at least {least:g}" if most is None else f"at most {most:g}"
    print(f"{label}: {value:,.2f} ({mark}: {'met' if met else 'MISSED'})")
    return met
