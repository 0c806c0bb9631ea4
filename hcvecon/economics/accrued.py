"""Reads from a result the person-years or events that a price or utility applies to, and when they fell."""

from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from hcvecon.economics.prices import Item
from hcvecon.errors import InputError, unknown

_ITEMS_ALONG = {
    "earliness": "item",
    "lever_weight": "levered_item",
    "priced": "priced_item",
    "priced_share": "priced_item",
}


class Accrued(NamedTuple):
    """In the interval that ends at each time, and already times the item's lever if it has one."""

    amount: xr.Variable
    early: xr.Variable | None  # the amount times its mean years ahead of the interval's middle


def accrued_in(result: xr.Dataset, item: Item, number: int, in_cycles: bool) -> Accrued:
    """For the item with this `number` among those that the result describes."""
    earliness = _item_values(result, "earliness", number)
    if in_cycles and earliness is None:
        return _from_counts(result, item)
    # Where `by` summed over a stratum that a price needs, simulate kept its quantity.
    amount = _item_values(result, "priced", number)
    if amount is None:
        amount = _quantity(result, item)
    elif (shares := _item_values(result, "priced_share", number)) is not None:
        amount = amount * shares.sum("stratum", skipna=False)
    if item.lever:
        if (weight := _item_values(result, "lever_weight", number)) is None:
            raise InputError(f"Valuing what depends on {item.lever} needs the result's lever_weight.")
        amount = amount * weight
    # Format 1 has no earliness, and takes each interval's amounts as evenly spread.
    return Accrued(amount, None if earliness is None else amount * earliness)


def _item_values(result: xr.Dataset, name: str, number: int) -> xr.Variable | None:
    """This item's part of a variable that is kept by item, if it has one."""
    if name not in result:
        return None
    dim = _ITEMS_ALONG[name]
    if dim not in result.dims:
        raise InputError(f"Valuing this result needs all of its {name}. Do not select along {dim}.")
    numbers = result[dim].values.tolist()
    return result.variables[name].isel({dim: numbers.index(number)}) if number in numbers else None


def _from_counts(result: xr.Dataset, item: Item) -> Accrued:
    """A cohort's years in a cycle are counted at its two ends, and its levers hold through the cycle."""
    if item.event or not {"population", "closing_weight", "levers"} <= set(result):
        raise InputError("Some of this cohort's variables were left out, and valuing it needs them all.")
    amount, cycle = _quantity(result, item), result.variables["interval"]
    early = amount * (cycle / 2)
    early -= _quantity(result, item, "population") * (result.variables["closing_weight"] * cycle)
    if not item.lever:
        return Accrued(amount, early)
    if item.lever not in (levers := np.atleast_1d(result["lever"]).tolist()):
        raise unknown("lever", item.lever, levers)
    level = result.variables["levers"].isel(lever=levers.index(item.lever), missing_dims="ignore")
    return Accrued(amount * level, early * level)


def _quantity(result: xr.Dataset, item: Item, people: str = "person_years") -> xr.Variable:
    """The `people` or events that an item prices, along time.

    Variables, not DataArrays: their labels are known to agree, and aligning them is most of the work.
    """
    if item.event is None:
        amounts = result.variables[people]
    else:
        amounts = events_named(result, [item.event]).variable.squeeze("event")
    chosen: dict[Any, np.ndarray] = {}
    for axis, given in item.where.items():
        if axis not in result.variables or not result.variables[axis].dims:
            raise InputError(
                f"Valuing {item.value or item.event} needs the {axis!r} coordinate, which is not there."
            )
        labels = result.variables[axis]
        chosen[labels.dims[0]] = chosen.get(labels.dims[0], True) & np.isin(labels.values, given)
    amounts = amounts.isel({dim: _as_slice(mask) for dim, mask in chosen.items()})
    dims = [dim for dim in ("stratum", "stage") if dim in amounts.dims]
    if all(amounts.sizes[dim] == 1 for dim in dims):
        return amounts.squeeze(dims)
    return amounts.sum(dims, skipna=False)


def events_named(result: xr.Dataset, names: list[str]) -> xr.DataArray:
    """These of a result's events, which must all be there."""
    known = result.variables["event"].values.tolist() if "events" in result and "event" in result.dims else []
    for name in (name for name in names if name not in known):
        raise InputError(f"This needs the event {name!r}, which was left out or renamed. Keep every event.")
    return result["events"].isel(event=_as_slice(np.isin(known, names)))


def _as_slice(mask: np.ndarray) -> np.ndarray | slice:
    """Labels that stand side by side, as a slice."""
    places = np.flatnonzero(mask)
    if places.size and places[-1] - places[0] + 1 == places.size:
        return slice(places[0], places[-1] + 1)
    return mask
