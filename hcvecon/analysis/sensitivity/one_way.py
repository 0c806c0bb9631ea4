"""One-way and two-way analysis: the study's own strategies under other inputs."""

from collections.abc import Mapping, Sequence
from functools import partial
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from hcvecon.analysis.sensitivity.cases import Case, batch_of_cases
from hcvecon.economics.effects import effect_named
from hcvecon.economics.outcomes import strategy_named, threshold
from hcvecon.economics.pairwise import verdict_of
from hcvecon.errors import InputError, located, unknown
from hcvecon.parameters.table import Parameter
from hcvecon.simulation.batch import Batch
from hcvecon.simulation.fit import begin
from hcvecon.simulation.planning.strategies import plans_of, with_levers_fixed
from hcvecon.simulation.simulate import sizes_at_the_point_estimate
from hcvecon.study.design import with_schedules
from hcvecon.study.study import Study, copy_for_job

BASE = "base case"
_FIXED = " (as sized in the base case)"
_RUNNING = "Running cases"


def one_way(
    study: Study,
    parameters: Sequence[str] | Mapping[str, Sequence[Any]] | None = None,
    cases: Mapping[str, Case] | None = None,
    *,
    wtp: float | None = None,
    comparator: str | None = None,
) -> pd.DataFrame:
    """One row for each `input`, `setting` and `strategy`, the base case first.

    `parameters` names those to move to their low and high (or else the ends of their 95% range), or
    maps names to the values to try. `cases` maps "input: setting" to what `study.replace` would take.
    With neither, all that the study has. Each case is calibrated and its programmes sized afresh; a case
    that cannot be run, or a programme whose target is out of reach, has NaN and a `note`.

    A programme that is sized afresh is a different programme, so a worse input can seem to raise its net
    benefit. The columns that begin with `fixed_` are for each programme at its size in the base case. `wtp`
    replaces the `study`'s threshold, and `comparator` is by default its first strategy.

    >>> import hcvecon as hv
    >>> study = hv.load_study("victoria")
    >>> hv.one_way(study, {"discount": [0, 0.05]})["setting"].unique().tolist()
    ['', '0', '0.05']
    """
    study = copy_for_job(study)
    if parameters is None and cases is None:
        parameters, cases = usual_cases(study)
    return one_way_batch(study, parameters, cases, wtp, comparator).run(_RUNNING)


def one_way_batch(
    study: Study,
    parameters: Sequence[str] | Mapping[str, Sequence[Any]] | None,
    cases: Mapping[str, Case] | None,
    wtp: float | None = None,
    comparator: str | None = None,
    checked: Mapping[tuple[str, str], Case] | None = None,
) -> Batch[pd.DataFrame]:
    """`checked` has further cases, by input and setting, that `study.replace` has already accepted."""
    labelled: dict[tuple[str, str], Case] = {(BASE, ""): {}}
    for name in [parameters] if isinstance(parameters, str) else () if parameters is None else parameters:
        if isinstance(parameters, Mapping):
            values: list[Any] = list(parameters[name]) if np.ndim(parameters[name]) else [parameters[name]]
        elif name not in study.rows:
            raise unknown("parameter", name, study.rows)
        elif not (values := _ends(study, study.rows[name])):
            raise InputError(
                f"{name} has no low, high or distribution. Give its values: {{{name!r}: [low, high]}}."
            )
        labelled |= {(name, _shown(value)): {name: value} for value in values}
    for label, changes in (cases or {}).items():
        with located(f"Case {label!r}"):
            study.replace(**changes)  # values may be impossible only together
        name, _, setting = label.partition(": ")
        if name == BASE:
            raise InputError(f"{BASE!r} is the study itself. Give this case another name.")
        labelled[name, setting] = changes
    labelled |= checked or {}
    labels = pd.DataFrame(list(labelled), columns=["input", "setting"])
    return (
        _compared(study, list(labelled.values()), wtp, comparator)
        .then(lambda table: labels.join(table.reset_index("strategy")).reset_index(drop=True))
        .then(partial(_stamped, study, wtp, comparator))
    )


def usual_cases(study: Study) -> tuple[list[str], dict[str, Case]]:
    """The parameters that have a range, and the study's named cases."""
    parameters = [name for name, row in study.rows.items() if name not in study.fitted and _ends(study, row)]
    return parameters, {label: with_schedules(changes) for label, changes in study.design.cases.items()}


