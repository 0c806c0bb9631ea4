"""What a report is made from, boiled down from an archive a few draws at a time."""

import json
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from hcvecon.analysis.evaluation import needs_in
from hcvecon.analysis.supplement import Supplement
from hcvecon.economics.acceptability import ceaf
from hcvecon.economics.effects import Effect, effect_of
from hcvecon.economics.frontier import icer_table
from hcvecon.economics.outcomes import checked, thresholds
from hcvecon.economics.valuation import from_start, present_values, yearly
from hcvecon.errors import InputError
from hcvecon.report.wording import lever_words, money
from hcvecon.study.study import parts_of

_BYTES_AT_ONCE = 20e6
SHOWN_OUTCOMES = 3  # a model lists its headline outcomes first


@dataclass
class ReportData:
    """`outcomes` is always there; the rest only for a result of one of our models."""

    outcomes: xr.Dataset
    comparator: str
    attrs: dict[str, Any]
    study: dict[str, Any] | None = None
    flows: xr.Dataset | None = None  # undiscounted cost and QALYs by year
    epidemic: xr.Dataset | None = None  # headline outcomes by draw, and the mean population
    events: xr.DataArray | None = None  # totals by strategy and draw
    needs: dict[str, xr.Dataset] = field(default_factory=dict)
    supplement: Supplement = field(default_factory=Supplement)

    @property
    def draws(self) -> int:
        return self.outcomes.sizes["draw"]

    @property
    def currency(self) -> str:
        return str(self.outcomes.attrs.get("currency", ""))

    @property
    def effect(self) -> Effect:
        return effect_of(self.outcomes)

    @property
    def threshold(self) -> float | None:
        return self.outcomes.attrs.get("threshold")

    @property
    def notes(self) -> list[str]:
        return list(json.loads(self.attrs.get("notes", "[]")))

    @property
    def strategies(self) -> dict[str, str]:
        """What each strategy sets, in words."""
        return {
            name: "; ".join(
                f"{lever.replace('_', ' ')} {lever_words(value)}" for lever, value in levers.items()
            )
            for name, levers in json.loads(self.attrs.get("strategies", "{}")).items()
        }

    @property
    def others(self) -> list[str]:
        return [name for name in self.outcomes["strategy"].values.tolist() if name != self.comparator]

    @property
    def central(self) -> str:
        """What a case of the one-way analysis is."""
        replicates = self.attrs.get("replicates", 1)
        return "at the point estimate" + f", as the mean of {replicates} replicates" * bool(replicates > 1)

    @property
    def basis(self) -> str:
        return f"means of {self.draws:,} draws" if self.draws > 1 else "point estimate"

    @property
    def span(self) -> str:
        """The years over which costs and QALYs are counted, if known."""
        start, end = (self.outcomes.attrs.get(name) for name in ("start", "horizon"))
        if start is None or end is None:
            return ""
        return f" from {start:g} to {end:g}" if end > 1000 else f" over {end - start:g} years"

    def money(self, value: float) -> str:
        return money(value, self.currency)

    def price(self, value: float) -> str:
        """Such as "£20,000 a QALY"."""
        return f"{self.money(value)} a {self.effect.per}"

    @cached_property
    def icers(self) -> pd.DataFrame:
        return icer_table(self.outcomes)

    @cached_property
    def wtp(self) -> np.ndarray:
        """Thresholds to plot: to twice the study's, or else past the last change of decision."""
        top = 2 * (self.threshold or np.nan_to_num(self.icers["icer"].max()) or 50_000)
        return np.linspace(0, top, 101)

    @cached_property
    def best(self) -> str | None:
        """The strategy with the highest mean net benefit at the threshold."""
        return None if self.threshold is None else str(ceaf(self.outcomes, self.threshold)["strategy"].item())

    @cached_property
    def focus(self) -> str | None:
        """The strategy that single-strategy figures show: the best one other than the comparator."""
        if not self.others:
            return None
        return str(
            ceaf(self.outcomes.sel(strategy=self.others), self.threshold or self.wtp[50])["strategy"].item()
        )


def report_data(
    source: xr.Dataset, threshold: float | None = None, comparator: str | None = None
) -> ReportData:
    """From a result, which may be an open archive, or from outcomes alone."""
    if "person_years" in source:
        found = _from_result(source)
    elif "cost" in source and effect_of(source).name in source:
        found = {"outcomes": source.compute()}
    else:
        raise InputError(
            "This archive holds neither a simulation nor costs and QALYs, so there is nothing to report."
        )
    if threshold is not None:
        for name in found.keys() & {"outcomes", "flows"}:
            found[name] = found[name].assign_attrs(threshold=float(thresholds(threshold)[0]))
    table = checked(found["outcomes"])
    return ReportData(
        comparator=table.strategies[table.position(comparator)], attrs=dict(source.attrs), **found
    )


def _from_result(result: xr.Dataset) -> dict[str, Any]:
    draws = result.sizes["draw"]
    size = max(1, int(_BYTES_AT_ONCE * draws / result.nbytes))
    flows, events, population = [], [], xr.DataArray(0.0)
    for first in range(0, draws, size):
        part = result.isel(draw=slice(first, first + size)).compute()
        flows.append(yearly(part))
        events.append(
            from_start(part, flows[-1].attrs["start"])["events"].sum(["time", "stratum"], skipna=False)
        )
        population = population + part["population"].sum(["draw", "stratum"], skipna=False) / draws
    by_year = xr.concat(flows, "draw")
    flows.clear()
    shown = result["outcome"].values[:SHOWN_OUTCOMES].tolist()
    epidemic = result[[*shown, "baseline", *(["on_target"] if "on_target" in result else [])]].compute()
    return {
        "outcomes": present_values(by_year),
        "flows": by_year,
        "epidemic": epidemic.assign(population=population),
        "events": xr.concat(events, "draw"),
        "study": parts_of(result.attrs["study"]),
        "needs": needs_in(result),
        "supplement": Supplement.of(result),
    }
