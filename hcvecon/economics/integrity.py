"""The one check that a result passes before it is analysed, whatever xarray has done to it since.

It compares the result's stamps and labels with its record. What is only laid out anew is put back, and what
has lost its meaning is refused.
"""

import json
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import xarray as xr

from hcvecon.economics.record import Extent, ResultRecord, read_record
from hcvecon.economics.stamps import TOTALS, has_amounts, labels_along, mix_stamps, sum_of_amounts
from hcvecon.errors import InputError

# What an analysis reads: prices and amounts; the study's discount rates; the whole population's outcomes;
# those against the study's targets; all else that the study says; or, of that, only which year is which.
Need = Literal["valuation", "discount rates", "outcomes", "targets", "study", "calendar"]

_ORDER = ("target", "strategy", "draw", "time", "past_year", "stratum", "stage")
_ITEMS = ("item", "levered_item", "priced_item")
_LAST = ("event", "lever", "outcome", "parameter", "observation", "category", "stamped", *_ITEMS)
_SAME_YEAR = 1e-6
_ROUNDED_YEAR = 0.006  # a stamp may have been rounded, or kept in single precision
_NONE = xr.DataArray()
# Of the dimensions time, stratum and stage, those that a variable has. A model's outcomes have only time.
_ALONG = {
    **dict.fromkeys(["population", "person_years"], ("time", "stratum", "stage")),
    **dict.fromkeys(["events", "priced_share"], ("time", "stratum")),
    **dict.fromkeys(["levers", "earliness", "closing_weight", "lever_weight", "priced"], ("time",)),
    **dict.fromkeys(["parameters", "baseline", "past_outcomes", "fitted_values", "fit_settled"], ()),
    **dict.fromkeys([*TOTALS, "on_target", "reached", "nearest", "needed", "fall", "level"], ()),
    **dict.fromkeys(["hardest", "allocation", "stamp", "totals_stamp"], ()),
    "time_stamp": ("time",),
    "amount_stamp": ("stratum",),
}
_SCALED = (
    "Arithmetic has been done on this result, which changed its prices and other inputs with its people. "
    "Analyse the result as it was, and scale the outcomes: hv.evaluate(result)[['cost', 'qaly']] / 1000."
)
_AVERAGED = (
    "This result's draws or strategies have been averaged or transformed, and the cost or chance of an "
    "average is not their average. Analyse every one, and summarise what that gives."
)
_MASKED = (
    "Some of this result's {} are masked or missing, as they are after where() or a join of unlike results. "
    "Select with sel or isel, as in result.isel(stratum=mask.values), and join with join='inner'."
)
_JOINED = {
    "valuation": "other costs, compounding, currency or dates. Evaluate each before joining them",
    "discount rates": "another discount rate. Give discount=, or evaluate each before joining them",
    "targets": "other targets or dates. Analyse each before joining them",
    "study": "other inputs. Report on each, or evaluate each and report on the joined outcomes",
}


@dataclass(frozen=True)
class Part:
    """What is left of a result. A field is None where nothing has been left out."""

    strata: list[str] | None = None
    stages: list[str] | None = None
    years: tuple[float, float] | None = None  # from the start of the first interval
    draws: int | None = None
    strategies: list[str] | None = None

    @property
    def has_everyone(self) -> bool:
        return self.strata is None and self.stages is None

    @property
    def keeps_totals(self) -> bool:
        """Whether a strategy's total in a draw is still that of the whole result."""
        return self.has_everyone and self.years is None

    def as_attrs(self, record: ResultRecord) -> dict[str, str]:
        """What outcomes cannot otherwise show: their horizon, draws and strategies are plain to see."""
        since = self.years[0] if self.years and self.years[0] > record.valuation.start else None
        hidden = {"strata": self.strata, "stages": self.stages, "since": since}
        hidden = {key: sorted(x) if isinstance(x, list) else x for key, x in hidden.items() if x is not None}
        return {"part": json.dumps(hidden)} if hidden else {}

    @staticmethod
    def of_outcomes(outcomes: xr.Dataset) -> "Part":
        saved = json.loads(outcomes.attrs.get("part", "{}"))
        years = (saved["since"], outcomes.attrs["horizon"]) if "since" in saved else None
        return Part(saved.get("strata"), saved.get("stages"), years)


