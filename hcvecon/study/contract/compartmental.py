"""A model of compartments with a function that gives its start, and the calibration of one of its rates."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache, lru_cache
from typing import Any

import numpy as np

from hcvecon.engine.compartments.diagram import Compartments
from hcvecon.engine.compartments.expressions import SO_FAR, Expression
from hcvecon.engine.compartments.solver.equilibrium import equilibrium
from hcvecon.engine.compartments.solver.solve import Solution, join_solutions, solve
from hcvecon.engine.compartments.solver.tables import inputs_of
from hcvecon.errors import InputError, unknown
from hcvecon.fitting.roots import find_roots
from hcvecon.parameters.sampling import Draws
from hcvecon.parameters.schedule import Profile
from hcvecon.study.contract.ages import with_age_groups
from hcvecon.study.contract.display import Arrows, arrows_of
from hcvecon.study.contract.model import Era, Model, ResultLabels, Start, document_shared_arguments
from hcvecon.study.contract.setting import ModelSetting

LIMITS = (1e-6, 1e3)
TOLERANCE = 1e-6  # as a share of the target


@document_shared_arguments
@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class CompartmentalModel(Model):
    """A model of compartments and the flows between them.

    Parameters
    ----------
    SHARED_ARGUMENTS
    declare : callable
        Of the setting: gives the Compartments with their flows.
    start : callable
        Of (compartments, setting, draws, levers): calibrates a block of draws and gives their `Start`. The
        levers are as they stood before the programme, in the form that `solve` takes.

    Examples
    --------
    >>> from hcvecon import declare as d
    >>> model = d.CompartmentalModel(
    ...     name="still",
    ...     levers={},
    ...     declare=lambda setting: d.Compartments(["alive"]),
    ...     start=lambda model, setting, draws, levers: d.Start(draws, model.state(draws.size, ("alive", 9))),
    ...     valuation=lambda setting: [d.Utility(())],
    ... )
    >>> model
    <CompartmentalModel 'still': levers []>
    """

    declare: Callable[[ModelSetting], Compartments]
    start: Callable[[Compartments, ModelSetting, Draws, Mapping[str, Profile]], Start]

    def __repr__(self) -> str:
        return f"<CompartmentalModel {self.name!r}: levers {list(self.levers)}>"

    def compartments(self, setting: ModelSetting) -> Compartments:
        """The compartments and flows, declared afresh, so that the caller may add to them."""
        return with_age_groups(_declare(self.declare, replace(setting, age_groups=())), setting.age_groups)

    def _shared_compartments(self, setting: ModelSetting) -> Compartments:
        """The same, with the solver's tables. A user's `declare` can read anything, so it lasts one job."""
        if not (self.bundled or self.job):
            return self.compartments(setting)
        return _declare_once(self.declare, setting, "" if self.bundled else self.job)

    def layout(self, setting: ModelSetting, strata: Sequence[str] | None = None) -> ResultLabels:
        model = self._shared_compartments(setting)
        for name in set(strata or ()) - set(model.strata_axes):
            raise unknown("stratification", name, model.strata_axes)
        kept = tuple(name for name in model.strata_axes if strata is None or name in strata)
        outputs = {name: (each.units, each.long_name) for name, each in model.outputs.items()}
        stages = model.groups(model.stage_axes)[0]
        return ResultLabels(model.stage_axes, stages, kept, model.groups(kept)[0], model.events, outputs)

    def arrows(self, setting: ModelSetting) -> Arrows:
        return arrows_of(self._shared_compartments(setting))

    def inputs(self, setting: ModelSetting) -> set[str]:
        return set(inputs_of(self._shared_compartments(setting))[0])

    def events_set_by_levers(self, setting: ModelSetting) -> set[str]:
        @cache
        def has_lever(formula: Expression) -> bool:
            own = formula.operation == "varying" and isinstance(formula.detail, str)
            return own or any(map(has_lever, formula.operands))

        return {
            event
            for flow in self._shared_compartments(setting).flows
            if has_lever(flow.rate)
            for event in flow.events
        }

    def opening(self, setting: ModelSetting, draws: Draws) -> Start:
        model, calendar = self._shared_compartments(setting), setting.calendar
        # A lever's default may be a calibrated value, which does not exist until the start has run.
        pending = {
            lever.default: np.nan
            for lever in self.levers.values()
            if isinstance(lever.default, str) and lever.default not in {*draws, *setting.schedules}
        }
        start = self.start(model, setting, draws, self.lever_profiles(setting, draws.assign(**pending)))
        if not isinstance(start, Start):
            raise InputError(f"start must return Start(draws, state), not {type(start).__name__}.")
        year = calendar.start if start.year is None else start.year
        if year > calendar.start or (calendar.baseline < year and not start.baseline):
            raise InputError(
                f"The {self.name} model begins in {year:g}, so neither the programme's start "
                f"({calendar.start:g}) nor the baseline year ({calendar.baseline:g}) can be before that."
            )
        earlier = [
            replace(era, compartments=with_age_groups(era.compartments, setting.age_groups))
            for era in start.eras
        ]
        return replace(start, year=year, eras=[*earlier, Era(model, start.state, year)])

    def begin(self, setting: ModelSetting, draws: Draws) -> Start:
        model, calendar, start = (
            self._shared_compartments(setting),
            setting.calendar,
            self.opening(setting, draws),
        )
        year = start.eras[-1].year
        times = sorted({year, max(year, calendar.baseline), calendar.start})
        levers = self.lever_profiles(setting, start.draws)
        past = _solve_with_totals(model, start.draws, start.state, times, levers, outputs=list(model.outputs))
        baseline = start.baseline or {
            k: v[:, times.index(calendar.baseline)] for k, v in past.outputs.items()
        }
        return Start(start.draws, past.state, calendar.start, baseline, start.eras)

    def run(
        self,
        setting: ModelSetting,
        start: Start,
        levers: Mapping[str, Profile],
        times: np.ndarray,
        **record: Any,
    ) -> Solution:
        return _solve_with_totals(
            self._shared_compartments(setting), start.draws, start.state, times, levers, **record
        )

    def look_back(
        self,
        setting: ModelSetting,
        start: Start,
        levers: Mapping[str, Profile],
        times: np.ndarray,
        **record: Any,
    ) -> Solution:
        if times[0] < (first := start.eras[0].year):
            raise InputError(f"The {self.name} model begins in {first:g}, so it cannot give {times[0]:g}.")
        opening = [era for era in start.eras if era.year <= times[0]][-1]
        eras = [opening, *(era for era in start.eras if opening.year < era.year < times[-1])]
        stops = np.union1d(times, [era.year for era in eras])
        runs = [
            _solve_with_totals(
                era.compartments,
                start.draws,
                era.state,
                stops[(era.year <= stops) & (stops <= end)],
                levers,
                **record,
            )
            for era, end in zip(eras, [*(era.year for era in eras[1:]), times[-1]], strict=True)
        ]
        return join_solutions(runs, np.searchsorted(stops, times))


def _solve_with_totals(
    model: Compartments,
    draws: Draws,
    state: np.ndarray,
    times: Sequence[float] | np.ndarray,
    levers: Mapping[str, Profile],
    **record: Any,
) -> Solution:
    """`solve`, with the running totals of levers that the model's formulas ask for."""
    asked = [key for key in inputs_of(model)[1] if isinstance(key, str) and key.endswith(SO_FAR)]
    totals = {key: levers[key.removesuffix(SO_FAR)].total_so_far() for key in asked}
    return solve(model, draws, state, times, {**levers, **totals}, **record)


