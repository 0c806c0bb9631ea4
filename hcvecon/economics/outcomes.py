"""The checked table of costs and health that every decision analysis starts from."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from hcvecon.economics.effects import Effect, effect_of
from hcvecon.economics.integrity import check_stored_totals
from hcvecon.economics.record import has_record
from hcvecon.economics.stamps import check_comparable
from hcvecon.economics.valuation import current_totals
from hcvecon.errors import InputError, unknown

# Two amounts are equal if they differ by no more than a few roundings of the larger.
ROUNDING = 16 * float(np.finfo(float).eps)


@dataclass(frozen=True)
class Outcomes:
    """`cost` and `health` are finite, and along (strategy, draw). Health is QALYs, or DALYs negated."""

    strategies: list[str]
    cost: np.ndarray
    health: np.ndarray
    currency: str
    effect: Effect
    dataset: xr.Dataset  # the same outcomes, labelled

    @property
    def draws(self) -> int:
        return self.cost.shape[1]

    def position(self, strategy: str | None) -> int:
        """Where a strategy stands; the first if none is named."""
        return self.strategies.index(strategy_named(strategy, self.strategies))

    def increments(self, comparator: str | None = None) -> tuple[np.ndarray, np.ndarray]:
        """Extra cost and health in each draw. Large totals would otherwise swamp small differences."""
        base = self.position(comparator)
        return self.cost - self.cost[base], self.health - self.health[base]


def strategy_named(name: str | None, strategies: Sequence[str], default: int = 0) -> str:
    """`name`, if it is one of `strategies`; the one at `default` if none is named."""
    if name is not None and name not in strategies:
        raise unknown("strategy", name, strategies)
    return strategies[default] if name is None else name


def check_outcomes(outcomes: xr.Dataset) -> Outcomes:
    """Refuse, by name, anything that would make an answer quietly wrong."""
    if not isinstance(outcomes, xr.Dataset) or not {"cost", effect_of(outcomes).name} <= set(
        outcomes.data_vars
    ):
        raise InputError("This needs a Dataset with cost and qaly (or daly), from evaluate or read_psa.")
    if "person_years" in outcomes:
        outcomes = current_totals(outcomes)
    elif has_record(outcomes):
        check_stored_totals(outcomes)
    if "strategy" in outcomes.coords and not outcomes["strategy"].ndim:
        outcomes = outcomes.expand_dims("strategy")
    arrays, effect = [], effect_of(outcomes)
    for name in ("cost", effect.name):
        values = (
            outcomes[name].expand_dims("draw") if outcomes[name].dims == ("strategy",) else outcomes[name]
        )
        if set(values.dims) != {"strategy", "draw"} or not values.size:
            raise InputError(
                f"{name} must be along strategy and draw, with some of each; it is {dict(values.sizes)}. "
                "Choose one label of any other dimension with sel."
            )
        values = values.transpose("strategy", "draw")
        for dim in ("strategy", "draw"):
            if dim in values.indexes and not values.indexes[dim].is_unique:
                twice = Counter(values[dim].values.tolist()).most_common(1)[0][0]
                raise InputError(
                    f"The {dim} {twice!r} appears more than once. If that is meant, as in a bootstrap or a "
                    f"join of two runs, give each its own label with assign_coords({dim}=...)."
                )
        array = np.ascontiguousarray(values.values, float)
        if not np.isfinite(array).all():
            missing = np.argwhere(~np.isfinite(array))
            strategy, draw = values["strategy"].values[missing[0, 0]], values["draw"].values[missing[0, 1]]
            raise InputError(
                f"{name} is missing or not finite for strategy {str(strategy)!r} in draw {draw} "
                f"({len(missing):,} in all)."
            )
        arrays.append(array)
    check_comparable(outcomes)
    strategies = [str(name) for name in outcomes["strategy"].values]
    health = arrays[1] if effect.sign > 0 else -arrays[1]
    return Outcomes(strategies, arrays[0], health, str(outcomes.attrs.get("currency", "")), effect, outcomes)


def check_thresholds(wtp: ArrayLike) -> np.ndarray:
    """Willingness to pay for a QALY or a DALY averted, as a vector."""
    try:
        values = np.atleast_1d(np.asarray(wtp, float))
    except (TypeError, ValueError):
        values = np.array([np.nan])
    if values.ndim != 1 or not values.size or not np.isfinite(values).all() or (values < 0).any():
        raise InputError(f"wtp must be a number or a list of numbers, none negative; got {wtp!r}.")
    return values


def check_threshold(wtp: ArrayLike) -> float:
    """The same, where only one will do."""
    if len(values := check_thresholds(wtp)) != 1:
        raise InputError(f"This takes one threshold, not {len(values)}.")
    return float(values[0])


def shared_parameters(parameters: xr.DataArray) -> xr.DataArray:
    """Parameters without the strategy dimension that joining two results gives them."""
    if not isinstance(parameters, xr.DataArray) or "strategy" not in parameters.dims:
        return parameters
    first = parameters.isel(strategy=0, drop=True)
    differs = (parameters != first).any([dim for dim in parameters.dims if dim != "parameter"])
    if differs.any():
        name = parameters["parameter"].values[differs.values][0]
        raise InputError(f"The strategies were run with different values of {name}, so it has no one value.")
    return first


def parameter_values(parameters: xr.DataArray, names: Sequence[str]) -> np.ndarray:
    """These parameters' draws along (parameter, draw), all finite."""
    if (
        not isinstance(parameters, xr.DataArray)
        or set(parameters.dims) - {"strategy"} != {"draw", "parameter"}
        or not names
    ):
        raise InputError("This needs at least one parameter, from an array along draw and parameter.")
    known = parameters["parameter"].values.tolist()
    for name in names:
        if name not in known:
            raise unknown("parameter", name, known)
    values = (
        shared_parameters(parameters.sel(parameter=list(names)))
        .transpose("parameter", "draw")
        .values.astype(float)
    )
    for row, draw in np.argwhere(~np.isfinite(values)):
        raise InputError(
            f"The parameter {names[row]!r} is missing in draw {parameters['draw'].values[draw]}."
        )
    return values
