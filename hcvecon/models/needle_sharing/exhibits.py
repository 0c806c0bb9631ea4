"""What the programmes avert and return: this model's own part of a report, and its figures to validate."""

from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr

from hcvecon.economics.record import read_record
from hcvecon.economics.returns import averted_of, events_averted, return_on_investment, returns_of
from hcvecon.economics.valuation import value_flows
from hcvecon.formatting import about, money, round_figures
from hcvecon.models.needle_sharing.flows import INCIDENCE, INFECTION, UNINFECTED
from hcvecon.models.needle_sharing.sharing import VIRUSES, secondary_infections
from hcvecon.models.needle_sharing.static import DRAWS, SharingEquations, static_exhibits
from hcvecon.parameters.schedule import Schedule
from hcvecon.study.contract.evidence import Analyses, TableOrFigure

MOST_DRAWS = 1000  # to follow for a lifetime, which takes longer than the PSA itself
REMAINING = (0.03, 0.04, 0.05, 0.065, 0.08, 0.1, 0.125, 0.15, 0.2, 0.25, 0.35, 0.5)

FEW_REMAINING = 0.05  # the bottom of the range assumed for syringes_remaining


def exhibits(analyses: Analyses) -> list[TableOrFigure]:
    psa = analyses.psa
    draws, seed = (1, 1) if psa is None else (min(psa.sizes["draw"], MOST_DRAWS), read_record(psa).seed or 0)
    found = [*_returns(analyses, None if psa is None else draws, seed), _remaining(analyses)]
    return [*found, *static_exhibits(analyses, draws, seed)]


def lifetime(analyses: Analyses) -> np.ndarray:
    """Yearly times over a lifetime, with the programme's end, which is the target year."""
    calendar = analyses.setting.calendar
    return np.union1d(calendar.start + np.arange(analyses.sample()["lifetime_years"][0] + 1), calendar.target)


def cut_programmes(analyses: Analyses, scale: float = 0) -> dict[str, Schedule]:
    """The strategy that cuts programmes to this share of their syringes, until the target year."""
    calendar = analyses.setting.calendar
    return {"scale": Schedule({calendar.start: scale, calendar.target: 1}, "step")}


def _returns(analyses: Analyses, draws: int | None, seed: int) -> list[TableOrFigure]:
    # Lazily, so that each block's person-years are dropped as soon as they are priced.
    result = analyses.simulate(draws=draws, seed=seed, by=[], times=lifetime(analyses), lazy=True)
    run = value_flows(result).assign(events=result["events"]).compute()
    names, calendar = run["strategy"].values.tolist(), analyses.setting.calendar
    found = [_calibration(run["parameters"])]
    if len(names) < 2:
        return found
    periods = {
        f"to {end:g}": run.sel(time=slice(None, end)) for end in (calendar.target, run["time"].values[-1])
    }
    basis = "the point estimate" if draws is None else f"means of {draws:,} draws"
    caption = (
        f"Against “{names[0]}”, undiscounted ({basis}). Reinfections count, and an infection that is only "
        "delayed drops out over a lifetime. Secondary ones are those passed on through sex or to children."
    )
    averted = pd.concat(
        {name: _tabulate_averted(each) for name, each in periods.items()}, names=["Period", "Strategy"]
    )
    tables = [TableOrFigure("Infections averted", caption, averted.reset_index())]
    unchanged = [name for name, levers in read_record(result).strategies.items() if not levers]
    if unchanged and unchanged[0] != names[0]:
        tables[0] = replace(tables[0], headline=_headline(list(periods.values()), unchanged[0]))
    for comparator in dict.fromkeys([names[0], *unchanged[:1]]):
        caption = (
            f"Discounted ({basis}). The return is the health costs saved for each unit invested, so 1 breaks "
            "even; its interval holds 95% of draws. For a cut, the return is the cost brought on by each "
            "unit withheld, and the ICER is the saving for each QALY lost. Pay-back is by 1 January of the "
            "year shown."
        )
        tables += [
            TableOrFigure(f"Return {period}, against “{comparator}”", caption, _return(each, comparator))
            for period, each in periods.items()
        ]
    return [*tables, *found]


def _headline(periods: list[xr.Dataset], as_run: str) -> str:
    averted, one = _tabulate_averted(periods[0]).loc[as_run], money(1, periods[0].attrs["currency"])
    soon, later = (returns_of(each).loc[as_run, "return_ratio"] for each in periods)
    returned = [money(round_figures(each), periods[0].attrs["currency"]) for each in (soon, later)]
    # HIV takes off in only some simulations, so its mean alone would overstate what is known.
    hiv = averted_of(periods[0]["events"]).sel(strategy=as_run, event=INFECTION["hiv"]).values
    lower, upper = np.quantile(hiv, [0.025, 0.975])
    doubt = f" (95% interval for HIV {about(lower)} to {about(upper)})" if hiv.size > 1 else ""
    return (
        f"Against “{periods[0]['strategy'].values[0]}”, the programmes as they are run avert "
        f"{about(averted['Hepatitis C'])} hepatitis C and {about(averted['HIV'])} HIV infections by "
        f"{periods[0]['time'].values[-1]:g}{doubt}. Each {one} spent returns {returned[0]} in health "
        f"costs by then, and {returned[1]} over a lifetime."
    )


def _tabulate_averted(run: xr.Dataset) -> pd.DataFrame:
    mean = averted_of(run["events"]).mean("draw", skipna=False).to_pandas().iloc[1:]
    columns: dict[str, pd.Series] = {}
    for virus, name in (("hcv", "Hepatitis C"), ("hiv", "HIV")):
        event = INFECTION[virus]
        columns |= {name: mean[event], f"{name} with secondary": mean[event] + mean[f"secondary {event}"]}
    return pd.DataFrame(columns)


