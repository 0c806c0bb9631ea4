"""Deterministic sensitivity analysis, one-way and two-way: the study's own strategies under other inputs.

Each case does no more than its changes call for: a new valuation, a run beside other cases, or a run alone.
"""

from collections.abc import Mapping, Sequence
from functools import partial
from itertools import chain, product
from operator import call
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from hcvecon.economics.effects import effect_named, effect_of
from hcvecon.economics.icers import verdict_of
from hcvecon.economics.outcomes import check_threshold, strategy_named
from hcvecon.economics.valuation import evaluate
from hcvecon.errors import InputError, prefix_errors, unknown
from hcvecon.parameters.distributions import resolve_bounds
from hcvecon.parameters.sampling import Draws
from hcvecon.parameters.table import Parameter, fix_dirichlet_shares
from hcvecon.simulation.blocks import map_blocks, split
from hcvecon.simulation.fit import begin, start_draws
from hcvecon.simulation.results import provenance
from hcvecon.simulation.search import programme_times
from hcvecon.simulation.simulate import Simulation, size_at_point_estimate
from hcvecon.simulation.sizing import find_study_plans, fix_strategies
from hcvecon.study.design import with_schedules
from hcvecon.study.study import Study, copy_for_job, draws_of

BASE = "base case"
_FIXED = " (as sized in the base case)"

Case = Mapping[str, Any]
LabelledCases = dict[tuple[str, str], Case]  # by input and setting
_DISCOUNTING = {"discount", "health_discount", "compounding", "threshold"}


def one_way(
    study: Study,
    parameters: Sequence[str] | Mapping[str, Sequence[Any]] | None = None,
    cases: Mapping[str, Case] | None = None,
    *,
    wtp: float | None = None,
    comparator: str | None = None,
) -> pd.DataFrame:
    """Run a one-way sensitivity analysis, with any scenarios.

    Each case is calibrated and its programmes sized afresh. That makes them different programmes, so a worse
    input can seem to raise net benefit. With neither `parameters` nor `cases`, all that the study has is run.

    Parameters
    ----------
    study : Study
        From `load_study`.
    parameters : sequence of str, or mapping, optional
        Names to move to their low and high (or else the ends of their 95% range), or the values for each.
    cases : mapping, optional
        For each "input: setting", what `study.replace` would take.
    wtp : float, optional
        Willingness to pay, in place of the study's threshold.
    comparator : str, optional
        By default, the first strategy.

    Returns
    -------
    DataFrame
        A row for each `input`, `setting` and `strategy`, the base case first. The columns that begin with
        `fixed_` are for each programme at its size in the base case. A case that cannot be run, or a
        programme whose target is out of reach, has NaN and a `note`.

    Examples
    --------
    >>> import hcvecon as hv
    >>> study = hv.load_study("victoria")
    >>> hv.one_way(study, {"discount": [0, 0.05]})["setting"].unique().tolist()
    ['', '0', '0.05']
    """
    study = copy_for_job(study)
    if parameters is None and cases is None:
        parameters, cases = usual_cases(study)
    return run_cases(study, label_cases(study, parameters, cases), wtp, comparator)


def label_cases(
    study: Study,
    parameters: Sequence[str] | Mapping[str, Sequence[Any]] | None,
    cases: Mapping[str, Case] | None,
) -> LabelledCases:
    """The base case and all that `one_way` is asked for. A case that the study cannot take is refused."""
    labelled: LabelledCases = {(BASE, ""): {}}
    for name in [parameters] if isinstance(parameters, str) else () if parameters is None else parameters:
        if isinstance(parameters, Mapping):
            values: list[Any] = list(parameters[name]) if np.ndim(parameters[name]) else [parameters[name]]
        elif name not in study.rows:
            raise unknown("parameter", name, study.rows)
        elif not (values := _range_ends(study, study.rows[name])):
            raise InputError(
                f"{name} has no low, high or distribution. Give its values: {{{name!r}: [low, high]}}."
            )
        labelled |= {(name, _format_value(value)): {name: value} for value in values}
    for label, changes in (cases or {}).items():
        with prefix_errors(f"Case {label!r}"):
            study.replace(**changes)  # values may be impossible only together
        name, _, setting = label.partition(": ")
        if name == BASE:
            raise InputError(f"{BASE!r} is the study itself. Give this case another name.")
        labelled[name, setting] = changes
    return labelled