def check_result(result: xr.Dataset, *needs: Need, further: bool = False) -> tuple[xr.Dataset, ResultRecord]:
    """The result in its usual layout, and its record; or a refusal, if it can no longer meet these needs.

    Strategies and draws may have been selected down to one. Only with `further` may there be dimensions that
    a result does not have, such as scenarios that were joined.
    """
    record = read_record(result)
    for need, name in {"valuation": "person_years", "targets": "baseline"}.items():
        if need in needs and name not in result:
            raise InputError(f"This needs a result of simulate or load, with its {name}.")
    result = _restore_layout(result, record)
    if "stamp" in result:
        _check_stamp(result, record, needs)
    elif record.saved and record.extent is None:
        _check_older_archive(result, record, needs)
    dims = [dim for name in ("stamp", "population", "person_years") for dim in result.get(name, _NONE).dims]
    if not further and (extra := [dim for dim in dims if dim not in (*_ORDER, "stamped")]):
        raise InputError(
            f"This result has the dimension {extra[0]!r}, which this analysis does not know. Choose one "
            f"label with sel({extra[0]}=...) or, if it was renamed or stacked, undo that."
        )
    for dim in set(_ORDER) & set(result.dims):
        if not result.sizes[dim]:
            raise InputError(f"No {dim} is left in this result. Check the selection.")
        if dim != "draw" and dim in result.indexes and not result.indexes[dim].is_unique:
            raise InputError(f"A {dim} appears more than once in this result, and would be counted twice.")
    _check_times(result, record, needs)
    part = part_of(result, record)
    if "valuation" in needs:
        _check_amounts(result, record, part)
    if {"outcomes", "targets"} & set(needs) and not part.has_everyone:
        raise InputError(
            "Prevalence, incidence and the other outcomes are the whole population's, and this result is "
            "only a part of it. Use the result as it was before strata or stages were selected."
        )
    return result, record


def restore_strategy_and_draw(result: xr.Dataset) -> xr.Dataset:
    """With both as dimensions, where a selection has left only one strategy or one draw."""
    return result.expand_dims([dim for dim in ("strategy", "draw") if dim not in result.dims])


def part_of(result: xr.Dataset, record: ResultRecord) -> Part:
    """For a result that has passed the check."""
    extent, start, found = record.extent, record.valuation.start, dict[str, Any]()
    for dim, field in (("stratum", "strata"), ("stage", "stages")):
        if dim in result.dims and extent and result.sizes[dim] < len(getattr(extent, dim)[dim]):
            found[field] = result[dim].values.tolist()
    if extent is None and _lacks_valued_stage(result, record):
        found["stages"] = result["stage"].values.tolist()
    if "time" in result.dims and "interval" in result.coords:
        first, last = float(result["time"][0] - np.ravel(result["interval"])[0]), float(result["time"][-1])
        if first > start + _SAME_YEAR or (extent and last < extent.last_time - _SAME_YEAR):
            found["years"] = max(first, start), last
    # A simulation's first draws are just a smaller simulation, so only a run's archive says how many it had.
    numbers = np.ravel(result.coords.get("draw", 0))
    if len(numbers) < max(record.draws or 0, numbers.max() + 1 if numbers.dtype.kind == "i" else 0):
        found["draws"] = result.sizes.get("draw", 1)
    if extent and result.sizes.get("strategy", 1) < len(extent.strategies):
        found["strategies"] = np.atleast_1d(result.coords.get("strategy", [])).tolist()
    return Part(**found)


def _restore_layout(result: xr.Dataset, record: ResultRecord) -> xr.Dataset:
    """Undo what changes only the layout: one label selected, a transpose, or copies along a dimension."""
    outcomes = np.atleast_1d(result.coords.get("outcome", [])).tolist()
    along = {
        name: dims for name, dims in (_ALONG | dict.fromkeys(outcomes, ("time",))).items() if name in result
    }
    restored: dict[str, xr.Variable] = {}
    for name, dims in along.items():
        variable = result.variables[name]
        # where() and concat() copy a variable along dimensions that it did not have.
        for dim in {"time", "stratum", "stage", "event"}.intersection(variable.dims) - {*dims}:
            if (name, dim) != ("events", "event") and variable.sizes[dim]:
                variable = restored[name] = _one_copy(variable, dim)
    result = result.assign(restored) if restored else result
    for dim in ("stratum", "stage"):
        if dim not in result.dims and (labels := _only_label(result, record, dim)):
            having = [name for name, dims in along.items() if dim in dims]
            result = result.drop_vars(labels, errors="ignore").assign(
                {name: result.variables[name].set_dims((dim, *result[name].dims)) for name in having}
            )
            result = result.assign_coords({name: (dim, [label]) for name, label in labels.items()})
    return result.transpose(..., *_ORDER, *_LAST, missing_dims="ignore")


