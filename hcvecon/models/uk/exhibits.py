"""The UK model's figures to validate, and its own part of a report: the services' worth, and its fit."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from hcvecon.economics.icers import verdict_of
from hcvecon.economics.influence import ancova
from hcvecon.economics.record import read_record
from hcvecon.economics.valuation import cut_at_horizon, present_values, value_flows
from hcvecon.engine.compartments.solver.equilibrium import equilibrium
from hcvecon.engine.compartments.solver.solve import solve
from hcvecon.formatting import money, round_figures
from hcvecon.models.uk.calibration import GROUPS, guess
from hcvecon.models.uk.flows import DURATIONS
from hcvecon.parameters.sampling import Draws
from hcvecon.parameters.schedule import Schedule
from hcvecon.study.contract.compartmental import CompartmentalModel
from hcvecon.study.contract.evidence import Analyses, TableOrFigure
from hcvecon.study.contract.setting import ModelSetting

# Sweeney and others followed the same cities for 50 years, with needle programmes closed for the first ten.
LIFETIME, PAUSE = 50, 10
CLOSURES = {"baseline": {}, "no OST": {"ost_coverage": 0}, "no NSP": {"nsp_coverage": 0}}
SERVICE_NAMES = {"no OST": "Opioid agonist therapy", "no NSP": "Needle programmes"}
OTHER_STUDIES = (
    "For comparison, Sweeney and others (Addiction 2019) closed needle programmes for ten years and counted "
    "for fifty: keeping them saved £159,712 in Bristol and £2.5 million in Dundee, and cost £596 a QALY in "
    "Walsall. Kenworthy and others (2017) put methadone at £14,206 a QALY to the NHS, and found that it "
    "saved society £17,174 in a year."
)

DRAWS = 1000
# The scenarios of the appendix's Table S3 and Figure S2.
SCENARIOS: dict[str, dict[str, float]] = {
    "baseline": {},
    "no NSP": {"nsp_coverage": 0},
    "no OST": {"ost_coverage": 0},
    "no NSP or OST": {"nsp_coverage": 0, "ost_coverage": 0},
    "no treatment": {"courses": 0},
    "nothing": {"nsp_coverage": 0, "ost_coverage": 0, "courses": 0},
    "80% coverage": {"nsp_coverage": 0.8, "ost_coverage": 0.8},
}

DRAWS_PLOTTED = 500
DRAWS_FOR_LIFE = 1000  # the most to follow for a lifetime, which takes as long as the PSA itself
LEAST_SHARE = 0.03  # of the variance, for an input to be shown
BAND = ("2.5%", "97.5%")
FITTED = {
    "acceptance": "Leaving rates accepted, first surveys (share)",
    "later_acceptance": "Leaving rates accepted, later surveys (share)",
    "recruits": "New PWID a year, at equilibrium",
    "later_recruits": "New PWID a year, later",
    "baseline_nsp_coverage": "High needle coverage now (share)",
    "infection_rate": "Infection rate, at equilibrium",
    "later_infection_rate": "Infection rate, later",
}
# Left out of the ANCOVA: what is fitted to the other inputs, and what acts only through needle coverage.
DERIVED = {"acceptance", "later_acceptance", "recruits", "later_recruits", "later_pwid", "infection_rate"}
DERIVED |= {"later_infection_rate", "needles", "injections", "earlier_injections"}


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
    return value_flows(result).assign(events=result["events"].sum("stratum", skipna=False)).compute()


def gains(flows: xr.Dataset, closure: str, end: float) -> dict[str, float]:
    """What the baseline gains over a closure by the year `end`: means, but the median fall in infections."""
    flows = cut_at_horizon(flows, end)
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
            price = f"costs {money(round_figures(icer), currency)} a QALY"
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


def impact(result: xr.Dataset, year: float) -> xr.Dataset:
    """The appendix's measures up to `year`, along strategy and draw. Changes are from the first strategy."""
    result = result.sel(time=slice(None, year))
    infections = result["events"].sel(event="infection", drop=True).sum(["time", "stratum"], skipna=False)
    first, last = (result[["prevalence", "incidence_rate"]].isel(time=i, drop=True) for i in (0, -1))
    measures = {
        "prevalence": 100 * last["prevalence"],
        "incidence": last["incidence_rate"],
        "infections": infections,
        "rise": 100 * (infections / infections.isel(strategy=0, drop=True) - 1),
        "fall": 100 * (1 - last["incidence_rate"] / first["incidence_rate"]),
    }
    return xr.Dataset(measures).compute()


def figures(analyses: Analyses) -> dict[str, float]:
    return table_s3(analyses, DRAWS) | services(analyses, DRAWS)


