"""Says what was understood of a study, and refuses what a run would refuse, without running its model."""

import math
from collections.abc import Iterable
from os import PathLike
from typing import Any, cast

import numpy as np

from hcvecon.economics.effects import effect_named
from hcvecon.economics.prices import Disability, LifeLost
from hcvecon.errors import InputError, Problems
from hcvecon.files.studies.bundled import bundled_studies, describe_rescaled_spreads, list_inherited
from hcvecon.files.studies.load import load_study, starting_point
from hcvecon.files.studies.migration import list_due_updates
from hcvecon.formatting import exact, lever_words, money, percent
from hcvecon.report.console import wrap_text
from hcvecon.report.text.labels import describe_target
from hcvecon.simulation.planning.plan import check_spec
from hcvecon.simulation.search import target_search_of
from hcvecon.simulation.sizing import lacks_threshold
from hcvecon.study.contract.model import Model
from hcvecon.study.design import with_schedules
from hcvecon.study.foreign_prices import list_unlocalised_prices
from hcvecon.study.in_words import strategy_words
from hcvecon.study.input_warnings import input_warnings
from hcvecon.study.observations import NOTES
from hcvecon.study.observed import figure
from hcvecon.study.study import Study, copy_for_job, draws_of, list_observation_warnings

DRAWS_TRIED = 1000  # as many as a run takes by default


class PlainText(str):
    """Text that a prompt or a notebook shows as it would be printed."""

    def __repr__(self) -> str:
        return str(self)


def check_study(study: Study | str | PathLike[str], *, model: Model | None = None) -> str:
    """Say what was understood of a study, as `hcvecon check` does. Nothing is simulated.

    Its files are read and its parameters sampled, and any faults are raised together as an InputError.

    Parameters
    ----------
    study : Study, str or path
        A study, or whatever `load_study` takes.
    model : CompartmentalModel or MarkovModel, optional
        Your own model, if the study needs one.

    Returns
    -------
    str
        The text that the command prints.

    Examples
    --------
    >>> print(check_study("victoria").splitlines()[1])
    A study of the victoria model. No errors were found.
    """
    study = copy_for_job(study if isinstance(study, Study) else load_study(study, model=model))
    require_runnable(study)
    design, still_inherited = study.design, _find_inherited(study)
    sections = {
        "Years": _describe_years(study),
        "Money": _describe_money(study),
        "Local figures": [
            f"{name}: {exact(row.value)} "
            f"({row.unit.replace('currency', design.economics.currency or 'currency')})"
            for name in design.local
            if (row := study.rows.get(name)) and row.value is not None
        ],
        "Options": [f"{name}: {choice}" for name, choice in study.setting.options.items()],
        "Before the programme": [
            f"{name}: {lever_words(curve.model_dump())}. The last holds until the programme starts."
            for name, curve in design.history.items()
        ],
        "Targets that a run searches": [
            f"{name}: {describe_target(design, name)}" for name in design.search.targets
        ],
        "Strategies, the comparator first": [
            f"{name}: {strategy_words(each)}" for name, each in design.strategies.items()
        ],
        "Observations": _describe_observations(study),
        "How the observations were read": study.observations.attrs.get(NOTES, []),
        "Inputs": _describe_inputs(study, still_inherited),
        "To look at": _list_warnings(study, still_inherited),
    }
    heading = [design.title or study.name, f"A study of the {study.model.name} model. No errors were found."]
    text = "\n\n".join(
        [
            "\n".join(map(wrap_text, heading)),
            *(
                "\n".join([title, *(wrap_text(line, indent=2) for line in lines)])
                for title, lines in sections.items()
                if lines
            ),
        ]
    )
    return PlainText(text)


def _describe_years(study: Study) -> list[str]:
    calendar = study.setting.calendar
    opening = (
        f"The model begins in {calendar.burn_in:g}. Falls are measured from {calendar.baseline:g}, "
        f"and targets are for {calendar.target:g}."
    )
    return [
        study.model.counting or opening,
        f"Strategies start in {calendar.start:g}, and costs and health count until {calendar.horizon:g}.",
    ]


def _describe_money(study: Study) -> list[str]:
    economics = study.design.economics
    year = f" of {economics.price_year}" if economics.price_year else ", with no price year"
    return [
        f"Prices are in {economics.currency or 'no stated currency'}{year}.",
        "There is no threshold."
        if economics.threshold is None
        else f"The threshold is {money(economics.threshold, economics.currency)} "
        f"a {effect_named(economics.effect).per}.",
        f"Costs are discounted at {percent(economics.discount)} a year and health at "
        f"{percent(economics.health_rate)}.",
    ]


