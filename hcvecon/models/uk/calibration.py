"""Calibrates a block of draws in the appendix's three steps: demography, coverage and prevalence."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from hcvecon.engine.compartments.diagram import Compartments
from hcvecon.engine.compartments.solver.solve import solve
from hcvecon.errors import InputError, Problems
from hcvecon.fitting.abc import MOST_TRIES, Accepted, accept_one
from hcvecon.models.uk.flows import INFECTED, NEWCOMER
from hcvecon.parameters.sampling import Draws, stream
from hcvecon.parameters.schedule import Profile
from hcvecon.study.contract.compartmental import calibrate_rate, fit_equilibrium, select_levers
from hcvecon.study.contract.model import Start
from hcvecon.study.contract.setting import ModelSetting

GROUPS = ("recent", "non_recent", "long_term")
LEAVING = ("leaving_non_recent", "leaving_long_term")
FRESH_STARTS = 20
Values = Mapping[str, Any]  # one draw's parameters; those being fitted may hold many candidates

# Someone who drops out must be back within days to hold coverage higher, and at once to hold it at 1.
MOST_COVERAGE = 0.95
CHANGES = ("ost_change", "nsp_change", "risk_change", "new_drugs")


def fit_demography(setting: ModelSetting, draws: Draws) -> Draws:
    """The draws with their leaving rates, recruits and acceptance rates, and the PWID last surveyed."""
    found = []
    for i, number in enumerate(draws.numbers.tolist()):
        bits = None if draws.seed is None else stream(draws.seed, "leaving rates", number)
        found.append(_fit_draw(setting, {name: draws[name][i] for name in draws}, bits, draws.name_of(i)))
    return draws.assign(**{name: [each[name] for each in found] for name in found[0] if name not in draws})


def steady(values: Values) -> tuple[np.ndarray, np.ndarray]:
    """Recruits a year, and the PWID by duration that they keep up."""
    rates = _rates(values, "")
    each = np.linalg.solve(rates[..., :3, :3], -rates[..., :3, 3:])[..., 0]
    recruits = np.asarray(values.get("recruits", values["pwid"] * values["pwid_earlier"] / each.sum(axis=-1)))
    return recruits, recruits[..., None] * each


def later(values: Values, years: float) -> tuple[np.ndarray, np.ndarray]:
    """The later recruits a year, and PWID by duration that many `years` after the equilibrium."""
    rates, first = _rates(values, "later_"), steady(values)[1]

    def parts(elapsed: float) -> tuple[np.ndarray, np.ndarray]:
        """Those left of the first PWID, and those that one recruit a year adds."""
        moved = _exponential(rates * elapsed)
        return moved[..., :3, :3] @ first, moved[..., :3, 3]

    # The count is linear in the recruits, so its root needs no search.
    left, added = (part.sum(axis=-1) for part in parts(values["years_to_count"]))
    recruits = np.asarray(values.get("later_recruits", (values["pwid"] - left) / added))
    left, added = parts(years)
    return recruits, left + recruits[..., None] * added


def _fit_draw(
    setting: ModelSetting, given: Values, bits: np.random.PCG64 | None, draw: str
) -> dict[str, Any]:
    calendar = setting.calendar
    given = {**given, "years_to_count": given["pwid_year"] - calendar.burn_in}

    def surveyed(values: Values) -> tuple[np.ndarray, np.ndarray]:
        return later(values, calendar.calibration - calendar.burn_in)

    # Some first profiles lead to no later one that fits; a draw then takes another.
    for _ in range(FRESH_STARTS if bits else 1):
        values = _sample_leaving_rates(given, "", steady, bits)
        if values is None:
            raise _explain_unmet_ranges("", calendar.burn_in, draw, "")
        values["recruits"], pwid = steady(values)
        if setting.options["demography"] == "stable":
            same = {f"later_{name}": values[name] for name in (*LEAVING, "recruits", "acceptance")}
            return same | values | {"later_pwid": pwid.sum()}
        if values := _sample_leaving_rates(values, "later_", surveyed, bits):
            values["later_recruits"], pwid = surveyed(values)
            return values | {"later_pwid": pwid.sum()}
    raise _explain_unmet_ranges(
        "later_", calendar.calibration, draw, " while the population changes as pwid_earlier says"
    )


def _sample_leaving_rates(
    given: Values,
    when: str,
    outcome: Callable[[Values], tuple[np.ndarray, np.ndarray]],
    bits: np.random.PCG64 | None,
) -> dict[str, Any] | None:
    """`given` with leaving rates that put every duration's share in its range. A rate given is kept."""
    free = [name for name in LEAVING if when + name not in given]

    def with_rates(candidates: np.ndarray) -> dict[str, Any]:
        return {**given, **{when + name: candidates[..., i] for i, name in enumerate(free)}}

    def passes(candidates: np.ndarray) -> np.ndarray:
        recruits, pwid = outcome(with_rates(candidates))
        least, most = ([given[f"{when}{group}_{end}"] for group in GROUPS] for end in ("least", "most"))
        shares = pwid / pwid.sum(axis=-1, keepdims=True)
        return (recruits >= 0) & ((least <= shares) & (shares <= most)).all(axis=-1)

    # Leaving includes dying, so it cannot be slower than that.
    slowest = [max(given[f"{name}_least"], given["death_rate"]) for name in free]
    fastest = [given["leaving_most"]] * len(free)
    found = accept_one(passes, slowest, fastest, bits) if free else Accepted(np.empty(0), 1.0)
    return None if found is None else with_rates(found.values) | {f"{when}acceptance": found.rate}


def _explain_unmet_ranges(when: str, year: float, draw: str, besides: str) -> InputError:
    return InputError(
        f"The ranges of injecting duration in {year:g} cannot be met for {draw}: none of {MOST_TRIES:,} "
        f"sets of leaving rates puts all three shares in their ranges{besides}. Check {when}recent_least "
        f"to {when}long_term_most, or widen the leaving rates' prior (leaving_most)."
    )


def _rates(values: Values, when: str) -> np.ndarray:
    """The sub-model's matrix. Its fourth state is always 1 and adds one recruit a year."""
    non_recent, long_term = (values[when + name] for name in LEAVING)
    first, second = 1 / values["recent_years"], 1 / values["non_recent_years"]
    rates = np.zeros((*np.broadcast(non_recent, long_term).shape, 4, 4))
    rates[..., 0, 0], rates[..., 0, 3] = -first - values["leaving_recent"], 1
    rates[..., 1, 0], rates[..., 1, 1] = first, -second - non_recent
    rates[..., 2, 1], rates[..., 2, 2] = second, -long_term
    return rates


def _exponential(matrices: np.ndarray) -> np.ndarray:
    """The matrix exponential by scaling and squaring. SciPy's takes a stack one matrix at a time."""
    squarings = 4 + int(np.ceil(np.log2(1 + np.abs(matrices).max())))
    small, result = matrices / 2**squarings, np.eye(4)
    for order in range(6, 0, -1):
        result = np.eye(4) + small @ result / order
    return np.linalg.matrix_power(result, 2**squarings)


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
            model,
            some,
            first.state[positions],
            years,
            select_levers(levers, positions),
            outputs=["prevalence"],
        )
        return run.outputs["prevalence"][:, -1]

    if setting.options["transmission"] == "refitted":
        draws = calibrate_rate(draws, "later_infection_rate", "later_prevalence", later_prevalence)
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
