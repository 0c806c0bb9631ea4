"""The distributions of a PSA, each as a map from a uniform number to a value."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from scipy import optimize, special

from hcvecon.errors import InputError, unknown

FAMILIES = (
    "fixed",
    "normal",
    "truncated normal",
    "uniform",
    "log-uniform",
    "beta",
    "gamma",
    "lognormal",
    "dirichlet",
)
Z_95 = float(special.ndtri(0.975))
_OWN_ARGUMENTS = {"beta": [("alpha", "beta")], "gamma": [("alpha", "beta"), ("alpha", "scale")]}
Transform = Callable[[np.ndarray], np.ndarray]


@dataclass(frozen=True)
class Distribution:
    """The distribution of a parameter in the PSA: a family, and one way of giving its spread.

    Parameters
    ----------
    family : str
        "fixed", "normal", "truncated normal", "uniform", "log-uniform", "beta", "gamma", "lognormal" or
        "dirichlet".
    sd, lower_95, upper_95 : float, optional
        The standard deviation about the parameter's value, or the ends of a 95% interval.
    alpha, beta : float, optional
        A beta's counts, or a gamma's shape and rate. A Dirichlet share's count is `alpha`.
    min, max : float or str, optional
        Bounds that truncate any family but the Dirichlet. Each may name another parameter.
    scale : float, optional
        A gamma's scale, as Excel has it, in place of `beta`.
    group : str, optional
        The same for all shares of one Dirichlet. A share that was fixed keeps only its group.

    Examples
    --------
    >>> print(Distribution("gamma", sd=40))
    gamma (sd 40)
    """

    family: str = "fixed"
    sd: float | None = None
    lower_95: float | None = None
    upper_95: float | None = None
    alpha: float | None = None
    beta: float | None = None
    min: float | str | None = None
    max: float | str | None = None
    scale: float | None = None
    group: str | None = None

    def arguments(self) -> dict[str, float | str]:
        """List the arguments that were given.

        Returns
        -------
        dict
            Each by its name, without the family.

        Examples
        --------
        >>> Distribution("gamma", sd=40).arguments()
        {'sd': 40}
        """
        return {name: given for name, given in vars(self).items() if name != "family" and given is not None}

    def __str__(self) -> str:
        shown = (f"{k} {v if isinstance(v, str) else format(v, 'g')}" for k, v in self.arguments().items())
        return self.family if self.family == "fixed" else f"{self.family} ({', '.join(shown)})"

    def check(self, value: float) -> None:
        """Refuse arguments that do not define one distribution, with an InputError.

        Parameters
        ----------
        value : float
            The parameter's value, which is the mean if `sd` is given.

        Examples
        --------
        >>> Distribution("beta", sd=0.02).check(0.95)
        """
        if self.family not in FAMILIES:
            raise unknown("distribution", self.family, FAMILIES)
        given = set(self.arguments())
        spread = given - {"min", "max"}
        if isinstance(self.min, float | int) and isinstance(self.max, float | int) and self.min >= self.max:
            raise InputError(f"min ({self.min:g}) must be below max ({self.max:g}).")
        if self.family == "fixed":
            if given := given - {"group"}:
                raise InputError(f"{', '.join(sorted(given))} given without a distribution. Name one.")
        elif self.family in ("uniform", "log-uniform"):
            if given != {"min", "max"}:
                raise InputError(f"A {self.family} distribution takes min and max, and nothing else.")
            if self.family == "log-uniform" and isinstance(self.min, float | int) and self.min <= 0:
                raise InputError("A log-uniform distribution needs a min above 0.")
        elif self.family == "dirichlet":
            if given - {"group"} != {"alpha"}:
                raise InputError(
                    "Each share of a dirichlet distribution takes its count as alpha, and a group."
                )
            _shape(self, value)
        else:
            ways = [("sd",), ("lower_95", "upper_95"), *_OWN_ARGUMENTS.get(self.family, ())]
            if spread not in map(set, ways):
                listed = ", or ".join(map(" and ".join, ways))
                raise InputError(f"A {self.family} distribution takes {listed}: exactly one of these.")
            if self.family == "truncated normal" and given == spread:
                raise InputError("A truncated normal distribution needs min or max.")
            _shape(self, value)

    def support(self) -> tuple[float, float]:
        """Give the family's range before truncation.

        Returns
        -------
        least, most : float
            Its ends.

        Examples
        --------
        >>> Distribution("gamma", sd=40).support()
        (0.0, inf)
        """
        if self.family in ("beta", "dirichlet"):
            return 0.0, 1.0
        return (0.0 if self.family in ("gamma", "lognormal") else -math.inf), math.inf

    def quantile(self, share: np.ndarray, value: float, least: np.ndarray, most: np.ndarray) -> np.ndarray:
        """Give the quantiles of the truncated distribution.

        Parameters
        ----------
        share : ndarray
            Probabilities from 0 to 1.
        value : float
            The parameter's value.
        least, most : ndarray
            The bounds, as numbers.

        Returns
        -------
        ndarray
            The value below which each share lies.

        Examples
        --------
        >>> Distribution("normal", sd=1).quantile(np.array([0.975]), 10, -np.inf, np.inf).round(2)
        array([11.96])
        """
        if self.family == "uniform":
            return least + share * (most - least)
        if self.family == "log-uniform":
            return least * (most / least) ** share
        below, above, from_below, from_above = _curves(self.family, *_shape(self, value))
        least, most = np.clip(least, *self.support()), np.clip(most, *self.support())
        # Far in the upper tail the distribution function rounds to 1, so count from the top there.
        with np.errstate(divide="ignore"):
            drawn = np.where(
                below(least) < 0.5,
                from_below(below(least) + share * (below(most) - below(least))),
                from_above(above(least) - share * (above(least) - above(most))),
            )
        return np.where(np.isfinite(drawn), np.clip(drawn, least, most), np.nan)


def resolve_bounds(given: Distribution, values: Mapping[str, Any]) -> tuple[np.ndarray, np.ndarray]:
    """Its min and max as numbers. A bound that names a parameter has its value, if that is in `values`."""
    least, most = (
        np.asarray(
            values.get(bound, none) if isinstance(bound, str) else none if bound is None else bound, float
        )
        for bound, none in ((given.min, -np.inf), (given.max, np.inf))
    )
    return least, most


def _curves(family: str, a: float, b: float) -> tuple[Transform, Transform, Transform, Transform]:
    """The share below a value, the share above it, and their inverses."""
    if family in ("beta", "dirichlet"):  # one share of a Dirichlet, by itself, is a beta
        return (
            lambda x: special.betainc(a, b, x),
            lambda x: special.betaincc(a, b, x),
            lambda p: special.betaincinv(a, b, p),
            lambda p: special.betainccinv(a, b, p),
        )
    if family == "gamma":
        return (
            lambda x: special.gammainc(a, b * x),
            lambda x: special.gammaincc(a, b * x),
            lambda p: special.gammaincinv(a, p) / b,
            lambda p: special.gammainccinv(a, p) / b,
        )
    scaled, unscaled = (np.log, np.exp) if family == "lognormal" else (np.positive, np.positive)
    return (
        lambda x: special.ndtr((scaled(x) - a) / b),
        lambda x: special.ndtr((a - scaled(x)) / b),
        lambda p: unscaled(a + b * special.ndtri(p)),
        lambda p: unscaled(a - b * special.ndtri(p)),
    )


@lru_cache(maxsize=4096)
def _shape(given: Distribution, value: float) -> tuple[float, float]:
    """The family's own two arguments: (alpha, beta), (shape, rate), or a mean and SD (of the log)."""
    if given.alpha is not None:
        if any(each is not None and each <= 0 for each in (given.alpha, given.beta, given.scale)):
            raise InputError("alpha, beta and scale must be above 0.")
        if given.family != "dirichlet":
            return given.alpha, given.beta or 1 / (given.scale or 1)
        if not 0 < value < 1:
            raise InputError(f"A share of a dirichlet distribution must be between 0 and 1, not {value:g}.")
        return given.alpha, given.alpha * (1 - value) / value
    if given.lower_95 is not None and given.upper_95 is not None:
        return _from_interval(given, given.lower_95, given.upper_95)
    return _from_moments(given, value, given.sd or 0.0)


