"""A few draws, fitted once, on which plans can be tried interactively. Its figures are the report's."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any, Literal

import numpy as np
import pandas as pd
from pydantic import ValidationError

from hcvecon.economics.stamps import stamp_result
from hcvecon.errors import InputError, prefix_errors
from hcvecon.report.data import report_data
from hcvecon.report.findings.limitations import find_missed_observations
from hcvecon.report.findings.what_if import PlanRun, compare_plans, summarise_plan
from hcvecon.report.page import render_piece
from hcvecon.report.plots import sketch
from hcvecon.report.run_summary import list_reported_targets
from hcvecon.report.sections.model import list_fit_notes, show_fit
from hcvecon.report.text import what_if as words
from hcvecon.simulation.planning.decisions import read_stages, schedule_levels
from hcvecon.simulation.planning.evaluator import fit_draws
from hcvecon.simulation.planning.plan import PlanRecord, find_plan, make_space, make_spec
from hcvecon.simulation.search import programme_times
from hcvecon.simulation.simulate import Simulation, simulate
from hcvecon.study.checks import check_given_levels
from hcvecon.study.design import PlanSpec, Strategy
from hcvecon.study.study import Study, copy_for_job

STAGE_YEARS = {"scale_up": 3, "hold": 10}  # of a plan that does not say
CHANCE = 0.8  # that a plan for a target is given
_KEYS = ("levels", "afterwards", "scale_up", "year", "hold")
_PLANS_CACHED = 8  # more than the app sets side by side, so that only the plan being edited is run again
_SEED = 1  # a study's plans at given levels are reckoned from today's in these draws


@dataclass(frozen=True, repr=False)
class Answer:
    """Its sentences, and the whole of it for a notebook or a page."""

    text: str
    html: str

    def __repr__(self) -> str:
        return self.text

    def _repr_html_(self) -> str:
        return self.html


class QuickLook:
    """Try plans on a study's first few draws, as the app does.

    A plan here is a mapping, as a study file's `plan` with given levels is. It has `levels` by lever, and
    may have the years to `scale_up` (3), the `year` that it runs through (the study's target year), the
    years of maintenance as `hold` (10), and the levels for those years as `afterwards`.

    Parameters
    ----------
    study : Study
        A model of your own is fitted again for each question, since you may have edited it.
    draws : int
        The number of PSA draws, which are fitted at once.

    Examples
    --------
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
        given, draws = copy_for_job(self._given[0]), self._given[1]
        vars(self).pop("levers", None)
        own = [name for name, each in given.design.strategies.items() if each == Strategy()]
        self._comparator = own[0] if own else "as now"
        self._study = study = _keep_first_target(given)
        self._data = report_data(simulate(study, {self._comparator: {}}, draws=draws, seed=_SEED, by=[]))
        self._misses = len(find_missed_observations(self._data))
        self._draws, spec = fit_draws(study, np.arange(draws), _SEED), PlanSpec(scale_up=1)
        self._space = make_space(study, self._draws, spec, read_stages(study, spec), {})
        self._run_cached = lru_cache(_PLANS_CACHED)(self._run_plan)

    @cached_property
    def levers(self) -> pd.DataFrame:
        """The levers that a plan may move.

        Returns
        -------
        pandas.DataFrame
            By lever: `description`, `unit`, the level `today`, `least`, `most` and `once`. A lever that is
            used `once` is a campaign, which keeps one pace until it is finished.

        Examples
        --------
        >>> import hcvecon as hv
        >>> hv.QuickLook(hv.load_study("victoria"), draws=2).levers["today"].to_dict()
        {'courses': 1.0}
        """
        space = self._space
        table = self._study.levers.loc[space.names, ["description", "unit"]]
        limits, once = space.limits, table.index.isin(space.once)
        return table.assign(today=limits.today, least=limits.least, most=limits.most, once=once)

    def fit(self) -> Answer:
        """Show the model's past beside the observations, with any that it cannot match.

        Returns
        -------
        Answer
            Its sentences as `text`, and its charts and tables as `html`, which a notebook shows.

        Examples
        --------
        >>> import hcvecon as hv
        >>> hv.QuickLook(hv.load_study("victoria"), draws=2).fit()
        This study has no observations to fit the model to.
        """
        self._refit_own_model()
        parts = show_fit(self._data)
        verdict = words.describe_fit(self._misses) if parts else words.NO_OBSERVATIONS
        html = render_piece("fit", words.describe_status(self._data), verdict, parts)
        return Answer("\n".join([verdict, *list_fit_notes(self._data)]), html)

    def compare(self, plans: Mapping[str, Mapping[str, Any]]) -> Answer:
        """Set plans beside the status quo: their curves, criteria, budget and cost-effectiveness.

        Parameters
        ----------
        plans : mapping
            The plans by name. The first is set out in full.

        Returns
        -------
        Answer
            Its sentences as `text`, and all of it as `html`, which a notebook shows.

        Examples
        --------
        >>> import hcvecon as hv
        >>> look = hv.QuickLook(hv.load_study("victoria"), draws=2)
        >>> "It costs" in look.compare({"mine": {"levels": {"courses": 500}}}).text
        True
        """
        self._study.model.require_costable(self._study.observations)
        if not isinstance(plans, Mapping) or not plans or self._comparator in plans:
            raise InputError(f"Give at least one plan by its name, and call none {self._comparator!r}.")
        self._refit_own_model()
        specs = {name: self._check_plan(name, plan) for name, plan in plans.items()}
        runs = [self._run_cached(name, spec.model_dump_json()) for name, spec in specs.items()]
        facts, found = self._data, compare_plans(runs)
        beyond = self._list_beyond_limits(next(iter(specs.values())), runs[0])
        said = words.describe_plans(facts, found, beyond, self._misses)
        sketches = [
            sketch.draw_curves(
                each,
                words.title_curve(facts, each.name),
                found.plans[0].counted_to,
                share=facts.outputs.get(each.name, ("", ""))[0] == "share",
            )
            for each in found.curves
        ]
        return Answer(
            "\n".join([*said.answer, *said.limitations]), render_piece("plans", said, sketches, sketch)
        )

    def find(
        self,
        *,
        budget: float | Literal["now"] | None = None,
        wtp: float | None = None,
        scale_up: int = 3,
        year: float | None = None,
        hold: int = 10,
    ) -> tuple[dict[str, Any], str]:
        """Find the plan that `best_plan` would on these draws: by default, for the study's first target.

        Parameters
        ----------
        budget : float or "now", optional
            Find the most health for this spending a year.
        wtp : float, optional
            Find the highest net benefit at this threshold.
        scale_up : int
            The years of scale-up.
        year : float, optional
            Replaces the study's target year.
        hold : int
            The years of maintenance after the target year.

        Returns
        -------
        plan : dict
            As `compare` takes it.
        remark : str
            What was searched for, and how the search ended.

        Examples
        --------
        >>> import hcvecon as hv
        >>> list(hv.QuickLook(hv.load_study("victoria"), draws=2).find(budget=2e6, hold=0)[0]["levels"])
        ['courses']
        """
        self._study.model.require_costable(self._study.observations)
        self._refit_own_model()
        study, reach = self._study, None
        if (
            budget is None
            and wtp is None
            and not (reach := next(iter(list_reported_targets(study.design)), None))
        ):
            raise InputError("This study has no target to plan for. Give a budget or a wtp.")
        check_given_levels(study.model, study.design.calendar, _parse_plan({"levels": {}, "year": year}))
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
        return found, words.describe_search(self._data, plan, year, bool(plan.levers))

    def _check_plan(self, name: str, plan: Mapping[str, Any]) -> PlanSpec:
        with prefix_errors(f"The plan {name!r}"):
            spec = _parse_plan(plan)
            check_given_levels(self._study.model, self._study.design.calendar, spec)
        return spec

    def _run_plan(self, name: str, spec_json: str) -> PlanRun:
        """As `simulate` runs a study's plan at given levels, less the point estimate."""
        study, spec, horizon = (
            self._study,
            PlanSpec.model_validate_json(spec_json),
            self._data.calendar.horizon,
        )
        stages, levers = read_stages(study, spec), schedule_levels(study, self._draws, spec)
        years: dict[str, Any] = {"scale_up": stages.scale_up, "hold": stages.hold, "until": stages.end}
        record = PlanRecord(
            levers=levers, given=True, in_stages=True, year=min(stages.year, horizon), **years
        )
        strategies = {self._comparator: {}, name: levers}
        simulation = Simulation(study, strategies, programme_times(study, horizon), [], _SEED)
        result = simulation(self._draws.draws.numbers)
        return summarise_plan(
            stamp_result(result.assign_attrs(simulation.attributes(_SEED, [], {name: record})))
        )

    def _list_beyond_limits(self, spec: PlanSpec, run: PlanRun) -> list[str]:
        """The levers that a plan moves to a level outside the study's limits for plans."""
        moved, limits = [*run.plan.raised, *run.plan.lowered], self._space.levers
        beyond = [
            name
            for name, level in [*(spec.levels or {}).items(), *spec.afterwards.items()]
            if name in limits and name in moved
            if not np.isclose(level, np.clip(level, limits[name].least, limits[name].most))
        ]
        return list(dict.fromkeys(beyond))


def _keep_first_target(study: Study) -> Study:
    """A quick look shows one target, and to score the others would take longer than to run the model."""
    design, first = study.design, list_reported_targets(study.design)[:1]
    targets = {part: design.targets[part] for name in first for part in (*design.targets[name].all_of, name)}
    changes = {"targets": targets, "reported_targets": first, "tiers": [], "strategies": {}}
    return replace(study, design=design.model_copy(update=changes))


def _parse_plan(plan: Mapping[str, Any]) -> PlanSpec:
    if not isinstance(plan, Mapping) or "levels" not in plan or set(plan) - set(_KEYS):
        raise InputError(
            f"It needs levels, such as {{'levels': {{'courses': 500}}}}, and takes only {_KEYS}."
        )
    try:
        return PlanSpec.model_validate({**STAGE_YEARS, **plan})
    except ValidationError as error:
        fault = error.errors()[0]
        raise InputError(f"{fault['loc'][-1]}: {fault['msg']}.") from None