def _declare(declare: Callable[[ModelSetting], Compartments], setting: ModelSetting) -> Compartments:
    if not isinstance(model := declare(setting), Compartments):
        raise InputError(f"declare must return the Compartments, not {model!r}.")
    return model


@lru_cache(maxsize=16)
def _declare_once(
    declare: Callable[[ModelSetting], Compartments], setting: ModelSetting, job: str
) -> Compartments:
    if not setting.age_groups:
        return _declare(declare, setting)
    return with_age_groups(_declare_once(declare, replace(setting, age_groups=()), job), setting.age_groups)


def fit_equilibrium(
    model: Compartments,
    draws: Draws,
    state: np.ndarray,
    year: float,
    levers: Mapping[str, Any] | None = None,
    *,
    fit: str = "infection_rate",
    output: str = "prevalence",
    target: str = "target_prevalence",
) -> Start:
    """Fit one rate, in every draw, so that an output at equilibrium meets its target.

    Parameters
    ----------
    model, draws, state, year, levers : object
        As in `equilibrium`.
    fit : str
        The parameter to find, unless it has a value.
    output : str
        The output to match, which must rise with that parameter.
    target : str
        The parameter that the output must equal.

    Returns
    -------
    Start
        At that equilibrium.

    Examples
    --------
    >>> from hcvecon import declare as d
    >>> from hcvecon.parameters.sampling import point_estimate
    >>> model = d.Compartments(["well", "ill"])
    >>> model.flow("infection", "well", "ill", d.parameter("infection_rate"))
    >>> model.flow("recovery", "ill", "well", 0.4)
    >>> model.output("prevalence", d.share(d.people(stage="ill"), d.people()), "share", "prevalence")
    >>> draws = point_estimate({}).assign(target_prevalence=np.array([0.2]))
    >>> d.fit_equilibrium(model, draws, model.state(1, ("well", 100)), 0).draws["infection_rate"].round(4)
    array([0.1])
    """

    def steady(some: Draws, positions: np.ndarray) -> Solution:
        return equilibrium(
            model, some, state[positions], year, select_levers(levers, positions), outputs=[output]
        )

    draws = calibrate_rate(draws, fit, target, lambda *trial: steady(*trial).outputs[output][:, 0])
    return Start(draws, steady(draws, np.arange(draws.size)).state, year)


