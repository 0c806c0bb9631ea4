"""Checks the inputs, sets up the first year, and fits every draw to the infections and people reported."""

from collections.abc import Mapping
from functools import lru_cache

import numpy as np

from hcvecon.engine.compartments.diagram import Compartments
from hcvecon.engine.compartments.solver.solve import solve
from hcvecon.errors import InputError, Problems
from hcvecon.fitting.roots import find_joint_roots, find_roots
from hcvecon.models.needle_sharing.flows import (
    CURRENT,
    INCIDENCE,
    TREATED,
    add_demography,
    declare_hepatitis,
    declare_hiv,
)
from hcvecon.models.needle_sharing.sharing import FREQUENCIES, LARGEST_GROUP, VIRUSES, frequency_shares
from hcvecon.parameters.sampling import Draws
from hcvecon.parameters.schedule import Profile
from hcvecon.study.contract.model import Start
from hcvecon.study.contract.setting import ModelSetting

LONGEST_SPAN = 120  # years

TOLERANCE = 1e-6  # relative
LARGEST_FACTOR = 1000  # how far a fitted value may stray from its first guess
# Each fitted value, with the output that it is fitted to and the parameter that sets the target.
_FITTED = {
    **{f"{virus}_adjustment_last": (name, f"{virus}_infections_last") for virus, name in INCIDENCE.items()},
    "new_injectors": ("current_injectors", "injectors_change"),
}


def check(setting: ModelSetting, draws: Draws) -> None:
    problems, calendar = Problems(), setting.calendar

    def require(name: str, holds: np.ndarray, rule: str) -> None:
        if not holds.all():
            i = holds.argmin()
            problems.add("", f"{name} is {draws[name][i]:g} for {draws.name_of(i)}, but {rule}.")

    group, span = draws["group_size"], draws["last_reported_year"] - calendar.calibration
    require("group_size", group >= 2, "it takes at least 2 people to share a syringe")
    require("group_size", group <= LARGEST_GROUP, f"the model takes groups of up to {LARGEST_GROUP}")
    no_syringes = "there would then be no syringes at all to inject with"
    require("syringes_remaining", draws["syringes_remaining"] > 0, f"without programmes {no_syringes}")
    require("syringes_unused", draws["syringes_unused"] < 1, no_syringes)
    for name in ("shared_reuse", "injectors_change"):
        require(name, draws[name] > 0, "it must be above 0")
    require(
        "last_reported_year",
        (span >= 1) & (span <= LONGEST_SPAN) & (span % 1 == 0),
        f"it must be 1 to {LONGEST_SPAN} whole years after calibration_year ({calendar.calibration:g})",
    )
    require(
        "lifetime_years",
        draws["lifetime_years"] <= LONGEST_SPAN,
        f"it can be at most {LONGEST_SPAN}",
    )
    for virus in VIRUSES:
        together = draws[f"{virus}_msm"] + draws[f"{virus}_women"]
        require(f"{virus}_women", together <= 1, f"with {virus}_msm that makes a share above 1")
    injections = sum(draws[f"share_{name}"] * draws[f"injections_{name}"] for name in FREQUENCIES)
    if not np.all(injections):
        draw = draws.name_of(np.argmin(injections))
        problems.add("", f"Nobody injects in {draw}: check the share and injections at each frequency.")
    supply = setting.schedules["syringes_distributed"]
    if min(supply.values) == 0:
        year = supply.years[supply.values.index(0)]
        problems.add(
            "",
            f"syringes_distributed is 0 in {year:g}, but {no_syringes}. "
            "To close the programmes, set the lever syringes to 0 in a strategy.",
        )
    if calendar.burn_in >= calendar.calibration:
        problems.add("", "This model needs a burn_in_year before the calibration_year.")
    problems.raise_any()


@lru_cache(maxsize=32)
def alone(setting: ModelSetting, virus: str) -> Compartments:
    """The model of one virus, as if the other did not exist."""
    return add_demography({"hcv": declare_hepatitis, "hiv": declare_hiv}[virus](setting))


