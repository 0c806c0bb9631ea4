"""Costs and health from a result's undiscounted person-years and events. Nothing is simulated here."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from hcvecon.economics.accrued import Accrued, accrued_in
from hcvecon.economics.discounting import Discounting
from hcvecon.economics.effects import DALY, QALY, effect_named, effect_of
from hcvecon.economics.integrity import Need, check_result, part_of
from hcvecon.economics.prices import (
    HEALTH_SYSTEM,
    SOCIETAL,
    Cost,
    Disability,
    Item,
    LifeLost,
    OutputLost,
    is_counted,
    is_societal,
    names_in,
    unit_value,
)
from hcvecon.economics.record import read_record
from hcvecon.economics.stamps import TOTALS, has_own_totals, stamp_outcomes, stamp_result
from hcvecon.errors import InputError, finite, unknown
from hcvecon.parameters.table import Parameter

_EARLY = "_early"  # marks the same amounts, each times its years ahead of its interval's middle
_KINDS_ALONG = {"cost": "category", "deaths": "death", "yearly_output": "career"}
_HEALTH = {
    "qaly": QALY.long_name,
    "daly": DALY.long_name,
    "yld": "years lived with disability",
    "yll": "years of life lost",
}


def evaluate(
    result: xr.Dataset,
    discount: float | None = None,
    parameters: Mapping[str, float] | None = None,
    *,
    health_discount: float | None = None,
    compounding: str | None = None,
    horizon: float | None = None,
    effect: str | None = None,
    perspective: str | None = None,
) -> xr.Dataset:
    """Discount and add up a result's costs and health.

    What is not given is as the study had it.

    Parameters
    ----------
    result : xarray.Dataset
        From `simulate` or `load`.
    discount : float, optional
        The yearly rate, such as 0.03.
    parameters : mapping, optional
        Prices and utilities to replace, by name.
    health_discount : float, optional
        The rate for health, if it is not `discount`.
    compounding : {"continuous", "yearly"}, optional
        How the rate is applied.
    horizon : float, optional
        One of the result's years, at which counting stops.
    effect : {"qaly", "daly"}, optional
        With DALYs, every decision analysis works in DALYs averted.
    perspective : {"health system", "societal"}, optional
        The second adds lost work, as the category `productivity`.

    Returns
    -------
    xarray.Dataset
        `cost` and `qaly` (or `daly`, `yld` and `yll`) along strategy and draw, with `cost_by_category` and
        `parameters`.

    Examples
    --------
    >>> import hcvecon as hv
    >>> result = hv.simulate(hv.load_study("victoria"), {"none": {}, "treat": {"courses": 100}})
    >>> hv.evaluate(result, discount=0.05)["qaly"].idxmax("strategy").item()
    'treat'
    """
    flows = cut_at_horizon(
        value_flows(result, parameters, effect, perspective, True, own_rates=discount is None), horizon
    )
    return present_values(flows, discount, health_discount, compounding)


def current_totals(result: xr.Dataset) -> xr.Dataset:
    """The outcomes that a result with stored totals stands for, as it now is.

    Stored totals do not follow a selection of years or strata, so they are worked out again. Any that its
    user put there are taken as they stand, so long as they can still be the totals of what is left.
    """
    result, record = check_result(result, "valuation", further=True)
    if not has_own_totals(result):
        return evaluate(result)
    if not part_of(result, record).keeps_totals:
        require_valued_totals(result)
    names = [name for name in (*TOTALS, "parameters") if name in result]
    return result[names].assign_attrs(currency=record.valuation.currency)


def require_valued_totals(result: xr.Dataset) -> None:
    """Refuse stored totals that are its user's own, and are not what its person-years and events give."""
    if has_own_totals(result) and not totals_agree(result):
        raise InputError(
            "The costs or health stored in this result are not those of its person-years and events. To "
            "value it afresh use hv.evaluate(result). To keep them, use result[['cost', 'qaly']]."
        )


def totals_agree(result: xr.Dataset) -> bool:
    """Whether the totals that a result stores are those that valuing it gives."""
    fresh = evaluate(result)
    names = [name for name in ("cost", effect_of(fresh).name) if name in result]
    return all(np.allclose(*xr.broadcast(result[name], fresh[name]), rtol=1e-9, atol=0) for name in names)


