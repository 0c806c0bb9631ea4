"""Calibrates a block of draws in the appendix's three steps: demography, coverage and prevalence."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from hcvecon.engine.compartments.diagram import Compartments
from hcvecon.engine.compartments.solver.solve import solve
from hcvecon.errors import InputError, Problems
from hcvecon.models.uk.demography import GROUPS, LEAVING, fit_demography
from hcvecon.models.uk.flows import INFECTED, NEWCOMER
from hcvecon.parameters.sampling import Draws
from hcvecon.parameters.schedule import Profile
from hcvecon.study.contract.compartmental import calibrated, fit_equilibrium, taken
from hcvecon.study.contract.model import Start
from hcvecon.study.contract.setting import ModelSetting

# Someone who drops out must be back within days to hold coverage higher, and at once to hold it at 1.
MOST_COVERAGE = 0.95
CHANGES = ("ost_change", "nsp_change", "risk_change", "new_drugs")


def start(model: Compartments, setting: ModelSetting, draws: Draws, levers: Mapping[str, Profile]) -> Start:
    draws = _with_needle_coverage(setting, fit_demography(setting, draws))
    # Until now this lever's default was not known.
    needles = levers["nsp_coverage"]
    known = np.where(np.isnan(needles.values), draws["baseline_nsp_coverage"], needles.values)
    levers = {**levers, "nsp_coverage": replace(needles, values=known)}

    years = [setting.calendar.burn_in, setting.calendar.calibration]
    # The later infection rate plays no part in the equilibrium, so any value will do.
    first = fit_equilibrium(
        model, draws.assign(later_infection_rate=1), guess(model, draws), years[0], levers
    )
    draws = draws.assign(infection_rate=first.draws["infection_rate"])

    def later_prevalence(some: Draws, positions: np.ndarray) -> np.ndarray:
        run = solve(
            model, some, first.state[positions], years, taken(levers, positions), outputs=["prevalence"]
        )
        return run.outputs["prevalence"][:, -1]

    if setting.options["transmission"] == "refitted":
        draws = calibrated(draws, "later_infection_rate", "later_prevalence", later_prevalence)
    draws = draws.assign(later_infection_rate=draws.get("later_infection_rate", draws["infection_rate"]))
    return replace(first, draws=draws)


def guess(model: Compartments, draws: Draws) -> np.ndarray:
    """Where the search for the equilibrium sets out from."""
    newcomer, half = {**NEWCOMER, "risk": "low risk"}, draws["pwid"] / 2
    return model.state(draws.size, (newcomer, half), ({**newcomer, **INFECTED}, half))


def _with_needle_coverage(setting: ModelSetting, draws: Draws) -> Draws:
    """Coverage is the needles given out for each injection, as in the appendix."""
    first, later = (
        np.minimum(draws["needles"] / (draws["later_pwid"] * draws[name]), MOST_COVERAGE)
        for name in ("earlier_injections", "injections")
    )
    later = draws.get("baseline_nsp_coverage", later)
    if min(setting.schedules["nsp_change"].values) == 1:  # coverage has always been as it is now
        first = later
    return draws.assign(
        first_nsp_coverage=draws.get("first_nsp_coverage", first), baseline_nsp_coverage=later
    )


def check(setting: ModelSetting, draws: Draws) -> None:
    """Refuse inputs that are impossible together."""
    calendar, problems = setting.calendar, Problems()
    if calendar.burn_in >= calendar.calibration:
        raise InputError("This model needs a burn_in_year, its first surveys, before the calibration_year.")
    for name in CHANGES:
        if max(setting.schedules[name].values) > 1:
            problems.add(f"schedules.{name}", "It says how far a change has gone, from 0 to 1.")
    for name in CHANGES[:2]:
        schedule = setting.schedules[name]
        if schedule.values[-1] != 1 or schedule.years[-1] > calendar.start:
            problems.add(f"schedules.{name}", "It must end at 1 by start_year, when the lever takes over.")

    def require(holds: np.ndarray, message: str) -> None:
        if not holds.all():
            i = holds.argmin()
            problems.add("", f"{message}, for {draws.name_of(i)}.")

    for when in ("", "later_"):
        for group in GROUPS:
            least, most = f"{when}{group}_least", f"{when}{group}_most"
            require(draws[least] < draws[most], f"{least} must be below {most}")
    for name in ("leaving_recent", "leaving_most", *LEAVING, *(f"later_{name}" for name in LEAVING)):
        if name in draws:
            require(
                draws[name] >= draws["death_rate"], f"{name} includes death, so cannot be below death_rate"
            )
    for name in LEAVING:
        require(draws[f"{name}_least"] <= draws["leaving_most"], f"{name}_least cannot be above leaving_most")
    for name in (
        f"{when}_{service}_coverage" for when in ("first", "baseline") for service in ("ost", "nsp")
    ):
        if name in draws:
            require(draws[name] <= MOST_COVERAGE, f"{name} can be at most {MOST_COVERAGE:g}")
    for name in ("high_risk", "later_high_risk"):
        require(draws[name] <= 0.99, f"{name} can be at most 0.99")
    for name in ("injections", "earlier_injections", "pwid_earlier", "former_death_rate", "leaving_most"):
        require(draws[name] > 0, f"{name} must be above 0")
    if setting.options["demography"] == "changing":
        require(draws["pwid_year"] > calendar.burn_in, "pwid_year must be after burn_in_year")
    problems.raise_any()
