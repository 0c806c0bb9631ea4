"""What keeping each service is worth, by the target year and over a lifetime."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from hcvecon.economics.pairwise import verdict_of
from hcvecon.economics.valuation import present_values, until, yearly
from hcvecon.parameters.schedule import Schedule
from hcvecon.study.contract.evidence import Analyses, TableOrFigure
from hcvecon.wording import money, rounded

# Sweeney and others followed the same cities for 50 years, with needle programmes closed for the first ten.
LIFETIME, PAUSE = 50, 10
CLOSURES = {"baseline": {}, "no OST": {"ost_coverage": 0}, "no NSP": {"nsp_coverage": 0}}
SERVICE_NAMES = {"no OST": "Opioid substitution", "no NSP": "Needle programmes"}
OTHER_STUDIES = (
    "For comparison, Sweeney and others (Addiction 2019) closed needle programmes for ten years and counted "
    "for fifty: keeping them saved £159,712 in Bristol and £2.5 million in Dundee, and cost £596 a QALY in "
    "Walsall. Kenworthy and others (2017) put methadone at £14,206 a QALY to the NHS, and found that it "
    "saved society £17,174 in a year."
)


def lifetime_flows(analyses: Analyses, draws: int | None, seed: int = 1, paused: bool = False) -> xr.Dataset:
    """Undiscounted costs, QALYs and events in each year of a lifetime, with each service kept or closed.

    `paused` adds Sweeney's comparator, in which needle programmes close and then reopen.
    """
    calendar = analyses.setting.calendar
    times = np.union1d(calendar.start + np.arange(LIFETIME + 1), calendar.target)
    pause = {"nsp_coverage": Schedule({calendar.start: 0}, "step", until=calendar.start + PAUSE)}
    strategies: dict[str, Any] = {**CLOSURES, **({"NSP paused": pause} if paused else {})}
    # Lazily, so that each block's person-years are dropped as soon as they are priced.
    result = analyses.simulate(strategies, draws=draws, seed=seed, by=[], times=times, lazy=True)
    return yearly(result).assign(events=result["events"].sum("stratum", skipna=False)).compute()


def gains(flows: xr.Dataset, closure: str, end: float) -> dict[str, float]:
    """What the baseline gains over a closure by the year `end`: means, but the median fall in infections."""
    flows = until(flows, end)
    totals = present_values(flows).assign(events=flows["events"].sum("time", skipna=False))
    kept, closed = (totals.sel(strategy=name, drop=True) for name in ("baseline", closure))
    extra = (kept - closed).mean("draw", skipna=False)
    fall = 1 - (kept["events"] / closed["events"]).sel(event="infection")
    return {
        "fall": 100 * fall.median(skipna=False).item(),
        "deaths averted": -extra["events"].sel(event=["liver death", "other death"]).sum(skipna=False).item(),
        "cost": extra["cost"].item(),
        "qaly": extra["qaly"].item(),
        "icer": verdict_of(extra["cost"].item(), extra["qaly"].item())[0],
    }


def worth_table(analyses: Analyses, draws: int | None, seed: int) -> TableOrFigure:
    flows, calendar, rows = lifetime_flows(analyses, draws, seed), analyses.setting.calendar, []
    currency, headline = flows.attrs["currency"], []
    for closure, service in SERVICE_NAMES.items():
        for end in (calendar.target, calendar.start + LIFETIME):
            gain = gains(flows, closure, end)
            icer, verdict = verdict_of(gain["cost"], gain["qaly"])
            rows.append(
                {
                    "Service": service,
                    "Counted to": f"{end:g}",
                    "Fall in infections (%)": gain["fall"],
                    "Deaths averted": gain["deaths averted"],
                    f"Extra cost ({currency})": gain["cost"],
                    "QALYs gained": gain["qaly"],
                    f"ICER ({currency} per QALY)": f"{icer:,.0f}" if gain["cost"] > 0 < icer else verdict,
                }
            )
        early = gains(flows, closure, calendar.target)
        if gain["cost"] > 0 < icer:
            price = f"costs {money(rounded(icer), currency)} a QALY"
        else:
            price = "saves money" if verdict == "dominant" else "gains no health"
        headline.append(
            f"Keeping {service.lower()} averts {early['fall']:.0f}% of the infections that would occur by "
            f"{calendar.target:g}, and over {LIFETIME} years {price}."
        )
    basis = (
        "the point estimate" if draws is None else f"means of {draws:,} draws, with a median for infections"
    )
    caption = (
        f"Keeping each service against closing it for good in {calendar.start:g} ({basis}). Costs and QALYs "
        f"are discounted, and {LIFETIME} years stand for a lifetime. {OTHER_STUDIES}"
    )
    return TableOrFigure(
        "What each service is worth", caption, pd.DataFrame(rows), headline=" ".join(headline)
    )
