"""The economic evaluation that a run makes, and the further findings that keep its report honest."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from hcvecon.analysis.sensitivity import BASE, LabelledCases, label_cases, usual_cases
from hcvecon.analysis.targets import target_years
from hcvecon.analysis.validation import StudyAnalyses
from hcvecon.economics.effects import QALY, effect_of
from hcvecon.economics.record import SearchedLever, read_record, record_attrs
from hcvecon.economics.stamps import stamp_result
from hcvecon.economics.valuation import evaluate
from hcvecon.errors import InputError
from hcvecon.simulation.fit import FittedDraws, begin, fit_without_cache, past_outcomes
from hcvecon.simulation.search import (
    TargetSearch,
    most_steps,
    programme_times,
    search,
    target_search_of,
    warm_start,
)
from hcvecon.simulation.simulate import Simulation, own_strategies, simulate, warn_of_inputs
from hcvecon.strict_json import json_text, with_nan
from hcvecon.study.contract.evidence import TableOrFigure
from hcvecon.study.study import Study

RECENT = 15  # years of the past that the brief's figure shows
_SEARCH = ("reached", "nearest", "fall", "level")

PROBE = 0.1  # the share by which an input with no range is lowered, to see whether it matters
PROBED = f"{PROBE:.0%} lower"
MOST_PROBES = 30  # a study with more such inputs has only its local ones tried
DATES = ("year", "calendar year")  # the units of an input that is a date
LATER = 50  # years past a missed target in which to look for the year that it is met


def _fit_with_past(study: Study, seed: int, numbers: np.ndarray | None) -> FittedDraws:
    """These draws at the programme's start, with enough of their past for the brief's figure."""
    fitted = fit_without_cache(study, seed, numbers)
    if fitted.past or not fitted.start.eras:
        return fitted
    outcomes = list(study.model.layout(study.setting, ()).outputs)
    return FittedDraws(fitted.start, {"past_outcomes": past_outcomes(study, fitted.start, outcomes, RECENT)})


@dataclass(frozen=True)
class MainAnalysis:
    """For one block of draws: search every target, run every strategy, and value them."""

    simulation: Simulation
    searches: Mapping[str, TargetSearch]
    notes: Sequence[str]

    def __call__(self, numbers: np.ndarray) -> xr.Dataset:
        study = self.simulation.study
        fitted = _fit_with_past(study, self.simulation.seed, numbers)
        return self.run(fitted, {name: search(study, fitted.start, x) for name, x in self.searches.items()})

    def run(self, fitted: FittedDraws, searched: Mapping[str, xr.Dataset]) -> xr.Dataset:
        result = self.simulation.run(fitted.start, searched, fitted.past).assign_attrs(
            self.simulation.attributes(fitted.start.draws.seed, self.notes)
        )
        outcomes = evaluate(result, effect=QALY.name)
        result = result.assign({name: outcomes[name] for name in ("cost", "qaly", "cost_by_category")})
        if (effect := self.simulation.study.design.economics.effect) != QALY.name:
            result = result.assign({effect: evaluate(result)[effect]}).assign_attrs(effect=effect)
        return stamp_result(_add_needs(result, searched) if searched else result, totals=True)


def point_estimate(study: Study, seed: int) -> tuple[xr.Dataset, MainAnalysis]:
    """The main analysis at the point estimate with every stratum, and the same for a block of draws."""
    fitted = _fit_with_past(study, seed, None)
    start = fitted.start
    searches = {name: target_search_of(study, name) for name in study.design.search.targets}
    searched = {name: search(study, start, spec) for name, spec in searches.items()}
    strategies, notes = own_strategies(study, start, searched)
    notes += warn_of_inputs(study)
    times = programme_times(study, study.setting.calendar.horizon)
    every_stratum = MainAnalysis(Simulation(study, strategies, times, None, seed), searches, notes)
    every_stratum.simulation.block_size(1)  # refuses a point estimate that is itself too large
    point = every_stratum.run(fitted, searched)
    near = {name: warm_start(study, start, spec, searched[name]) for name, spec in searches.items()}
    study.shared_cache["searches"] = near
    return point, MainAnalysis(Simulation(study, strategies, times, study.design.by, seed), near, notes)


def _add_needs(result: xr.Dataset, searched: Mapping[str, xr.Dataset]) -> xr.Dataset:
    """Every target's search along the dimension `target`."""
    dims, needs = ("target", "draw"), list(searched.values())

    def stacked(name: str, **about: str) -> xr.Variable:
        return xr.Variable(
            dims, np.array([need[name].values for need in needs]), needs[0][name].attrs | about
        )

    added = {name: stacked(name) for name in ("reached", "fall", "level")}
    added["nearest"] = stacked("nearest", units="as the target's lever")
    added["needed"] = added["nearest"].where(added["reached"])
    added["needed"].attrs = {"units": "as the target's lever", "long_name": "least that reaches the target"}
    added["hardest"] = stacked("outcome")
    nothing = np.full(result.sizes["draw"], np.nan)
    chosen = [[need.get(lever, nothing) for lever in result["lever"].values] for need in needs]
    about = {"units": "as each lever", "long_name": "lever values that the search set"}
    added["allocation"] = xr.Variable((*dims, "lever"), np.array(chosen, float).transpose(0, 2, 1), about)
    levers = {
        name: SearchedLever(need.attrs["lever"], need["nearest"].attrs["units"])
        for name, need in searched.items()
    }
    return (
        result.assign(added).assign_coords(target=list(searched)).assign_attrs(record_attrs(searches=levers))
    )


