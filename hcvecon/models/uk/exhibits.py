"""The UK model's own part of a report: what the services are worth, its fit, and the change in infections."""

import numpy as np
import pandas as pd
import xarray as xr

from hcvecon.economics.influence import ancova
from hcvecon.economics.record import read_record
from hcvecon.engine.compartments.solver.equilibrium import equilibrium
from hcvecon.engine.compartments.solver.solve import solve
from hcvecon.models.uk.calibration import guess
from hcvecon.models.uk.demography import GROUPS
from hcvecon.models.uk.figures import impact
from hcvecon.models.uk.flows import DURATIONS
from hcvecon.models.uk.worth import worth_table
from hcvecon.parameters.sampling import Draws
from hcvecon.study.contract.compartmental import CompartmentalModel
from hcvecon.study.contract.evidence import Analyses, TableOrFigure
from hcvecon.study.contract.setting import ModelSetting

DRAWS_PLOTTED = 500
DRAWS_FOR_LIFE = 1000  # the most to follow for a lifetime, which takes as long as the PSA itself
LEAST_SHARE = 0.03  # of the variance, for an input to be shown
BAND = ("2.5%", "97.5%")
FITTED = {
    "acceptance": "Leaving rates accepted, first surveys (share)",
    "later_acceptance": "Leaving rates accepted, later surveys (share)",
    "recruits": "New injectors a year, at equilibrium",
    "later_recruits": "New injectors a year, later",
    "baseline_nsp_coverage": "High needle coverage now (share)",
    "infection_rate": "Infection rate, at equilibrium",
    "later_infection_rate": "Infection rate, later",
}
# Left out of the ANCOVA: what is fitted to the other inputs, and what acts only through needle coverage.
DERIVED = {"acceptance", "later_acceptance", "recruits", "later_recruits", "later_pwid", "infection_rate"}
DERIVED |= {"later_infection_rate", "needles", "injections", "earlier_injections"}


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
    injectors = run.population.sum(axis=3)
    shares = {group: injectors[:, :, i] / run.outputs["injectors"] for i, group in enumerate(GROUPS)}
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
        "share_on_ost": "On opioid substitution",
        "share_on_nsp": "High needle coverage",
        "share_at_high_risk": "High risk",
    }
    durations = {
        group: f"{label.capitalize()} injectors" for group, label in zip(GROUPS, DURATIONS, strict=True)
    }
    drawn = "the range of the targets that they drew from the surveys"
    unfitted = ". The later prevalence is not fitted" if setting.options["transmission"] == "constant" else ""
    figures = [
        ("prevalence and coverage", services, "Injectors (%)", 100, drawn + unfitted),
        ("injecting duration", durations, "Injectors (%)", 100, "the ranges of the surveys"),
        ("population size", {"injectors": "Current injectors"}, "People", 1, drawn),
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
