"""Stamps: small variables from which it can be told what xarray has done to a result or to its outcomes.

xarray carries attributes unchanged through any selection or sum, and keeps only the first's in a join. So
attributes cannot show what has happened. A variable can, since it goes through all that the numbers do.
"""

import json
import zlib
from typing import Any

import numpy as np
import xarray as xr

from hcvecon.economics.prices import is_societal
from hcvecon.economics.record import Extent, ResultRecord, read_record, record_attrs
from hcvecon.errors import InputError

TOTALS = ("cost", "qaly", "daly", "cost_by_category")  # stored in a run's archives
_AMOUNTS = ("population", "person_years", "events")
_STAMPED = ("one", "draw", "mixture", "valuation", "discount rates", "targets", "study", "strategy")
_WORDS = ("description", "leaves_out")  # of a target
_BASIS = ("price_year", "start", "horizon", "discount", "health_discount", "compounding", "part")
_UNSCALED = 997  # outcomes' stamps are 1 more than a multiple of this, until arithmetic is done on them
_UNLIKE = {
    "currency_stamp": "in different currencies",
    "basis_stamp": "with different horizons, discounting, price years, perspectives or strata",
}


def stamp_result(result: xr.Dataset, totals: bool = False, point: xr.Dataset | None = None) -> xr.Dataset:
    """Stamp a result as it now is. With `totals`, those that it stores are its own valuation.

    Its `point` estimate, if given, stands for it where reading a lazy result would run the model.
    """
    record, times = read_record(result), result["time"].values
    strategies = _strategy_digests(result if point is None else point, record)
    labels = {dim: labels_along(result, dim) for dim in ("stratum", "stage")}
    # These two repeat some of the amounts, so that one amount cannot be changed without the rest.
    repeats = (
        bool({"priced", "closing_weight"} & set(result)) and set(_AMOUNTS) <= set(result) and len(times) > 1
    )
    extent = Extent(
        strategies=strategies,
        last_time=times[-1],
        events=result.sizes["event"],
        digests=_record_digests(record),
        amounts_stamped_at=times[1] if repeats else None,
        **labels,
    )
    draws = result["draw"].values.astype(float)
    own = np.array(list(strategies.values()))
    parts: dict[str, Any] = {
        "one": 1,
        "draw": draws,
        "mixture": mix_stamps(draws, own[:, None]),
        **extent.digests,
        "strategy": own[:, None],
    }
    stamp = np.stack([np.broadcast_to(parts[name], (len(own), len(draws))) for name in _STAMPED], -1)
    about = {"units": "1", "long_name": "shows what has been done to the result since it was made"}
    stamps = {
        "stamp": xr.DataArray(
            stamp.astype(float), {"stamped": list(_STAMPED)}, ("strategy", "draw", "stamped"), attrs=about
        ),
        "time_stamp": ("time", times.copy(), about | {"units": "year"}),
    }
    if totals:
        stamps["totals_stamp"] = xr.DataArray(_sum_of_totals(result), attrs=about)
    if repeats:
        stamps["amount_stamp"] = sum_of_amounts(result, 1).assign_attrs(about)
    return result.assign(stamps).assign_attrs(record_attrs(extent=extent))


def mix_stamps(draw: np.ndarray, strategy: np.ndarray) -> np.ndarray:
    """A number that a mean, a median or a maximum does not keep in step with these two."""
    return (draw.astype(float) + strategy) ** 2 % 10_007


def strategies_as_recorded(result: xr.Dataset, record: ResultRecord) -> list[str]:
    """The strategies that the record describes: not those that were renamed, or joined from another run."""
    names = result["strategy"].values.tolist()
    if "stamp" not in result or record.extent is None:
        return names
    stamps = result["stamp"].sel(stamped="strategy")
    return [
        name for name in names if (stamps.sel(strategy=name) == record.extent.strategies.get(name, -1)).all()
    ]


def has_own_totals(result: xr.Dataset) -> bool:
    """Whether the costs and health that a result stores were put there, or changed, by its user."""
    if not set(TOTALS) & set(result):
        return False
    if "totals_stamp" not in result:  # as when xarray itself opens an older run's archive
        return "stamp" in result or read_record(result).findings is None
    stamp = result.variables["totals_stamp"]
    return not np.allclose((_sum_of_totals(result) / stamp).values, 1, rtol=0, atol=1e-12)


def stamp_outcomes(outcomes: xr.Dataset) -> xr.Dataset:
    """Stamp costs and health with their currency and, if they are a result's, with how they were counted.

    Outcomes may be scaled, which a result may not, so their stamps have only to agree with each other.
    """
    attrs, shape = outcomes.attrs, dict(outcomes["cost"].sizes)
    digests = {}
    if attrs.get("currency") or "parameters" in outcomes:
        digests["currency_stamp"] = _digest(attrs["currency"]) if attrs.get("currency") else 0
    if "horizon" in attrs:
        basis = [attrs.get(name) for name in _BASIS]
        digests["basis_stamp"] = _digest(*basis, is_societal(attrs.get("perspective", "")))
    about = {"units": "1", "long_name": "shows whether joined outcomes can be compared"}
    for name, number in digests.items():
        value = 1.0 + _UNSCALED * (number % 2**14)  # which single precision holds exactly
        outcomes = outcomes.assign({name: xr.Variable((), value, about | {"made_as": value}).set_dims(shape)})
    return outcomes