def needs_in(archive: xr.Dataset, searches: Mapping[str, SearchedLever]) -> dict[str, xr.Dataset]:
    """The searches that a run saved, by target, as `reach_target` gives them."""
    needs = {}
    for name, (lever, units) in searches.items():
        names = [each for each in ("needed", "allocation", "hardest", *_SEARCH) if each in archive]
        need = archive[names].sel(target=name, drop=True).compute()
        need["nearest"].attrs["units"] = units
        needs[name] = need.rename(needed=lever).drop_attrs(deep=False).assign_attrs(lever=lever, target=name)
    return needs


@dataclass(frozen=True)
class RunFindings:
    """What a run works out besides its arrays. Its archives carry this as the attribute `findings`."""

    point: xr.Dataset | None = None  # the point estimate's cost, health, and searches
    one_way: pd.DataFrame | None = None
    exhibits: list[TableOrFigure] = field(default_factory=list)
    probes: pd.DataFrame | None = None  # as `one_way`, for inputs with no range and no distribution
    out_of_reach: dict[str, dict[str, Any]] = field(default_factory=dict)  # why, by target
    quick: bool = False

    def as_text(self) -> str:
        exhibits = [{k: _pack_table(v) for k, v in vars(exhibit).items()} for exhibit in self.exhibits]
        point = None if self.point is None else self.point.to_dict()
        tables = {"one_way": _pack_table(self.one_way), "probes": _pack_table(self.probes)}
        return json_text(
            {
                "point": point,
                **tables,
                "exhibits": exhibits,
                "out_of_reach": self.out_of_reach,
                "quick": self.quick,
            }
        )

    @staticmethod
    def from_text(text: str | None) -> "RunFindings":
        saved = json.loads(text or "{}")
        for variable in (saved.get("point") or {}).get("data_vars", {}).values():
            variable["data"] = with_nan(variable["data"])
        return RunFindings(
            xr.Dataset.from_dict(saved["point"]) if saved.get("point") else None,
            _unpack_table(saved.get("one_way")),
            [
                TableOrFigure(**{k: _unpack_table(v) for k, v in each.items()})
                for each in saved.get("exhibits", [])
            ],
            _unpack_table(saved.get("probes")),
            {
                target: {name: with_nan(each) for name, each in why.items()}
                for target, why in saved.get("out_of_reach", {}).items()
            },
            saved.get("quick", False),
        )