def run_cases(
    study: Study, cases: LabelledCases, wtp: float | None = None, comparator: str | None = None
) -> pd.DataFrame:
    """The table of `one_way`."""
    table = _compare_cases(study, list(cases.values()), wtp, comparator).reset_index("strategy")
    labels = pd.DataFrame(list(cases), columns=["input", "setting"])
    return _add_attributes(study, wtp, comparator, labels.join(table).reset_index(drop=True))


def usual_cases(study: Study) -> tuple[list[str], dict[str, Case]]:
    """The parameters that have a range, and the study's named cases."""
    parameters = [
        name for name, row in study.rows.items() if name not in study.fitted and _range_ends(study, row)
    ]
    return parameters, {label: with_schedules(changes) for label, changes in study.design.cases.items()}


def two_way(
    study: Study,
    values: Mapping[str, Sequence[Any]],
    *,
    wtp: float | None = None,
    comparator: str | None = None,
) -> xr.Dataset:
    """Run a two-way sensitivity analysis.

    Parameters
    ----------
    study : Study
        From `load_study`.
    values : mapping
        The values of each of two inputs.
    wtp : float, optional
        Willingness to pay, in place of the study's threshold.
    comparator : str, optional
        By default, the first strategy.

    Returns
    -------
    xarray.Dataset
        The columns of `one_way` along both inputs and strategy, and the `best` strategy at each point.

    Examples
    --------
    >>> import hcvecon as hv
    >>> study = hv.load_study("victoria")
    >>> hv.two_way(study, {"discount": [0, 0.05], "horizon": [2050, 2060]}, wtp=50_000)["best"].dims
    ('discount', 'horizon')
    """
    study = copy_for_job(study)
    if (
        not isinstance(values, Mapping)
        or len(values) != 2
        or not all(np.ndim(v) == 1 and len(v) for v in values.values())
    ):
        raise InputError("values must map two names to lists of values, such as {'svr': [0.9, 0.99], ...}.")
    cases = [dict(zip(values, point, strict=True)) for point in product(*values.values())]
    table = _compare_cases(study, cases, wtp, comparator)
    coords = {
        **{name: list(each) for name, each in values.items()},
        "strategy": list(study.design.strategies),
    }
    shape = [len(each) for each in coords.values()]
    columns = {name: np.array(table[name].tolist()).reshape(shape) for name in table if name not in coords}
    found = xr.Dataset({name: (list(coords), column) for name, column in columns.items()}, coords)
    found["best"] = found["net_benefit"].idxmax("strategy", skipna=True, fill_value="")
    return _add_attributes(study, wtp, comparator, found)


def _add_attributes(study: Study, wtp: float | None, comparator: str | None, found: Any) -> Any:
    economics = study.design.economics
    found.attrs = {
        "currency": economics.currency,
        "effect": economics.effect,
        "comparator": comparator or next(iter(study.design.strategies)),
    }
    if isinstance(found, pd.DataFrame):
        year = study.setting.calendar.target
        outputs = study.model.layout(study.setting, ()).outputs
        found.attrs["labels"] = {
            **{name: row.description for name, row in study.rows.items() if row.description},
            **{
                name: f"{name.replace('_', ' ')} in the first year ({lever.unit})"
                for name, lever in study.model.levers.items()
            },
            **{name: f"{text} in year {year:g} ({units})" for name, (units, text) in outputs.items()},
        }
    if (price := economics.threshold if wtp is None else wtp) is not None:
        found.attrs["threshold"] = check_threshold(price)
    return found


