"""Grows the epidemic to the calibration year, fits the infection rate, and scales to real people."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from hcvecon.engine.compartments.diagram import Compartments
from hcvecon.engine.compartments.solver.solve import Solution, solve
from hcvecon.errors import InputError
from hcvecon.models.australia.flows import CHRONIC, CURRENT, FORMER, NEWCOMER, burn_in_compartments
from hcvecon.parameters.sampling import Draws
from hcvecon.parameters.schedule import Profile
from hcvecon.study.contract.compartmental import calibrate_rate
from hcvecon.study.contract.model import Era, Start
from hcvecon.study.contract.setting import ModelSetting

INFECTION_RATE_LIMITS = (1e-4, 20.0)
MOST_PASSES = 60
NEAR = 1e-3  # in prevalence
ROUGH: dict[str, Any] = {"tolerance": 2e-3}  # half the time, and outcomes are off by some 1e-5


def burn_in(
    setting: ModelSetting,
    draws: Draws,
    levers: Mapping[str, Profile],
    years: Sequence[float] = (),
    outputs: Sequence[str] = (),
    **solving: Any,
) -> Solution:
    """From the first year to the calibration year, with outputs at both and at `years` between."""
    model, calendar = burn_in_compartments(setting), setting.calendar
    times = sorted({calendar.burn_in, *years, calendar.calibration})
    return solve(model, draws, _first_state(model, draws), times, levers, outputs=outputs, **solving)


def _first_state(model: Compartments, draws: Draws) -> np.ndarray:
    pwid = draws["cohort"] * draws["initial_injecting"]
    return model.state(
        draws.size,
        (NEWCOMER, pwid * (1 - draws["initial_prevalence"])),
        ({**NEWCOMER, "stage": "F0"}, pwid * draws["initial_prevalence"]),
        ({**NEWCOMER, **FORMER}, draws["cohort"] - pwid),
    )


def start(model: Compartments, setting: ModelSetting, draws: Draws, levers: Mapping[str, Profile]) -> Start:
    calendar = setting.calendar
    if calendar.burn_in >= calendar.calibration:
        raise InputError("This model needs a burn_in_year before the calibration_year.")
    draws, state = _scale_to_population(model, setting, draws, levers)
    baseline = {}
    if calendar.baseline < calendar.calibration:
        outputs = burn_in(setting, draws, levers, [calendar.baseline], list(model.outputs)).outputs
        baseline = {name: values[:, -2] for name, values in outputs.items()}
    if setting.options["scaling"] == "conserving":
        state[:, model.select(CURRENT)] *= draws["current_weight"][:, None]
        state[:, model.select(FORMER)] *= draws["former_weight"][:, None]
    grown = burn_in_compartments(setting)
    return Start(
        draws,
        state,
        calendar.calibration,
        baseline,
        [Era(grown, _first_state(grown, draws), calendar.burn_in)],
    )


def _scale_to_population(
    model: Compartments, setting: ModelSetting, draws: Draws, levers: Mapping[str, Profile]
) -> tuple[Draws, np.ndarray]:
    """Calibrated draws with their weights, and the simulated people in the calibration year.

    Courses given before that year are in real people, so they need the weights, which in turn depend on
    them. Then the fit is repeated until the weights converge.
    """
    given = setting.history.get("courses")
    treated = given is not None and any(year < setting.calendar.calibration for year in given.years)
    weights = np.stack([draws["pwid"], draws["former_infected"]]) / draws["cohort"]
    rate, state = np.empty(draws.size), np.empty((draws.size, len(model)))
    unconverged = np.arange(draws.size)
    for attempt in range(MOST_PASSES):
        some = draws.take(unconverged).assign(
            current_weight=weights[0, unconverged], former_weight=weights[1, unconverged]
        )
        past = levers if attempt else {**levers, "courses": Profile.of(0)}
        rate[unconverged], fitted = _fit_infection_rate(setting, some, past)
        state[unconverged] = fitted
        simulated = [
            fitted[:, model.select(who)].sum(axis=1) for who in (CURRENT, {**FORMER, "stage": CHRONIC})
        ]
        if not np.all(simulated):
            raise InputError("The burn-in leaves nobody infected to scale up. Check initial_prevalence.")
        needed = np.stack([some["pwid"], some["former_infected"]]) / simulated
        moved = np.abs(needed / weights[:, unconverged] - 1).max(axis=0) > 1e-6
        # Half steps, because more weight means fewer simulated courses, and whole steps would overshoot.
        weights[:, unconverged] = np.sqrt(needed * weights[:, unconverged]) if attempt else needed
        unconverged = unconverged[moved & treated]
        if not unconverged.size:
            return draws.assign(
                infection_rate=rate, current_weight=weights[0], former_weight=weights[1]
            ), state
    raise InputError(
        f"For {draws.name_of(unconverged[0])}, no epidemic fits both the courses given before "
        f"{setting.calendar.calibration:g} and the numbers infected then. Calibrate to an earlier year."
    )


def _fit_infection_rate(
    setting: ModelSetting, draws: Draws, levers: Mapping[str, Profile]
) -> tuple[np.ndarray, np.ndarray]:
    """The infection rate, and the people that it leads to in the calibration year."""
    state = np.empty((draws.size, len(burn_in_compartments(setting))))
    tried = np.full(draws.size, np.nan)  # the rate that each state is for
    missed = np.ones(draws.size)

    def exactly(some: Draws, positions: np.ndarray) -> Solution:
        run = burn_in(setting, some, levers, outputs=["prevalence"])
        tried[positions], state[positions] = some["infection_rate"], run.state
        return run

    def roughly(some: Draws, _: np.ndarray) -> Solution:
        return burn_in(setting, some, levers, outputs=["prevalence"], **ROUGH)

    def prevalence(some: Draws, positions: np.ndarray) -> np.ndarray:
        """Rough runs will do until a draw has come near its target."""
        found, near = np.empty(some.size), missed[positions] < NEAR
        for run, at in ((exactly, np.flatnonzero(near)), (roughly, np.flatnonzero(~near))):
            if at.size:
                found[at] = run(some.take(at), positions[at]).outputs["prevalence"][:, -1]
        missed[positions] = np.abs(found - some["target_prevalence"])
        return found

    fitted = calibrate_rate(
        draws,
        "infection_rate",
        "target_prevalence",
        prevalence,
        guess=(0.13, 0.15),  # only a start: the search widens it as far as it must
        limits=INFECTION_RATE_LIMITS,
        within=1e-7,
        advice="Check it, initial_prevalence and the burn-in's length.",
    )
    # The last rate that was tried is nearly always the one that was found.
    if (others := np.flatnonzero(tried != fitted["infection_rate"])).size:
        exactly(fitted.take(others), others)
    return fitted["infection_rate"], state
