"""What a report is made from: a result's numbers and record, and which strategy is set against which."""

import json
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from hcvecon.analysis.evaluation import RunFindings, needs_in
from hcvecon.economics.acceptability import ceaf
from hcvecon.economics.effects import effect_of
from hcvecon.economics.icers import icer_table, thresholds_to_plot
from hcvecon.economics.integrity import Part
from hcvecon.economics.outcomes import check_outcomes, check_thresholds
from hcvecon.economics.record import NO_RECORD, LeverLabel, ResultRecord, read_record
from hcvecon.economics.stamps import describes_itself
from hcvecon.errors import InputError
from hcvecon.formatting import is_a_date, label_name, money, round_figures
from hcvecon.parameters.schedule import Schedule
from hcvecon.parameters.table import Parameter
from hcvecon.report.run_summary import RunSummary, prepare_result, read_plans, summarise_run
from hcvecon.study.checks import calendar_of
from hcvecon.study.design import Curve, StudyDesign, Years
from hcvecon.study.observed import Observed
from hcvecon.study.study import parts_of

LeverLevel = float | Schedule | str  # text stands for a level that differs by draw
_NO_DESIGN = StudyDesign(model="", calendar=Years(start_year=0, horizon=1))
_NO_STUDY: dict[str, Any] = {"design": _NO_DESIGN, "rows": {}, "supplied": {}}


class OutcomeLabel(NamedTuple):
    units: str
    long_name: str


@dataclass(eq=False, kw_only=True)
class ReportData:
    """Outcomes from another model have an empty record and study, and no `run`."""

    title: str
    outcomes: xr.Dataset
    comparator: str
    record: ResultRecord
    part: Part  # of a larger result
    notes: list[str]  # on strategies that were left out, or on how a table was read
    run: RunSummary | None = None
    outputs: dict[str, OutcomeLabel] = field(default_factory=dict)
    needs: dict[str, xr.Dataset] = field(default_factory=dict)  # the searches, by target

    def __post_init__(self) -> None:
        settings = self.outcomes.attrs
        self.currency: str = settings.get("currency", "")
        self.threshold: float | None = settings.get("threshold")
        self.start: float | None = settings.get("start")
        self.horizon: float | None = settings.get("horizon")
        self.effect, self.draws = effect_of(self.outcomes), self.outcomes.sizes["draw"]
        self.has_study = self.run is not None

        # The parts of the record that are stored as text, or in the form that a study file has.
        study = parts_of(self.record.study) if self.has_study else _NO_STUDY
        self.design: StudyDesign = study["design"]
        self.rows: dict[str, Parameter] = study["rows"]
        self.supplied = list(study["supplied"])  # the inputs whose draws come from a table
        self.calendar = calendar_of(self.design.calendar)
        self.observed = Observed.from_text(self.record.observed) if self.record.observed else None
        self.supplement = RunFindings.from_text(self.record.findings)
        self.plans = read_plans(self.record)
        self.strategies: dict[str, dict[str, LeverLevel]] = {
            name: {lever: Curve(**x).schedule if isinstance(x, dict) else x for lever, x in levers.items()}
            for name, levers in self.record.strategies.items()
        }
        self.levers = {x: self.record.lever_labels.get(x, LeverLabel()) for x in self.record.lever_defaults}

    @property
    def dated(self) -> bool:
        """Whether years are those of the calendar, and not counted from 0."""
        return is_a_date(self.horizon or 0)

    def label(self, name: str) -> str:
        """A reader's words for the name of a target, an event or a category of cost."""
        return label_name(self.record.label(name))

    def money(self, value: float) -> str:
        return money(round_figures(value), self.currency)

    def price(self, value: float) -> str:
        """Such as "£20,000 a QALY"."""
        return f"{self.money(value)} a {self.effect.per}"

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
        health = check_outcomes(self.outcomes).health.mean(axis=1)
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
    def ranking_threshold(self) -> float:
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
        return (
            str(ceaf(self.outcomes.sel(strategy=among), self.ranking_threshold)["strategy"].item())
            if among
            else None
        )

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
        source, part = prepare_result(source)
        outcomes, run = summarise_run(source, part.has_everyone)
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
        outcomes = outcomes.assign_attrs(threshold=float(check_thresholds(threshold)[0]))
    table = check_outcomes(outcomes)
    record = read_record(source) if run else NO_RECORD
    # A model's outcomes are the whole population's.
    outputs = source["outcome"].values.tolist() if run and part.has_everyone else []
    return ReportData(
        title=str(source.attrs.get("title", "Cost-effectiveness")),
        outcomes=outcomes,
        comparator=table.strategies[table.position(comparator)],
        record=record,
        part=part,
        notes=record.notes if run else json.loads(source.attrs.get("notes", "[]")),
        run=run,
        outputs={name: OutcomeLabel(source[name].units, source[name].long_name) for name in outputs},
        needs=needs_in(source, record.searches) if run else {},
    )


def list_levels(level: LeverLevel) -> tuple[float, ...]:
    if isinstance(level, Schedule):
        return level.values
    return (float("nan"),) if isinstance(level, str) else (level,)