def _from_moments(given: Distribution, mean: float, sd: float) -> tuple[float, float]:
    least, most = given.support()
    if sd <= 0:
        raise InputError(f"sd must be above 0, not {sd:g}. For no uncertainty leave the distribution blank.")
    if not least < mean < most:
        raise InputError(f"A {given.family} distribution cannot have a mean of {mean:g}.")
    if given.family == "beta":
        size = mean * (1 - mean) / sd**2 - 1
        if size <= 0:
            limit = math.sqrt(mean * (1 - mean))
            raise InputError(f"A beta distribution with mean {mean:g} needs an sd below {limit:.3g}.")
        return mean * size, (1 - mean) * size
    if given.family == "gamma":
        return (mean / sd) ** 2, mean / sd**2
    if given.family == "lognormal":
        variance = math.log1p((sd / mean) ** 2)
        return math.log(mean) - variance / 2, math.sqrt(variance)
    return mean, sd


def _from_interval(given: Distribution, lower: float, upper: float) -> tuple[float, float]:
    least, most = given.support()
    if not least < lower < upper < most:
        raise InputError(
            f"The 95% interval of a {given.family} distribution must rise and lie strictly between "
            f"{least:g} and {most:g}; {lower:g} to {upper:g} does not."
        )
    if given.family == "lognormal":
        lower, upper = math.log(lower), math.log(upper)
    centre, sd = (lower + upper) / 2, (upper - lower) / (2 * Z_95)
    if given.family not in ("beta", "gamma"):
        return centre, sd

    def miss(logs: np.ndarray) -> np.ndarray:
        below = _curves(given.family, *np.exp(logs))[0]
        return special.ndtri(np.clip(below(np.array([lower, upper])), 1e-300, 1 - 1e-16)) - [-Z_95, Z_95]

    fit = optimize.least_squares(miss, np.log(_from_moments(given, centre, sd)), xtol=1e-14, ftol=1e-14)
    if np.abs(fit.fun).max() > 1e-6:
        raise InputError(
            f"No {given.family} distribution was found with the interval {lower:g} to {upper:g}."
        )
    return math.exp(fit.x[0]), math.exp(fit.x[1])