def table_s3(analyses: Analyses, draws: int | None) -> dict[str, float]:
    """Medians and 95% intervals on the paper's own terms, in which OAT has no effect on deaths."""
    result = analyses.replace(ost_death_relative_risk=1).simulate(SCENARIOS, draws=draws, by=[])
    measures = impact(result, analyses.setting.calendar.target)
    found: dict[str, float] = {}
    for ending, quantile in (("", 0.5), (" low", 0.025), (" high", 0.975)):
        values = measures.quantile(quantile, "draw", skipna=False).drop_vars("quantile").to_dataframe()
        found |= {f"{row}: {name}{ending}": values.at[row, name] for row in SCENARIOS for name in values}
        fitted = result["parameters"].quantile(quantile, "draw", skipna=False).to_series()
        found |= fitted.add_suffix(ending).to_dict()
    # The paper's own change can only be had as a difference of medians, so ours is worked out alike.
    for name in SCENARIOS:
        found[f"{name}: prevalence change"] = found[f"{name}: prevalence"] - found["baseline: prevalence"]
    return found


def services(analyses: Analyses, draws: int | None) -> dict[str, float]:
    """What keeping each service gains, with OAT's effects on deaths and on quality of life."""
    calendar = analyses.setting.calendar
    flows = lifetime_flows(analyses, draws, paused=True)
    return {
        f"{closure}, {period}: {name}": value
        for closure in flows["strategy"].values[1:]
        for period, end in (("target year", calendar.target), ("lifetime", calendar.start + LIFETIME))
        for name, value in gains(flows, closure, end).items()
    }


def exhibits(model: CompartmentalModel, analyses: Analyses) -> list[TableOrFigure]:
    psa = analyses.psa if analyses.psa is not None else analyses.simulate(by=[])
    parameters = psa["parameters"].compute()
    fitted = [
        {"Quantity": words, **_spread(parameters.sel(parameter=name))} for name, words in FITTED.items()
    ]
    seed = read_record(psa).seed
    draws = None if seed is None else min(psa.sizes["draw"], DRAWS_FOR_LIFE)
    found = [
        worth_table(analyses, draws, 1 if seed is None else seed),
        TableOrFigure(
            "Calibration", "Acceptance rates and fitted values over the draws.", pd.DataFrame(fitted)
        ),
        *_fit(model, analyses, parameters.isel(draw=slice(DRAWS_PLOTTED))),
    ]
    years = psa["time"].sel(time=slice(None, analyses.setting.calendar.target)).values
    measures = impact(psa, years[-1])
    if psa.sizes["strategy"] > 1 and (measures["infections"].isel(strategy=0) > 0).all():
        found += [_impact(measures, years), *_influence(measures["rise"], parameters)]
    return found


def _spread(values: xr.DataArray | np.ndarray, middle: str = "Median") -> dict[str, float]:
    return dict(zip((middle, *BAND), np.quantile(values, [0.5, 0.025, 0.975]).tolist(), strict=True))


def history(
    model: CompartmentalModel, setting: ModelSetting, draws: Draws, years: np.ndarray
) -> dict[str, np.ndarray]:
    """Outputs and the share in each duration along (draw, year), for draws that are already calibrated."""
    declared, levers = model.compartments(setting), model.lever_profiles(setting, draws)
    state = equilibrium(declared, draws, guess(declared, draws), years[0], levers).state
    names = list(declared.outputs)
    run = solve(declared, draws, state, years, levers, outputs=names, strata=["injecting"], detailed=True)
    pwid = run.population.sum(axis=3)
    shares = {group: pwid[:, :, i] / run.outputs["injectors"] for i, group in enumerate(GROUPS)}
    return run.outputs | shares


def surveys(setting: ModelSetting, draws: Draws) -> dict[str, list[tuple[float, np.ndarray]]]:
    """For each quantity of `history`, the years of its surveys with values that span their ranges."""
    first, last = setting.calendar.burn_in, setting.calendar.calibration

    def ends(schedule: str, earlier: str, later: str) -> list[tuple[float, np.ndarray]]:
        change = setting.schedules[schedule]
        return [
            (first, draws[later if change.values[0] else earlier]),
            (
                change.years[-1] if len(change.years) > 1 else last,
                draws[later if change.values[-1] else earlier],
            ),
        ]

    return {
        "prevalence": [(first, draws["target_prevalence"]), (last, draws["later_prevalence"])],
        "share_on_ost": ends("ost_change", "first_ost_coverage", "baseline_ost_coverage"),
        "share_on_nsp": ends("nsp_change", "first_nsp_coverage", "baseline_nsp_coverage"),
        "share_at_high_risk": ends("risk_change", "high_risk", "later_high_risk"),
        "injectors": [(first, draws["pwid"] * draws["pwid_earlier"]), (draws["pwid_year"][0], draws["pwid"])],
        **{
            group: [
                (year, np.stack([draws[f"{when}{group}_least"], draws[f"{when}{group}_most"]]))
                for year, when in ((first, ""), (last, "later_"))
            ]
            for group in GROUPS
        },
    }


