"""Runs a study's strategies, at the point estimate or over draws."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from hcvecon.economics.record import record_attrs
from hcvecon.economics.stamps import stamp_result
from hcvecon.errors import InputError, prefix_errors
from hcvecon.parameters.schedule import Profile, Schedule
from hcvecon.simulation.blocks import gather, gather_lazily
from hcvecon.simulation.fit import fit_and_past, fitted_draws
from hcvecon.simulation.memory import choose_block, estimate_bytes
from hcvecon.simulation.planning.plan import Plan, PlanRecord, store_plan
from hcvecon.simulation.results import provenance, run_strategies
from hcvecon.simulation.search import programme_times
from hcvecon.simulation.sizing import find_study_plans, size_strategies
from hcvecon.study.checks import LONGEST_HORIZON, check_levers
from hcvecon.study.contract.model import Start
from hcvecon.study.design import as_written
from hcvecon.study.input_warnings import input_warnings
from hcvecon.study.observed import fit_warnings
from hcvecon.study.study import Study, copy_for_job, draw_numbers

Strategies = Mapping[str, Mapping[str, Any]]
ADVICE = "To cost the best that can be done, give that strategy a chance, such as chance = 0.5."
MOST_TIMES = 10_000


def simulate(
    study: Study,
    strategies: Mapping[str, Mapping[str, Any] | Plan] | None = None,
    *,
    draws: int | None = None,
    seed: int = 1,
    by: Sequence[str] | None = None,
    times: ArrayLike | None = None,
    lazy: bool = False,
) -> xr.Dataset:
    """Run a study's strategies, at the point estimate or over PSA draws.

    A study of a bundled model caches the draws that it has fitted, so a second call on them is quicker. A
    model of your own is run afresh in every call.

    Parameters
    ----------
    study : Study
        From `load_study`.
    strategies : mapping, optional
        For each name, a Plan or lever values: each a number, a Schedule, or a DataArray along draw. The
        default is the study's own.
    draws : int, optional
        The number of draws. Without it, the point estimate is run.
    seed : int
        The same seed gives the same draws.
    by : sequence of str, optional
        The stratifications to keep, summing over the rest. The default keeps all.
    times : array_like, optional
        Calendar years in place of the yearly times. They may reach back before the programme.
    lazy : bool
        Whether to give Dask arrays.

    Returns
    -------
    xarray.Dataset
        Population, undiscounted person-years, events and headline outcomes along (strategy, draw, time).

    Examples
    --------
    >>> import hcvecon as hv
    >>> study = hv.load_study("victoria")
    >>> result = hv.simulate(study, {"none": {}, "treat": {"courses": 100}}, draws=3)
    >>> result["prevalence"].dims, result.sizes["draw"]
    (('strategy', 'draw', 'time'), 3)
    """
    study = copy_for_job(study)
    numbers = draw_numbers(study, draws, seed)
    by = None if by is None else [str(name) for name in np.atleast_1d(by)]
    study.model.layout(study.setting, by)
    times = _check_times(study, times)
    chosen = None if strategies is None else _check_strategies(study, strategies, numbers)
    plans = {name: each for name, each in (strategies or {}).items() if isinstance(each, Plan)}
    point = fitted_draws(study, None, seed)
    notes: list[str] = []
    own = strategies is None
    if chosen is None:
        chosen, notes = own_strategies(study, point.start)
    for note in notes:
        logging.getLogger("hcvecon").warning(note)
    notes += warn_of_inputs(study, None if own else chosen)
    simulation = Simulation(study, chosen, times, by, seed)
    block = simulation.block_size(1 if numbers is None else len(numbers), lazy)
    result = at_point = simulation.run(point.start, past=point.past)
    if numbers is not None and lazy:
        result = gather_lazily(simulation, result, numbers, block)
    elif numbers is not None:
        result = gather(simulation, result, numbers, block, "Simulating draws")
    elif lazy:
        result = result.chunk()
    attrs = simulation.attributes(None if numbers is None else seed, notes, plans)
    result = stamp_result(result.assign_attrs(attrs | record_attrs(own_strategies=int(own))), point=at_point)
    for warning in () if lazy else fit_warnings(result, study.rows):
        logging.getLogger("hcvecon").warning(warning)
    return result


def warn_of_inputs(study: Study, strategies: Strategies | None = None) -> list[str]:
    """Log the `input_warnings`, and give them for the result's notes."""
    warnings = input_warnings(study, strategies)
    for warning in warnings:
        logging.getLogger("hcvecon").warning(warning)
    return warnings


def own_strategies(
    study: Study, point: Start, searched: Mapping[str, xr.Dataset] | None = None
) -> tuple[Strategies | None, list[str]]:
    """The study's strategies sized at the point estimate, with a note for each that cannot be.

    None stands for strategies that are sized afresh in every draw.
    """
    if not study.design.strategies:
        raise InputError("This study has no strategies of its own. Name some.")
    find_study_plans(study)  # here, so that no worker has to
    if study.design.search.sizing == "per draw":
        return None, []
    strategies, notes = size_at_point_estimate(study, point, searched)
    if not strategies:
        raise InputError(" ".join(notes))
    return strategies, notes


