"""The default run and Georgia's, in turns with those of release 0.1.0 (commit 92122a1).

Give it the Python of an environment that has that release: `python side_by_side.py OLD/bin/python`.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
import xarray as xr
from measure import against, in_new_process

PAIRS = {"australia": 15, "georgia": 3}


def in_turns(study, old, scratch):
    """Seconds and megabytes, along (pair, ours or theirs, which). Each goes first in every other pair."""

    def run(python, name, *flags):
        command = ("-P", "-m", "hcvecon", "run", study, "--overwrite", "--out", scratch / name, *flags)
        return in_new_process(*command, python=python)

    both = [(sys.executable, "new"), (old, "old")]
    for each in both:
        run(*each, "--quick")  # compiles
    found = []
    for pair in range(PAIRS[study]):
        order = -1 if pair % 2 else 1
        found.append([run(*each) for each in both[::order]][::order])
        print(f"{study}: {found[-1][0][0]:.1f} s, and {found[-1][1][0]:.1f} s before")
    return np.array(found)


def largest_difference(scratch):
    """In any number of the older run's PSA, as a share of the largest of its variable."""
    new, old = (xr.load_dataset(scratch / name / "psa.nc") for name in ("new", "old"))
    old = old.assign_coords(item=range(old.sizes["item"]))  # 0.1.0 left its items unnumbered
    xr.testing.assert_equal(new["needed"], old["needed"])
    numbers = {name: each for name, each in old.data_vars.items() if each.dtype.kind == "f"}
    assert all(new[name].isnull().equals(each.isnull()) for name, each in numbers.items())
    return max(float(abs(new[name] - each).max() / (abs(each).max() or 1)) for name, each in numbers.items())


def main(old, scratch):
    seconds = in_turns("australia", old, scratch)[:, :, 0].sum(axis=0)
    print(f"The courses needed are identical. The largest difference is {largest_difference(scratch):.1e}.")
    print(f"The default run is {seconds[1] / seconds[0]:.2f} times as fast.")
    georgia = in_turns("georgia", old, scratch)
    seconds = georgia[:, :, 0].sum(axis=0)
    met = against("Georgia, times as long", seconds[0] / seconds[1], most=1.5)
    return against("Georgia, MB", georgia[:, 0, 1].max(), most=2000) and met


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        sys.exit(not main(sys.argv[1], Path(folder)))
