"""A result: strategies run for a block of draws, labelled as a Dataset, with all that valuing them needs."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cache
from importlib.metadata import version
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from scipy import sparse

from hcvecon.economics.prices import PROGRAMME, TREATMENT, Cost, Item, names_in
from hcvecon.economics.record import ARCHIVE_FORMAT, LeverLabel, Purchase, ResultRecord, Valuation
from hcvecon.engine.cohort.cycles import SAME_TIME
from hcvecon.engine.compartments.solver.solve import Solution, join_solutions
from hcvecon.errors import InputError
from hcvecon.parameters.schedule import Profile
from hcvecon.study.contract.model import Model, ResultLabels, Start
from hcvecon.study.contract.setting import ModelSetting
from hcvecon.study.study import Study, as_text

_CELL = ("strategy", "draw", "time", "stratum")


class Amounts(NamedTuple):
    """What each price and utility applies to, along (draw, time, item), in the interval that ends then."""

    amounts: np.ndarray  # already times the item's lever, if it has one
    earliness: np.ndarray  # their mean years ahead of the interval's middle
    lever_weights: dict[int, np.ndarray]  # by item that has a lever: its mean over them, along (draw, time)
    without_levers: dict[int, np.ndarray]  # the same items' amounts, before they were times their levers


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
    kept, whole = model.layout(setting, by), model.layout(setting)
    dropped = set(whole.strata_axes) - set(kept.strata_axes)
    # A price can need a stratum that is not kept. The run then has it, and the result keeps that quantity.
    orphaned = [number for number, item in enumerate(items) if dropped & set(item.where)]
    needed = {axis for number in orphaned for axis in items[number].where if axis in dropped}
    layout = model.layout(setting, [*kept.strata_axes, *needed])
    # A cohort's counts say when its person-years fell. A record of that would double the result's size.
    closing = model.closing_weights(setting, times)
    recorded = {i: item for i, item in enumerate(items) if closing is None or item.event or i in orphaned}

    profiles = [model.lever_profiles(setting, start.draws, levers) for levers in strategies.values()]
    begun, outputs = setting.calendar.start, list(layout.outputs)
    runs, amounts, shares = [], [], []
    split = bool(orphaned) and len(kept.strata) > 1  # so that a selection of strata can be valued
    for levers in profiles:
        run, valued = run_with_amounts(
            model, setting, start, levers, times[times >= begun], list(recorded.values()), layout, outputs
        )
        run = replace(run, person_years_waited=None, events_waited=None)  # large, and done with
        runs.append(_sum_strata(run, layout, kept) if orphaned else run)
        amounts.append(valued)
        if split:
            own = shares_by_stratum(run, [items[i] for i in orphaned], layout)
            shares.append(_membership(layout, kept) @ own)
    baseline = [start.baseline.get(name, runs[0].outputs[name][:, 0]) for name in layout.outputs]
    if times[0] < begun:  # no strategy changes the past
        record = {"outputs": outputs, "events": kept.events, "strata": kept.strata_axes}
        before = model.look_back(setting, start, profiles[0], times[times <= begun], **record, detailed=True)
        runs = [join_solutions([before, run]) for run in runs]
    named = dict(zip(strategies, runs, strict=True))
    result = _label_runs(study, start, kept, times, named, profiles, baseline)
    added = _valuation_variables(amounts, list(recorded), len(times), bool(model.cycle_length))
    if orphaned:
        added["priced"] = _priced_variable(amounts, list(recorded), orphaned, len(times), kept)
    if split:
        about = {"units": "share", "long_name": "each stratum's part of the quantities in priced"}
        padded = np.pad(shares, [(0, 0), (0, 0), (int((times < begun).sum()), 0), (0, 0), (0, 0)])
        added["priced_share"] = xr.DataArray(padded, dims=(*_CELL, "priced_item"), attrs=about)
    if closing is not None:
        about = {"units": "years", "long_name": "part of the interval that the count at its end stands for"}
        weights = np.tile(closing[:, None], start.draws.size).T  # laid out as the counts are
        added["closing_weight"] = xr.DataArray(weights, dims=("draw", "time"), attrs=about)
    return result.assign({**added, **past})


def _priced_variable(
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


def _valuation_variables(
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


def _label_runs(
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
            **_label_coordinates("stratum", layout.strata_axes, layout.strata),
            **_label_coordinates("stage", layout.stage_axes, layout.stages),
            "event": np.array(layout.events, str),
            "lever": np.array(list(model.levers), str),
            "outcome": np.array(list(layout.outputs), str),
            "parameter": list(study.rows),
        },
    )


def _label_coordinates(dim: str, axes: Sequence[str], labels: Sequence[tuple[str, ...]]) -> dict[str, Any]:
    coords = {axis: (dim, [label[i] for label in labels]) for i, axis in enumerate(axes)}
    return {**coords, dim: [", ".join(label) or "all" for label in labels]}


def _membership(fine: ResultLabels, coarse: ResultLabels) -> np.ndarray:
    """Along (coarse, fine): 1 where a fine stratum is part of a coarse one."""
    kept = [fine.strata_axes.index(axis) for axis in coarse.strata_axes]
    belongs = np.array([coarse.strata.index(tuple(label[i] for i in kept)) for label in fine.strata])
    return np.eye(len(coarse.strata))[:, belongs]


def _sum_strata(run: Solution, fine: ResultLabels, coarse: ResultLabels) -> Solution:
    membership = _membership(fine, coarse)
    return replace(
        run,
        population=membership @ run.population,
        person_years=membership @ run.person_years,
        events=membership @ run.events,
    )


def run_with_amounts(
    model: Model,
    setting: ModelSetting,
    start: Start,
    levers: Mapping[str, Profile],
    times: np.ndarray,
    items: Sequence[Item],
    labels: ResultLabels,
    outputs: Sequence[str] = (),
    detailed: bool = True,
) -> tuple[Solution, Amounts]:
    """One strategy's run, with the events and strata of `labels`, and the amounts that `items` apply to."""
    used = {i: levers[item.lever] for i, item in enumerate(items) if item.lever}
    # The run also stops wherever such a lever changes, so that each part of a year has its own weight.
    changes = [year for lever in used.values() for year in lever.years if times[0] < year < times[-1]]
    stops = np.union1d(times, [year for year in changes if np.abs(times - year).min() > SAME_TIME])
    record = {"outputs": outputs, "events": labels.events, "strata": labels.strata_axes}
    run = model.run(setting, start, levers, stops, **record, detailed=detailed)
    amounts, early = _accrue_items(run, items, labels, stops)
    plain = {i: amounts[:, :, i].copy("K") for i in used}
    lengths = np.diff(stops, prepend=stops[0])
    middles = stops - lengths / 2
    for i, lever in used.items():
        level, slope = (each.T for each in lever.after(middles))
        amounts[:, :, i] *= level
        if slope.any():
            amounts[:, :, i] -= slope * early[:, :, i]
        early[:, :, i] *= level
        if slope.any():  # as if spread evenly, which matters only to the discounting within the year
            early[:, :, i] -= slope * plain[i] * lengths**2 / 12
    if len(stops) > len(times):
        kept = np.searchsorted(stops, times)
        whole_middles = (times - np.diff(times, prepend=times[0]) / 2)[np.searchsorted(times, stops)]
        early += amounts * (whole_middles - middles)[:, None]
        firsts = np.append(0, kept[:-1] + 1)
        amounts, early = (np.add.reduceat(each, firsts, axis=1) for each in (amounts, early))
        plain = {i: np.add.reduceat(each, firsts, axis=1) for i, each in plain.items()}
        run = join_solutions([run], kept)
    weights = {i: amounts[:, :, i] / (each + (each == 0)) for i, each in plain.items()}
    return run, Amounts(amounts, _divide_in_place(early, amounts), weights, plain)