def _compare_cases(
    study: Study, cases: Sequence[Case], wtp: float | None, comparator: str | None
) -> pd.DataFrame:
    strategies = list(study.design.strategies)
    if not strategies:
        raise InputError("This study has no strategies of its own to compare.")
    comparator = strategy_named(comparator, strategies)
    if wtp is not None:
        wtp = check_threshold(wtp)
    # A plan is chosen over all the uncertainty, so one input does not choose it again.
    study = fix_strategies(study, {name: plan.levers for name, plan in find_study_plans(study).items()})
    resized = [name for name, each in study.design.strategies.items() if each.reach or each.top_up]
    sizes = size_at_point_estimate(study, begin(study, None, 1))[0] if resized else {}
    fixed_names = {name: name + _FIXED for name in resized if name in sizes}
    table = _simulate_cases(
        fix_strategies(study, {fixed_names[name]: sizes[name] for name in fixed_names}), cases
    )

    def select_rows(names: list[str]) -> pd.DataFrame:
        chosen = table.loc[list(product(range(len(cases)), names))]
        return chosen.set_axis(
            pd.MultiIndex.from_product([range(len(cases)), strategies], names=table.index.names)
        )

    own = [case.get("threshold", study.design.economics.threshold) for case in cases]
    prices = np.repeat(np.array(own if wtp is None else [wtp] * len(cases), float), len(strategies))
    effect = effect_named(study.design.economics.effect)

    def compute_increments(found: pd.DataFrame) -> pd.DataFrame:
        base = found.xs(comparator, level="strategy")
        cost = found["cost"].sub(base["cost"], level="case")
        health = effect.sign * found[effect.name].sub(base[effect.name], level="case") + 0.0
        icer, verdict = zip(*map(partial(verdict_of, effect=effect), cost, health), strict=True)
        added = {"incremental_cost": cost, effect.increment: health, "icer": icer, "verdict": verdict}
        return pd.DataFrame(added).assign(net_benefit=prices * health - cost)

    found, totals = select_rows(strategies), ["cost", effect.name]
    fixed = compute_increments(select_rows([fixed_names.get(name, name) for name in strategies]))
    fixed = fixed.drop(columns="verdict").add_prefix("fixed_")
    return pd.concat([found[totals], compute_increments(found), found.drop(columns=totals), fixed], axis=1)


def _range_ends(study: Study, row: Parameter) -> list[float]:
    if row.low is not None or row.high is not None or not row.uncertain or row.value is None:
        return [end for end in (row.low, row.high) if end is not None]
    bounds = resolve_bounds(row.distribution, {name: each.value for name, each in study.rows.items()})
    ends = row.distribution.quantile(np.array([0.025, 0.975]), row.value, *bounds)
    return [float(f"{end:.4g}") for end in ends if row.allowed.holds(float(f"{end:.4g}"))]


def _format_value(value: Any) -> str:
    return f"{value:,.10g}" if isinstance(value, int | float | np.number) else str(value)


def _check_case(study: Study, case: Case) -> None:
    if set(case) <= set(study.rows):
        for name, value in case.items():
            study.rows[name].checked(value)
    else:
        study.replace(**case)


def _simulate_cases(study: Study, cases: Sequence[Case]) -> pd.DataFrame:
    """Cost, QALYs, levers, outcomes in the target year and totals of events, by (case, strategy)."""
    only_valuing = study.model.prices(study.setting) | _DISCOUNTING
    valued = {name for name, row in study.rows.items() if row.value is not None} - set(study.fitted)
    cases = [
        {**{k: row.value for k, row in fix_dirichlet_shares(study.rows, case).items()}, **case}
        for case in cases
    ]
    revalued, as_draws, alone = [], [], []
    for i, case in enumerate(cases):
        _check_case(study, case)
        if set(case) <= only_valuing:
            revalued.append(i)
        elif set(case) <= valued and study.model.replicates == 1:
            as_draws.append(i)
        else:
            alone.append(i)
    groups = [(_run_as_draws, block.tolist()) for block in split(np.array(as_draws, int), study.model.block)]
    groups += [(_run_alone, [i]) for i in alone] + ([(_revalue_cases, revalued)] if revalued else [])
    tasks = [partial(run, study, [cases[i] for i in which]) for run, which in groups]
    returned: list[list[pd.DataFrame]] = map_blocks(call, tasks, "Running cases")
    tables = dict(zip(chain(*(which for _, which in groups)), chain(*returned), strict=True))
    return pd.concat(dict(sorted(tables.items())), names=["case", "strategy"])


