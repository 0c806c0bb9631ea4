"""The report's account of its inputs, methods and limits."""

import numpy as np
import pandas as pd

from hcvecon.economics.effects import DALY
from hcvecon.report.data import ReportData
from hcvecon.report.document import Part, ReportTable
from hcvecon.report.words.names import input_name
from hcvecon.study.foreign_prices import doubtful_prices
from hcvecon.study.study import parameter_frame
from hcvecon.wording import exact, listed, number, percent

DALY_METHOD = (
    "DALYs are years lived with disability plus years of life lost. Each death loses the life expectancy at "
    "its age, discounted like the rest and counted in full even past the horizon. There is no age weighting."
)
OVER_TIME, METHODS = "What happens over time", "Methods and limits"
# The CHEERS 2022 items that a section can cover, by the section's title. The rest are for the authors.
CHEERS = {
    "The brief": {2: "Abstract (the main results only)"},
    OVER_TIME: {7: "Comparators"},
    "Cost-effectiveness": {23: "Summary of main results"},
    "How sure the answer is": {20: "Characterising uncertainty", 24: "Effect of uncertainty"},
    "Parameters": {
        13: "Valuation of outcomes",
        14: "Valuation of resources and costs",
        22: "Study parameters",
    },
    METHODS: {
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


def parameters(data: ReportData) -> list[Part]:
    if "parameters" not in data.outcomes:
        return []
    draws = data.outcomes["parameters"].transpose("draw", "parameter").to_pandas()
    lower, upper = draws.quantile(0.025), draws.quantile(0.975)
    if not data.has_study:
        columns = {"Parameter": draws.columns, "Mean": draws.mean(), "2.5%": lower, "97.5%": upper}
        caption = "The parameters' draws. The table gives no sources."
        return [ReportTable("parameter_draws", caption, pd.DataFrame(columns).reset_index(drop=True))]
    rows = parameter_frame(data.rows.values(), data.supplied)
    spans = [
        f"; draws average {number(mean)}, 95% from {number(a)} to {number(b)}" if a < b else ""
        for mean, a, b in zip(draws.mean(), lower, upper, strict=True)
    ]
    prior = np.where(rows["status"] == "fitted", "prior: ", "")
    uncertainty = (prior + rows["distribution"]).mask(rows["value"].isna(), "fitted")
    if data.observed:
        rows["value"] = rows["value"].mask(rows["status"] == "fitted")
    table = pd.DataFrame(
        {
            "Parameter": [f"{text} ({name})" if text else name for name, text in rows["description"].items()],
            "Value": rows["value"].fillna(draws.median().map(lambda value: float(f"{value:.4g}"))),
            "Unit": rows["unit"].str.replace("currency", data.currency or "currency"),
            "Uncertainty": uncertainty + np.array(spans),
            "Source": rows["source"],
            "Status": rows["status"],
        }
    )
    counts = ", ".join(f"{count} {status}" for status, count in rows["status"].value_counts().items())
    caption = (
        f"Every input: {counts}. Corrected means that the source is misprinted, borrowed that the value is "
        "from another study. A calibrated or fitted value is the median over the draws."
    )
    return [ReportTable("parameters", caption, table.reset_index(drop=True), {"Value": exact})]


def methods(data: ReportData) -> list[Part]:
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
    if data.cycle:
        settings.append(f"{data.counting} Totals are for the whole cohort.".lstrip())
    settings += [f"Option {name}: {choice}." for name, choice in design.options.items()]
    for kind, curves in (("Schedule", design.schedules), ("Before the programme,", design.history)):
        for name, curve in curves.items():
            values = ", ".join(f"{exact(value)} in {year:g}" for year, value in curve.values.items())
            settings.append(f"{kind} {name} ({curve.kind}): {values}.")
    for each in design.correlations:
        settings.append(f"{listed(each.between)} have a rank correlation of {each.rank:g}.")
    if data.observed is None and any(row.value is None for row in data.rows.values()):
        settings.append(f"The model is calibrated to {calendar.calibration:g}.")
    if design.targets:
        settings.append(f"Falls are measured from {calendar.baseline:g}. A year means its first day.")
    if data.effect is DALY:
        settings.append(DALY_METHOD)
    software = ", ".join(f"{name} {version}" for name, version in data.versions.items())
    source = [f"Source of the model: {design.source}."] if design.source else []
    limits: list[Part] = ["Limits of this analysis:", list(design.limits)] if design.limits else []
    if doubtful := [input_name(data, name) for name in doubtful_prices(data.rows)]:
        limits.append(f"These are placeholders, or are in another currency: {'; '.join(doubtful)}.")
    seed = "" if data.seed is None else f" The seed was {data.seed}."
    return [*source, *design.methods, settings, decision, *limits, f"Software: {software}.{seed}"]


def cheers(data: ReportData, sections: list[str]) -> list[Part]:
    from_a_model = {OVER_TIME, "Parameters", METHODS}
    covered = [
        (item, topic, section)
        for section, items in CHEERS.items()
        for item, topic in items.items()
        if section in ["The brief", *sections] and (data.has_study or section not in from_a_model)
    ]
    table = pd.DataFrame(sorted(covered), columns=["Item", "Topic", "Section"])
    left = ", ".join(str(item) for item in range(1, 29) if item not in table["Item"].values)
    caption = "The items of the CHEERS 2022 checklist for which this report gives the facts."
    rest = f"Items {left} are for the authors, as are the reasons for the choices above."
    return [ReportTable("cheers", caption, table), rest]
