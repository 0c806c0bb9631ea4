"""Spreads the first year's PWID over frequencies and stages, to match each virus's prevalence."""

from collections.abc import Mapping
from functools import lru_cache

import numpy as np

from hcvecon.engine.compartments.diagram import Compartments
from hcvecon.engine.compartments.solver.solve import solve
from hcvecon.errors import InputError
from hcvecon.fitting.roots import find_roots
from hcvecon.models.needle_sharing.flows import (
    CURRENT,
    TREATED,
    add_demography,
    declare_hepatitis,
    declare_hiv,
)
from hcvecon.models.needle_sharing.sharing import FREQUENCIES, frequency_shares
from hcvecon.parameters.sampling import Draws
from hcvecon.parameters.schedule import Profile
from hcvecon.study.contract.setting import ModelSetting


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
