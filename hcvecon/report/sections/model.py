"""The report's sections on the model itself: its fit, its diagram, and its own tables and figures."""

import re
from dataclasses import replace
from functools import partial

import pandas as pd

from hcvecon.report.data import ReportData
from hcvecon.report.document import Chart, Part, ReportTable, chart
from hcvecon.report.findings.targets import observed_series
from hcvecon.report.plots import fitted
from hcvecon.report.plots.diagram import diagram, worth_drawing
from hcvecon.report.plots.exhibits import draw_exhibit
from hcvecon.report.words.names import spaced
from hcvecon.study.agreement import agreement, figure, fit_warnings
from hcvecon.wording import sentence_case

MOST_FITS_DRAWN = 4


def fit_notes(data: ReportData) -> list[str]:
    return fit_warnings(data.run.fit, data.rows) if data.run else []


def fit(data: ReportData) -> list[Part]:
    if data.run is None or (observed := data.observed) is None:
        return []
    table, result = agreement(observed, data.run.fit["fitted_values"].values), data.run.plotted
    parts: list[Part] = [
        "Agreement with a figure that was fitted to shows only that the model can be made to agree. "
        "The figures that were not fitted to are the test.",
        fit_notes(data),
        ReportTable("fit", "", table, on_page=False),
    ]
    for name in observed_series(observed)[:MOST_FITS_DRAWN]:
        words = sentence_case(observed.words[observed.series.index(name)])
        caption = f"{words}: the model with its 95% band, and the observations with their 95% intervals."
        parts.append(chart(caption, fitted.fit, result.sel(strategy=[data.comparator]), name))
    texts = {x: list(map(figure, table[x], observed.share)) for x in ("observed", "median", "lower", "upper")}
    shown = pd.DataFrame(
        {
            "Figure": map(sentence_case, observed.descriptions()),
            "Observed": texts["observed"],
            "Error beyond sampling": [f"about {x:.0%}" if x else "" for x in table["survey_error"]],
            "Model": texts["median"],
            "95% range": map("{} to {}".format, texts["lower"], texts["upper"]),
            "Inside": table["inside"],
            "Source": table["source"],
        }
    )
    for chosen, words in (
        ((table["use"] == "fit") & ~observed.minimum, "Figures that the model was fitted to."),
        ((table["use"] == "check") & ~observed.minimum, "Figures that it was not fitted to."),
        (observed.minimum & ~table["inside"], "Courses given that the model cannot find people for."),
    ):
        caption = f"{words} The range holds 95% of what could have been observed, with its own error."
        if table["survey_error"][chosen].any():
            caption += (
                " An error beyond sampling allows for whom a survey missed and how it measured. It is one "
                "standard deviation, in proportion to the figure (to its odds, for a share)."
            )
        if chosen.any():
            rows = shown[chosen].loc[:, (shown[chosen] != "").any()]
            parts.append(ReportTable("", caption, rows, in_files=False, text_columns=["Figure", "Source"]))
    return parts


def model(data: ReportData) -> list[Part]:
    if data.run is None:
        return []
    parts: list[Part] = list(data.design.methods[:1])
    for axis, height in worth_drawing(data.diagram).items():
        caption = f"How people move along the model's axis “{spaced(axis)}”, keeping their place on others."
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
