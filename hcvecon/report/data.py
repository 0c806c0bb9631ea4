"""What a report is made from: a result's numbers, and which strategy is set against which."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import xarray as xr

from hcvecon.analysis.evaluation import RunFindings, needs_in
from hcvecon.economics.acceptability import ceaf
from hcvecon.economics.effects import effect_of
from hcvecon.economics.frontier import icer_table, thresholds_to_plot
from hcvecon.economics.integrity import Part
from hcvecon.economics.outcomes import checked, thresholds
from hcvecon.economics.record import read_record
from hcvecon.economics.stamps import describes_itself
from hcvecon.errors import InputError
from hcvecon.report.run_summary import RunSummary, reportable, summarised
from hcvecon.report.saved import SavedFacts, saved_facts


@dataclass(eq=False, kw_only=True)
class ReportData(SavedFacts):
    """Only a result of one of our models has a `run`, and only the archive of a whole job has the rest."""

    outcomes: xr.Dataset
    comparator: str
    run: RunSummary | None = None
    needs: dict[str, xr.Dataset] = field(default_factory=dict)
    supplement: RunFindings = field(default_factory=RunFindings)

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
        verdicts = dict(zip(self.names, stops & (health < health[~stops].max(initial=-np.inf)), strict=True))
        for name, strategy in self.design.strategies.items():
            if strategy.counterfactual is not None:
                verdicts[name] = strategy.counterfactual
        found = [name for name in self.names if verdicts[name] and name not in self.plans]
        return found if len(found) < len(self.names) else []

    @cached_property
    def options(self) -> xr.Dataset:
        """The outcomes of the strategies that could be chosen."""
        return self.outcomes.drop_sel(strategy=self.counterfactuals)

    @cached_property
    def wtp(self) -> np.ndarray:
        return thresholds_to_plot(self.options, self.threshold)

    @property
    def worth(self) -> float:
        """What health counts for in ranking strategies and inputs: the threshold, if there is one."""
        return self.wtp[50] if self.threshold is None else self.threshold

    @cached_property
    def best(self) -> str | None:
        """The option with the highest mean net benefit at the threshold."""
        return None if self.threshold is None else choose_best(self.options, self.threshold)

    @cached_property
    def focus(self) -> str | None:
        """The strategy that single-strategy figures show: the best option other than the comparator."""
        among = [name for name in self.others if name not in self.counterfactuals] or self.others
        return str(ceaf(self.outcomes.sel(strategy=among), self.worth)["strategy"].item()) if among else None

    @cached_property
    def rival(self) -> str:
        """What the focus is set against. A gain over no service would flatter a choice that adds to one."""
        first = str(self.options["strategy"].values[0])
        return first if self.comparator in self.counterfactuals and first != self.focus else self.comparator


def choose_best(options: xr.Dataset, threshold: float) -> str:
    """It is on the frontier, though at a threshold of 0 a dominated strategy can tie with it."""
    beaten = icer_table(options).query("status != 'frontier'").index.tolist()
    return str(ceaf(options.drop_sel(strategy=beaten), threshold)["strategy"].item())


def report_data(
    source: xr.Dataset, threshold: float | None = None, comparator: str | None = None
) -> ReportData:
    """From a result, which may be an open archive, or from outcomes alone."""
    if "person_years" in source:
        source, part = reportable(source)
        outcomes, run = summarised(source, part.has_everyone)
    elif "cost" in source and effect_of(source).name in source:
        outcomes, run = (source if "draw" in source.dims else source.expand_dims("draw")).compute(), None
        part = Part.of_outcomes(source)
        if not describes_itself(source):
            raise InputError(
                "These outcomes were chosen from several that were joined, and their horizon and discount "
                "rate on record are another's. Report on them as they were before the join."
            )
    else:
        raise InputError(
            "This archive holds neither a simulation nor costs and QALYs, so there is nothing to report."
        )
    if threshold is not None:
        outcomes = outcomes.assign_attrs(threshold=float(thresholds(threshold)[0]))
    table = checked(outcomes)
    return ReportData(
        **vars(saved_facts(source, outcomes, part)),
        outcomes=outcomes,
        comparator=table.strategies[table.position(comparator)],
        run=run,
        needs=needs_in(source, read_record(source).searches) if run else {},
        supplement=RunFindings.from_text(read_record(source).findings) if run else RunFindings(),
    )
