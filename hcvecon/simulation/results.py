"""Labels a block of runs as a Dataset."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from hcvecon.economics.prices import quantity
from hcvecon.engine.compartments.solver.solution import Solution, joined
from hcvecon.errors import InputError
from hcvecon.parameters.schedule import Profile
from hcvecon.simulation.amounts import amounts_of
from hcvecon.simulation.fit import predicted
from hcvecon.study.contract.model import ResultLabels, Start
from hcvecon.study.study import Study

_CELL = ("strategy", "draw", "time", "stratum")


def run_strategies(
    study: Study,
    start: Start,
    strategies: Mapping[str, Mapping[str, Any]],
    times: np.ndarray,
    by: Sequence[str] | None,
) -> xr.Dataset:
    """Every strategy for one block of draws."""
    model, setting = study.model, study.setting
    items = model.valuation(setting)
    asked, whole = model.layout(setting, by), model.layout(setting)
    dropped = set(whole.strata_axes) - set(asked.strata_axes)
    orphaned = {number: item for number, item in enumerate(items) if dropped & set(item.where)}
    needed = {axis for item in orphaned.values() for axis in item.where if axis in dropped}
    layout = model.layout(setting, [*asked.strata_axes, *needed])

    profiles = [model.lever_profiles(setting, start.draws, levers) for levers in strategies.values()]
    record: dict[str, Any] = {
        "outputs": list(layout.outputs),
        "events": layout.events,
        "strata": layout.strata_axes,
    }
    begun = setting.calendar.start
    runs = [
        model.run(setting, start, levers, times[times >= begun], **record, detailed=True)
        for levers in profiles
    ]
    baseline = [start.baseline.get(name, runs[0].outputs[name][:, 0]) for name in layout.outputs]
    earliness = np.zeros((len(runs), start.draws.size, len(times), len(items)), np.float32)
    earliness[:, :, times >= begun] = [
        amounts_of(run, items, layout, times[times >= begun])[1] for run in runs
    ]
    if times[0] < begun:  # no strategy changes the past
        past = model.look_back(setting, start, profiles[0], times[times <= begun], **record, detailed=True)
        runs = [joined([past, run]) for run in runs]
    result = _labelled(
        study, start, layout, times, dict(zip(strategies, runs, strict=True)), profiles, baseline, earliness
    )
    if len(study.observed):
        before = past_outcomes(study, start, list(layout.outputs))
        result = result.assign(fit_variables(study, start) | {"past_outcomes": before})
    if not orphaned:
        return result
    priced = xr.Variable.concat([quantity(result, item) for item in orphaned.values()], "priced_item")
    priced.attrs = {
        "units": "person-years or count",
        "long_name": "quantities priced by a stratum that is not kept",
    }
    priced.attrs["cells"] = len(asked.strata) * len(asked.stages)  # so that a selection of them can be told
    summed = _summed(result, layout, asked).assign(priced=priced.transpose(..., "priced_item"))
    return summed.assign_coords(priced_item=list(orphaned))


def _labelled(
    study: Study,
    start: Start,
    layout: ResultLabels,
    times: np.ndarray,
    runs: Mapping[str, Solution],
    profiles: Sequence[Mapping[str, Profile]],
    baseline: Sequence[np.ndarray],
    earliness: np.ndarray,
) -> xr.Dataset:
    model = study.model
    shape = (len(times), start.draws.size)
    in_force = [
        [np.broadcast_to(each.before(times), shape) for each in levers.values()] for levers in profiles
    ]
    for name in set(study.rows) - set(start.draws):
        raise InputError(f"{name} has no value, and the {model.name} model does not calibrate it.")

    def stacked(name: str) -> np.ndarray:
        return np.stack([getattr(run, name) for run in runs.values()])

    lever_values = np.reshape(in_force, (len(runs), len(model.levers), *shape)).transpose(0, 3, 2, 1)
    variables: dict[str, tuple[Any, ...]] = {
        "population": ((*_CELL, "stage"), stacked("population"), "people", "people at that instant"),
        "person_years": ((*_CELL, "stage"), stacked("person_years"), "person-years", "lived in the interval"),
        "events": ((*_CELL, "event"), stacked("events"), "count", "events in the interval"),
        **{
            name: (_CELL[:3], np.stack([run.outputs[name] for run in runs.values()]), *labels)
            for name, labels in layout.outputs.items()
        },
        "earliness": (
            (*_CELL[:3], "item"),
            earliness,
            "years",
            "how far ahead of the interval's middle each valued quantity accrued, on average",
        ),
        "levers": ((*_CELL[:3], "lever"), lever_values, "as each lever", "lever value just before the time"),
        "baseline": (
            ("draw", "outcome"),
            np.reshape(baseline, (-1, shape[1])).T,
            "as each outcome",
            "outcome in the baseline year",
        ),
        "parameters": (
            ("draw", "parameter"),
            np.stack([start.draws[name] for name in study.rows], axis=1),
            "as each parameter",
            "sampled and calibrated values",
        ),
    }
    return xr.Dataset(
        {
            name: (dims, data, {"units": units, "long_name": text})
            for name, (dims, data, units, text) in variables.items()
        },
        coords={
            "strategy": list(runs),
            "draw": start.draws.numbers,
            "time": ("time", times, {"units": "year", "long_name": "calendar year"}),
            "interval": (
                "time",
                np.diff(times, prepend=times[0]),
                {"long_name": "years since the time before"},
            ),
            **_labels("stratum", layout.strata_axes, layout.strata),
            **_labels("stage", layout.stage_axes, layout.stages),
            "event": np.array(layout.events, str),
            "lever": np.array(list(model.levers), str),
            "outcome": np.array(list(layout.outputs), str),
            "parameter": list(study.rows),
        },
    )


def fit_variables(study: Study, start: Start) -> dict[str, xr.DataArray]:
    """The model's value for each observation, and whether each draw's fit settled."""
    settled = np.ones(start.draws.size, bool) if start.settled is None else start.settled
    return {
        "fitted_values": xr.DataArray(
            predicted(study, start, study.observed),
            {"observation": np.arange(len(study.observed))},
            ("draw", "observation"),
            attrs={"units": "as each observation", "long_name": "the model's value"},
        ),
        "fit_settled": xr.DataArray(
            settled, dims="draw", attrs={"units": "1", "long_name": "whether the fit converged"}
        ),
    }


def past_outcomes(study: Study, start: Start, outcomes: list[str], most: float = np.inf) -> xr.DataArray:
    """At most this many years of the past, so that a result can be drawn with it whatever its times."""
    setting = study.setting
    years = np.append(
        np.arange(max(start.eras[0].year, setting.calendar.start - most), setting.calendar.start - 1e-9),
        setting.calendar.start,
    )
    levers = study.model.lever_profiles(setting, start.draws)
    past = study.model.look_back(setting, start, levers, years, outputs=outcomes).outputs
    about = {"units": "as each outcome", "long_name": "outcome before the programme"}
    dims = ("draw", "past_year", "outcome")
    return xr.DataArray(np.stack(list(past.values()), axis=-1), {"past_year": years}, dims, attrs=about)


def _labels(dim: str, axes: Sequence[str], labels: Sequence[tuple[str, ...]]) -> dict[str, Any]:
    coords = {axis: (dim, [label[i] for label in labels]) for i, axis in enumerate(axes)}
    return {**coords, dim: [", ".join(label) or "all" for label in labels]}


def _summed(result: xr.Dataset, fine: ResultLabels, coarse: ResultLabels) -> xr.Dataset:
    kept = [fine.strata_axes.index(axis) for axis in coarse.strata_axes]
    belongs = np.array([coarse.strata.index(tuple(label[i] for i in kept)) for label in fine.strata])
    membership = np.eye(len(coarse.strata))[:, belongs]
    summed = result.drop_dims(["stratum"])
    for name in ("population", "person_years", "events"):
        summed[name] = (result[name].dims, membership @ result[name].values, result[name].attrs)
    return summed.assign_coords(_labels("stratum", coarse.strata_axes, coarse.strata))
