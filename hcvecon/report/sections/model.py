"""The sections on the model: its fit, diagram, own tables and figures, inputs, methods and limits."""

import re
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from hcvecon.economics.effects import DALY
from hcvecon.formatting import exact, join_words, label_name, number, percent, sentence_case
from hcvecon.report.data import ReportData
from hcvecon.report.document import Chart, Part, ReportTable, chart
from hcvecon.report.findings import evidence
from hcvecon.report.findings.targets import rank_observed_series
from hcvecon.report.plots import epidemic
from hcvecon.report.plots.diagram import choose_diagrams, diagram
from hcvecon.report.plots.figures import draw_exhibit
from hcvecon.report.sections.columns import name_columns
from hcvecon.report.text.labels import label_input
from hcvecon.study.foreign_prices import list_unlocalised_prices
from hcvecon.study.observed import figure, fit_warnings
from hcvecon.study.study import parameter_frame

MOST_FITS_DRAWN = 4
DALY_METHOD = (
    "DALYs are years lived with disability plus years of life lost. Each death loses the life expectancy at "
    "its age, discounted like the rest and counted in full even past the horizon. There is no age weighting."
)
# The CHEERS 2022 items that each section can cover. The rest are for the authors.
CHEERS = {
    "brief": {2: "Abstract (the main results only)"},
    "trajectories": {7: "Comparators"},
    "cost_effectiveness": {23: "Summary of main results"},
    "uncertainty": {20: "Characterising uncertainty", 24: "Effect of uncertainty"},
    "parameters": {
        13: "Valuation of outcomes",
        14: "Valuation of resources and costs",
        22: "Study parameters",
    },
    "methods": {
        8: "Perspective",
        9: "Time horizon",
        10: "Discount rate",
        11: "Selection of outcomes",
        15: "Currency and price date",
        16: "Description of the model",
        17: "Analytics and assumptions",
        26: "Limitations",
    },
}


def list_fit_notes(data: ReportData) -> list[str]:
    return fit_warnings(data.run.fit, data.rows) if data.run else []


def show_fit(data: ReportData) -> list[Part]:
    table, observed = evidence.tabulate_fit(data), data.observed
    if data.run is None or observed is None or table is None:
        return []
    result = data.run.plotted
    parts: list[Part] = [
        "Agreement with a figure that was fitted to shows only that the model can be made to agree. "
        "The figures that were not fitted to are the test.",
        list_fit_notes(data),
        ReportTable("fit", "", table, on_page=False),
    ]
    for name in rank_observed_series(observed)[:MOST_FITS_DRAWN]:
        words = sentence_case(observed.words[observed.series.index(name)])
        caption = f"{words}: the model with its 95% band, and the observations with their 95% intervals."
        parts.append(chart(caption, epidemic.fit, result.sel(strategy=[data.comparator]), name))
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
            parts.append(ReportTable("", caption, rows, text_columns=["Figure", "Source"]))
    return parts


def show_model(data: ReportData) -> Iterator[Part]:
    if data.run is None:
        return
    yield from data.design.methods[:1]
    for axis, height in choose_diagrams(data.record.diagram).items():
        caption = (
            f"How people move along the model's axis “{label_name(axis)}”, keeping their place on others."
        )
        yield chart(caption, diagram, data.run.plotted, axis, height=height)
    if data.design.differences:
        yield "This study's known differences from published figures:"
        yield list(data.design.differences)


def show_exhibits(data: ReportData) -> Iterator[Part]:
    for exhibit in data.supplement.exhibits:
        name = re.sub(r"\W+", "_", exhibit.title.lower()).strip("_")[:60]
        caption, drawn = f"{exhibit.title}. {exhibit.caption}", exhibit.kind != "table"
        if drawn:  # the file keeps its released headings, and the figure has the model's labels for them
            labels = data.record.labels
            x, y = (labels.get(axis, axis) for axis in (exhibit.x, exhibit.y))
            marks = None if exhibit.marks is None else exhibit.marks.rename(columns=labels)
            shown = replace(exhibit, table=exhibit.table.rename(columns=labels), marks=marks, x=x, y=y)
            yield Chart(caption, partial(draw_exhibit, shown))
        yield ReportTable(f"model_{name}", caption, exhibit.table, on_page=not drawn)


