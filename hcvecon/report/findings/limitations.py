"""What a reader must know before trusting a figure."""

from dataclasses import dataclass
from enum import Enum, auto

import numpy as np

from hcvecon.economics.budget import subtract_comparator
from hcvecon.economics.discounting import discounted_years
from hcvecon.economics.information import FEWEST_DRAWS
from hcvecon.economics.returns import payback_time
from hcvecon.report.data import ReportData, choose_best
from hcvecon.report.findings.evidence import tabulate_fit
from hcvecon.report.findings.sensitivity import Sensitivity
from hcvecon.report.findings.strategies import (
    Comparison,
    analyse_increments,
    compare_strategies,
    find_deciding_steps,
    find_estimated_levels,
)
from hcvecon.study.foreign_prices import list_unlocalised_prices

SURE, SOON = 0.95, 5  # the chance, and the years, within which a saving needs no warning
GAINS_LAST = 20  # years; to judge what the horizon leaves out, the last year's gain is taken to go on so long
DRIFT = 0.1  # the share by which a mean of the draws may leave its stated value without remark


class Cause(Enum):
    """Why the draws of an input do not average its stated value."""

    ORDER = auto()  # another input bounds it in each draw
    LIMITS = auto()  # its own min and max cut more from one tail
    SHAPE = auto()  # its distribution has another mean, even without them
    SUPPLIED = auto()  # the draws come from a table
    OTHER = auto()  # its distribution does not account for it


@dataclass(frozen=True)
class Drift:
    mean: float
    cause: Cause
    bound: str | None = None  # the input that bounds it on the side that it drifts away from


@dataclass(frozen=True)
class StatedAnswer:
    """The comparison on which the choice turns, at the stated values and as a mean of the draws."""

    best: str | None  # at the stated values, if there is a threshold
    strategy: str
    against: str
    stated: Comparison
    mean: Comparison


@dataclass(frozen=True)
class Limitations:
    quick: bool
    placeholders: list[str]  # with the prices in another currency
    assumed: tuple[int, int] | None  # how many prices are assumed, and of how many, if most are
    missed: dict[int, float]  # the model's median, by the row of each observation that its fit misses
    estimated: dict[str, tuple[float, float]]  # the 95% interval of each lever that only the fit supplies
    saving_chance: float | None  # if the focus saves money on average, but not surely
    saving_year: float | None  # or not soon
    cut_short: bool  # whether the horizon probably leaves out most of the benefit
    drifts: dict[str, Drift]  # the inputs whose means are far from their stated values; weightiest first
    stated: StatedAnswer | None  # if any input drifts, and the result has a point estimate


def find_limitations(data: ReportData, sensitivity: Sensitivity) -> Limitations:
    saves = data.focus is not None and compare_strategies(data.outcomes, data.focus, data.rival).cost < 0
    drifts = _find_drifts(data, {each.name: each.swing for each in sensitivity.influences})
    return Limitations(
        quick=data.supplement.quick,
        placeholders=list_unlocalised_prices(data.rows),
        assumed=_count_assumed_prices(data),
        missed=find_missed_observations(data),
        estimated={k: tuple(np.quantile(x, [0.025, 0.975])) for k, x in find_estimated_levels(data).items()},
        saving_chance=_find_saving_chance(data) if saves else None,
        saving_year=_find_saving_year(data) if saves else None,
        cut_short=_is_horizon_short(data),
        drifts=drifts,
        stated=_answer_at_stated_values(data) if drifts else None,
    )


def _count_assumed_prices(data: ReportData) -> tuple[int, int] | None:
    names = [name for name, row in data.rows.items() if row.unit.startswith("currency")]
    names += [item.value for item in data.record.valuation.costs if isinstance(item.value, str)]
    prices = [row for row in data.rows.values() if row.value and row.name in names]
    assumed = sum(row.status == "assumed" for row in prices)
    return (assumed, len(prices)) if assumed > len(prices) / 2 else None


def find_missed_observations(data: ReportData) -> dict[int, float]:
    if (table := tabulate_fit(data)) is None:
        return {}
    return table.loc[~table["inside"] & (table["use"] == "fit"), "median"].to_dict()


