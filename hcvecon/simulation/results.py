"""Labels a block of runs as a Dataset."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from hcvecon.engine.cohort.cycles import SAME_TIME
from hcvecon.engine.compartments.solver.solve import Solution, join_solutions
from hcvecon.errors import InputError
from hcvecon.parameters.schedule import Profile
from hcvecon.simulation.amounts import Amounts, run_with_amounts, shares_by_stratum
from hcvecon.simulation.fit import predicted
from hcvecon.study.contract.model import ResultLabels, Start
from hcvecon.study.study import Study

_CELL = ("strategy", "draw", "time", "stratum")


def run_strategies(
    study: Study,
    start: Start,
    strategies: Mapping[str, Mapping[str, Any]],
    times: np.ndarray,
    by: Sequence[str] | None,
    past: Mapping[str, xr.DataArray],
) -> xr.Dataset:
    """Every strategy for one block of draws. `past` is from `fit_and_past`."""
    model, setting = study.model, study.setting
    items = model.valuation(setting)
    asked, whole = model.layout(setting, by), model.layout(setting)
    dropped = set(whole.strata_axes) - set(asked.strata_axes)
    # A price can need a stratum that is not kept. The run then has it, and the result keeps that quantity.
    orphaned = [number for number, item in enumerate(items) if dropped & set(item.where)]
    needed = {axis for number in orphaned for axis in items[number].where if axis in dropped}
    layout = model.layout(setting, [*asked.strata_axes, *needed])
    # A cohort's counts say when its person-years fell. A record of that would double the result's size.
    closing = model.closing_weights(setting, times)
    recorded = {i: item for i, item in enumerate(items) if closing is None or item.event or i in orphaned}

    profiles = [model.lever_profiles(setting, start.draws, levers) for levers in strategies.values()]
    begun, outputs = setting.calendar.start, list(layout.outputs)
    runs, amounts, shares = [], [], []
    split = bool(orphaned) and len(asked.strata) > 1  # so that a selection of strata can be valued
    for levers in profiles:
        run, valued = run_with_amounts(
            model, setting, start, levers, times[times >= begun], list(recorded.values()), layout, outputs
        )
        run = replace(run, person_years_waited=None, events_waited=None)  # large, and done with
        runs.append(_summed(run, layout, asked) if orphaned else run)
        amounts.append(valued)
        if split:
            own = shares_by_stratum(run, [items[i] for i in orphaned], layout)
            shares.append(_membership(layout, asked) @ own)
    baseline = [start.baseline.get(name, runs[0].outputs[name][:, 0]) for name in layout.outputs]
    if times[0] < begun:  # no strategy changes the past
        record = {"outputs": outputs, "events": asked.events, "strata": asked.strata_axes}
        before = model.look_back(setting, start, profiles[0], times[times <= begun], **record, detailed=True)
        runs = [join_solutions([before, run]) for run in runs]
    named = dict(zip(strategies, runs, strict=True))
    result = _labelled(study, start, asked, times, named, profiles, baseline)
    added = _for_valuing(amounts, list(recorded), len(times), bool(model.cycle_length))
    if orphaned:
        added["priced"] = _priced(amounts, list(recorded), orphaned, len(times), asked)
    if split:
        about = {"units": "share", "long_name": "each stratum's part of the quantities in priced"}
        padded = np.pad(shares, [(0, 0), (0, 0), (int((times < begun).sum()), 0), (0, 0), (0, 0)])
        added["priced_share"] = xr.DataArray(padded, dims=(*_CELL, "priced_item"), attrs=about)
    if closing is not None:
        about = {"units": "years", "long_name": "part of the interval that the count at its end stands for"}
        weights = np.tile(closing[:, None], start.draws.size).T  # laid out as the counts are
        added["closing_weight"] = xr.DataArray(weights, dims=("draw", "time"), attrs=about)
    return result.assign({**added, **past})


def _priced(
    amounts: Sequence[Amounts], recorded: list[int], items: list[int], times: int, kept: ResultLabels
) -> xr.DataArray:
    """The person-years or events that these `items` apply to. They are 0 before the programme."""
    draws, valued, _ = amounts[0].amounts.shape
    priced = np.zeros((len(amounts), draws, times, len(items)))
    for strategy, each in enumerate(amounts):
        for i, item in enumerate(map(recorded.index, items)):
            priced[strategy, :, -valued:, i] = each.without_levers.get(item, each.amounts[:, :, item])
    about = {
        "units": "person-years or count",
        "long_name": "quantities priced by a stratum that is not kept",
        "cells": len(kept.strata) * len(kept.stages),  # so that a selection of them can be told
    }
    return xr.DataArray(priced, {"priced_item": items}, (*_CELL[:3], "priced_item"), attrs=about)


def _for_valuing(
    amounts: Sequence[Amounts], recorded: list[int], times: int, in_cycles: bool
) -> dict[str, xr.DataArray]:
    """What valuing the items with the `recorded` numbers needs. It is 0 before the programme."""
    if not recorded:
        return {}
    draws, valued, items = amounts[0].earliness.shape
    # A cohort's discounting is exact, so it needs every digit. Elsewhere this is a small correction.
    earliness = np.zeros((len(amounts), items, times, draws), float if in_cycles else np.float32).swapaxes(
        1, 3
    )
    weights = np.zeros((len(amounts), len(amounts[0].lever_weights), times, draws)).swapaxes(1, 3)
    for strategy, each in enumerate(amounts):
        earliness[strategy, :, -valued:] = each.earliness
        for i, weight in enumerate(each.lever_weights.values()):
            weights[strategy, :, -valued:, i] = weight
    text = "how far ahead of the interval's middle each valued quantity accrued, on average"
    found = {
        "earliness": xr.DataArray(
            earliness, {"item": recorded}, (*_CELL[:3], "item"), attrs={"units": "years", "long_name": text}
        )
    }
    if weights.size:
        found["lever_weight"] = xr.DataArray(
            weights,
            {"levered_item": [recorded[i] for i in amounts[0].lever_weights]},
            (*_CELL[:3], "levered_item"),
            attrs={"units": "as each lever", "long_name": "mean of the lever that a valued quantity follows"},
        )
    return found


def _labelled(
    study: Study,
    start: Start,
    layout: ResultLabels,
    times: np.ndarray,
    runs: Mapping[str, Solution],
    profiles: Sequence[Mapping[str, Profile]],
    baseline: Sequence[np.ndarray],
) -> xr.Dataset:
    model = study.model
    shape = (len(times), start.draws.size)
    # A cohort's levers change as a cycle ends, and a time that is late by a rounding error must not see that.
    ends = times - SAME_TIME if model.cycle_length else times
    in_force = [
        [np.broadcast_to(each.before(ends), shape) for each in levers.values()] for levers in profiles
    ]
    for name in set(study.rows) - set(start.draws):
        raise InputError(f"{name} has no value, and the {model.name} model does not calibrate it.")

    def stacked(name: str) -> np.ndarray:
        """Laid out in memory as the engine made them: to turn them takes longer than to run a cohort."""
        parts = [getattr(run, name) for run in runs.values()]
        order = np.argsort(np.negative(parts[0].strides), kind="stable")
        return np.stack([part.transpose(order) for part in parts]).transpose(0, *np.argsort(order) + 1)

    lever_values = np.reshape(in_force, (len(runs), len(model.levers), *shape)).transpose(0, 3, 2, 1)
    variables: dict[str, tuple[Any, ...]] = {
        "population": ((*_CELL, "stage"), stacked("population"), "people", "people at that instant"),
        "person_years": ((*_CELL, "stage"), stacked("person_years"), "person-years", "lived in the interval"),
        "events": ((*_CELL, "event"), stacked("events"), "count", "events in the interval"),
        **{
            name: (_CELL[:3], np.stack([run.outputs[name] for run in runs.values()]), *labels)
            for name, labels in layout.outputs.items()
        },
        "levers": ((*_CELL[:3], "lever"), lever_values, "as each lever", "lever value just before the time"),
        "baseline": (
            ("draw", "outcome"),
            np.reshape(baseline, (-1, shape[1])).T,
            "as each outcome",
            "outcome in the baseline year",
        ),
        "parameters": (
            ("draw", "parameter"),
            np.stack([start.draws[name] for name in study.rows], axis=1),
            "as each parameter",
            "sampled and calibrated values",
        ),
    }
    return xr.Dataset(
        {
            name: (dims, data, {"units": units, "long_name": text})
            for name, (dims, data, units, text) in variables.items()
        },
        coords={
            "strategy": list(runs),
            "draw": start.draws.numbers,
            "time": ("time", times, {"units": "year", "long_name": "calendar year"}),
            "interval": (
                "time",
                np.diff(times, prepend=times[0]),
                {"long_name": "years since the time before"},
            ),
            **_labels("stratum", layout.strata_axes, layout.strata),
            **_labels("stage", layout.stage_axes, layout.stages),
            "event": np.array(layout.events, str),
            "lever": np.array(list(model.levers), str),
            "outcome": np.array(list(layout.outputs), str),
            "parameter": list(study.rows),
        },
    )


def fit_and_past(study: Study, start: Start) -> dict[str, xr.DataArray]:
    """The variables that a study with observations adds to its result. No strategy changes them."""
    if not len(study.observed):
        return {}
    outcomes = list(study.model.layout(study.setting, ()).outputs)
    return fit_variables(study, start) | {"past_outcomes": past_outcomes(study, start, outcomes)}


def fit_variables(study: Study, start: Start) -> dict[str, xr.DataArray]:
    """The model's value for each observation, and whether each draw's fit settled."""
    settled = np.ones(start.draws.size, bool) if start.settled is None else start.settled
    return {
        "fitted_values": xr.DataArray(
            predicted(study, start, study.observed),
            {"observation": np.arange(len(study.observed))},
            ("draw", "observation"),
            attrs={"units": "as each observation", "long_name": "the model's value"},
        ),
        "fit_settled": xr.DataArray(
            settled, dims="draw", attrs={"units": "1", "long_name": "whether the fit converged"}
        ),
    }


def past_outcomes(study: Study, start: Start, outcomes: list[str], most: float = np.inf) -> xr.DataArray:
    """At most this many years of the past, so that a result can be drawn with it whatever its times."""
    setting = study.setting
    years = np.append(
        np.arange(max(start.eras[0].year, setting.calendar.start - most), setting.calendar.start - 1e-9),
        setting.calendar.start,
    )
    levers = study.model.lever_profiles(setting, start.draws)
    past = study.model.look_back(setting, start, levers, years, outputs=outcomes).outputs
    about = {"units": "as each outcome", "long_name": "outcome before the programme"}
    dims = ("draw", "past_year", "outcome")
    return xr.DataArray(np.stack(list(past.values()), axis=-1), {"past_year": years}, dims, attrs=about)


def _labels(dim: str, axes: Sequence[str], labels: Sequence[tuple[str, ...]]) -> dict[str, Any]:
    coords = {axis: (dim, [label[i] for label in labels]) for i, axis in enumerate(axes)}
    return {**coords, dim: [", ".join(label) or "all" for label in labels]}


def _membership(fine: ResultLabels, coarse: ResultLabels) -> np.ndarray:
    """Along (coarse, fine): 1 where a fine stratum is part of a coarse one."""
    kept = [fine.strata_axes.index(axis) for axis in coarse.strata_axes]
    belongs = np.array([coarse.strata.index(tuple(label[i] for i in kept)) for label in fine.strata])
    return np.eye(len(coarse.strata))[:, belongs]


def _summed(run: Solution, fine: ResultLabels, coarse: ResultLabels) -> Solution:
    membership = _membership(fine, coarse)
    return replace(
        run,
        population=membership @ run.population,
        person_years=membership @ run.person_years,
        events=membership @ run.events,
    )
