"""Time and memory for 1,000 draws of the needle-sharing study's strategies, and for a whole run."""

import sys
import tempfile

from measure import against, in_new_process

DRAWS = 1000
SIMULATE = """
import hcvecon as hv
study = hv.load_study("needle-sharing").replace(horizon={horizon})
hv.evaluate(hv.simulate(study, draws={draws}, by={by}))
"""


def main():
    in_new_process("-c", SIMULATE.format(horizon=2010, draws=None, by=[]))  # compiles the solver
    met = []
    for label, horizon, by in (
        ("the decade, every stratum", 2010, None),
        ("a lifetime, no strata", 2080, []),
    ):
        seconds, megabytes = in_new_process("-c", SIMULATE.format(horizon=horizon, draws=DRAWS, by=by))
        met.append(against(f"{DRAWS:,} draws over {label}, seconds", seconds, most=120))
        met.append(against(f"{DRAWS:,} draws over {label}, peak MB", megabytes, most=4000))
    with tempfile.TemporaryDirectory() as out:
        seconds, megabytes = in_new_process(
            "-m", "hcvecon", "run", "needle-sharing", "--draws", DRAWS, "--out", out
        )
    print(f"hcvecon run, with its one-way analysis, lifetime tables and report, seconds: {seconds:,.0f}")
    met.append(against("hcvecon run, peak MB", megabytes, most=4000))
    return all(met)


if __name__ == "__main__":
    sys.exit(not main())