def _revalue_cases(study: Study, cases: list[Case]) -> list[pd.DataFrame]:
    """Prices, utilities and discounting change nothing in the epidemic, so one run serves all."""
    result = _run_draws(study, _central_draws(study))
    tables: dict[int, pd.DataFrame] = {}
    rest, size, names = (
        _summarise_result(study, result),
        result.sizes["draw"],
        result["parameter"].values.tolist(),
    )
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
            i: _tabulate_case(rest, outcomes.isel(draw=slice(k * size, (k + 1) * size)))
            for k, i in enumerate(chosen)
        }
    return [tables[i] for i in range(len(cases))]


def _run_as_draws(study: Study, cases: list[Case]) -> list[pd.DataFrame]:
    """Cases that differ only in parameter values run side by side, as draws do."""
    point = draws_of(study, None, 0)
    columns = {name: np.array([case.get(name, point[name][0]) for case in cases], float) for name in point}
    try:
        result = _run_draws(study, Draws(columns, np.zeros(len(cases), int), None))
    except InputError:
        half = len(cases) // 2  # to find the case that cannot be run
        return (
            _run_as_draws(study, cases[:half]) + _run_as_draws(study, cases[half:])
            if half
            else _run_alone(study, cases)
        )
    rest, outcomes = _summarise_result(study, result), evaluate(result)
    return [_tabulate_case(rest, outcomes, slice(i, i + 1)) for i in range(len(cases))]


def _run_alone(study: Study, cases: list[Case]) -> list[pd.DataFrame]:
    changed = study.replace(**cases[0])
    changed.shared_cache["searches"] = study.shared_cache.get("searches", {})  # only where to start from
    try:
        result = _run_draws(changed, _central_draws(changed))
    except InputError as error:
        failed = {"cost": np.nan, study.design.economics.effect: np.nan, "note": str(error)}
        return [pd.DataFrame(failed, pd.Index(list(study.design.strategies), name="strategy"))]
    return [_tabulate_case(_summarise_result(changed, result), evaluate(result))]


def _central_draws(study: Study) -> Draws:
    """The point estimate; for a stochastic model, the same replicates of it in every case."""
    replicates = study.model.replicates
    return draws_of(study.without_uncertainty(), np.arange(replicates) if replicates > 1 else None, 1)


def _run_draws(study: Study, draws: Draws) -> xr.Dataset:
    calendar = study.setting.calendar
    times = np.union1d(programme_times(study, calendar.horizon), min(calendar.target, calendar.horizon))
    simulation = Simulation(study, None, times, (), 1)
    result = simulation.run(start_draws(study, draws))
    return result.assign_coords(draw=np.arange(draws.size)).assign_attrs(provenance(study, None))


def _summarise_result(study: Study, result: xr.Dataset) -> dict[str, np.ndarray]:
    """Columns along (strategy, draw)."""
    last = result.reindex(time=[study.setting.calendar.target]).isel(time=0)  # NaN if past the horizon
    levers, totals = result["levers"].values[:, :, 1], result["events"].values.sum(axis=(2, 3))
    return {
        **{name: levers[..., i] for i, name in enumerate(result["lever"].values.tolist())},
        **{name: last[name].values for name in result["outcome"].values.tolist()},
        **{f"total {name}": totals[..., i] for i, name in enumerate(result["event"].values)},
        "on_target": result["on_target"].values,
    }


def _tabulate_case(
    rest: dict[str, np.ndarray], outcomes: xr.Dataset, draws: slice = slice(None)
) -> pd.DataFrame:
    columns = {**{name: outcomes[name].values for name in ("cost", effect_of(outcomes).name)}, **rest}
    reached = columns.pop("on_target")[:, draws].all(axis=1)
    means = {name: np.where(reached, each[:, draws].mean(axis=1), np.nan) for name, each in columns.items()}
    notes = np.where(reached, "", "The target is out of reach.")
    return pd.DataFrame({**means, "note": notes}, pd.Index(outcomes["strategy"].values, name="strategy"))