def stamp_older_archive(archive: xr.Dataset) -> xr.Dataset:
    """What was saved before there were stamps, with them; unless it is already past analysing."""
    if "horizon" in archive.attrs and {"cost", "cost_by_category"} <= set(archive):
        return archive if {"basis_stamp", "currency_stamp"} & set(archive) else stamp_outcomes(archive)
    if not {"strategy", "draw", "time", "stratum", "stage", "event"} <= set(archive.indexes):
        return archive
    with suppress(InputError):
        record = read_record(archive)
        if record.extent is None and part_of(*check_result(archive, "valuation")).has_everyone:
            stored = "cost" in archive and (bool(record.findings) or totals_agree(archive.isel(draw=[0])))
            return stamp_result(archive, stored)
    return archive


def cut_at_horizon(flows: xr.Dataset, horizon: float | None) -> xr.Dataset:
    """The times up to `horizon`, which must be one of them; all of them if it is None."""
    years = flows["time"].values
    if horizon is not None and np.abs(years - finite(horizon, "horizon")).min() > 1e-6:
        raise InputError(
            f"horizon must be one of the result's times, {years[0]:g} to {years[-1]:g}, not {horizon:g}. "
            "To look further, simulate study.replace(horizon=...)."
        )
    return flows if horizon is None else flows.sel(time=slice(None, horizon + 1e-6))


def cut_at_start(result: xr.Dataset, start: float) -> xr.Dataset:
    """A result without what came before the programme, which no strategy can change."""
    if not (result["time"] - result["interval"] < start - 1e-6).any():
        return result
    result = result.sel(time=slice(start - 1e-6, None))
    if not result.sizes["time"]:
        raise InputError(
            f"This result ends before the programme's start in {start:g}, so there is nothing to value."
        )
    counts = result["time"] > start + 1e-6
    accrued = [name for name in ("person_years", "events", "priced") if name in result]
    kept = {name: result[name].where(counts, 0) for name in accrued}
    return result.assign(kept).assign_coords(interval=result["interval"].where(counts, 0).variable)


def present_values(flows: xr.Dataset, *discounting: Any) -> xr.Dataset:
    """The totals of what `value_flows` gives, after `discount_flows`."""
    present = discount_flows(flows, *discounting)
    by_category = present["cost"].sum("time", skipna=False)
    outcomes = xr.Dataset(
        {
            "cost": by_category.sum("category", skipna=False),
            **{name: present[name].sum("time", skipna=False) for name in _HEALTH if name in present},
            "cost_by_category": by_category,
            "parameters": flows["parameters"],
        },
        attrs={**present.attrs, "horizon": float(flows["time"][-1])},
    )
    currency = outcomes.attrs["currency"]
    outcomes["cost"].attrs = {"units": currency, "long_name": "discounted cost"}
    outcomes["cost_by_category"].attrs = {"units": currency, "long_name": "discounted cost by category"}
    for name in _HEALTH.keys() & outcomes.keys():
        outcomes[name].attrs = {"units": effect_of(flows).unit, "long_name": f"discounted {_HEALTH[name]}"}
    return stamp_outcomes(outcomes)


def value_flows(
    result: xr.Dataset,
    parameters: Mapping[str, float] | None = None,
    effect: str | None = None,
    perspective: str | None = None,
    further: bool = False,
    own_rates: bool = True,
) -> xr.Dataset:
    """Undiscounted `cost` (by category) and `qaly` in the interval that ends at each time.

    For DALYs, `yld` and `deaths` take the place of `qaly`, with the `life_expectancy` of each kind of death.
    `further` is as in `check_result`, and `own_rates` says that the study's discount rates will be used.
    """
    needs: list[Need] = ["valuation", "discount rates"] if own_rates else ["valuation"]
    result, record = check_result(result, *needs, further=further)
    items, settings, part = record.valuation.items, record.valuation.settings(), part_of(result, record)
    result = cut_at_start(result, settings["start"])
    measure = effect_named(effect or settings.get("effect", "qaly"))
    if measure is DALY and not any(isinstance(item, Disability | LifeLost) for item in items):
        raise InputError(
            "This result has no DALYs, because its model gives no disability weights or years of life lost. "
            "The national model does; in your own, add Disability and LifeLost to its valuation."
        )
    values = _replace_prices(_parameters_of(result, items), parameters or {}, record.valuation.units)
    if perspective is not None:
        settings["perspective"] = _check_perspective(perspective, items, values)
    like = result["person_years"].isel(stratum=0, stage=0, drop=True)
    attrs = record.model_dump(include={"title", "seed", "analysis"}, exclude_none=True)
    attrs |= settings | {"effect": measure.name} | part.as_attrs(record)
    accrue = partial(accrued_in, result, in_cycles="cycle" in settings)
    return price_amounts(items, accrue, values, like, attrs)


