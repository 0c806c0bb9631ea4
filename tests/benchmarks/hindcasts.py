"""The national model's forecasts beside surveys that it was not fitted to, in six places.

It reads ../shared/countries. Each place is fitted to its earlier figures and to the courses given, and every
place is treated alike.
"""

import logging
import sys
from pathlib import Path

import numpy as np
import pandas as pd
from measure import against

import hcvecon as hv

SHARED = Path(__file__).parents[3] / "shared" / "countries"
SCORED = ["prevalence", "infected_share"]
DRAWS = 200


def study_of(place):
    seen = pd.read_csv(SHARED / "hindcasts.csv").query("place == @place")
    given = pd.read_csv(SHARED / "hindcast_courses.csv").query("place == @place")
    size = given["total_population"].iloc[0]
    return hv.country_study(
        given["country"].iloc[0],
        seen.drop(columns=["place", "note"]),
        hv.Schedule(dict(zip(given["year"], given["courses"], strict=True)), "step"),
        **({} if np.isnan(size) else {"total_population": size}),
    )


def scored(table):
    """The interval score is the interval's width plus 40 times any miss, over the observed value."""
    seen = table["observed"]
    miss = (table["lower"] - seen).clip(lower=0) + (seen - table["upper"]).clip(lower=0)
    width, bias = (table["upper"] - table["lower"]) / seen, np.log(table["median"] / seen)
    return table.assign(bias=bias, error=bias.abs(), width=width, score=width + 40 * miss / seen)


def main(seed=1):
    logging.disable(logging.WARNING)
    places = pd.read_csv(SHARED / "hindcasts.csv")["place"].unique()
    fits = pd.concat(hv.fit_table(study_of(each), DRAWS, int(seed)).assign(place=each) for each in places)
    table = scored(fits.query("use == 'check' and outcome in @SCORED"))
    shown = ["place", "outcome", "year", "observed", "median", "lower", "upper", "inside", "score"]
    print(table[shown].to_string(index=False, float_format="{:.5g}".format))
    means = table.groupby("place")[["bias", "error", "width", "score"]].mean().mean()
    print(f"Bias {means['bias']:+.2f}; the intervals are {means['width']:.2f} times as wide as what was seen")
    return all(
        [
            against(f"Inside, of {len(table)}", table["inside"].sum(), least=10),
            against("Bias, either way", abs(means["bias"]), most=0.15),
            against("Error", means["error"], most=0.3),
            against("Interval score", means["score"], most=2.3),
        ]
    )


if __name__ == "__main__":
    sys.exit(not main(*sys.argv[1:]))
