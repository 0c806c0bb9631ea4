"""The first step of calibration: injectors by duration of injecting alone, fitted to the surveys."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from hcvecon.errors import InputError
from hcvecon.fitting.abc import MOST_TRIES, Accepted, accept_one
from hcvecon.parameters.sampling import Draws, stream
from hcvecon.study.contract.setting import ModelSetting

GROUPS = ("recent", "non_recent", "long_term")
LEAVING = ("leaving_non_recent", "leaving_long_term")
FRESH_STARTS = 20
Values = Mapping[str, Any]  # one draw's parameters; those being fitted may hold many candidates


def fit_demography(setting: ModelSetting, draws: Draws) -> Draws:
    """The draws with their leaving rates, recruits and acceptance rates, and the injectors last surveyed."""
    found = []
    for i, number in enumerate(draws.numbers.tolist()):
        bits = None if draws.seed is None else stream(draws.seed, "leaving rates", number)
        found.append(_fit_draw(setting, {name: draws[name][i] for name in draws}, bits, draws.name_of(i)))
    return draws.assign(**{name: [each[name] for each in found] for name in found[0] if name not in draws})


def steady(values: Values) -> tuple[np.ndarray, np.ndarray]:
    """Recruits a year, and the injectors by duration that they keep up."""
    rates = _rates(values, "")
    each = np.linalg.solve(rates[..., :3, :3], -rates[..., :3, 3:])[..., 0]
    recruits = np.asarray(values.get("recruits", values["pwid"] * values["pwid_earlier"] / each.sum(axis=-1)))
    return recruits, recruits[..., None] * each


def later(values: Values, years: float) -> tuple[np.ndarray, np.ndarray]:
    """The later recruits a year, and injectors by duration that many `years` after the equilibrium."""
    rates, first = _rates(values, "later_"), steady(values)[1]

    def parts(elapsed: float) -> tuple[np.ndarray, np.ndarray]:
        """Those left of the first injectors, and those that one recruit a year adds."""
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
        values = _accepted(given, "", steady, bits)
        if values is None:
            raise _unmet("", calendar.burn_in, draw, "")
        values["recruits"], injectors = steady(values)
        if setting.options["demography"] == "stable":
            same = {f"later_{name}": values[name] for name in (*LEAVING, "recruits", "acceptance")}
            return same | values | {"later_pwid": injectors.sum()}
        if values := _accepted(values, "later_", surveyed, bits):
            values["later_recruits"], injectors = surveyed(values)
            return values | {"later_pwid": injectors.sum()}
    raise _unmet("later_", calendar.calibration, draw, " while the population changes as pwid_earlier says")


def _accepted(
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
        recruits, injectors = outcome(with_rates(candidates))
        least, most = ([given[f"{when}{group}_{end}"] for group in GROUPS] for end in ("least", "most"))
        shares = injectors / injectors.sum(axis=-1, keepdims=True)
        return (recruits >= 0) & ((least <= shares) & (shares <= most)).all(axis=-1)

    # Leaving includes dying, so it cannot be slower than that.
    slowest = [max(given[f"{name}_least"], given["death_rate"]) for name in free]
    fastest = [given["leaving_most"]] * len(free)
    found = accept_one(passes, slowest, fastest, bits) if free else Accepted(np.empty(0), 1.0)
    return None if found is None else with_rates(found.values) | {f"{when}acceptance": found.rate}


def _unmet(when: str, year: float, draw: str, besides: str) -> InputError:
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