def _find_saving_chance(data: ReportData) -> float | None:
    chance = (
        (subtract_comparator(data.outcomes["cost"], data.rival).sel(strategy=data.focus) < 0).mean().item()
    )
    return chance if chance < SURE else None


def _find_saving_year(data: ReportData) -> float | None:
    if data.run is None:
        return None
    yearly = subtract_comparator(data.run.present["cost"].sum("category", skipna=False), data.rival)
    repaid = payback_time(yearly.sel(strategy=data.focus).values.cumsum(), yearly["time"].values)
    return repaid if repaid - data.calendar.start > SOON else None


def _is_horizon_short(data: ReportData) -> bool:
    if data.run is None or data.focus is None or data.run.present.sizes["time"] < 2:
        return False
    present = data.run.present
    gains = subtract_comparator(data.effect.health(present), data.comparator)
    # What a service achieves is what its withdrawal loses.
    judged = [gains.sel(strategy=data.focus), *(-gains.sel(strategy=name) for name in data.counterfactuals)]
    years = discounted_years(np.array(GAINS_LAST), present.health_discount, present.compounding)
    return any(0 < each.sum() < each[-1] / present["interval"][-1] * years for each in judged)


def _find_drifts(data: ReportData, swings: dict[str, float]) -> dict[str, Drift]:
    drifts = []
    for name, row in data.rows.items():
        if row.value and row.status != "fitted" and data.draws >= FEWEST_DRAWS:
            values = data.outcomes["parameters"].sel(parameter=name).values
            gap = abs(values.mean() - row.value)
            if gap > max(DRIFT * abs(row.value), 3 * values.std() / np.sqrt(data.draws)):
                weight = swings.get(name, 0) * gap / (values.std() or 1)
                drifts.append((weight, gap / abs(row.value), name, values.mean()))
    return {name: _explain_drift(data, name, mean) for *_, name, mean in sorted(drifts, reverse=True)}


def _explain_drift(data: ReportData, name: str, mean: float) -> Drift:
    """Adds each kind of bound in turn, from the stated value to the mean, and names the longest step."""
    value, given = data.rows[name].value or 0.0, data.rows[name].distribution
    if name in data.supplied:
        return Drift(mean, Cause.SUPPLIED)
    if not data.rows[name].uncertain:
        return Drift(mean, Cause.OTHER)
    bound = given.max if mean < value else given.min
    bound = bound if isinstance(bound, str) else None
    if given.family in ("uniform", "log-uniform"):  # which are nothing but their bounds
        return Drift(mean, Cause.ORDER if bound else Cause.SHAPE, bound)
    shares, unbounded = (np.arange(1000) + 0.5) / 1000, np.array([-np.inf, np.inf])
    limits = np.array([x if isinstance(x, int | float) else np.nan for x in (given.min, given.max)])
    limits = np.where(np.isnan(limits), unbounded, limits)
    free, cut = (given.quantile(shares, value, *ends).mean() for ends in (unbounded, limits))
    steps = {
        Cause.SHAPE: free - value,
        Cause.LIMITS: cut - free,
        Cause.ORDER if bound else Cause.OTHER: mean - cut,
    }
    cause = max(steps, key=lambda each: steps[each] / (mean - value))
    return Drift(mean, cause, bound if cause is Cause.ORDER else None)


def _answer_at_stated_values(data: ReportData) -> StatedAnswer | None:
    """The point estimate of a model with replicates is only one of them, so chance would blur it."""
    point = data.supplement.point
    if point is None or data.focus is None or data.record.replicates > 1:
        return None
    pair, best = (data.focus, data.rival), None
    if data.best is not None and data.threshold is not None:
        rows = analyse_increments(data.options)
        best = choose_best(point.sel(strategy=data.options["strategy"].values), data.threshold)
        if best == data.best:
            pair = next(
                ((x.name, x.against) for x in find_deciding_steps(rows, best) if x and x.against), pair
            )
        else:
            cheaper, costlier = (row.name for row in rows if row.name in (best, data.best))
            pair = costlier, cheaper
    return StatedAnswer(
        best, *pair, compare_strategies(point, *pair), compare_strategies(data.outcomes, *pair)
    )