def price_amounts(
    items: Sequence[Item],
    accrue: Callable[[Item, int], Accrued],
    values: xr.DataArray,
    like: xr.DataArray,
    settings: dict[str, Any],
) -> xr.Dataset:
    """What `value_flows` gives, from the amounts that `accrue` gives for each item and its number.

    They are along the dimensions of `like`, and `values` has the parameters. A search for a plan begins here,
    as it has no need of a whole result.
    """
    measure = effect_named(settings["effect"])
    health = "qaly" if measure is QALY else "yld"
    names = values["parameter"].values.tolist()
    used = {name for item in items for name in names_in(item)}
    by_name = {name: values.variable.isel(parameter=names.index(name)) for name in used}
    one = xr.ones_like(values.variable.isel(parameter=0))
    parts: dict[str, dict[Any, xr.Variable]] = {}  # by variable, and by its category or the item's number
    expectancies, careers = [], []

    def add(name: str, kind: object, accrued: Accrued, value: Any) -> None:
        added = {name: accrued.amount * value}
        if accrued.early is not None:
            added[name + _EARLY] = accrued.early * value
        for each, more in added.items():
            kinds = parts.setdefault(each, {})
            kinds[kind] = kinds[kind] + more if kind in kinds else more

    for number, item in enumerate(items):
        if not is_counted(item, measure.name, settings.get("perspective", "")):
            continue
        value, years = unit_value(item, by_name)
        accrued = accrue(item, number)
        if isinstance(item, LifeLost):
            add("deaths", number, accrued, value)
            expectancies.append(one * years)
        elif not isinstance(item, Cost):
            add(health, "", accrued, value)
        elif years is None:
            add("cost", item.category, accrued, value)
        else:
            add("yearly_output", number, accrued, value)
            add("cost", item.category, accrued, value * years)
            careers.append((years, item.category))
    for name in {"cost", health} - set(parts):
        parts[name] = {"none": xr.zeros_like(like.variable)}
    variables: dict[str, Any] = {"parameters": values}
    categories = list(parts["cost"])
    for name in sorted(parts):
        dim, own = _KINDS_ALONG.get(name.removesuffix(_EARLY)), list(parts.pop(name).values())  # to free them
        variables[name] = xr.Variable.concat(own, dim).transpose(..., dim) if dim else own[0]
    if expectancies:
        variables["life_expectancy"] = xr.Variable.concat(expectancies, "death")
    if careers:
        variables["working_years"] = ("career", [years for years, _ in careers])
        variables["career_category"] = ("career", [category for _, category in careers])
    return xr.Dataset(variables, {**like.coords, "category": categories}, settings)


def value_perspectives(result: xr.Dataset) -> tuple[xr.Dataset, xr.Dataset, xr.Dataset | None]:
    """What `value_flows` gives from the study's own perspective, the health system's, and society's.

    The last is None if no lost work is valued.
    """
    valuation = read_record(result).valuation
    items = valuation.items
    if not _values_work(items, _parameters_of(result, items)):
        own = value_flows(result)
        return own, own, None
    societal = value_flows(result, perspective=SOCIETAL)
    lost = list({item.category for item in items if isinstance(item, OutputLost)})
    payer = societal.drop_sel(category=lost).drop_dims("career", errors="ignore")
    payer = payer.assign_attrs(perspective=valuation.perspective)
    return societal if is_societal(valuation.perspective) else payer, payer, societal


