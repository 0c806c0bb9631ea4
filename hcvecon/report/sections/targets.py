"""The report's section on what the targets need, and when each strategy meets them."""

import numpy as np
import pandas as pd
import xarray as xr

from hcvecon.analysis.need import chance_of_reaching, need_summary
from hcvecon.analysis.target_years import median_year
from hcvecon.report.data import ReportData
from hcvecon.report.document import Part, ReportTable, chart
from hcvecon.report.findings import Findings
from hcvecon.report.findings.targets import point_need
from hcvecon.report.plots import epidemic
from hcvecon.report.words import answer
from hcvecon.report.words.names import spaced, target_words
from hcvecon.wording import number, percent


def targets(data: ReportData, found: Findings) -> list[Part]:
    sentences = [answer.need(data, each) for each in found.needs]
    sentences += [answer.plan(found, each) for each in found.plans] + sizing_notes(data)
    return [sentences, *_needs(data, found), *_years(data, data.run.years)] if data.run else []


def sizing_notes(data: ReportData) -> list[str]:
    if data.run is None or "on_target" not in data.run.fit:
        return data.notes
    missed = (~data.run.fit["on_target"]).sum("draw").to_series()
    return [*data.notes, "Programmes are sized afresh in every draw."] + [
        f"“{name}” cannot reach its target in {count:,} draws, and there has the size that comes nearest."
        for name, count in missed[missed > 0].items()
    ]


def _years(data: ReportData, met: dict[str, xr.DataArray]) -> list[Part]:
    rows = {}
    for name, years in met.items():
        words = target_words(data.design, name, data.outputs, timed=False)
        rows[words] = [f"{x:g}" if np.isfinite(x) else "not met" for x in median_year(years)]
    heading = "Target " if "Target" in data.names else "Target"
    table = pd.DataFrame(rows, data.names, dtype=object).T.rename_axis(heading).reset_index()
    caption = "The first year from which each target is met for good, in half of the PSA draws."
    caption += f" “Not met” means not by {data.horizon:g}."
    return [ReportTable("target_years", caption, table, text_columns=[heading])] if rows else []


def _needs(data: ReportData, found: Findings) -> list[Part]:
    if not data.needs:
        return []
    rows = []
    for each, (name, need) in zip(found.needs, data.needs.items(), strict=True):
        least, summary = each.least, need_summary(need)
        others = point_need(data, name)["allocation"].to_series().drop(each.lever).dropna()
        row = {
            "Target": name,
            "Unit": need["nearest"].attrs["units"],
            "Point estimate": least,
            "With": ", ".join(f"{spaced(other)} {number(value)}" for other, value in others.items()),
        }
        if data.draws > 1:
            chance = chance_of_reaching(need, least).item() if np.isfinite(least) else np.nan
            row |= {
                "Median": summary["median"],
                "2.5%": summary["lower"],
                "97.5%": summary["upper"],
                "For a 95% chance": summary["for_95_percent_chance"],
                "Chance at the point estimate": chance,
                "Draws out of reach": int(summary["out_of_reach"]),
            }
        rows.append(row)
    caption = "What each target needs. Draws in which it is out of reach count as needing most."
    table = ReportTable("needed", caption, pd.DataFrame(rows), {"Chance at the point estimate": percent})
    parts: list[Part] = [table]
    for lever in dict.fromkeys(each.lever for each in found.needs):
        same = {name: need for name, need in data.needs.items() if need.attrs["lever"] == lever}
        if data.draws > 1 and any(need["reached"].any() for need in same.values()):
            caption = f"The share of {data.draws:,} draws in which a given amount reaches each target."
            parts.append(chart(caption, epidemic.target_chance, same))
    return parts