def _one_copy(variable: xr.Variable, dim: str) -> xr.Variable:
    first = variable.isel({dim: 0})
    if not variable.equals(first.set_dims(dict(variable.sizes))):
        raise InputError(_MASKED.format({"stratum": "strata"}.get(dim, f"{dim}s")))
    return first


def _only_label(result: xr.Dataset, record: ResultRecord, dim: str) -> dict[str, str]:
    """The labels of the one stratum or stage that was selected, if they can still be told."""
    known = getattr(record.extent, dim) if record.extent else {}
    if dim in result.coords and not known:
        return {dim: result[dim].item()}
    if dim in result.coords:
        return {name: result[name].item() for name in known if name in result.coords}
    return {name: labels[0] for name, labels in known.items() if len(labels) == 1}


def _check_stamp(result: xr.Dataset, record: ResultRecord, needs: Collection[Need]) -> None:
    values = result.variables["stamp"].transpose("stamped", ...).values
    stamp = dict(zip(result["stamped"].values.tolist(), values, strict=True))
    if np.isnan(stamp["one"]).any() or ((stamp["one"] == 0).any() and (stamp["one"] == 1).any()):
        raise InputError(_MASKED.format("strategies or draws"))
    if (stamp["one"] != 1).any():
        raise InputError(_SCALED)
    averaged = (mix_stamps(stamp["draw"], stamp["strategy"]) != stamp["mixture"]).any()
    if averaged and {"valuation", "targets"} & set(needs):
        raise InputError(_AVERAGED)
    for name, expected in record.extent.digests.items() if record.extent else ():
        if name in needs and (stamp[name] != expected).any():
            raise InputError(
                "This result was joined from several runs, and xarray kept only the first's settings. "
                f"Another of them had {_JOINED[name]}."
            )


def _check_older_archive(result: xr.Dataset, record: ResultRecord, needs: Collection[Need]) -> None:
    """It has no stamps if xarray itself opened it. Its fixed inputs then show any arithmetic."""
    if record.analysis == "PSA" and "draw" not in result.coords and {"valuation", "targets"} & set(needs):
        raise InputError(f"{_AVERAGED} To select one draw of this archive, open it with hv.load.")
    if "parameters" not in result or "parameter" not in result.dims:
        return
    rows = json.loads(record.study)["parameters"]
    stated = {x["name"]: x["value"] for x in rows if x["value"] and x["distribution"]["family"] == "fixed"}
    fixed = result["parameters"].isel(parameter=np.isin(result["parameter"], list(stated)))
    values = fixed.transpose(..., "parameter").values
    if values.size and not np.isclose(values, [stated[x] for x in fixed["parameter"].values]).any(-1).all():
        raise InputError(_SCALED)


def check_stored_totals(totals: xr.Dataset) -> None:
    """Refuse a run's totals that have lost the person-years from which a part's could be worked out."""
    record = read_record(totals)
    labelled = totals.expand_dims(
        [x for x in ("time", "stratum", "stage") if x in totals.coords and not totals[x].ndim]
    )
    if "stamp" in totals:
        _check_stamp(totals, record, ["valuation"])
    if not part_of(labelled, record).keeps_totals:
        raise InputError(
            "The costs and health stored in this result are those of all its years and strata, and it no "
            "longer has the person-years to value what is left. Use hv.evaluate before dropping variables."
        )