def _fit(model: CompartmentalModel, analyses: Analyses, parameters: xr.DataArray) -> list[TableOrFigure]:
    setting = analyses.setting
    columns = {
        name: parameters.sel(parameter=name).values for name in parameters["parameter"].values.tolist()
    }
    draws = Draws(columns, parameters["draw"].values, None)
    years = np.append(np.arange(setting.calendar.burn_in, setting.calendar.start), setting.calendar.start)
    modelled, surveyed = history(model, setting, draws, years), surveys(setting, draws)
    services = {
        "prevalence": "Chronically infected",
        "share_on_ost": "On opioid agonist therapy",
        "share_on_nsp": "High needle coverage",
        "share_at_high_risk": "High risk",
    }
    durations = {group: f"{label.capitalize()} PWID" for group, label in zip(GROUPS, DURATIONS, strict=True)}
    drawn = "the range of the targets that they drew from the surveys"
    unfitted = ". The later prevalence is not fitted" if setting.options["transmission"] == "constant" else ""
    figures = [
        ("prevalence and coverage", services, "Injectors (%)", 100, drawn + unfitted),
        ("injecting duration", durations, "Injectors (%)", 100, "the ranges of the surveys"),
        ("population size", {"injectors": "Current PWID"}, "People", 1, drawn),
    ]
    found = []
    for title, panels, y, scale, bars in figures:
        lines = [
            {"Quantity": label, "Year": year, **_spread(scale * modelled[name][:, i], y)}
            for name, label in panels.items()
            for i, year in enumerate(years.tolist())
        ]
        ranges = [
            (label, year, scale * values.min(), scale * values.max())
            for name, label in panels.items()
            for year, values in surveyed[name]
        ]
        caption = f"The full model's median and 95% interval over {draws.size:,} draws; bars are {bars}."
        table, marks = pd.DataFrame(lines), pd.DataFrame(ranges, columns=["Quantity", "Year", *BAND])
        found.append(
            TableOrFigure(f"Fit to {title}", caption, table, "lines", "Year", y, "", "Quantity", BAND, marks)
        )
    return found


def _impact(measures: xr.Dataset, years: np.ndarray) -> TableOrFigure:
    reference, *others = measures["strategy"].values.tolist()
    y = "Change in new infections (%)"
    rows = [{"Strategy": name, **_spread(measures["rise"].sel(strategy=name), y)} for name in others]
    caption = (
        f"From {years[0]:g} to {years[-1]:g}, against “{reference}” and its median of "
        f"{measures['infections'][0].median().item():,.0f} infections. Medians and 95% intervals."
    )
    return TableOrFigure(
        "Relative change in infections", caption, pd.DataFrame(rows), "bars", "Strategy", y, band=BAND
    )


def _influence(rise: xr.DataArray, parameters: xr.DataArray) -> list[TableOrFigure]:
    table = parameters.to_pandas().drop(columns=list(DERIVED))
    # Where the surveys show no change, the first and later values are one input, under the plainer name.
    table = table[sorted(table, key=lambda name: name.startswith(("first_", "later_")))]
    inputs = table.loc[:, (table.nunique() > 1) & ~table.T.duplicated()].columns.tolist()
    # With fewer draws than this, a regression on so many inputs finds shares in noise.
    if not inputs or len(table) < 3 * len(inputs):
        return []
    y, found = "Share of variance (%)", []
    for strategy in ("no NSP", "no OST"):
        if strategy in rise["strategy"].values and np.ptp(rise.sel(strategy=strategy).values) > 0:
            shares = ancova(rise.sel(strategy=strategy), parameters, inputs)
            shown = shares[shares >= min(LEAST_SHARE, shares.max())]
            caption = (
                f"ANCOVA of the relative change in infections, for inputs with {LEAST_SHARE:.0%} of its "
                f"variance or more. All inputs together explain {shares.sum():.0%}."
            )
            bars = pd.DataFrame({"Input": shown.index, y: 100 * shown.to_numpy()})
            found.append(
                TableOrFigure(
                    f"What the effect of “{strategy}” depends on", caption, bars, "bars", "Input", y
                )
            )
    return found
