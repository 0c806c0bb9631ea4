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
from hcvecon.economics.pairwise import pairwise_icers
from hcvecon.errors import InputError
from hcvecon.report.boiled_down import BoiledDown, boiled_down
from hcvecon.study.checks import calendar_of
from hcvecon.study.contract.setting import Calendar
from hcvecon.study.design import StudyDesign
from hcvecon.study.study import parts_of
from hcvecon.wording import money, rounded


@dataclass(eq=False)
class ReportData:
    """`outcomes` is always there; the rest only for a result of one of our models."""

    outcomes: xr.Dataset
    comparator: str
    attrs: dict[str, Any]
    study: dict[str, Any] | None = None
    run: BoiledDown | None = None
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
    def design(self) -> StudyDesign:
        assert self.study is not None
        return self.study["design"]

    @property
    def calendar(self) -> Calendar:
        return calendar_of(self.design.calendar)

    @property
    def rows(self) -> dict[str, Any]:
        return self.study["rows"] if self.study else {}

    def saved(self, name: str) -> Any:
        """An attribute that is JSON. An older archive may lack it."""
        return json.loads(self.attrs.get(name, "{}"))

    @property
    def names(self) -> list[str]:
        return self.outcomes["strategy"].values.tolist()

    @property
    def others(self) -> list[str]:
        return [name for name in self.names if name != self.comparator]

    @cached_property
    def counterfactuals(self) -> list[str]:
        """The strategies that take a service away in order to measure it.

        They are those that the study calls so. Where it does not say, they are those that stop a lever
        that is in use, raise none, and lose health by it.
        """
        if self.run is None:
            return []
        before, after = self.run.levers.transpose("time", "strategy", "lever").values[:2]
        stops = ((before > 0) & (after == 0)).any(axis=1) & (after <= before * (1 + 1e-9)).all(axis=1)
        health = checked(self.outcomes).health.mean(axis=1)
        guessed = stops & (health < health[~stops].max(initial=-np.inf))
        said = {name: each.counterfactual for name, each in self.design.strategies.items()}
        said |= dict.fromkeys(self.saved("plans"), False)
        found = [
            x
            for x, guess in zip(self.names, guessed, strict=True)
            if (guess if said.get(x) is None else said[x])
        ]
        return found if len(found) < len(self.names) else []

    @cached_property
    def options(self) -> xr.Dataset:
        """The outcomes of the strategies that could be chosen."""
        return self.outcomes.drop_sel(strategy=self.counterfactuals)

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
        """The years over which costs and health are counted, if known."""
        start, end = (self.outcomes.attrs.get(name) for name in ("start", "horizon"))
        if start is None or end is None:
            return ""
        return f" from {start:g} to {end:g}" if end > 1000 else f" over {end - start:g} years"

    def money(self, value: float) -> str:
        return money(rounded(value), self.currency)

    def price(self, value: float) -> str:
        """Such as "£20,000 a QALY"."""
        return f"{self.money(value)} a {self.effect.per}"

    @cached_property
    def icers(self) -> pd.DataFrame:
        return self.icers_of(self.outcomes)

    def icers_of(self, outcomes: xr.Dataset) -> pd.DataFrame:
        """The frontier of the options, and after it the counterfactuals."""
        aside = icer_table(outcomes).loc[self.counterfactuals, ["cost", self.effect.name]]
        table = icer_table(outcomes.drop_sel(strategy=self.counterfactuals))
        return pd.concat([table, aside.assign(status="counterfactual")]) if len(aside) else table

    @cached_property
    def pairs(self) -> pd.DataFrame:
        return pairwise_icers(self.outcomes, self.comparator)

    @cached_property
    def wtp(self) -> np.ndarray:
        """Thresholds to plot: to twice the study's, or else past the last change of decision."""
        top = 2 * (self.threshold or np.nan_to_num(self.icers["icer"].max()) or 50_000)
        return np.linspace(0, top, 101)

    @cached_property
    def best(self) -> str | None:
        """The option with the highest mean net benefit at the threshold."""
        return None if self.threshold is None else str(ceaf(self.options, self.threshold)["strategy"].item())

    @cached_property
    def focus(self) -> str | None:
        """The strategy that single-strategy figures show: the best option other than the comparator."""
        among = [name for name in self.others if name not in self.counterfactuals] or self.others
        if not among:
            return None
        return str(ceaf(self.outcomes.sel(strategy=among), self.threshold or self.wtp[50])["strategy"].item())

    @cached_property
    def rival(self) -> str:
        """What the focus is set against. A gain over no service would flatter a choice that adds to one."""
        first = str(self.options["strategy"].values[0])
        return first if self.comparator in self.counterfactuals and first != self.focus else self.comparator


def report_data(
    source: xr.Dataset, threshold: float | None = None, comparator: str | None = None
) -> ReportData:
    """From a result, which may be an open archive, or from outcomes alone."""
    found: dict[str, Any] = {}
    if "person_years" in source:
        study = parts_of(source.attrs["study"])
        outcomes, run = boiled_down(source, study["design"])
        found = {"study": study, "run": run, "needs": needs_in(source), "supplement": Supplement.of(source)}
    elif "cost" in source and effect_of(source).name in source:
        outcomes = source.compute()
        outcomes = outcomes if "draw" in outcomes.dims else outcomes.expand_dims("draw")
    else:
        raise InputError(
            "This archive holds neither a simulation nor costs and QALYs, so there is nothing to report."
        )
    if threshold is not None:
        outcomes = outcomes.assign_attrs(threshold=float(thresholds(threshold)[0]))
    table = checked(outcomes)
    return ReportData(outcomes, table.strategies[table.position(comparator)], dict(source.attrs), **found)
