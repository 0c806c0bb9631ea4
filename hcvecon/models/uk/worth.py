"""What keeping each service is worth, by the target year and over a lifetime."""

import numpy as np
import pandas as pd
import xarray as xr

from hcvecon.economics.pairwise import verdict_of
from hcvecon.economics.valuation import present_values, until, yearly
from hcvecon.parameters.schedule import Schedule
from hcvecon.study.contract.evidence import Analyses, TableOrFigure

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


def lifetime_flows(analyses: Analyses, draws: int | None, seed: int = 1) -> xr.Dataset:
    """Undiscounted costs, QALYs and events in each year of a lifetime, with each service kept or closed."""
    calendar = analyses.setting.calendar
    times = np.union1d(np.arange(calendar.start, calendar.target), calendar.start + np.arange(LIFETIME + 1))
    return _flows(analyses, CLOSURES, np.union1d(times, calendar.target), draws, seed)


def with_pause(analyses: Analyses, flows: xr.Dataset, draws: int | None, seed: int = 1) -> xr.Dataset:
    """`flows` with Sweeney's comparator, "NSP paused", in which needle programmes close and then reopen."""
    start, times = analyses.setting.calendar.start, flows["time"].values
    # No strategy can go back to each draw's own coverage, but a lever does so when its history ends.
    closed = Schedule({start: 0}, "step")
    later = analyses.replace(
        nsp_coverage_given=closed, start_year=start + PAUSE, target_year=times[-1], horizon=times[-1]
    )
    reopened = _flows(later, {"NSP paused": {}}, times[times >= start + PAUSE], draws, seed)
    paused = flows.sel(strategy=["no NSP"]).assign_coords(strategy=["NSP paused"]).copy(deep=True)
    for name in ("cost", "qaly", "events"):
        paused[name].loc[{"time": reopened["time"][1:]}] = reopened[name].isel(time=slice(1, None))
    return xr.concat([flows, paused], "strategy", data_vars="minimal")


def _flows(
    analyses: Analyses, strategies: dict[str, dict[str, int]], times: np.ndarray, draws: int | None, seed: int
) -> xr.Dataset:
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
    currency = flows.attrs["currency"]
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
    basis = (
        "the point estimate" if draws is None else f"means of {draws:,} draws, with a median for infections"
    )
    caption = (
        f"Keeping each service against closing it for good in {calendar.start:g} ({basis}). Costs and QALYs "
        f"are discounted, and {LIFETIME} years stand for a lifetime. {OTHER_STUDIES}"
    )
    return TableOrFigure("What each service is worth", caption, pd.DataFrame(rows))
