"""The default strategies in 20 countries, each checked as the ministry that must carry it out would.

It reads ../shared/countries. Of the countries with all five of WHO's counts and a demography, in order of the
number infected, it takes the middle one of each twentieth. Prices are the placeholders, and the threshold is
the same everywhere. Give a folder to keep each country's result in, and ISO codes to run only those.
"""

import json
import logging
import sys
from pathlib import Path

import numpy as np
import pandas as pd
from countries import COUNTS, SHARED, study_of
from measure import against

import hcvecon as hv
from hcvecon.files.studies.country import find_country

COUNTRIES, DRAWS, THRESHOLD, START = 20, 1000, 2000, 2027
NOW, TARGET, VALUE, BUDGET = "as now", "plan for the targets", "best value", "today's spending used best"


def chosen(count=COUNTRIES):
    rows, who = [], pd.read_csv(SHARED / "hcv_who_2022.csv").dropna(subset=COUNTS).sort_values("viraemic")
    for row in who.itertuples():
        try:
            find_country(row.iso3)
        except hv.InputError:
            continue
        rows.append(row)
    return [rows[int((i + 0.5) * len(rows) / count)] for i in range(count)]


def judged(result):
    """On the run's own draws, which no search saw."""
    plans, tables = (
        json.loads(result.attrs["plans"]),
        {x: hv.yearly_plan(result, x) for x in result["strategy"].values},
    )
    deaths = result["events"].sel(event="liver death").sum(["time", "stratum"]).mean("draw").to_series()
    offered = result["levers"].sel(lever="courses").mean("draw").to_pandas()
    moved = [name for name in plans if (offered.loc[name] != offered.loc[NOW]).any()]
    target, budget = plans[TARGET], plans[BUDGET]
    years = slice(None, budget["until"] - 1)
    # Today's spending is itself uncertain, so on these draws the budget is what these draws spend today.
    usual = tables[NOW].loc[years, "spending"]
    outcomes = hv.evaluate(result)
    benefit = (THRESHOLD * outcomes["qaly"] - outcomes["cost"]).mean("draw").to_series()
    chances = [
        hv.scorecard(result, target["year"] + later)["chance"][TARGET, "validation"] for later in (0, 10)
    ]
    return {
        "year": target["year"],
        "left out": len(target["left_out"]),
        "chance": chances[0],
        "ten years on": chances[1],
        "deaths over now": deaths[list(plans)].max() / deaths[NOW],
        "least offer over now": (offered.loc[list(plans)] + 1).div(offered.loc[NOW] + 1).min().min(),
        "least treated over now": min(
            (tables[x]["courses"].sum() + 1) / (tables[NOW]["courses"].sum() + 1) for x in plans
        ),
        "offer over taken": max(
            (offered.loc[x].max() / tables[x]["courses"].max() for x in moved), default=1
        ),
        "spending over budget": (
            tables[BUDGET].loc[years, "spending"] / np.maximum(usual, usual.iloc[0])
        ).max(),
        "best value is best": benefit[VALUE] >= benefit.max(),
    }


def main(folder=None, *only):
    logging.disable(logging.WARNING)
    rows = {}
    for row in (each for each in chosen() if not only or each.iso3 in only):
        study = study_of(row).replace(start_year=START, target_year=2030, threshold=THRESHOLD)
        result = hv.simulate(study, draws=DRAWS, by=[])
        rows[row.iso3] = judged(result)
        print(row.iso3, json.dumps(rows[row.iso3], default=float), flush=True)
        if folder:
            hv.save(result, Path(folder) / f"{row.iso3}.nc")
    found = pd.DataFrame(rows).T.infer_objects()
    print(found.to_string(float_format="{:.3f}".format))
    return all(
        [
            against("Most deaths under a plan, over those as now", found["deaths over now"].max(), most=1),
            against("Fewest courses on offer, over now", found["least offer over now"].min(), least=1),
            against("Fewest courses taken, over now", found["least treated over now"].min(), least=1),
            against("Most courses on offer, over the most taken", found["offer over taken"].max(), most=2),
            against("Dearest year, over its budget", found["spending over budget"].max(), most=1),
            against("Chance in its year, from 80%", (found["chance"] - 0.8).abs().max(), most=0.07),
            against("Chance ten years on, at its lowest", found["ten years on"].min(), least=0.73),
            against("Chance ten years on, from 80%", (found["ten years on"] - 0.8).abs().max(), most=0.07),
            against(
                "Countries where best value is best", found["best value is best"].sum(), least=len(found)
            ),
        ]
    )


if __name__ == "__main__":
    sys.exit(not main(*sys.argv[1:]))