def calibrate_rate(
    draws: Draws,
    fit: str,
    target: str,
    outcome: Callable[[Draws, np.ndarray], np.ndarray],
    *,
    guess: tuple[float, float] = (0.15, 0.3),
    limits: tuple[float, float] = LIMITS,
    within: float | None = None,
    advice: str = "Check it against the treatment given before the programme.",
) -> Draws:
    """The draws with the value of `fit` at which `outcome(some draws, their positions)` is `target`.

    `within` is the tolerance in the outcome's own unit; without it, that is TOLERANCE of the target.
    """
    if fit in draws:
        return draws
    if target not in draws:
        raise unknown("parameter", target, draws)
    wanted = draws[target]
    for i in np.flatnonzero(wanted <= 0):
        raise InputError(
            f"{target} = {wanted[i]:g} cannot be calibrated for {draws.name_of(i)}: it must be above 0."
        )
    unit = wanted if within is None else np.ones(draws.size)

    def miss(values: np.ndarray, positions: np.ndarray) -> np.ndarray:
        found = outcome(draws.take(positions).assign(**{fit: values}), positions)
        return found / unit[positions] - wanted[positions] / unit[positions]

    roots = find_roots(miss, draws.size, guess, limits, within or TOLERANCE)
    for i in np.flatnonzero(~roots.found):
        raise InputError(
            f"{target} = {wanted[i]:g} cannot be calibrated for {draws.name_of(i)}: the nearest that the "
            f"model comes is {wanted[i] + roots.miss[i] * unit[i]:.3g}, with {fit} = {roots.values[i]:.3g}. "
            + advice
        )
    return draws.assign(**{fit: roots.values})


def select_levers(levers: Mapping[str, Any] | None, positions: np.ndarray) -> dict[str, Profile]:
    """The levers of some of the draws."""
    return {name: Profile.of(value).take(positions) for name, value in (levers or {}).items()}