def _return(flows: xr.Dataset, comparator: str) -> pd.DataFrame:
    table = returns_of(flows, comparator)
    currency, rows = table.attrs["currency"], list(table.itertuples())
    columns = {
        f"Invested ({currency} million)": table["invested"] / 1e6,
        f"Health costs saved ({currency} million)": table["saved"] / 1e6,
        "QALYs gained": table["incremental_qaly"],
        f"ICER ({currency})": [x.verdict if np.isnan(x.icer) else f"{x.icer:,.0f}" for x in rows],
        "Return": table["return_ratio"],
        "Interval": ["–" if np.isnan(x.lower) else f"{x.lower:.3g} to {x.upper:.3g}" for x in rows],
        "Pay-back": [
            "–" if x.invested <= 0 else "not yet" if np.isnan(x.payback) else f"{x.payback:g}" for x in rows
        ],
    }
    return pd.DataFrame(columns).rename_axis("Strategy").reset_index()


def _calibration(parameters: xr.DataArray) -> TableOrFigure:
    rows = [
        (name, f"{end} reported year", *np.quantile(values, [0.5, 0.025, 0.975]))
        for virus, name in VIRUSES.items()
        for end in ("first", "last")
        for values in [parameters.sel(parameter=f"{virus}_adjustment_{end}")]
    ]
    caption = (
        "The factor on each force of infection that makes the model give the infections reported. "
        "It would be 1 if the assumed behaviour explained them unaided."
    )
    return TableOrFigure(
        "Calibration", caption, pd.DataFrame(rows, columns=["Virus", "In the", "Median", "2.5%", "97.5%"])
    )


def averted_by_remaining(analyses: Analyses, shares: tuple[float, ...] = REMAINING) -> xr.DataArray:
    """Infections averted by the target year at the point estimate, along (remaining, event)."""
    # Leaving a share of the syringes is the same as cutting to that share, so one calibration serves all.
    strategies = {"as run": {}, **{f"{share:g}": cut_programmes(analyses, share) for share in shares}}
    result = analyses.replace(syringes_remaining=min(shares)).simulate(
        strategies, by=[], times=[analyses.setting.calendar.target]
    )
    extra = -events_averted(result).isel(draw=0, strategy=slice(1, None), drop=True)
    return extra.rename(strategy="remaining").assign_coords(remaining=list(shares))


def _remaining(analyses: Analyses) -> TableOrFigure:
    x, y, tables = "Syringes that remain without programmes (%)", "Infections averted", []
    for option, label in (("published", "as published"), ("capped", "contamination capped")):
        averted = averted_by_remaining(analyses.replace(contamination=option))
        for virus, name in VIRUSES.items():
            columns = {x: 100 * np.array(REMAINING), y: averted.sel(event=INFECTION[virus]).values}
            tables.append(pd.DataFrame({"Virus": name, "Equation": label, **columns}))
    caption = (
        f"By programmes as they were run, to {analyses.setting.calendar.target:g}, at the point estimate. "
        f"The study assumes that {analyses.sample()['syringes_remaining'][0]:.0%} remain. The HIV figure "
        "climbs steeply where supply falls far enough for an epidemic to take off."
    )
    table = pd.concat(tables, ignore_index=True)
    return TableOrFigure(
        "If other outlets supplied more or less", caption, table, "lines", x, y, "Equation", "Virus"
    )


def figures(analyses: Analyses) -> dict[str, float]:
    calendar, point = analyses.setting.calendar, analyses.sample()
    static = SharingEquations.of(analyses, DRAWS)
    last = point["last_reported_year"][0]
    times = [calendar.calibration, last, calendar.target]
    result = analyses.simulate(
        {"none": cut_programmes(analyses), "as run": {}}, by=[], times=np.unique(times).clip(calendar.start)
    )
    actual = result.sel(strategy="as run", draw=0)
    averted = events_averted(result, horizon=calendar.target).sel(strategy="as run", draw=0)
    returns = return_on_investment(result, horizon=calendar.target, discount=0).loc["as run"]
    infections = result["events"].sel(strategy="none", event="infection", time=slice(None, calendar.target))
    found = {
        "invested": returns["invested"],
        "saved": returns["saved"],
        "hcv reduction": 100 * averted.sel(event="infection") / infections.sum(skipna=False),
        "coinfected states": ((result["hcv"] != UNINFECTED) & (result["hiv"] != UNINFECTED)).sum(),
        # As the source counts them: every state for current and former PWID, but the uninfected once.
        "equations": 2 * result.sizes["stage"] - 1,
        "hiv averted, few remaining": averted_by_remaining(analyses, (FEW_REMAINING,))
        .sel(event="HIV infection")
        .item(),
    }
    condoms = analyses.setting.options["condoms"] == "counted"
    for virus, event in INFECTION.items():
        found |= {
            f"{virus} secondary": secondary_infections(point.__getitem__, virus, condoms)[0],
            f"{virus} secondary with condoms": secondary_infections(point.__getitem__, virus, True)[0],
            f"{virus} threshold": np.median(static.threshold(virus)),
            f"{virus} averted": averted.sel(event=event),
            f"{virus} unfitted": np.median(static.incidence(virus)),
            f"{virus} first": actual[INCIDENCE[virus]].interp(time=calendar.calibration),
            f"{virus} last": actual[INCIDENCE[virus]].interp(time=last),
        }
    return {key: float(value) for key, value in found.items()}