def require_near(given: Distribution, value: float) -> None:
    """Refuse a distribution that is about another number. Only one given by alpha can be."""
    if given.alpha is None or given.family == "dirichlet":
        return
    a, b = _shape(given, value)
    mean, mistaken = (a / b, a * b) if given.family == "gamma" else (a / (a + b), b / (a + b))
    lower, upper = given.quantile(np.array([0.025, 0.975]), value, *resolve_bounds(given, {}))
    # Room for a value that is rounded, or that is the 0 or 1 at which a skewed distribution peaks.
    room = 0.05 * abs(value) + 0.03 * (upper - lower)
    swapped = math.isclose(mistaken, value, rel_tol=0.02) and not math.isclose(mean, value, rel_tol=0.2)
    if swapped or not lower - room <= value <= upper + room:
        if given.family == "beta":
            hint = "Are alpha and beta the right way round? alpha counts the events."
        elif given.scale:
            hint = "scale is the mean over alpha. For a rate, use beta."
        else:
            hint = "beta is the rate. For Excel's form, whose mean is alpha times beta, use scale instead."
        raise InputError(
            f"the distribution, {given}, has a mean of {mean:.4g} and 95% of its draws from {lower:.3g} to "
            f"{upper:.3g}, far from the value {value:g}. {hint}"
        )


@dataclass(frozen=True)
class DirichletGroup:
    """Shares of one whole, drawn together so that they never add up to more than it.

    `rest` is the count of a last share that has no row, such as the chance of staying in a state. `room` is
    what any fixed shares leave to these.
    """

    name: str
    counts: Mapping[str, float]
    rest: float
    room: float = 1.0

    def draw(self, uniforms: Mapping[str, np.ndarray], for_rest: np.ndarray) -> dict[str, np.ndarray]:
        """Independent gammas, each over their sum."""
        gammas = {
            name: special.gammaincinv(self.counts[name], uniforms[name]) for name in sorted(self.counts)
        }
        total = sum(gammas.values()) + (special.gammaincinv(self.rest, for_rest) if self.rest else 0)
        return {name: self.room * gamma / total for name, gamma in gammas.items()}


def dirichlet_groups(rows: Mapping[str, tuple[float, Distribution]]) -> list[DirichletGroup]:
    """The groups among these values and distributions. Shares that name no group form one."""
    members: dict[str, dict[str, tuple[float, float]]] = {}
    for name, (value, given) in rows.items():
        if given.family == "dirichlet" and given.alpha:
            members.setdefault(given.group or "", {})[name] = value, given.alpha
    fixed = [(given.group, value) for value, given in rows.values() if given.family == "fixed"]
    return [
        _make_group(name, shares, 1 - sum(value for group, value in fixed if group == name))
        for name, shares in members.items()
    ]


def _make_group(name: str, shares: Mapping[str, tuple[float, float]], room: float) -> DirichletGroup:
    values, counts = np.array(list(shares.values())).T
    about = f"The dirichlet shares {', '.join(shares)}"
    if room <= 0:
        raise InputError(f"{about} have no room: the fixed ones add up to {1 - room:g}.")
    # Three values of 0.33 are a whole: they are what the counts give, to the decimals that were written.
    rounding = 0.5001 * 10.0 ** -max(
        2, *(len(np.format_float_positional(v).partition(".")[2]) for v in values)
    )
    values = values / room
    whole = (
        math.isclose(values.sum(), 1, abs_tol=1e-6)
        or (np.abs(counts / counts.sum() - values) <= rounding).all()
    )
    total = counts.sum() / (1 if whole else values.sum())
    if not whole and values.sum() > 1:
        in_all = room * values.sum() + 1 - room
        raise InputError(f"{about} add up to {in_all:g}. Give each set of shares its own group.")
    if (np.abs(counts / total - values) > 0.05 * values + rounding).any():
        raise InputError(
            f"{about} have the values {', '.join(f'{v:g}' for v in room * values)}, but their counts "
            f"give means of {', '.join(f'{room * c / total:.3g}' for c in counts)}. "
            "Make each alpha its value times the group's total."
        )
    return DirichletGroup(name, dict(zip(shares, counts, strict=True)), total - counts.sum(), room)