def discount_flows(
    flows: xr.Dataset,
    discount: float | None = None,
    health_discount: float | None = None,
    compounding: str | None = None,
) -> xr.Dataset:
    """What `value_flows` gives, as present values at the programme's start."""
    used: dict[str, Any] = dict(flows.attrs)
    if discount is not None:
        used["discount"] = used["health_discount"] = discount
    used["health_discount"] = used.get("health_discount", used["discount"])
    if health_discount is not None:
        used["health_discount"] = health_discount
    if compounding is not None:
        used["compounding"] = compounding
    ends, lengths = flows["time"] - used["start"], flows["interval"]
    cycle = used.get("cycle")
    if lengths.max() > max(cycle or 1, 1) + 1e-6 and (used["discount"] or used["health_discount"]):
        raise InputError(
            f"Discounting needs at least yearly times, and this result has a gap of {float(lengths.max()):g} "
            "years. Simulate with the default times."
        )

    # Variables, not DataArrays: their labels are known to agree, and aligning them is most of the work.
    parts = flows.variables

    def valued(name: str, rate: str, lasting: xr.Variable | None = None) -> xr.Variable:
        discounting = Discounting(ends.variable, lengths.variable, used[rate], used["compounding"], cycle)
        return discounting.present_value(parts[name], parts.get(name + _EARLY, 0), lasting)

    present = {"cost": valued("cost", "discount")}
    if "working_years" in flows:  # the cost has them in full, and they are worth less for lying ahead
        years = parts["working_years"]
        less = valued("yearly_output", "discount") * years - valued("yearly_output", "discount", years)
        own = parts["career_category"] == parts["category"]
        present["cost"] = present["cost"] - (less * own).sum("career", skipna=False)
    if "qaly" in flows:
        present["qaly"] = valued("qaly", "health_discount")
    else:
        present["yld"] = valued("yld", "health_discount")
        present["yll"] = xr.zeros_like(present["yld"])
        if "deaths" in flows:
            lost = valued("deaths", "health_discount", parts["life_expectancy"])
            present["yll"] = lost.sum("death", skipna=False)
        present["daly"] = present["yld"] + present["yll"]
    return xr.Dataset(present, flows["cost"].coords, used)


def _parameters_of(result: xr.Dataset, items: Sequence[Item]) -> xr.DataArray:
    there = (
        result["parameter"].values.tolist() if "parameters" in result and "parameter" in result.dims else []
    )
    for name in (name for item in items for name in names_in(item) if name not in there):
        raise InputError(f"Valuing this result needs the parameter {name!r}, which was left out or renamed.")
    return result["parameters"]


def _check_perspective(perspective: str, items: Sequence[Item], values: xr.DataArray) -> str:
    if perspective not in (HEALTH_SYSTEM, SOCIETAL):
        raise unknown("perspective", perspective, (HEALTH_SYSTEM, SOCIETAL))
    outputs = _outputs(items)
    if perspective == SOCIETAL and not outputs:
        raise InputError("This result has no societal costs: only the national model counts lost work.")
    if perspective == SOCIETAL and not _values_work(items, values):
        raise InputError(
            f"The societal perspective needs the yearly output of a person of working age, and {outputs[0]} "
            f"is 0. Give it in the study, or here as parameters={{{outputs[0]!r}: ...}}."
        )
    return perspective


def _outputs(items: Sequence[Item]) -> list[str]:
    return list(dict.fromkeys(names_in(item)[0] for item in items if isinstance(item, OutputLost)))


def _values_work(items: Sequence[Item], values: xr.DataArray) -> bool:
    return any(values.sel(parameter=name).any() for name in _outputs(items))


def _replace_prices(
    values: xr.DataArray, changes: Mapping[str, float], units: Mapping[str, str]
) -> xr.DataArray:
    for name, value in changes.items():
        if name not in units and name in values["parameter"].values:
            raise InputError(
                f"{name} is not a price or a utility, so it cannot change on a finished result. "
                f"Simulate study.replace({name}=...) instead."
            )
        if name not in units:
            raise unknown("price or utility", name, units)
        values = values.where(values["parameter"] != name, Parameter(name, None, units[name]).checked(value))
    return values