def size_at_point_estimate(
    study: Study, point: Start, searched: Mapping[str, xr.Dataset] | None = None
) -> tuple[dict[str, dict[str, Any]], list[str]]:
    sized = size_strategies(study, point, searched)
    strategies = {
        name: {lever: _as_lever_value(value, study.setting.calendar.start) for lever, value in levers.items()}
        for name, levers in sized.levers.items()
        # With no past, the status quo would only repeat doing nothing.
        if sized.on_target[name].all() and (levers or not study.design.strategies[name].carry_on)
    }
    notes = [
        f"The strategy {name!r} is left out: its target is out of reach at the point estimate."
        for name in sized.levers
        if not sized.on_target[name].all()
    ]
    return strategies, notes + ([ADVICE] if notes else [])


def _as_lever_value(value: Any, start: float) -> float | Schedule:
    if isinstance(value, Profile) and len(value.years) > 1:
        return Schedule(dict(zip([start, *value.years[1:]], value.values[:, 0], strict=True)), "step")
    return value if isinstance(value, Schedule) else float(Profile.of(value).values[0, 0])


@dataclass(frozen=True)
class Simulation:
    """What to run for each block of draws. It is all that a worker needs."""

    study: Study
    strategies: Strategies | None
    times: np.ndarray
    by: Sequence[str] | None
    seed: int

    def block_size(self, draws: int, lazy: bool = False) -> int:
        """The draws to run at once. A job that cannot fit in memory is refused."""
        strategies = len(self.strategies or self.study.design.strategies)
        each = estimate_bytes(self.study, strategies, len(self.times), self.by)
        return choose_block(each, draws, self.study.model.block, lazy)

    def __call__(self, numbers: np.ndarray) -> xr.Dataset:
        fitted = fitted_draws(self.study, numbers, self.seed)
        return self.run(fitted.start, past=fitted.past)

    def run(
        self,
        start: Start,
        searched: Mapping[str, xr.Dataset] | None = None,
        past: Mapping[str, xr.DataArray] | None = None,
    ) -> xr.Dataset:
        """`past` is what `fit_and_past` gives, if that has been worked out already."""
        past = fit_and_past(self.study, start) if past is None else past
        if self.strategies is None:
            sized = size_strategies(self.study, start, searched)
            on_target = np.array(list(sized.on_target.values()))
            about = {"units": "1", "long_name": "whether the strategy could be sized to its target"}
            result = run_strategies(self.study, start, sized.levers, self.times, self.by, past)
            return result.assign(on_target=(("strategy", "draw"), on_target, about))
        strategies = {
            name: {
                k: v.values[start.draws.numbers] if isinstance(v, xr.DataArray) else v
                for k, v in levers.items()
            }
            for name, levers in self.strategies.items()
        }
        return run_strategies(self.study, start, strategies, self.times, self.by, past)

    def attributes(
        self, seed: int | None, notes: Sequence[str], plans: Mapping[str, PlanRecord] | None = None
    ) -> dict[str, Any]:
        """`plans` are the records of any that were given as strategies, besides the study's own."""
        plans = {**self.study.shared_cache.get("plans", {}), **(plans or {})}
        described = {
            name: {k: "per draw" if isinstance(v, xr.DataArray) else as_written(v) for k, v in levers.items()}
            for name, levers in (self.strategies or {}).items()
        }
        run = {
            name: store_plan(plan)
            for name, plan in plans.items()
            if self.strategies is None or self.strategies.get(name) == plan.levers
        }
        return provenance(self.study, seed, strategies=described, notes=notes, plans=run)


def _check_strategies(study: Study, strategies: Any, numbers: np.ndarray | None) -> Strategies:
    if not isinstance(strategies, Mapping) or not strategies:
        raise InputError(
            "strategies must map names to lever values, such as {'none': {}, 'more': {'courses': 1000}}."
        )
    count = 1 if numbers is None else len(numbers)
    checked: dict[str, dict[str, Any]] = {}
    for name, levers in strategies.items():
        with prefix_errors(f"Strategy {name!r}"):
            if not isinstance(name, str) or not name.strip():
                raise InputError("Its name must be text.")
            levers = levers.levers if isinstance(levers, Plan) else levers
            check_levers(study.model, levers)
            checked[name] = dict(levers)
            for lever, value in levers.items():
                if not isinstance(value, xr.DataArray):
                    continue
                if value.size == 1:
                    checked[name][lever] = float(value.item())
                elif (
                    value.dims == ("draw",)
                    and np.isin(np.arange(count), value["draw"]).all()
                    and numbers is not None
                ):
                    checked[name][lever] = value.sel(draw=numbers)
                else:
                    raise InputError(f"{lever} must be along the same draws as this run.")
    return checked


def _check_times(study: Study, times: ArrayLike | None) -> np.ndarray:
    calendar = study.setting.calendar
    if times is None:
        return programme_times(study, calendar.horizon)
    try:
        years = np.union1d(np.asarray(times, float), calendar.start)
    except (TypeError, ValueError):
        years = np.array([np.nan])
    if not (
        calendar.burn_in <= years[0]
        and years[-1] <= calendar.start + LONGEST_HORIZON
        and len(years) <= MOST_TIMES
    ):
        raise InputError(
            f"times must be at most {MOST_TIMES:,} calendar years, from the model's first "
            f"({calendar.burn_in:g}) to {LONGEST_HORIZON} years after the programme's start."
        )
    return years