def _pack_table(value: Any) -> Any:
    return (
        {"columns": value.to_dict("list"), "attrs": value.attrs} if isinstance(value, pd.DataFrame) else value
    )


def _unpack_table(value: Any) -> Any:
    if not isinstance(value, dict):
        return value
    table = pd.DataFrame({name: with_nan(column) for name, column in value["columns"].items()})
    table.attrs = value["attrs"]
    return table


def collect_findings(
    study: Study, point: xr.Dataset, psa: xr.Dataset, cases: pd.DataFrame | None
) -> RunFindings:
    """`cases` is the table of `cases_and_probes`. A quick run has none, nor the model's exhibits."""
    searches = read_record(point).searches
    missed = {
        name: _explain_missed_target(study, name, need)
        for name, need in needs_in(point, searches).items()
        if not need["reached"].item()
    }
    found = RunFindings(_select_headline(point), out_of_reach=missed, quick=cases is None)
    if cases is None:
        return found
    named = (cases["input"] + ": " + cases["setting"]).isin(study.design.cases)
    probed = (cases["setting"] == PROBED) & ~named
    own = cases[~probed].reset_index(drop=True)
    probes = cases[probed | (cases["input"] == BASE)].reset_index(drop=True)
    exhibits = study.model.exhibits(StudyAnalyses(study, psa, own)) if study.model.exhibits else []
    return replace(found, one_way=own, probes=probes, exhibits=list(exhibits))


def _select_headline(point: xr.Dataset) -> xr.Dataset:
    """The small part of the point estimate that a report on the PSA also shows."""
    names = [
        name
        for name in point.data_vars
        if name in ("cost", effect_of(point).name) or "target" in point[name].dims
    ]
    return point[names].drop_attrs(deep=False)


def cases_and_probes(study: Study) -> LabelledCases:
    """The study's own cases; and a probe of each input that neither they nor the PSA ever move."""
    parameters, cases = usual_cases(study)
    prices, moved = study.model.prices(study.setting), {*parameters, *study.supplied}
    unvaried = [
        name for name, row in study.rows.items() if row.value and not row.uncertain and name not in moved
    ]
    if len(set(unvaried) - prices) > MOST_PROBES or study.model.replicates > 1:
        unvaried = [name for name in unvaried if name in {*study.design.local, *prices}]
    probes = {(name, PROBED): case for name in unvaried if (case := _make_probe(study, name))}
    return label_cases(study, parameters, cases) | probes


def _make_probe(study: Study, name: str) -> dict[str, float]:
    """The probe of one input, or nothing if a lower value would mean nothing or is not allowed."""
    row = study.rows[name]
    if row.unit in DATES:
        return {}
    case = {name: (row.value or 0) * (1 - PROBE)}
    try:
        study.replace(**case)
    except InputError:
        return {}
    return case


def _explain_missed_target(study: Study, name: str, need: xr.Dataset) -> dict[str, Any]:
    """When the best that can be done would meet the target, and whether the lever's limit stops it."""
    spec, calendar = target_search_of(study, name), study.setting.calendar
    lever = study.model.levers[spec.lever]
    best = {
        **spec.held,
        **need["allocation"].squeeze("draw").to_series().dropna(),
        spec.lever: need["nearest"].item(),
    }
    eased = {**best, spec.lever: lever.least + 0.9 * (best[spec.lever] - lever.least)}
    times = np.union1d(
        programme_times(study, min(calendar.target + LATER, calendar.start + 150)), calendar.target
    )
    result = simulate(study, {"best": best, "eased": eased}, by=[], times=times, lazy=True).compute()
    level, less = result[need["hardest"].item()].sel(time=calendar.target).values[:, 0]
    most = lever.least + lever.step * most_steps(study, begin(study, None, 1), spec.lever).item()
    return {
        "earliest_year": target_years(result, spec.goals).values[0, 0],
        "limit_binds": bool(best[spec.lever] >= most - lever.step and abs(less - level) > 0.005 * level),
    }
