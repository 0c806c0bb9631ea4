"""The report's sections on the model itself: its fit, its diagram, and its own tables and figures."""

import re
from dataclasses import replace
from functools import partial
from typing import Any, cast

import pandas as pd

from hcvecon.report import fit_plots
from hcvecon.report.cautions import fit_notes
from hcvecon.report.data import ReportData
from hcvecon.report.diagram import diagram, worth_drawing
from hcvecon.report.document import Chart, Part, ReportTable, chart
from hcvecon.report.exhibits import draw_exhibit
from hcvecon.report.phrases import spaced
from hcvecon.study.agreement import agreement, figure
from hcvecon.study.observations import named
from hcvecon.study.observed import Observed
from hcvecon.wording import sentence_case

MOST_FITS_DRAWN = 4


def fit(data: ReportData) -> list[Part]:
    if data.run is None or "fitted_values" not in data.run.fit:
        return []
    observed, result = Observed.from_text(data.attrs["observed"]), data.run.plotted
    table, notes = agreement(observed, data.run.fit["fitted_values"].values), fit_notes(data)
    parts: list[Part] = [
        "Agreement with a figure that was fitted to shows only that the model can be made to agree. "
        "The figures that were not fitted to are the test.",
        *[notes] * bool(notes),
        ReportTable("fit", "", table, on_page=False),
    ]
    for name in fit_plots.observed_series(observed)[:MOST_FITS_DRAWN]:
        caption = (
            f"{sentence_case(result[name].attrs['long_name'])}: the model with its 95% band, and the "
            "observations with their 95% intervals."
        )
        parts.append(chart(caption, fit_plots.fit, result.sel(strategy=[data.comparator]), name))
    shown = pd.DataFrame(
        [
            {
                "Figure": sentence_case(
                    named(row._replace(outcome=result[name].attrs["long_name"] + ",", ages=""))
                ),
                "Observed": figure(row.observed, share),
                "Model": figure(row.median, share),
                "95% range": f"{figure(row.lower, share)} to {figure(row.upper, share)}",
                "Inside": "yes" if row.inside else "no",
                "Source": row.source,
            }
            for row, share, name in zip(
                cast(Any, table).itertuples(), observed.share, observed.series, strict=True
            )
        ]
    )
    meaning = "The range holds 95% of what the observation could have been, its own error included."
    for chosen, words in (
        ((table["use"] == "fit") & ~observed.minimum, "Figures that the model was fitted to."),
        ((table["use"] == "check") & ~observed.minimum, "Figures that it was not fitted to."),
        (observed.minimum & ~table["inside"], "Courses given that the model cannot find people for."),
    ):
        if chosen.any():
            rows = shown[chosen.to_numpy()]
            parts.append(
                ReportTable("", f"{words} {meaning}", rows, in_files=False, text_columns=["Figure", "Source"])
            )
    return parts


def model(data: ReportData) -> list[Part]:
    if data.run is None:
        return []
    parts: list[Part] = list(data.design.methods[:1])
    for axis, height in worth_drawing(data.saved("diagram")).items():
        caption = (
            f"How people move between the model's groups on its axis “{spaced(axis)}”. They keep their "
            "place on its other axes."
        )
        parts.append(chart(caption, diagram, data.run.plotted, axis, height=height))
    if data.design.differences:
        parts += ["This study's known differences from published figures:", list(data.design.differences)]
    return parts


def exhibits(data: ReportData) -> list[Part]:
    parts: list[Part] = []
    for exhibit in data.supplement.exhibits:
        name = re.sub(r"\W+", "_", exhibit.title.lower()).strip("_")[:60]
        table = ReportTable(f"model_{name}", f"{exhibit.title}. {exhibit.caption}", exhibit.table)
        if exhibit.kind == "table":
            parts.append(table)
        else:
            parts += [Chart(table.caption, partial(draw_exhibit, exhibit)), replace(table, on_page=False)]
    return parts
