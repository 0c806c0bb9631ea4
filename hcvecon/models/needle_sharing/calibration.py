"""Fits every draw to the infections reported in two years, and to the number of PWID."""

from collections.abc import Mapping

import numpy as np

from hcvecon.engine.compartments.diagram import Compartments
from hcvecon.engine.compartments.solver.solve import solve
from hcvecon.errors import InputError
from hcvecon.fitting.roots import find_joint_roots
from hcvecon.models.needle_sharing.flows import INCIDENCE
from hcvecon.models.needle_sharing.opening import opening_state
from hcvecon.parameters.sampling import Draws
from hcvecon.parameters.schedule import Profile
from hcvecon.study.contract.model import Start
from hcvecon.study.contract.setting import ModelSetting

TOLERANCE = 1e-6  # relative
LARGEST_FACTOR = 1000  # how far a fitted value may stray from its first guess
# Each fitted value, with the output that it is fitted to and the parameter that sets the target.
_FITTED = {
    **{f"{virus}_adjustment_last": (name, f"{virus}_infections_last") for virus, name in INCIDENCE.items()},
    "new_injectors": ("current_injectors", "injectors_change"),
}


def start(model: Compartments, setting: ModelSetting, draws: Draws, levers: Mapping[str, Profile]) -> Start:
    """A value that the user has given is kept, and its target ignored."""
    first = setting.calendar.calibration
    state = opening_state(model, setting, draws, levers)
    free = [name for name in _FITTED if name not in draws]
    draws = _first_guesses(model, first, draws, state, levers)
    if not free:
        return Start(draws, state, first)

    outputs = [_FITTED[name][0] for name in free]
    goals = {name: draws[target] for name, (_, target) in _FITTED.items()}
    goals["new_injectors"] = goals["new_injectors"] * draws["injectors"]
    guess, goal = (np.stack([each[name] for name in free], axis=1) for each in (draws, goals))
    absent = {f"{virus}_adjustment_last": draws[f"{virus}_prevalence"] == 0 for virus in INCIDENCE}
    wanted = (goal > 0) & ~np.stack([absent.get(name, np.zeros(draws.size, bool)) for name in free], axis=1)
    guess = np.where(goal > 0, guess, 0)
    last = (draws["last_reported_year"] - first).astype(int)

    def miss(logs: np.ndarray, some: np.ndarray) -> np.ndarray:
        trial = draws.take(some).assign(**dict(zip(free, (guess[some] * np.exp(logs)).T, strict=True)))
        years = first + np.arange(last[some].max() + 1)
        run = solve(
            model,
            trial,
            state[some],
            years,
            {k: v.take(some) for k, v in levers.items()},
            outputs=list(model.outputs),
        )
        found = np.stack([run.outputs[name][np.arange(len(some)), last[some]] for name in outputs], axis=1)
        with np.errstate(divide="ignore", invalid="ignore"):
            # What has no target to meet is held at its guess.
            return np.where(wanted[some], np.log(found / goal[some]), logs)

    rises = np.ones(guess.shape)
    if "new_injectors" in free:
        rises[:, free.index("new_injectors")] = _recruitment(first, draws)[1]
    roots = find_joint_roots(miss, rises, np.log(LARGEST_FACTOR), TOLERANCE)
    logs, missed = roots.values, roots.miss
    for i in np.flatnonzero(~roots.found):
        # One target out of reach drags the others with it, so all that were badly missed are named.
        unmet = [
            (name, _FITTED[name][1], gap)
            for name, gap in zip(free, missed[i], strict=True)
            if abs(gap) >= np.abs(missed[i]).max() / 10
        ]
        ends = (
            f"{target} = {draws[target][i]:g} (it ended at {draws[target][i] * np.exp(gap):.3g})"
            for _, target, gap in unmet
        )
        raise InputError(
            f"Calibration of {draws.name_of(i)} could not reach {', '.join(ends)}. Check the targets, "
            f"or give a value to {', '.join(name for name, *_ in unmet)}."
        )
    return Start(draws.assign(**dict(zip(free, (guess * np.exp(logs)).T, strict=True))), state, first)


def _recruitment(year: float, draws: Draws) -> tuple[np.ndarray, np.ndarray]:
    """New PWID a year if neither virus removed anyone, and their share of PWID in the last year."""
    leaving = 1 / draws["injecting_years"] + draws["death_current"]
    staying = np.exp(-leaving * (draws["last_reported_year"] - year))
    # The search needs a guess above 0 even if the fall asked for is too steep.
    recruits = np.maximum(draws["injectors_change"] - staying, 0.01)
    return draws["injectors"] * recruits * leaving / (1 - staying), recruits / (recruits + staying)


def _first_guesses(
    model: Compartments, year: float, draws: Draws, state: np.ndarray, levers: Mapping[str, Profile]
) -> Draws:
    """The first year's adjustments, which are exact, and guesses at the other fitted values."""
    values = {
        f"{virus}_adjustment_{end}": np.ones(draws.size) for virus in INCIDENCE for end in ("first", "last")
    }
    values["new_injectors"] = _recruitment(year, draws)[0]
    unadjusted = solve(model, draws.assign(**values), state, [year], levers, outputs=list(model.outputs))
    for virus, output in INCIDENCE.items():
        if f"{virus}_adjustment_first" in draws and f"{virus}_adjustment_last" in draws:
            continue
        found, prevalence = unadjusted.outputs[output][:, 0], draws[f"{virus}_prevalence"]
        # Where nobody or everybody is infected there can be no infections, and so nothing to adjust.
        possible = (prevalence > 0) & (prevalence < 1)
        for end in ("first", "last"):
            reported = draws[f"{virus}_infections_{end}"]
            for i in np.flatnonzero(possible & (found == 0) & (reported > 0)):
                raise InputError(
                    f"{virus}_infections_{end} = {reported[i]:g} cannot be calibrated for "
                    f"{draws.name_of(i)}: "
                    "the inputs on sharing, cleaning and transmission allow no infections. To run without "
                    f"calibration, set {virus}_adjustment_first and {virus}_adjustment_last."
                )
            np.divide(reported, found, out=values[f"{virus}_adjustment_{end}"], where=found > 0)
    return draws.assign(**{name: value for name, value in values.items() if name not in draws})
