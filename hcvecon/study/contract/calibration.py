"""Fits one rate of a compartmental model to one observed value, in every draw."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from hcvecon.engine.compartments.diagram import Compartments
from hcvecon.engine.compartments.solver.equilibrium import equilibrium
from hcvecon.engine.compartments.solver.solve import Solution
from hcvecon.errors import InputError, unknown
from hcvecon.fitting.roots import find_roots
from hcvecon.parameters.sampling import Draws
from hcvecon.parameters.schedule import Profile
from hcvecon.study.contract.model import Start

LIMITS = (1e-6, 1e3)
TOLERANCE = 1e-6  # as a share of the target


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
    """A start at the `equilibrium` in which `output` equals the parameter `target`.

    The output must rise with the parameter `fit`, which is found in every draw unless it has a value.
    `model`, `draws`, `state`, `year` and `levers` are as in `equilibrium`.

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
        return equilibrium(model, some, state[positions], year, taken(levers, positions), outputs=[output])

    draws = calibrated(draws, fit, target, lambda *trial: steady(*trial).outputs[output][:, 0])
    return Start(draws, steady(draws, np.arange(draws.size)).state, year)


def calibrated(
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


def taken(levers: Mapping[str, Any] | None, positions: np.ndarray) -> dict[str, Profile]:
    """The levers of some of the draws."""
    return {name: Profile.of(value).take(positions) for name, value in (levers or {}).items()}
