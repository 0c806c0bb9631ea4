"""The French model's figures to validate, and its own part of a report, with chance beside uncertainty."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from hcvecon.economics.record import read_record
from hcvecon.economics.valuation import evaluate
from hcvecon.formatting import number
from hcvecon.models.france.cascade import STEPS
from hcvecon.study.contract.evidence import Analyses, TableOrFigure

REPLICATES = 64
# Table S3's infection rate for each mean number of partners.
NETWORKS = {3: 0.019, 6: 0.01, 15: 0.004}
EARLY, LATE = 10, 40  # years

MOST_REPLICATES = 32  # of each analysis that needs runs of its own
MULTIPLES = (5, 10)
LEADING = 8  # inputs in a tornado


def figures(analyses: Analyses) -> dict[str, float]:
    found: dict[str, float] = {}
    start = analyses.setting.calendar.start
    own = analyses.sample()["infection_rate"].item() / NETWORKS[6]  # so that a change to the study's is seen
    for partners, rate in NETWORKS.items():
        variant = analyses.replace(partners=partners, infection_rate=own * rate).without_uncertainty()
        result = variant.simulate(draws=REPLICATES, by=[], times=[start + EARLY, start + LATE])
        for name, values in headlines(result, start + EARLY, start + LATE).items():
            found |= {f"{partners}, {strategy}, {name}": v for strategy, v in values.to_series().items()}
            change = (values - values.isel(strategy=0, drop=True)).to_series()
            found |= {f"{partners}, {strategy}, {name} change": v for strategy, v in change.items()}
    return found


def headlines(result: xr.Dataset, early: float, late: float) -> dict[str, xr.DataArray]:
    """Table S4's columns by strategy. Complications are a percentage change from the first strategy's."""
    means = result[["prevalence_all", "incidence_per_100_susceptible", "complications_to_date"]]
    means = means.mean("draw", skipna=False)
    complications = means["complications_to_date"]
    change = 100 * (complications / complications.isel(strategy=0, drop=True) - 1)
    return {
        "prevalence": 100 * means["prevalence_all"].sel(time=early, method="nearest"),
        "incidence": means["incidence_per_100_susceptible"].sel(time=early, method="nearest"),
        "early complications": change.sel(time=early, method="nearest"),
        "late complications": change.sel(time=late, method="nearest"),
    }


def exhibits(analyses: Analyses) -> list[TableOrFigure]:
    psa, calendar = analyses.psa, analyses.setting.calendar
    assert psa is not None
    early, late = min(calendar.target, calendar.horizon), calendar.horizon
    first, then = (f"{year - calendar.start:g} years" for year in (early, late))
    labels = {
        "prevalence": f"Prevalence at {first} (%)",
        "incidence": f"Incidence at {first} (per 100)",
        "early complications": f"Complications by {first} (% change)",
        "late complications": f"Complications over all {then} (% change)",
    }

    def headline_table(result: xr.Dataset) -> pd.DataFrame:
        columns = {labels[key]: each.to_series() for key, each in headlines(result, early, late).items()}
        return pd.DataFrame(columns).rename_axis("Strategy").reset_index()

    fixed, count = analyses.without_uncertainty(), min(psa.sizes["draw"], MOST_REPLICATES)
    options: dict[str, Any] = {"draws": count, "seed": read_record(psa).seed, "by": []}
    runs, rate = {1: fixed.simulate(**options)}, analyses.sample()["infection_rate"].item()
    runs |= {times: fixed.replace(infection_rate=times * rate).simulate(**options) for times in MULTIPLES}
    faster = pd.concat(
        {f"× {times}": headline_table(run) for times, run in runs.items()}, names=["Infection rate"]
    )
    return [
        TableOrFigure(
            "Main outcomes",
            f"Means of {psa.sizes['draw']:,} draws. Prevalence is among everyone alive, and incidence is per "
            "100 susceptible people who inject drugs a year. Changes are from the first strategy.",
            headline_table(psa),
            headline=_headline(headlines(psa, early, late), first, then),
        ),
        _course(psa),
        _cascade(psa, early, first),
        *([_sources_of_spread(psa, runs[1], early, labels["prevalence"])] if count > 1 else []),
        *_tornadoes(analyses, first, then),
        TableOrFigure(
            "Higher infection rates",
            f"The main outcomes at multiples of the infection rate: means of {count} replicates, with every "
            "other parameter at its value.",
            faster.reset_index(level=0).reset_index(drop=True),
        ),
    ]


def _headline(found: Mapping[str, xr.DataArray], first: str, then: str) -> str:
    prevalence, complications = (found[name].to_series() for name in ("prevalence", "late complications"))
    best = prevalence.idxmin()
    return (
        f"After {first}, {number(prevalence.iloc[0])}% are infected under “{prevalence.index[0]}”, and "
        f"{number(prevalence[best])}% under “{best}”, which also "
        f"{'cuts' if complications[best] < 0 else 'raises'} liver failure and cancer over {then} by "
        f"{number(abs(complications[best]))}%."
        if best != prevalence.index[0]
        else ""
    )


def _course(psa: xr.Dataset) -> TableOrFigure:
    means = psa["complications"].mean("draw", skipna=False).to_series()
    table = means.rename("New complications a year").rename_axis(["Strategy", "Year"]).reset_index()
    return TableOrFigure(
        "Complications of cirrhosis",
        "People who develop decompensation or liver cancer for the first time (means).",
        table,
        "lines",
        x="Year",
        y="New complications a year",
        series="Strategy",
    )


def _cascade(psa: xr.Dataset, year: float, when: str) -> TableOrFigure:
    people = psa["population"].sel(time=year, method="nearest").sum("stratum").mean("draw", skipna=False)
    columns = {
        step.capitalize(): people.isel(stage=people["care"].isin(labels).values).sum("stage").to_series()
        for step, labels in (STEPS | {"cured": ["cured"]}).items()
    }
    return TableOrFigure(
        f"The cascade at {when}",
        "Mean number of people at each step, whether or not they still inject.",
        pd.DataFrame(columns).rename_axis("Strategy").reset_index(),
    )


def _sources_of_spread(psa: xr.Dataset, fixed: xr.Dataset, year: float, prevalence: str) -> TableOrFigure:
    """`fixed` is the PSA's first replicates again, with every parameter at its value."""
    comparator, *others = psa["strategy"].values.tolist()

    def quantities(result: xr.Dataset, outcomes: xr.Dataset) -> pd.DataFrame:
        share = result["prevalence_all"].sel(strategy=comparator).sel(time=year, method="nearest")
        columns = {f"{comparator}: {prevalence[0].lower()}{prevalence[1:]}": 100 * share.values}
        for name, words in (("qaly", "QALYs gained"), ("cost", "extra cost")):
            gain = outcomes[name] - outcomes[name].sel(strategy=comparator, drop=True)
            columns |= {f"{each}: {words}": gain.sel(strategy=each).values for each in others}
        return pd.DataFrame(columns)

    both, chance = quantities(psa, psa), quantities(fixed, evaluate(fixed))
    table = {
        "Mean": both.mean(skipna=False),
        "Standard error of the mean": both.sem(skipna=False),
        "SD in all": both.head(len(chance)).std(skipna=False),
        "SD from chance": chance.std(skipna=False),
        "SD from parameters": (both.head(len(chance)) - chance).std(skipna=False),
    }
    return TableOrFigure(
        "Chance and parameter uncertainty",
        f"The standard deviations are of the first {len(chance)} replicates. “From chance” has every "
        "parameter at its value. “From parameters” is of what changes when they take their drawn values. No "
        "research can remove chance, but the EVPI and the acceptability curves count it as uncertainty.",
        pd.DataFrame(table).rename_axis("Quantity").reset_index(),
    )


