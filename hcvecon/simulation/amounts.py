"""The person-years or events of a run that each price and utility applies to, and when they accrued."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from hcvecon.economics.prices import Item
from hcvecon.engine.cohort.cycles import SAME_TIME
from hcvecon.engine.compartments.solver.solve import Solution, join_solutions
from hcvecon.parameters.schedule import Profile
from hcvecon.study.contract.model import Model, ResultLabels, Start
from hcvecon.study.contract.setting import ModelSetting


class Amounts(NamedTuple):
    """Along (draw, time, item), for the interval that ends at each time."""

    amounts: np.ndarray  # already times the item's lever, if it has one
    earliness: np.ndarray  # their mean years ahead of the interval's middle
    lever_weights: dict[int, np.ndarray]  # by item that has a lever: its mean over them, along (draw, time)
    without_levers: dict[int, np.ndarray]  # the same items' amounts, before they were times their levers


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
    amounts, early = _accrued(run, items, labels, stops)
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
    return run, Amounts(amounts, _divided(early, amounts), weights, plain)


def shares_by_stratum(run: Solution, items: Sequence[Item], labels: ResultLabels) -> np.ndarray:
    """Along (draw, time, stratum, item): each stratum's part of what each item applies to."""
    own = [((run.events if x.event else run.person_years) * _cells(x, labels)).sum(axis=-1) for x in items]
    amounts = np.stack(own, axis=-1)
    totals = amounts.sum(axis=2, keepdims=True)
    return amounts / (totals + (totals == 0))


def _accrued(
    run: Solution, items: Sequence[Item], labels: ResultLabels, times: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Along (draw, time, item): the amounts, and each times its years ahead of its interval's middle."""
    half = np.diff(times, prepend=times[0])[:, None] / 2
    kinds = []
    for events, cells, waited in (
        (False, run.person_years, run.person_years_waited),
        (True, run.events, run.events_waited),
    ):
        rows = [_cells(item, labels).ravel() if bool(item.event) == events else None for item in items]
        if all(row is None for row in rows):
            continue
        nothing = np.zeros(cells.shape[2] * cells.shape[3])
        chosen = sparse.csr_array(np.array([nothing if row is None else row for row in rows]))
        amounts = _summed(chosen, cells)
        early = half * amounts if waited is None else _summed(chosen, waited)
        for own, total in zip(early, amounts, strict=True):
            own -= half * total
        kinds.append((amounts, early))
    amounts, early = kinds[0] if kinds else np.zeros((2, 0, len(times), len(run.events)))
    for more, more_early in kinds[1:]:
        amounts += more
        early += more_early
    return amounts.T, early.T


def _summed(chosen: sparse.csr_array, values: np.ndarray) -> np.ndarray:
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


def _divided(above: np.ndarray, below: np.ndarray) -> np.ndarray:
    """`above` divided in place, and left as it is (which is 0) where there is nothing `below`."""
    for own, divisor in zip(above.T, below.T, strict=True):  # an item at a time, to keep within the cache
        own /= divisor + (divisor == 0)
    return above


def _cells(item: Item, labels: ResultLabels) -> np.ndarray:
    """Whether each (stratum, stage) or (stratum, event) counts for this item."""

    def matching(axes: Sequence[str], groups: Sequence[tuple[str, ...]]) -> np.ndarray:
        chosen = {axes.index(a): [x] if isinstance(x, str) else x for a, x in item.where.items() if a in axes}
        return np.array([all(group[i] in given for i, given in chosen.items()) for group in groups], float)

    columns = (
        np.equal(labels.events, item.event) if item.event else matching(labels.stage_axes, labels.stages)
    )
    return np.outer(matching(labels.strata_axes, labels.strata), columns)
