"""The national model on WHO's figures for every country.

It reads ../shared/countries. Every country is treated alike: nothing here names one.
"""

import logging
import sys
from pathlib import Path

import numpy as np
import pandas as pd
from measure import against

import hcvecon as hv
from hcvecon.study.observed import agreement

SHARED = Path(__file__).parents[3] / "shared" / "countries"
COUNTS = ["viraemic", "new_infections", "deaths", "diagnosed", "treated_cumulative"]
END, MIDDLE, FIRST_COURSES = 2023, 2022.5, 2015  # WHO does not say when treatment began
DRAWS = 100


def study_of(row):
    """Incidence is only checked. A number diagnosed above the number infected must include the cured."""
    diagnosed = "diagnosed" if row.diagnosed < row.viraemic else "ever_diagnosed"
    figures = [
        ("infected", END, row.viraemic, "fit"),
        ("incidence", MIDDLE, row.new_infections, "check"),
        ("liver_deaths", MIDDLE, row.deaths, "fit"),
        (diagnosed, END, row.diagnosed, "fit"),
    ]
    table = pd.DataFrame(figures, columns=["outcome", "year", "value", "use"])
    table.loc[table["value"] == 0, ["lower", "upper"]] = 0, 3  # a count of 0 allows up to about 3
    yearly = row.treated_cumulative / (END - FIRST_COURSES)
    given = hv.Schedule({FIRST_COURSES: yearly, END - 1: yearly}, "step")
    return hv.country_study(row.iso3, table, given, start_year=END)


def all_countries(draws):
    who, rows = pd.read_csv(SHARED / "hcv_who_2022.csv").dropna(subset=COUNTS), {}
    for row in who.itertuples():
        try:
            study = study_of(row)
        except hv.InputError as error:
            if "Unknown country" in str(error):
                continue
            raise
        result = hv.simulate(study, {"as now": {}}, draws=draws, by=[], times=[END])
        values = result["fitted_values"].values
        table, (least, most) = agreement(study.observed, values), np.quantile(values[:, 1], [0.025, 0.975])
        rows[row.iso3] = {
            "infected": table["median"][0] / row.viraemic - 1,
            "incidence": table["median"][1] / max(row.new_infections, 0.5) - 1,
            "inside": least <= row.new_infections <= most,
            "inside with its error": table["inside"][1],
            "contradicted": not table.query("use == 'fit'")["inside"].all(),
            "unsettled": int((~result["fit_settled"]).sum()),
        }
    return pd.DataFrame(rows).T.infer_objects()


def main(draws=DRAWS):
    logging.disable(logging.WARNING)
    found = all_countries(draws)
    print(found.query("contradicted or abs(infected) > 0.1 or unsettled"))
    print(f"{len(found)} countries; {found['unsettled'].sum()} of {len(found) * draws} draws did not settle")
    print(
        f"Incidence: median error {found['incidence'].abs().median():.0%}, bias "
        f"{found['incidence'].median():+.0%}"
    )
    print(found[["inside", "inside with its error", "contradicted"]].mean().round(3).to_string())
    # The last three marks are what the fit of format 2 gave, in whole percentages.
    met = against("Largest error in the number infected", found["infected"].abs().max(), most=0.1)
    met &= against("Median error in incidence", round(found["incidence"].abs().median(), 2), most=0.36)
    met &= against("Share with incidence inside", round(found["inside"].mean(), 2), least=0.95)
    return met & against("Countries with a fitted figure missed", found["contradicted"].sum(), most=1)


if __name__ == "__main__":
    sys.exit(not main())
