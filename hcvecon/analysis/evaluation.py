"""The main job for one block of draws: search every target, run every strategy, and value them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr

from hcvecon.economics.effects import QALY
from hcvecon.economics.record import SearchedLever, record_attrs
from hcvecon.economics.stamps import stamp_result
from hcvecon.economics.valuation import evaluate
from hcvecon.simulation.kept_fits import FittedDraws, fitted_afresh
from hcvecon.simulation.results import past_outcomes
from hcvecon.simulation.search import TargetSearch, programme_times, search, target_search_of, warmed
from hcvecon.simulation.simulate import Simulation, own_strategies, warn_of_inputs
from hcvecon.study.study import Study

RECENT = 15  # years
_SEARCH = ("reached", "nearest", "fall", "level")


def with_past(study: Study, seed: int, numbers: np.ndarray | None) -> FittedDraws:
    """These draws at the programme's start, with enough of their past for the brief's figure."""
    fitted = fitted_afresh(study, seed, numbers)
    if fitted.past or not fitted.start.eras:
        return fitted
    outcomes = list(study.model.layout(study.setting, ()).outputs)
    return FittedDraws(fitted.start, {"past_outcomes": past_outcomes(study, fitted.start, outcomes, RECENT)})


@dataclass(frozen=True)
class MainJob:
    simulation: Simulation
    searches: Mapping[str, TargetSearch]
    notes: Sequence[str]

    def __call__(self, numbers: np.ndarray) -> xr.Dataset:
        study = self.simulation.study
        fitted = with_past(study, self.simulation.seed, numbers)
        return self.run(fitted, {name: search(study, fitted.start, x) for name, x in self.searches.items()})

    def run(self, fitted: FittedDraws, searched: Mapping[str, xr.Dataset]) -> xr.Dataset:
        result = self.simulation.run(fitted.start, searched, fitted.past).assign_attrs(
            self.simulation.attributes(fitted.start.draws.seed, self.notes)
        )
        outcomes = evaluate(result, effect=QALY.name)
        result = result.assign({name: outcomes[name] for name in ("cost", "qaly", "cost_by_category")})
        if (effect := self.simulation.study.design.economics.effect) != QALY.name:
            result = result.assign({effect: evaluate(result)[effect]}).assign_attrs(effect=effect)
        return stamp_result(_with_needs(result, searched) if searched else result, totals=True)


def point_estimate(study: Study, seed: int) -> tuple[xr.Dataset, MainJob]:
    """The main job at the point estimate with every stratum, and the same job for a block of draws."""
    fitted = with_past(study, seed, None)
    start = fitted.start
    searches = {name: target_search_of(study, name) for name in study.design.search.targets}
    searched = {name: search(study, start, asked) for name, asked in searches.items()}
    strategies, notes = own_strategies(study, start, searched)
    notes += warn_of_inputs(study)
    times = programme_times(study, study.setting.calendar.horizon)
    every_stratum = MainJob(Simulation(study, strategies, times, None, seed), searches, notes)
    every_stratum.simulation.block_size(1)  # refuses a point estimate that is itself too large
    point = every_stratum.run(fitted, searched)
    near = {name: warmed(study, start, asked, searched[name]) for name, asked in searches.items()}
    study.worked_out["searches"] = near
    return point, MainJob(Simulation(study, strategies, times, study.design.by, seed), near, notes)


def _with_needs(result: xr.Dataset, searched: Mapping[str, xr.Dataset]) -> xr.Dataset:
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
