"""The report's section on what the targets need, and when each strategy meets them."""

import numpy as np
import pandas as pd

from hcvecon.analysis.need import chance_of_reaching, need_summary
from hcvecon.report import epidemic_plots
from hcvecon.report.cautions import sizing_notes
from hcvecon.report.data import ReportData
from hcvecon.report.document import Part, ReportTable, chart
from hcvecon.report.needs import need_sentences, plan_sentences, point_need
from hcvecon.report.phrases import goal, spaced
from hcvecon.wording import number, percent


def targets(data: ReportData) -> list[Part]:
    if data.run is None:
        return []
    sentences = [" ".join(need_sentences(data, name)) for name in data.needs]
    for name, plan in data.saved("plans").items():
        sentences.append(
            " ".join(plan_sentences(data, name))
            if plan["reach"]
            else f"“{name}” is the mix that gains most health for a mean programme spending of at most "
            f"{data.money(plan['budget'])} in each "
            f"year{' until ' + format(plan['until'], 'g') if plan['until'] else ''}."
        )
    sentences += sizing_notes(data)
    return [*[sentences] * bool(sentences), *_needs(data), *_years(data)]


def _years(data: ReportData) -> list[Part]:
    assert data.run is not None
    rows = {}
    for name, years in data.run.years.items():
        medians = np.quantile(
            years.fillna(np.inf).transpose("strategy", "draw"), 0.5, axis=1, method="inverted_cdf"
        )
        rows[goal(data, name).rpartition(" by ")[0] or goal(data, name)] = [
            f"{x:g}" if np.isfinite(x) else "not met" for x in medians
        ]
    if not rows:
        return []
    table = pd.DataFrame.from_dict(rows, orient="index", columns=data.names, dtype=object)
    heading = "Target " if "Target" in table else "Target"
    caption = (
        "The first year from which each target is met for good, in half of the simulations. "
        f"“Not met” means not by {data.outcomes.attrs['horizon']:g}."
    )
    return [
        ReportTable("target_years", caption, table.rename_axis(heading).reset_index(), text_columns=[heading])
    ]


def _needs(data: ReportData) -> list[Part]:
    if not data.needs:
        return []
    rows = []
    for name, need in data.needs.items():
        point, lever, summary = point_need(data, name), need.attrs["lever"], need_summary(need)
        others = point["allocation"].to_series().drop(lever).dropna()
        least = point["nearest"].item() if point["reached"] else np.inf
        row = {
            "Target": name,
            "Unit": need["nearest"].attrs["units"],
            "Point estimate": least,
            "With": ", ".join(f"{spaced(other)} {number(value)}" for other, value in others.items()),
        }
        if data.draws > 1:
            row |= {
                "Median": summary["median"],
                "2.5%": summary["lower"],
                "97.5%": summary["upper"],
                "For a 95% chance": summary["for_95_percent_chance"],
                "Chance at the point estimate": chance_of_reaching(need, least).item()
                if np.isfinite(least)
                else np.nan,
                "Draws out of reach": int(summary["out_of_reach"]),
            }
        rows.append(row)
    caption = (
        "What each target needs. Draws in which it is out of reach count as beyond the top of the interval."
    )
    parts: list[Part] = [
        ReportTable("needed", caption, pd.DataFrame(rows), {"Chance at the point estimate": percent})
    ]
    for lever in dict.fromkeys(need.attrs["lever"] for need in data.needs.values()) if data.draws > 1 else ():
        same = {name: need for name, need in data.needs.items() if need.attrs["lever"] == lever}
        if any(need["reached"].any() for need in same.values()):
            caption = (
                f"The share of {data.draws:,} draws in which a programme of a given size reaches each target."
            )
            parts.append(chart(caption, epidemic_plots.target_chance, same))
    return parts