def _tornadoes(analyses: Analyses, first: str, then: str) -> Iterator[TableOrFigure]:
    if analyses.one_way is None:
        return
    strategy = analyses.one_way["strategy"].iloc[0]
    cases = analyses.one_way[analyses.one_way["strategy"] == strategy]
    base, cases = cases.iloc[0], cases.iloc[1:]
    for title, column, factor, unit in [
        (f"prevalence at {first}", "prevalence_all", 100, "percentage points"),
        (f"incidence at {first}", "incidence_per_100_susceptible", 1, "per 100 a year"),
        (f"complications by {first}", "complications_to_date", 1, "cases"),
        (f"all complications over {then}", "total complication", 1, "cases"),
    ]:
        change = factor * (cases[column] - base[column])
        swings = change.groupby(cases["input"]).agg(lambda each: np.ptp([0, *each.dropna()]))
        leading = swings[swings > 0].nlargest(LEADING).index
        rows = [i for name in leading for i in change[cases["input"] == name].dropna().sort_values().index]
        if rows:
            shown = {"Case": cases["input"] + ": " + cases["setting"], f"Change ({unit})": change}
            yield TableOrFigure(
                f"What most moves {title}",
                f"One input at a time under “{strategy}”, as the change from {factor * base[column]:,.4g}.",
                pd.DataFrame(shown).loc[rows].reset_index(drop=True),
                "bars",
                x="Case",
                y=f"Change ({unit})",
                level=0,
            )