def _check_times(result: xr.Dataset, record: ResultRecord, needs: Collection[Need]) -> None:
    if "time" not in result.dims or "time" not in result.coords:
        raise InputError(
            "This result's times were left out. Keep them, and stop early with sel(time=slice(None, ...))."
        )
    times = result["time"].values
    if not needs or set(needs) == {"outcomes"}:  # a plot can have whatever labels its maker likes
        return
    if "time_stamp" in result and result["time_stamp"].isnull().any():
        raise InputError(_MASKED.format("times"))
    if times.dtype.kind not in "fiu" or not _has_own_years(result, record):
        raise InputError(
            "This result's times have been relabelled, so they no longer say when the programme starts. "
            "Analyse it as it was and relabel what that gives, or simulate study.replace(start_year=...)."
        )
    if (np.diff(times) <= 0).any():
        raise InputError("This result's times are out of order. Put them right with sortby('time').")
    lengths = result.coords.get("interval")
    if "valuation" not in needs:
        return
    if lengths is None or lengths.dims != ("time",):
        raise InputError("Valuing this result needs its coordinate 'interval', along time alone. Keep it.")
    if not np.allclose(np.diff(times), lengths[1:], rtol=0, atol=_SAME_YEAR):
        raise InputError(
            "Some of this result's times were left out or added, so its intervals no longer add up. Keep "
            "them as they were, and use horizon= to stop early."
        )


def _has_own_years(result: xr.Dataset, record: ResultRecord) -> bool:
    times = result.variables["time"].to_base_variable()
    if "time_stamp" in result:
        return bool((abs(result.variables["time_stamp"] - times) <= _ROUNDED_YEAR).all())
    # Without a stamp, it is known only that a result's first time is no later than the programme's start.
    return not (result["interval"][0] == 0).any() or times.values[0] <= record.valuation.start + _SAME_YEAR


def _check_amounts(result: xr.Dataset, record: ResultRecord, part: Part) -> None:
    if not {"stratum", "stage"} <= set(result.coords) & set(result.dims):
        raise InputError(
            "This result has been summed over strata or stages, or has lost their labels. To sum, use "
            "simulate's by=. To select, leave out drop=True."
        )
    if record.extent:
        _check_labels(result, "stratum", record.extent.stratum)
        _check_labels(result, "stage", record.extent.stage)
    if part.stages and ("priced" in result or any(item.event for item in record.valuation.items)):
        raise InputError(
            "Events are not recorded by stage, so some stages cannot be valued without the rest. Keep every "
            "stage. For the years lived in some, use result['person_years'].sel(stage=...)."
        )
    cells = result.sizes["stratum"] * result.sizes["stage"]
    if "priced" in result and "priced_share" not in result and result["priced"].attrs.get("cells") != cells:
        raise InputError(
            "Part of this result cannot be valued alone, because a price needs a stratum that `by` summed "
            "over. Simulate again, and then select."
        )
    if record.extent and "amount_stamp" in result and has_amounts(result) and part.stages is None:
        _check_amount_stamp(result, record.extent)


def _check_amount_stamp(result: xr.Dataset, extent: Extent) -> None:
    stamp = result.variables["amount_stamp"]
    for position in np.flatnonzero(result["time"].values == extent.amounts_stamped_at).tolist():
        changed = abs(sum_of_amounts(result, position).variable - stamp) > 1e-5 * abs(stamp)
        if changed.any() and result.sizes.get("event") == extent.events:
            raise InputError(
                "Some of this result's people, person-years or events have been changed, and the amounts "
                "worked out from them have not. Analyse the result as it was, and change the outcomes."
            )


def _check_labels(result: xr.Dataset, dim: str, known: dict[str, list[str]]) -> None:
    """Prices find their strata and stages by these labels, and would find none under other names."""
    axes = [name for name in known if name != dim] or [dim] * (len(known[dim]) > 1)
    if missing := [name for name in axes if name not in result.coords or result[name].dims != (dim,)]:
        raise InputError(f"Valuing this result needs the {missing[0]!r} coordinate, which is not there.")

    def rows(columns: Iterable[Iterable[Any]]) -> list[tuple[Any, ...]]:
        return list(zip(*columns, strict=True))

    now = rows(result[name].values.tolist() for name in axes)
    if len(set(now)) < len(now) or not set(now) <= set(rows(known[name] for name in axes)):
        raise InputError(
            f"This result's {dim} labels are not those that its prices refer to. Analyse it with the model's "
            "own labels, and relabel what that gives."
        )


def _lacks_valued_stage(result: xr.Dataset, record: ResultRecord) -> bool:
    """All that can be told of a selection from an older archive that `load` did not stamp."""
    labels = labels_along(result, "stage")
    return any(
        not set(np.atleast_1d(given).tolist()) <= set(labels[axis])
        for item in record.valuation.items
        for axis, given in item.where.items()
        if axis in labels
    )
