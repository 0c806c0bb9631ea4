"""What a run would refuse only once it had begun, as far as that can be told without solving the model."""

import math
from typing import Any

import numpy as np

from hcvecon.economics.prices import Disability, LifeLost
from hcvecon.errors import InputError, Problems
from hcvecon.simulation.planning.plan import check_spec
from hcvecon.simulation.search import target_search_of
from hcvecon.simulation.sizing import lacks_threshold
from hcvecon.study.design import with_schedules
from hcvecon.study.study import Study, draws_of

DRAWS_TRIED = 1000  # as many as a run takes by default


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
