"""When a cohort is counted, and how much of each cycle the counts at its two ends stand for."""

from collections.abc import Sequence

import numpy as np

from hcvecon.errors import InputError, unknown
from hcvecon.parameters.schedule import Profile

CORRECTIONS = {
    "half-cycle": "with the half-cycle correction",
    "start": "at the start of each cycle",
    "end": "at the end of each cycle",
    "simpson": "by Simpson's rule",
}
SAME_TIME = 1e-6  # years; about half a minute


def count_times(start: float, last: float, cycle: float) -> np.ndarray:
    """The years at which the cohort is counted, from `start` up to `last`.

    >>> count_times(0, 0.35, 0.1).tolist()
    [0.0, 0.1, 0.2, 0.3]
    """
    times = start + cycle * np.arange(int((last - start + SAME_TIME) / cycle) + 1)
    # So that the third cycle of 0.1 ends at the 0.3 that a user would select.
    times = np.where(np.abs(times - times.round(6)) < 1e-11, times.round(6), times)
    if last - times[-1] <= SAME_TIME:
        times[-1] = last
    return times


def cycles_until(years: np.ndarray, start: float, cycle: float, what: str) -> np.ndarray:
    """How many cycles have passed at each of `years`, each of which must be the end of one."""
    passed = np.rint((years - start) / cycle)
    if (between := np.abs(start + passed * cycle - years) > SAME_TIME).any():
        year = years[between][0]
        before = start + (year - start) // cycle * cycle
        raise InputError(
            f"{what} ({year:g}) falls inside a cycle, and the cohort is counted only as each cycle of "
            f"{cycle:.6g} years ends. The nearest ends are {before:.12g} and {before + cycle:.12g}."
        )
    return passed.astype(int)


def cycle_words(cycle: float) -> str:
    """
    >>> cycle_words(1), cycle_words(1 / 12), cycle_words(21 / 365.25), cycle_words(5), cycle_words(0.3)
    ('1 year', '1 month', '3 weeks', '5 years', '0.3 years')
    """
    for unit, in_a_year in (("year", 1), ("month", 12), ("week", 52), ("week", 365.25 / 7), ("day", 365)):
        if (count := round(cycle * in_a_year)) and abs(cycle * in_a_year - count) < 1e-3 * count:
            return f"1 {unit}" if count == 1 else f"{count} {unit}s"
    return f"{cycle:.4g} years"


def check_correction(correction: str | Sequence[float]) -> str | tuple[float, ...]:
    if isinstance(correction, str):
        if correction not in CORRECTIONS:
            raise unknown("correction", correction, CORRECTIONS)
        return correction
    try:
        weights = np.asarray(correction, float)
    except (TypeError, ValueError):
        weights = np.array([])
    if weights.ndim != 1 or len(weights) < 2 or not (np.isfinite(weights) & (weights >= 0)).all():
        raise InputError(
            f"correction must be one of {', '.join(CORRECTIONS)}, or a weight of 0 or more for each count "
            "of the cohort."
        )
    return tuple(weights.tolist())


def end_weights(correction: str | Sequence[float], cycles: int) -> np.ndarray:
    """Along (2, cycle): the weights of the count that opens each cycle, and of the one that closes it.

    A count's whole weight is the sum of those that it has in the two cycles beside it. Simpson's rule takes
    cycles in pairs, so an odd one at the end has the half-cycle correction.

    >>> (6 * end_weights("simpson", 3)).tolist()
    [[2.0, 4.0, 3.0], [4.0, 2.0, 3.0]]
    """
    weights = np.full((2, cycles), 0.5)
    if not isinstance(correction, str):
        given = np.array(correction, float)
        given[1:-1] /= 2
        covered = min(cycles, len(given) - 1)  # a run may stop before the study's horizon, or look past it
        weights[:, :covered] = given[:covered], given[1 : covered + 1]
    elif correction == "simpson":
        weights[:, : cycles - cycles % 2] = np.tile([[1 / 3, 2 / 3], [2 / 3, 1 / 3]], cycles // 2)
    elif correction == "start":
        weights[0], weights[1] = 1, 0
    elif correction == "end":
        weights[0], weights[1] = 0, 1
    return weights


def share_of_moves_at_opening(correction: str | Sequence[float]) -> float:
    """The share of a cycle's moves that is discounted from its start. The rest is from its end."""
    if isinstance(correction, str) and correction in ("start", "end"):
        return float(correction == "start")
    return 0.5


def hold_through_cycles(lever: Profile, start: float, cycle: float, latest: float) -> Profile:
    """The lever as a cohort meets it: at the value that it has as each cycle opens, for all of that cycle."""
    last_change = min(lever.years[-1], latest)
    if last_change <= start:
        return lever
    opens = count_times(start, last_change + cycle, cycle)
    # A change that was meant for a cycle's opening must not miss it by a rounding error.
    values, slopes = lever.after(opens + SAME_TIME)
    values = values - SAME_TIME * slopes
    changes = np.append(True, (np.diff(values, axis=0) != 0).any(axis=1))
    steps = Profile(np.append(-np.inf, opens[changes][1:]), values[changes], np.zeros_like(values[changes]))
    return lever.then(start, steps)


def change_inside_a_cycle(lever: Profile, counts: np.ndarray) -> float | None:
    """The year of a change that falls between two `counts`, if holding the lever through cycles misstates it.

    A yearly schedule in cycles of three weeks is late by so little that it is let pass: the cycles with such
    changes must be out by over a hundredth of all that the lever departs from its usual level.
    """
    years = lever.years[(counts[0] < lever.years) & (lever.years < counts[-1])]
    inside = np.array([year for year in years if np.abs(counts - year).min() > SAME_TIME])
    if not inside.size:
        return None
    edges = np.union1d(counts, inside)
    areas = np.diff(edges) * lever.after(edges[:-1] + np.diff(edges) / 2)[0][:, 0]
    means = np.add.reduceat(areas, np.searchsorted(edges, counts[:-1])) / np.diff(counts)
    cycles = np.searchsorted(counts, inside) - 1
    errors = np.abs(lever.after(counts[:-1] + SAME_TIME)[0][:, 0] - means)
    if errors[np.unique(cycles)].sum() <= 0.01 * np.abs(means - np.median(means)).sum() + 1e-12:
        return None
    return float(inside[errors[cycles].argmax()])