def opening_state(
    model: Compartments, setting: ModelSetting, draws: Draws, levers: Mapping[str, Profile]
) -> np.ndarray:
    """People along (draw, compartment). At each frequency the two infections are independent.

    People who stopped injecting earlier are left out: no strategy changes anything for them.
    """
    shares = np.stack(list(frequency_shares(draws.__getitem__).values()), axis=1)
    current = model.select(CURRENT)

    def positions(axis: str) -> list[int]:
        return [model.axes[axis].index(model.label(i, axis)) for i in current]

    frequency = positions("frequency")
    people = draws["injectors"][:, None] * shares[:, frequency]
    for virus in model.stage_axes:
        years = _years_by_stage(setting, virus, draws, levers)
        duration = years.sum(axis=1, keepdims=True)
        infected = _prevalence_by_frequency(draws, virus, shares, 1 / duration)
        by_stage = infected[:, :, None] * (years / duration)[:, None, :]
        by_stage[:, :, 0] = 1 - infected
        people *= by_stage[:, frequency, positions(virus)]
    state = np.zeros((draws.size, len(model)))
    state[:, current] = people
    return state


def _years_by_stage(
    setting: ModelSetting, virus: str, draws: Draws, levers: Mapping[str, Profile]
) -> np.ndarray:
    """Years that a newly infected person injects in each stage, over the length of the burn-in.

    Had infections come at a steady rate, the infected would be spread over the stages in proportion.
    """
    model, calendar = alone(setting, virus), setting.calendar
    stages = model.axes[virus]
    cohort = model.state(draws.size, ({virus: stages[1], "frequency": model.axes["frequency"][0]}, 1.0))
    idle = ["new_injectors", "frequency_changes", f"{virus}_transmission"]
    idle += [f"{virus}_adjustment_{end}" for end in ("first", "last")]
    times = [calendar.burn_in, calendar.calibration]
    run = solve(
        model,
        draws.assign(**dict.fromkeys(idle, 0)),
        cohort,
        times,
        levers,
        strata=["injecting"],
        detailed=True,
    )
    years = run.person_years[:, -1, 0].copy()
    years[:, 0] = 0
    if virus == "hcv":  # nobody starts in mid-course, which some with HIV could not be
        for stage, treated in TREATED.items():
            years[:, stages.index(stage)] += years[:, stages.index(treated)]
            years[:, stages.index(treated)] = 0
    return years


def _prevalence_by_frequency(draws: Draws, virus: str, shares: np.ndarray, leaving: np.ndarray) -> np.ndarray:
    """The steady state, along (draw, frequency), under whatever risk per injection gives the prevalence."""
    injections = np.stack([draws[f"injections_{name}"] for name in FREQUENCIES], axis=1)
    overall, changes = draws[f"{virus}_prevalence"][:, None], draws["frequency_changes"][:, None]
    found = np.repeat(overall, len(FREQUENCIES), axis=1)
    between = np.flatnonzero((overall[:, 0] > 0) & (overall[:, 0] < 1))

    def steady(risk: np.ndarray, i: np.ndarray) -> np.ndarray:
        force = risk[:, None] * injections[i]
        return (force + changes[i] * overall[i]) / (force + changes[i] + leaving[i])

    def miss(risk: np.ndarray, positions: np.ndarray) -> np.ndarray:
        i = between[positions]
        return (shares[i] * steady(risk, i)).sum(axis=1) / overall[i, 0] - 1

    roots = find_roots(miss, len(between), (1e-5, 1e-2), (1e-300, 1e12), tolerance=1e-10)
    for i in between[~roots.found]:
        raise InputError(
            f"{virus}_prevalence = {overall[i, 0]:g} is out of reach for {draws.name_of(i)}: "
            "too many people who inject drugs are at a frequency of 0 injections a year."
        )
    found[between] = steady(roots.values, between)
    return found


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