def show_parameters(data: ReportData) -> list[Part]:
    if "parameters" not in data.outcomes:
        return []
    draws = evidence.summarise_parameters(data).rename_axis("parameter")
    if not data.has_study:
        caption = "The parameters' draws. The table gives no sources."
        return [ReportTable("parameter_draws", caption, name_columns(data, draws.drop(columns="median")))]
    rows = parameter_frame(data.rows.values(), data.supplied)
    spans = [
        f"; draws average {number(mean)}, 95% from {number(a)} to {number(b)}" if a < b else ""
        for mean, a, b in draws[["mean", "lower", "upper"]].to_numpy()
    ]
    prior = np.where(rows["status"] == "fitted", "prior: ", "")
    uncertainty = (prior + rows["distribution"]).mask(rows["value"].isna(), "fitted")
    if data.observed:
        rows["value"] = rows["value"].mask(rows["status"] == "fitted")
    table = pd.DataFrame(
        {
            "parameter": [f"{text} ({name})" if text else name for name, text in rows["description"].items()],
            "value": rows["value"].fillna(draws["median"].map(lambda value: float(f"{value:.4g}"))),
            "unit": rows["unit"].str.replace("currency", data.currency or "currency"),
            "uncertainty": uncertainty + np.array(spans),
            "source": rows["source"],
            "status": rows["status"],
        }
    )
    counts = ", ".join(f"{count} {status}" for status, count in rows["status"].value_counts().items())
    caption = (
        f"Every input: {counts}. Corrected means that the source is misprinted, borrowed that the value is "
        "from another study. A calibrated or fitted value is the median over the draws."
    )
    return [ReportTable("parameters", caption, name_columns(data, table.reset_index(drop=True)))]


def show_methods(data: ReportData) -> list[Part]:
    decision = (
        "ICERs are ratios of mean increments. An ICER's interval is the wedge of the cost-effectiveness "
        "plane that holds 95% of the draws. Strategies that tie in a draw share it equally. EVPPI is by "
        "penalised spline regression of incremental cost and health on the parameter."
    )
    if not data.has_study:
        limit = (
            "The costs and effects are taken as given. Their perspective, horizon, discounting and sources "
            f"are not known here, and effects are read as {data.effect.unit}."
        )
        return [decision, limit]
    design, used, calendar, economics = data.design, data.outcomes.attrs, data.calendar, data.design.economics
    currency = f", in {economics.currency}" if economics.currency else ""
    prices = f" at {economics.price_year} prices" if economics.price_year else ""
    settings = [
        f"Costs are from the perspective of the {economics.perspective}{currency}{prices}.",
        f"Costs and {data.effect.long_name} ({data.effect.unit}) are counted from {calendar.start:g} to "
        f"{used['horizon']:g}. Costs are discounted at {percent(used['discount'])} a year and health at "
        f"{percent(used['health_discount'])}, with {used['compounding']} compounding. Nothing after the "
        "horizon counts, which understates lasting gains.",
    ]
    if data.record.valuation.cycle:
        settings.append(f"{data.record.counting or ''} Totals are for the whole cohort.".lstrip())
    settings += [f"Option {name}: {choice}." for name, choice in design.options.items()]
    for kind, curves in (("Schedule", design.schedules), ("Before the programme,", design.history)):
        for name, curve in curves.items():
            values = ", ".join(f"{exact(value)} in {year:g}" for year, value in curve.values.items())
            settings.append(f"{kind} {name} ({curve.kind}): {values}.")
    for each in design.correlations:
        settings.append(f"{join_words(each.between)} have a rank correlation of {each.rank:g}.")
    if data.observed is None and any(row.value is None for row in data.rows.values()):
        settings.append(f"The model is calibrated to {calendar.calibration:g}.")
    if design.targets:
        settings.append(f"Falls are measured from {calendar.baseline:g}. A year means its first day.")
    if data.effect is DALY:
        settings.append(DALY_METHOD)
    software = ", ".join(f"{name} {version}" for name, version in data.record.versions.items())
    source = [f"Source of the model: {design.source}."] if design.source else []
    limits: list[Part] = ["Limitations of this analysis:", list(design.limits)] if design.limits else []
    if doubtful := [label_input(data, name) for name in list_unlocalised_prices(data.rows)]:
        limits.append(f"These are placeholders, or are in another currency: {'; '.join(doubtful)}.")
    seed = "" if data.record.seed is None else f" The seed was {data.record.seed}."
    return [*source, *design.methods, settings, decision, *limits, f"Software: {software}.{seed}"]


def show_cheers(data: ReportData, titles: dict[str, str]) -> list[Part]:
    """`titles` has those of the sections that this report has."""
    from_a_model = {"trajectories", "parameters", "methods"}
    covered = sorted(
        (item, topic, titles[section])
        for section, items in CHEERS.items()
        for item, topic in items.items()
        if section in titles and (data.has_study or section not in from_a_model)
    )
    table = pd.DataFrame(covered, columns=["item", "topic", "section"])
    left = ", ".join(str(item) for item in range(1, 29) if item not in table["item"].values)
    caption = "The items of the CHEERS 2022 checklist for which this report gives the facts."
    rest = f"Items {left} are for the authors, as are the reasons for the choices above."
    return [ReportTable("cheers", caption, name_columns(data, table)), rest]