def check_comparable(outcomes: xr.Dataset) -> None:
    """Refuse outcomes that were joined from unlike analyses, or that would be shown in another's currency."""
    for name, unlike in _UNLIKE.items():
        if name not in outcomes:
            continue
        stamp = outcomes[name].where(outcomes[name] != 1)  # a table may not say its currency
        # Each draw may have been divided by its own population, but every strategy must have been alike.
        across = set(stamp.dims) if (stamp % _UNSCALED == 1).any() else {"strategy"} & set(stamp.dims)
        differs = (stamp.fillna(-np.inf).max(across) > stamp.fillna(np.inf).min(across)).any()
        if differs or (name == "currency_stamp" and not describes_itself(outcomes, name)):
            cause = "scaled unequally, or joined" if is_scaled(outcomes) else "joined"
            raise InputError(
                f"These outcomes were {cause} from analyses {unlike}. Evaluate them alike before comparing "
                f"them. If you know that they are comparable, use drop_vars({name!r})."
            )


def describes_itself(outcomes: xr.Dataset, stamp: str = "basis_stamp") -> bool:
    """Whether the attributes are these outcomes' own. After a join and a selection they may be another's."""
    if stamp not in outcomes or is_scaled(outcomes):
        return True
    values, own = outcomes[stamp].values, outcomes[stamp].attrs.get("made_as", 1)
    return own == 1 or bool((np.isnan(values) | (values == 1) | (values == own)).all())


def is_scaled(outcomes: xr.Dataset) -> bool:
    """Whether arithmetic has been done on all of the Dataset, and so on its parameters too."""
    stamps = [outcomes[name].values for name in _UNLIKE if name in outcomes]
    return any((values[~np.isnan(values)] % _UNSCALED != 1).any() for values in stamps)


def _digest(*values: object) -> int:
    """A whole number that stands for these values, and is small enough for single precision."""
    return zlib.crc32(json.dumps(values, sort_keys=True).encode()) % 2**20


def _record_digests(record: ResultRecord) -> dict[str, int]:
    """Only of what changes a figure, so that two runs that differ in their words alone are equal."""
    study = json.loads(record.study)
    design, values = study["design"], {row["name"]: row["value"] for row in study["parameters"]}
    targets = {
        name: {key: value for key, value in target.items() if value and key not in _WORDS}
        for name, target in design["targets"].items()
    }
    years = [design["calendar"].get(name) for name in ("start_year", "baseline_year", "target_year")]
    inputs = {name: value and f"{value:.9g}" for name, value in values.items()}
    curves = [curve["values"] for kind in ("history", "schedules") for curve in design[kind].values()]
    observed = json.loads(record.observed)["table"]["value"] if record.observed else None
    return {
        "valuation": _digest(
            record.valuation.model_dump(exclude={"threshold", "discount", "health_discount"})
        ),
        "discount rates": _digest(record.valuation.discount, record.valuation.health_discount),
        "targets": _digest(years, targets),
        "study": _digest(inputs, design["options"], sorted(map(_digest, curves)), observed),
    }


def _strategy_digests(result: xr.Dataset, record: ResultRecord) -> dict[str, int]:
    """Strategies that set the levers alike share the first one's, so that their results stay identical."""
    names, first = result["strategy"].values.astype(str).tolist(), dict[object, str]()
    digests = {}
    for name in names:
        fixed = name in record.strategies and "levers" in result
        twin = first.setdefault(result["levers"].sel(strategy=name).values.tobytes() if fixed else name, name)
        digests[name] = _digest(twin, record.strategies.get(twin))
    return digests


def _sum_of_totals(result: xr.Dataset) -> xr.Variable:
    """Each has its own weight, so that a change in health is not lost beside a far larger cost."""
    weights = {"cost": 1, "qaly": 1e4, "daly": 3e4}
    return 1 + sum(result.variables[name] * weights[name] for name in weights if name in result)  # type: ignore[return-value]


def has_amounts(result: xr.Dataset) -> bool:
    """Whether they are all there, and can be read without running the model."""
    return all(name in result and result[name].chunks is None for name in _AMOUNTS)


def sum_of_amounts(result: xr.Dataset, position: int) -> xr.DataArray:
    at = [result.variables[name].isel(time=position) for name in _AMOUNTS]
    return xr.DataArray(sum(each.sum({"stage", "event"} & set(each.dims), skipna=False) for each in at))


def labels_along(result: xr.Dataset, dim: str) -> dict[str, list[str]]:
    return {str(name): x.values.tolist() for name, x in result.coords.items() if x.dims == (dim,)}
