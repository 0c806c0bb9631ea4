"""A few draws, fitted once, on which plans can be tried as fast as a slider moves."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any, Literal

import numpy as np
import pandas as pd
from pydantic import ValidationError

from hcvecon.analysis.outlook import outlook
from hcvecon.economics.record import read_record
from hcvecon.errors import InputError, located
from hcvecon.report.data import report_data
from hcvecon.report.findings.cautions import missed_observations
from hcvecon.report.findings.what_if import TriedPlan, outcomes_needed, what_if
from hcvecon.report.page import piece_html
from hcvecon.report.plots import sketch
from hcvecon.report.run_summary import reported_targets
from hcvecon.report.sections import model
from hcvecon.report.words import what_if as words
from hcvecon.simulation.planning.decisions import read_stages, schedule_levels
from hcvecon.simulation.planning.evaluator import fit_draws
from hcvecon.simulation.planning.plan import find_plan, make_space, make_spec
from hcvecon.simulation.simulate import simulate
from hcvecon.study.consistency import check_given_levels
from hcvecon.study.design import PlanSpec, Strategy
from hcvecon.study.study import Study, copy_for_job

SHAPE = {"scale_up": 3, "hold": 10}  # of a plan that does not say
CHANCE = 0.8  # that a plan for a target is given
_KEYS = ("levels", "afterwards", "scale_up", "year", "hold")
_SEED = 1  # a study's plans at given levels are reckoned from today's in these draws


@dataclass(frozen=True, repr=False)
class Shown:
    """Its sentences, and the whole of it for a notebook or a page."""

    text: str
    html: str

    def __repr__(self) -> str:
        return self.text

    def _repr_html_(self) -> str:
        return self.html


class QuickLook:
    """What the app shows of a `study`, from its first few `draws`. Making one fits them.

    A model of your own is fitted again for each question, since you may have edited it.

    A plan here is a mapping, as a study file's `plan` with given levels is. It has `levels` by lever, and
    may have the years to `scale_up` (3), the `year` that it runs through (the study's target year), the
    years of its `hold` (10), and the levels for `afterwards`, in the hold.

    >>> import hcvecon as hv
    >>> look = hv.QuickLook(hv.load_study("victoria"), draws=2)
    >>> print(look.compare({"mine": {"levels": {}}}).text[:21])
    “Mine” moves no lever
    """

    def __init__(self, study: Study, draws: int = 64) -> None:
        self._given = study, draws
        self._fit_draws()

    def _refit_own_model(self) -> None:
        """A user's model may have been edited since the last question."""
        if not self._study.model.bundled:
            self._fit_draws()

    def _fit_draws(self) -> None:
        study, draws = copy_for_job(self._given[0]), self._given[1]
        for name in ("levers", "_misses"):
            vars(self).pop(name, None)
        own = [name for name, each in study.design.strategies.items() if each == Strategy()]
        self._study, self._comparator = study, own[0] if own else "as now"
        self._result = simulate(study, {self._comparator: {}}, draws=draws, seed=_SEED, by=[])
        self._data = report_data(self._result)
        self._draws, spec = fit_draws(study, np.arange(draws), _SEED), PlanSpec(scale_up=1)
        self._space = make_space(study, self._draws, spec, read_stages(study, spec), {})
        self._outlook = lru_cache(maxsize=16)(self._run)

    @cached_property
    def levers(self) -> pd.DataFrame:
        """Those that a plan may move: `description`, `unit`, level `today`, `least`, `most` and `once`.

        A lever that is used `once` is a campaign, which keeps one pace until it is finished.

        >>> import hcvecon as hv
        >>> hv.QuickLook(hv.load_study("victoria"), draws=2).levers["today"].to_dict()
        {'courses': 1.0}
        """
        space = self._space
        table = self._study.levers.loc[space.names, ["description", "unit"]]
        limits, once = space.limits, table.index.isin(space.once)
        return table.assign(today=limits.today, least=limits.least, most=limits.most, once=once)

    def fit(self) -> Shown:
        """The model's past beside the observations, with any that it cannot match.

        >>> import hcvecon as hv
        >>> hv.QuickLook(hv.load_study("victoria"), draws=2).fit()
        This study has no observations to fit the model to.
        """
        self._refit_own_model()
        parts = model.fit(self._data)
        verdict = words.fit_verdict(self._misses) if parts else words.NO_OBSERVATIONS
        html = piece_html("fit", words.status(self._data), verdict, parts)
        return Shown("\n".join([verdict, *model.fit_notes(self._data)]), html)

    def compare(self, plans: Mapping[str, Mapping[str, Any]]) -> Shown:
        """These `plans`, by name, beside carrying on: their curves, criteria, budget and value for money.

        The first is set out in full. Print the answer for its sentences; a notebook shows all of it.

        >>> import hcvecon as hv
        >>> look = hv.QuickLook(hv.load_study("victoria"), draws=2)
        >>> "Its dearest year is" in look.compare({"mine": {"levels": {"courses": 500}}}).text
        True
        """
        self._study.model.require_costable(self._study.observations)
        if not isinstance(plans, Mapping) or not plans or self._comparator in plans:
            raise InputError(f"Give at least one plan by its name, and call none {self._comparator!r}.")
        self._refit_own_model()
        facts, tried = self._data, [self._tried(name, plan) for name, plan in plans.items()]
        baselines = dict(zip(facts.outputs, self._result["baseline"].values.T, strict=True))
        found = what_if(facts, baselines, self._tried(self._comparator, {"levels": {}}), tried)
        said = words.what_if_words(facts, found, self._misses)
        sketches = [
            sketch.sketch(
                each,
                words.curve_title(facts, each.name),
                found.first.year,
                share=facts.outputs.get(each.name, ("", ""))[0] == "share",
            )
            for each in found.curves
        ]
        return Shown("\n".join([*said.answer, *said.cautions]), piece_html("plans", said, sketches, sketch))

    def find(
        self,
        *,
        budget: float | Literal["now"] | None = None,
        wtp: float | None = None,
        scale_up: int = 3,
        year: float | None = None,
        hold: int = 10,
    ) -> tuple[dict[str, Any], str]:
        """The plan that `best_plan` finds on these draws, as `compare` takes it, and what to know about it.

        It is for a yearly `budget`, or for the best value at `wtp`, or else for the study's first target.
        `scale_up` and `hold` are as in `best_plan`, and `year` replaces the study's target year.

        >>> import hcvecon as hv
        >>> list(hv.QuickLook(hv.load_study("victoria"), draws=2).find(budget=2e6, hold=0)[0]["levels"])
        ['courses']
        """
        self._study.model.require_costable(self._study.observations)
        self._refit_own_model()
        study, reach = self._study, None
        if budget is None and wtp is None and not (reach := next(iter(reported_targets(study.design)), None)):
            raise InputError("This study has no target to plan for. Give a budget or a wtp.")
        check_given_levels(study.model, study.design.calendar, _request({"levels": {}, "year": year}))
        year = study.setting.calendar.target if year is None else year
        shape: dict[str, Any] = {"scale_up": scale_up, "year": year, "hold": hold}
        spec = make_spec(reach=reach, chance=CHANCE, budget=budget, wtp=wtp, draws=self._data.draws, **shape)
        plan = find_plan(study, spec, _SEED, validate=False)
        scaled_up = study.setting.calendar.start + read_stages(study, spec).scale_up - 1
        held = study.design.targets[reach].levers if reach else {}
        levels = {name: x.at(scaled_up) for name, x in plan.levers.items() if name not in held}
        last = {name: plan.levers[name].values[-1] for name in levels}
        found = {
            "levels": levels,
            "afterwards": {name: level for name, level in last.items() if level != levels[name]},
            "scale_up": scale_up,
            "year": year if plan.year is None else plan.year,
            "hold": plan.hold,
        }
        return found, words.search_words(self._data, plan, year, bool(plan.levers))

    @cached_property
    def _misses(self) -> int:
        return len(missed_observations(self._data))

    def _tried(self, name: str, plan: Mapping[str, Any]) -> TriedPlan:
        study, calendar = self._study, self._study.setting.calendar
        with located(f"The plan {name!r}"):
            asked = _request(plan)
            check_given_levels(study.model, study.design.calendar, asked)
        stages, levers = read_stages(study, asked), schedule_levels(study, self._draws, asked)
        limits = dict(zip(self.levers.index, self.levers[["least", "most"]].to_numpy(), strict=True))
        beyond = [
            lever
            for lever, level in [*(asked.levels or {}).items(), *asked.afterwards.items()]
            if lever in limits and lever in levers and not np.isclose(level, np.clip(level, *limits[lever]))
        ]
        return TriedPlan(
            name,
            self._outlook(tuple(levers.items())),
            built_up=calendar.start + stages.scale_up,
            year=min(stages.year, calendar.horizon),
            end=min(stages.end or np.inf, calendar.horizon),
            moves=bool(levers),
            beyond=list(dict.fromkeys(beyond)),
        )

    def _run(self, levers: tuple[tuple[str, Any], ...]) -> Any:
        purchases = {name: events for name, (_, events) in read_record(self._result).yearly_purchases.items()}
        return outlook(self._study, self._draws, dict(levers), outcomes_needed(self._data), purchases)


def _request(plan: Mapping[str, Any]) -> PlanSpec:
    if not isinstance(plan, Mapping) or "levels" not in plan or set(plan) - set(_KEYS):
        raise InputError(
            f"It needs levels, such as {{'levels': {{'courses': 500}}}}, and takes only {_KEYS}."
        )
    try:
        return PlanSpec.model_validate({**SHAPE, **plan})
    except ValidationError as error:
        fault = error.errors()[0]
        raise InputError(f"{fault['loc'][-1]}: {fault['msg']}.") from None