def two_way(
    study: Study,
    values: Mapping[str, Sequence[Any]],
    *,
    wtp: float | None = None,
    comparator: str | None = None,
) -> xr.Dataset:
    """The columns of `one_way` over a grid of two inputs, and the `best` strategy at each point.

    `values` maps the two inputs' names to their values. `study`, `wtp` and `comparator` are as in `one_way`.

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
    table = _compared(study, cases, wtp, comparator).run(_RUNNING)
    coords = {
        **{name: list(each) for name, each in values.items()},
        "strategy": list(study.design.strategies),
    }
    shape = [len(each) for each in coords.values()]
    columns = {name: np.array(table[name].tolist()).reshape(shape) for name in table if name not in coords}
    found = xr.Dataset({name: (list(coords), column) for name, column in columns.items()}, coords)
    found["best"] = found["net_benefit"].idxmax("strategy", skipna=True, fill_value="")
    return _stamped(study, wtp, comparator, found)


def _stamped(study: Study, wtp: float | None, comparator: str | None, found: Any) -> Any:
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
        found.attrs["threshold"] = threshold(price)
    return found


def _compared(
    study: Study, cases: Sequence[Case], wtp: float | None, comparator: str | None
) -> Batch[pd.DataFrame]:
    strategies = list(study.design.strategies)
    if not strategies:
        raise InputError("This study has no strategies of its own to compare.")
    comparator = strategy_named(comparator, strategies)
    if wtp is not None:
        wtp = threshold(wtp)
    # A plan is chosen over all the uncertainty, so one input does not choose it again.
    study = with_levers_fixed(study, {name: plan.levers for name, plan in plans_of(study).items()})
    resized = [name for name, each in study.design.strategies.items() if each.reach or each.top_up]
    sizes = sizes_at_the_point_estimate(study, begin(study, None, 1))[0] if resized else {}
    twins = {name: name + _FIXED for name in resized if name in sizes}
    batch = batch_of_cases(with_levers_fixed(study, {twins[name]: sizes[name] for name in twins}), cases)

    def rows(table: pd.DataFrame, names: list[str]) -> pd.DataFrame:
        chosen = table.loc[list(product(range(len(cases)), names))]
        return chosen.set_axis(
            pd.MultiIndex.from_product([range(len(cases)), strategies], names=table.index.names)
        )

    own = [case.get("threshold", study.design.economics.threshold) for case in cases]
    prices = np.repeat(np.array(own if wtp is None else [wtp] * len(cases), float), len(strategies))
    effect = effect_named(study.design.economics.effect)

    def increments(found: pd.DataFrame) -> pd.DataFrame:
        base = found.xs(comparator, level="strategy")
        cost = found["cost"].sub(base["cost"], level="case")
        health = effect.sign * found[effect.name].sub(base[effect.name], level="case") + 0.0
        icer, verdict = zip(*map(partial(verdict_of, effect=effect), cost, health), strict=True)
        added = {"incremental_cost": cost, effect.increment: health, "icer": icer, "verdict": verdict}
        return pd.DataFrame(added).assign(net_benefit=prices * health - cost)

    def compared(table: pd.DataFrame) -> pd.DataFrame:
        found, totals = rows(table, strategies), ["cost", effect.name]
        fixed = increments(rows(table, [twins.get(name, name) for name in strategies])).drop(
            columns="verdict"
        )
        return pd.concat(
            [found[totals], increments(found), found.drop(columns=totals), fixed.add_prefix("fixed_")], axis=1
        )

    return batch.then(compared)


def _ends(study: Study, row: Parameter) -> list[float]:
    if row.low is not None or row.high is not None or not row.uncertain or row.value is None:
        return [end for end in (row.low, row.high) if end is not None]
    least, most = (
        np.array(
            study.rows[bound].value if isinstance(bound, str) else otherwise if bound is None else bound,
            float,
        )
        for bound, otherwise in ((row.distribution.min, -np.inf), (row.distribution.max, np.inf))
    )
    ends = row.distribution.quantile(np.array([0.025, 0.975]), row.value, least, most)
    return [float(f"{end:.4g}") for end in ends if row.allowed.holds(float(f"{end:.4g}"))]


def _shown(value: Any) -> str:
    return f"{value:,.10g}" if isinstance(value, int | float | np.number) else str(value)