def _describe_observations(study: Study) -> list[str]:
    observed = study.observed
    return [
        f"{name}: {figure(row.value, share)} (about {figure(lower, share)} to {figure(upper, share)}), "
        + ("to fit" if row.use == "fit" else "only to check")
        + (", with the default error" if np.isnan([row.upper, row.sample_size]).all() else "")
        + (f", and an error of {row.survey_error:g} beyond sampling" if row.survey_error else "")
        + (f". {row.source}" if row.source else "")
        for row, name, share, lower, upper in zip(
            cast(Any, observed.table).itertuples(),
            observed.descriptions(),
            observed.share,
            *observed.interval(),
            strict=True,
        )
        if not observed.minimum[row.Index]
    ]


def _list_names(label: str, names: Iterable[str]) -> list[str]:
    names = list(names)
    return [f"{label} ({len(names)}): {', '.join(names)}"] if names else []


def _find_inherited(study: Study) -> list[str]:
    """A bundled study's inputs are its own."""
    bundled = study.name in bundled_studies() and study.rows == starting_point(study.name).rows
    return [] if bundled else list_inherited(study.rows, study.model.name)


def _describe_inputs(study: Study, still_inherited: list[str]) -> list[str]:
    groups: dict[str, list[str]] = {
        "Fixed": [],
        "Sampled": [],
        "Fitted": [],
        "From a table of draws": [],
        "Calibrated": [],
    }
    for name, row in study.rows.items():
        kind = "Sampled" if row.uncertain else "Calibrated" if row.value is None else "Fixed"
        kind = "Fitted" if name in study.fitted else kind
        groups["From a table of draws" if name in study.supplied else kind].append(name)
    groups["Still inherited from the bundled study"] = still_inherited
    return [line for label, names in groups.items() for line in _list_names(label, names)]


def _list_warnings(study: Study, still_inherited: list[str]) -> list[str]:
    warned_of = list_unlocalised_prices(study.rows)
    return [
        *list_due_updates(study),
        *list_observation_warnings(study),
        *input_warnings(study),
        *study.design.warnings,
        *describe_rescaled_spreads(study.rows),
        *_list_names(
            "Meant to be local, but not yet replaced",
            (n for n in study.design.local if n in still_inherited and n not in warned_of),
        ),
        *_list_names(
            "Used by the flows but not in the parameter table, so the model's start must work them out",
            sorted(study.model.inputs(study.setting) - set(study.rows)),
        ),
        *(
            f"No {name} are listed for the years before the programme, so none are taken to have been given."
            for name in study.model.history
            if study.model.levers[name].carries_on and name not in study.design.history
        ),
    ]


def require_runnable(study: Study) -> None:
    """A study that is sound may still be one that only Python can use, with strategies of its own."""
    design, problems = study.design, Problems()
    with problems.at():
        draws_of(study, np.arange(min([DRAWS_TRIED, *map(len, study.supplied.values())])), 1)
    if not design.strategies:
        problems.add("strategies", "There are none, so there is nothing to run.")
    items = study.model.valuation(study.setting)
    if design.economics.effect == "daly" and not any(isinstance(x, Disability | LifeLost) for x in items):
        problems.add("economics", f"The {study.model.name} model gives no DALYs. Set effect to 'qaly'.")
    for target in design.search.targets:
        with problems.at(f"search: {target}"):
            _check_search(study, target, {})
    for name, strategy in design.strategies.items():
        with problems.at(f"strategies.{name}"):
            if strategy.plan and not lacks_threshold(study, strategy):
                check_spec(study, strategy.plan)
            elif strategy.reach:
                _check_search(study, strategy.reach, with_schedules(strategy.levers))
    for label, changes in design.cases.items():
        with problems.at(f"cases.{label}"):
            if not set(changes) <= set(study.rows):  # reading the study has checked the others
                study.replace(**changes)
    problems.raise_any()


def _check_search(study: Study, target: str, held: dict[str, Any]) -> None:
    name = target_search_of(study, target, levers=held).lever
    if not study.model.levers[name].ceiling and math.isinf(study.model.levers[name].most):
        raise InputError(f"{name} has no upper limit in this model, so it cannot be searched.")