def shares_by_stratum(run: Solution, items: Sequence[Item], labels: ResultLabels) -> np.ndarray:
    """Along (draw, time, stratum, item): each stratum's part of what each item applies to."""
    own = [
        ((run.events if x.event else run.person_years) * _match_cells(x, labels)).sum(axis=-1) for x in items
    ]
    amounts = np.stack(own, axis=-1)
    totals = amounts.sum(axis=2, keepdims=True)
    return amounts / (totals + (totals == 0))


def _accrue_items(
    run: Solution, items: Sequence[Item], labels: ResultLabels, times: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Along (draw, time, item): the amounts, and each times its years ahead of its interval's middle."""
    half = np.diff(times, prepend=times[0])[:, None] / 2
    kinds = []
    for events, cells, waited in (
        (False, run.person_years, run.person_years_waited),
        (True, run.events, run.events_waited),
    ):
        rows = [_match_cells(item, labels).ravel() if bool(item.event) == events else None for item in items]
        if all(row is None for row in rows):
            continue
        nothing = np.zeros(cells.shape[2] * cells.shape[3])
        chosen = sparse.csr_array(np.array([nothing if row is None else row for row in rows]))
        amounts = _sum_cells(chosen, cells)
        early = half * amounts if waited is None else _sum_cells(chosen, waited)
        for own, total in zip(early, amounts, strict=True):
            own -= half * total
        kinds.append((amounts, early))
    amounts, early = kinds[0] if kinds else np.zeros((2, 0, len(times), len(run.events)))
    for more, more_early in kinds[1:]:
        amounts += more
        early += more_early
    return amounts.T, early.T


def _sum_cells(chosen: sparse.csr_array, values: np.ndarray) -> np.ndarray:
    """Each item's cells added up, along (item, time, draw).

    A sparse product adds in one fixed order, so a draw's numbers do not depend on its block's size.
    """
    draws, times = values.shape[:2]
    if not values.flags.c_contiguous:  # a cohort's, which has the draws side by side already
        return (chosen @ values.transpose(2, 3, 1, 0).reshape(-1, times * draws)).reshape(-1, times, draws)
    # The product turns the cells round first, which is quick only while they fit in the processor's cache.
    rows = values.reshape(draws * times, -1)
    parts = [chosen @ rows[first : first + 128].T for first in range(0, len(rows), 128)]
    return np.concatenate(parts, axis=1).reshape(-1, draws, times).swapaxes(1, 2)


def _divide_in_place(above: np.ndarray, below: np.ndarray) -> np.ndarray:
    """`above` divided in place, and left as it is (which is 0) where there is nothing `below`."""
    for own, divisor in zip(above.T, below.T, strict=True):  # an item at a time, to keep within the cache
        own /= divisor + (divisor == 0)
    return above


def _match_cells(item: Item, labels: ResultLabels) -> np.ndarray:
    """Whether each (stratum, stage) or (stratum, event) counts for this item."""

    def matching(axes: Sequence[str], groups: Sequence[tuple[str, ...]]) -> np.ndarray:
        chosen = {axes.index(a): [x] if isinstance(x, str) else x for a, x in item.where.items() if a in axes}
        return np.array([all(group[i] in given for i, given in chosen.items()) for group in groups], float)

    columns = (
        np.equal(labels.events, item.event) if item.event else matching(labels.stage_axes, labels.stages)
    )
    return np.outer(matching(labels.strata_axes, labels.strata), columns)


@cache
def versions() -> dict[str, str]:
    names = ("hcvecon", "numpy", "scipy", "numba", "pandas", "xarray", "dask")
    return {name: version(name) for name in names}


def programme_costs(study: Study) -> list[str]:
    """The categories of cost that a plan pays for. The rest, such as care, follow from the epidemic.

    They are those that the levers name as their `cost`. In a model whose levers name none, they are
    treatment, programme, and any that follows a lever or prices an event whose rate a lever sets.
    """
    costs = [item for item in study.model.valuation(study.setting) if isinstance(item, Cost)]
    named = {lever.cost for lever in study.model.levers.values() if lever.cost}
    if not named:
        named = {item.category for item in costs if item.lever}
        driven = study.model.events_set_by_levers(study.setting)
        named |= {TREATMENT, PROGRAMME, *(item.category for item in costs if item.event in driven)}
    return list(dict.fromkeys(item.category for item in costs if item.category in named))


def valuation_of(study: Study) -> Valuation:
    model, setting = study.model, study.setting
    items, prices = model.valuation(setting), model.prices(setting)
    return Valuation(
        **study.design.economics.model_dump(),
        start=setting.calendar.start,
        cycle=model.cycle_length,
        units={name: study.rows[name].unit for item in items for name in names_in(item) if name in prices},
        items=list(items),
    )


def provenance(study: Study, seed: int | None, **run: Any) -> dict[str, Any]:
    """The attributes from which a result can be valued and run again alone. `run` has more of its record."""
    model = study.model
    return ResultRecord(
        hcvecon_format=ARCHIVE_FORMAT,
        title=study.design.title or study.name,
        analysis="point estimate" if seed is None else "PSA",
        seed=seed,
        versions=versions(),
        valuation=valuation_of(study),
        study=as_text(study),
        observed=study.observed.as_text() if len(study.observed) else None,
        lever_defaults={name: lever.default for name, lever in model.levers.items()},
        lever_labels={k: LeverLabel(x.description, x.unit, x.cost) for k, x in model.levers.items()},
        labels=dict(model.labels),
        programme=programme_costs(study),
        purchases={name: Purchase(*each) for name, each in model.purchases.items()},
        averted=model.averted,
        burden=model.burden,
        cascade=model.cascade,
        diagram=model.arrows(study.setting),
        counting=model.counting or None,
        replicates=model.replicates,
        **run,
    ).to_attrs()
