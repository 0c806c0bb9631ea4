"""The report's section on which inputs move the answer."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from hcvecon.analysis.sensitivity.one_way import BASE
from hcvecon.economics.influence import ancova, prcc
from hcvecon.economics.information import evppi
from hcvecon.errors import InputError
from hcvecon.report.data import ReportData
from hcvecon.report.document import Chart, Part, ReportTable, chart
from hcvecon.report.findings.influences import fixed_cases, gain_of, sampled_inputs
from hcvecon.report.plots import economic
from hcvecon.report.sections.economics import titled
from hcvecon.wording import percent, with_unit

SHOWN = 10  # parameters on the page; the files have all


def drivers(data: ReportData) -> list[Part]:
    return [] if data.supplement.quick else _by_parameter(data) + _one_way(data)


def _by_parameter(data: ReportData) -> list[Part]:
    threshold, rows = data.threshold, data.rows.items()
    if threshold is None or not data.others or not (names := sampled_inputs(data)):
        return []
    values = data.outcomes["parameters"]
    worth = [evppi(data.options, name, threshold) for name in names]
    table = pd.DataFrame({"evppi": [each.item() for each in worth]}, names)
    table["standard_error"] = [each["standard_error"].item() for each in worth]
    gain, pair = gain_of(data), f"“{data.focus}” over “{data.rival}”"
    caption = f"The value of learning each parameter exactly (EVPPI) at {data.price(threshold)}."
    if not table["evppi"].any():  # the page leaves out a column of noughts
        caption += " It is 0 for every one, since none would change the best choice by itself."
    try:
        table["share_of_variance"] = ancova(gain, values, names)
        caption += f" Shares of variance (ANCOVA) are of the net benefit of {pair}."
        correlations = prcc(gain, values, names)
        table["prcc"] = correlations["prcc"]
        caption += " So are the partial rank correlations."
        if left_out := correlations.attrs["left_out"]:
            caption += f" Those leave out {', '.join(left_out)}, as following from other parameters."
    except InputError as error:
        caption += f" Not all measures could be worked out: {error}"
    table = table.sort_values(list(table.filter(["evppi", "share_of_variance"])), ascending=False)
    table = table.rename({name: f"{row.description} ({name})" for name, row in rows if row.description})
    headings = {"evppi": with_unit("EVPPI", data.currency), "prcc": "Partial rank correlation"}
    shown = titled(data, table.rename_axis("parameter"), **headings)
    leading = f"{caption} The {min(SHOWN, len(table))} leading of {len(table)} are shown."
    on_the_page = ReportTable("leading_parameters", leading, shown[:SHOWN], {"Share of variance": percent})
    return [on_the_page, ReportTable("parameter_influence", caption, shown, on_page=False)]


def _one_way(data: ReportData) -> list[Part]:
    cases = data.supplement.one_way
    if cases is None or data.focus is None or cases["input"].nunique() < 2:
        return []
    sized = [name for name, each in data.design.strategies.items() if each.reach and each.chance is None]
    sized = sized if data.design.search.lever in cases else []
    averaged = f", as the mean of {data.replicates} replicates" if data.replicates > 1 else ""
    basis = f"at the point estimate{averaged}"
    whole = ReportTable("one_way", "", cases, on_page=False)
    return [*_tornadoes(data, cases, sized, basis), _named_cases(data, cases, sized, basis), whole]


def _tornadoes(data: ReportData, cases: pd.DataFrame, sized: list[str], basis: str) -> Iterator[Chart]:
    """Of net benefit, and of what the first two strategies that are `sized` to a target need."""
    how = f"Each case is run afresh {basis}. An input's settings are in the order of their results."
    fixed, lever = fixed_cases(data, cases), data.design.search.lever
    if data.threshold is not None and len(fixed.index.unique("input")) > 1:
        benefits = (data.threshold * fixed["health"] - fixed["cost"]).rename("net_benefit").reset_index()
        benefits = benefits[benefits["input"] != "threshold"].dropna()
        benefits.attrs = {**cases.attrs, "comparator": data.rival}
        caption = (
            f"The inputs that most move the net benefit of “{data.focus}” over “{data.rival}” at "
            f"{data.price(data.threshold)}, with the programme kept at one size. {how}"
        )
        yield chart(caption, economic.tornado, benefits, data.focus, height=6.4)
    for name in sized[:2]:
        if np.isfinite(cases.loc[cases["strategy"] == name, lever].iloc[0]):
            caption = f"The inputs that most move what “{name}” needs. {how}"
            caption += " “No value” means that the target is then out of reach."
            yield chart(caption, economic.tornado, cases, name, lever, 8, height=5)


def _named_cases(data: ReportData, cases: pd.DataFrame, sized: list[str], basis: str) -> ReportTable:
    """The cases that the study names, and the inputs to which it gives a low or a high."""
    against, lever = cases.attrs["comparator"], data.design.search.lever
    focus = data.comparator if data.focus == against else data.focus
    named = {BASE, *(label.partition(": ")[0] for label in data.design.cases)}
    named |= {name for name, row in data.rows.items() if row.low is not None or row.high is not None}
    cases = cases[cases["input"].isin(named)]
    own = cases[cases["strategy"] == focus]
    table = own[["input", "setting", "incremental_cost", data.effect.increment, "icer"]].assign(
        note=own["verdict"].replace(data.effect.dearer, "").where(own["note"] == "", own["note"])
    )
    for name in sized:
        table[f"{lever}: {name}"] = cases.loc[cases["strategy"] == name, lever].to_numpy()
    caption = f"One-way and structural cases for “{focus}” against “{against}”, {basis}."
    if sized:
        caption += (
            " Here programmes are sized afresh to their targets, so cases differ in size as well as in worth."
            f" A dash under {lever} means out of reach."
        )
    return ReportTable("one_way_summary", caption, titled(data, table))
