"""Runs a study under many sets of changes, doing no more for each than its changes call for."""

from collections.abc import Mapping, Sequence
from functools import partial
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from hcvecon.economics.effects import effect_of
from hcvecon.economics.valuation import evaluate
from hcvecon.errors import InputError
from hcvecon.parameters.sampling import Draws
from hcvecon.parameters.table import making_room
from hcvecon.simulation.batch import Batch
from hcvecon.simulation.blocks import split
from hcvecon.simulation.fit import started
from hcvecon.simulation.provenance import provenance
from hcvecon.simulation.search import programme_times
from hcvecon.simulation.simulate import Simulation
from hcvecon.study.study import Study, draws_of

Case = Mapping[str, Any]
_DISCOUNTING = {"discount", "health_discount", "compounding", "threshold"}


def _check(study: Study, case: Case) -> None:
    if set(case) <= set(study.rows):
        for name, value in case.items():
            study.rows[name].checked(value)
    else:
        study.replace(**case)


def batch_of_cases(study: Study, cases: Sequence[Case]) -> Batch[pd.DataFrame]:
    """Cost, QALYs, levers, outcomes in the target year and totals of events, by (case, strategy)."""
    only_valuing = study.model.prices(study.setting) | _DISCOUNTING
    valued = {name for name, row in study.rows.items() if row.value is not None} - set(study.fitted)
    cases = [{**{k: row.value for k, row in making_room(study.rows, case).items()}, **case} for case in cases]
    revalued, abreast, alone = [], [], []
    for i, case in enumerate(cases):
        _check(study, case)
        if set(case) <= only_valuing:
            revalued.append(i)
        elif set(case) <= valued and study.model.replicates == 1:
            abreast.append(i)
        else:
            alone.append(i)
    groups = [(_abreast, block.tolist()) for block in split(np.array(abreast, int), study.model.block)]
    groups += [(_alone, [i]) for i in alone] + ([(_revalued, revalued)] if revalued else [])

    def joined(returned: list[list[pd.DataFrame]]) -> pd.DataFrame:
        tables = dict(zip(chain(*(which for _, which in groups)), chain(*returned), strict=True))
        return pd.concat(dict(sorted(tables.items())), names=["case", "strategy"])

    return Batch([partial(run, study, [cases[i] for i in which]) for run, which in groups], joined)


def _revalued(study: Study, cases: list[Case]) -> list[pd.DataFrame]:
    """Prices, utilities and discounting change nothing in the epidemic, so one run serves all."""
    result = _run(study, _central(study))
    tables: dict[int, pd.DataFrame] = {}
    rest, size, names = _summary(study, result), result.sizes["draw"], result["parameter"].values.tolist()
    discountings = [frozenset((name, case[name]) for name in _DISCOUNTING & set(case)) for case in cases]
    for discounting in set(discountings):  # the cases that share one are valued side by side, as draws are
        economics = study.design.economics.model_copy(update=dict(discounting))
        chosen = [i for i, each in enumerate(discountings) if each == discounting]
        values = np.tile(result["parameters"].values, (len(chosen), 1, 1))
        for row, i in zip(values, chosen, strict=True):
            for name in set(cases[i]) - _DISCOUNTING:
                row[:, names.index(name)] = cases[i][name]
        repeated = result.isel(draw=np.tile(np.arange(size), len(chosen)))
        repeated["parameters"] = repeated["parameters"].copy(data=values.reshape(-1, len(names)))
        outcomes = evaluate(
            repeated.assign_coords(draw=np.arange(len(chosen) * size)),
            economics.discount,
            health_discount=economics.health_rate,
            compounding=economics.compounding,
        )
        tables |= {
            i: _table(rest, outcomes.isel(draw=slice(k * size, (k + 1) * size))) for k, i in enumerate(chosen)
        }
    return [tables[i] for i in range(len(cases))]


def _abreast(study: Study, cases: list[Case]) -> list[pd.DataFrame]:
    """Cases that differ only in parameter values run side by side, as draws do."""
    point = draws_of(study, None, 0)
    columns = {name: np.array([case.get(name, point[name][0]) for case in cases], float) for name in point}
    try:
        result = _run(study, Draws(columns, np.zeros(len(cases), int), None))
    except InputError:
        half = len(cases) // 2  # to find the case that cannot be run
        return _abreast(study, cases[:half]) + _abreast(study, cases[half:]) if half else _alone(study, cases)
    rest, outcomes = _summary(study, result), evaluate(result)
    return [_table(rest, outcomes, slice(i, i + 1)) for i in range(len(cases))]


def _alone(study: Study, cases: list[Case]) -> list[pd.DataFrame]:
    changed = study.replace(**cases[0])
    changed.worked_out["searches"] = study.worked_out.get("searches", {})  # only where to start from
    try:
        result = _run(changed, _central(changed))
    except InputError as error:
        failed = {"cost": np.nan, study.design.economics.effect: np.nan, "note": str(error)}
        return [pd.DataFrame(failed, pd.Index(list(study.design.strategies), name="strategy"))]
    return [_table(_summary(changed, result), evaluate(result))]


def _central(study: Study) -> Draws:
    """The point estimate; for a stochastic model, the same replicates of it in every case."""
    replicates = study.model.replicates
    return draws_of(study.without_uncertainty(), np.arange(replicates) if replicates > 1 else None, 1)


def _run(study: Study, draws: Draws) -> xr.Dataset:
    calendar = study.setting.calendar
    times = np.union1d(programme_times(study, calendar.horizon), min(calendar.target, calendar.horizon))
    simulation = Simulation(study, None, times, (), 1)
    result = simulation.run(started(study, draws))
    return result.assign_coords(draw=np.arange(draws.size)).assign_attrs(provenance(study, None))


def _summary(study: Study, result: xr.Dataset) -> dict[str, np.ndarray]:
    """Columns along (strategy, draw)."""
    last = result.reindex(time=[study.setting.calendar.target]).isel(time=0)  # NaN if past the horizon
    levers, totals = result["levers"].values[:, :, 1], result["events"].values.sum(axis=(2, 3))
    return {
        **{name: levers[..., i] for i, name in enumerate(result["lever"].values.tolist())},
        **{name: last[name].values for name in result["outcome"].values.tolist()},
        **{f"total {name}": totals[..., i] for i, name in enumerate(result["event"].values)},
        "on_target": result["on_target"].values,
    }


def _table(rest: dict[str, np.ndarray], outcomes: xr.Dataset, draws: slice = slice(None)) -> pd.DataFrame:
    columns = {**{name: outcomes[name].values for name in ("cost", effect_of(outcomes).name)}, **rest}
    reached = columns.pop("on_target")[:, draws].all(axis=1)
    means = {name: np.where(reached, each[:, draws].mean(axis=1), np.nan) for name, each in columns.items()}
    notes = np.where(reached, "", "The target is out of reach.")
    return pd.DataFrame({**means, "note": notes}, pd.Index(outcomes["strategy"].values, name="strategy"))
