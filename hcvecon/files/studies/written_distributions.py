"""Distributions written in one cell, as papers print them: beta(90, 10), Gamma(shape=25, scale=20)."""

import math
import re
from dataclasses import replace

from hcvecon.errors import InputError, unknown
from hcvecon.files.reading.cells import key_of
from hcvecon.files.reading.numbers import MISSING, parse_number
from hcvecon.parameters.distributions import FAMILIES, Z_95, Distribution

FAMILY_NAMES = (
    {key_of(name): name for name in FAMILIES}
    | dict.fromkeys([*map(key_of, MISSING), "constant", "notvaried"], "fixed")
    | {
        "norm": "normal",
        "gaussian": "normal",
        "lnorm": "lognormal",
        "lognorm": "lognormal",
        "unif": "uniform",
    }
)
_SHORT_NAMES = {"n": "normal", "ln": "lognormal", "logn": "lognormal", "u": "uniform", "dir": "dirichlet"}
_SHORT_NAMES |= {"β": "beta", "γ": "gamma", "be": "beta", "ga": "gamma"}
_AS_BETA = (
    "For a share of a sample, write beta with the numbers who did and did not: beta(450, 50) for 90% of 500."
)
_AS_RANGE = (
    "Use a beta for a share or a gamma for a cost, with the range as lower_95 and upper_95; or a uniform."
)
_NOT_OFFERED = {
    **dict.fromkeys(("binomial", "binom", "bin", "bernoulli", "betabinomial"), _AS_BETA),
    **dict.fromkeys(("triangular", "triangle", "tri", "pert", "betapert", "weibull"), _AS_RANGE),
    "multinomial": "For the shares of one sample, write dirichlet with their counts: dirichlet(3, 2, 95).",
    "poisson": "For a rate, write gamma with the events and the person-years: gamma(shape=12, rate=400).",
    "exponential": "Write gamma, with an sd that equals the value.",
}
_CALL = re.compile(r"~?\s*([^\W\d][\w -]{0,20}?)\s*[(\[](.*)[)\]]")
_ARGUMENTS = {
    **dict.fromkeys(("alpha", "a", "α", "shape", "shape1", "k"), "alpha"),
    **dict.fromkeys(("beta", "b", "β", "shape2"), "beta"),
    **dict.fromkeys(("rate", "lambda", "λ"), "rate"),
    **dict.fromkeys(("scale", "theta", "θ"), "scale"),
    **dict.fromkeys(("sd", "se"), "sd"),
    **dict.fromkeys(("mu", "μ"), "mu"),
    **dict.fromkeys(("sigma", "σ"), "sigma"),
    **{name: name for name in ("mean", "meanlog", "sdlog", "min", "max")},
    **{"lower95": "lower_95", "upper95": "upper_95"},
}
# What two numbers without names can stand for, the usual meaning first.
_UNNAMED = {
    "beta": [("alpha", "beta"), ("mean", "sd")],
    "gamma": [("alpha", "rate"), ("alpha", "scale"), ("mean", "sd")],
    "lognormal": [("meanlog", "sdlog"), ("mean", "sd")],
    "normal": [("mean", "sd")],
    "truncated normal": [("mean", "sd")],
    "uniform": [("min", "max")],
    "log-uniform": [("min", "max")],
}


def names_a_distribution(text: str) -> bool:
    call = _CALL.fullmatch(text)
    name = key_of(call[1] if call else text)
    known = FAMILY_NAMES.get(name, "fixed") != "fixed" or name in _NOT_OFFERED
    return known or bool(call and name in _SHORT_NAMES)


def written_distribution(text: str, value: float | None, mark: str | None) -> tuple[Distribution, str]:
    """The distribution in a cell, and a remark if its arguments had to be told by the row's `value`."""
    call = _CALL.fullmatch(text)
    if advice := _NOT_OFFERED.get(key_of(call[1] if call else text)):
        raise InputError(f"Unknown distribution {call[1] if call else text!r}. {advice}")
    if not call:
        return Distribution(FAMILY_NAMES.get(key_of(text), text)), ""
    family = (FAMILY_NAMES | _SHORT_NAMES).get(key_of(call[1]))
    if family is None:
        raise unknown("distribution", call[1], FAMILIES)
    if family == "fixed" or value is None:
        return Distribution(family), ""
    if family == "dirichlet" and not re.search(r"^\W*\d|=", call[2]):
        return Distribution(family, group=call[2].strip() or None), ""
    # Where commas are decimal marks, arguments are parted by a semicolon, or by a comma and a space.
    separator = ";" if ";" in call[2] else r",\s+" if re.search(r",\s", call[2]) else ","
    pairs = [part.rpartition("=") for part in re.split(separator, call[2])]
    numbers = [parse_number(number, mark if "," in number else ".") for _, _, number in pairs]
    if family == "dirichlet":
        return _share_of(numbers, value, text), ""
    for name in (name.strip() for name, _, _ in pairs if name and key_of(name) not in _ARGUMENTS):
        raise InputError(f"In {text!r}: {unknown('argument', name, dict.fromkeys(_ARGUMENTS.values()))}")
    names = [_ARGUMENTS.get(key_of(name), "") for name, _, _ in pairs]
    if len(numbers) < 2 - all(names) or not all(names[2:]):
        raise InputError(f"{text!r} needs two numbers, such as beta(90, 10). Give any others their names.")
    readings = [
        _from_arguments(family, dict(zip(way, numbers, strict=True)), value, text)
        for way in _ways(family, names)
    ]
    fitting = [
        each for each, centres in readings if any(math.isclose(c, value, rel_tol=0.03) for c in centres)
    ]
    if len(readings) == 1 or (family == "gamma" and numbers[1] == 1 and readings[0][0] in fitting):
        return readings[0][0], ""
    if len(fitting) > 1:
        raise InputError(
            f"{text!r} could be {' or '.join(map(str, fitting))}. Name its arguments, as in sd=1."
        )
    chosen = (fitting or [readings[0][0]])[0]
    usual = family != "gamma" and chosen == readings[0][0]
    return chosen, "" if usual or not fitting else f"{text} was read as {chosen}, which fits the value."


def _ways(family: str, names: list[str]) -> list[list[str]]:
    """The names that the arguments may have. Papers call a gamma's rate and its scale alike beta."""
    logged = "log" if family == "lognormal" else ""
    names = [{"mu": f"mean{logged}", "sigma": f"sd{logged}"}.get(name, name) for name in names]
    if "uniform" in family:
        names = [{"alpha": "min", "beta": "max"}.get(name, name) for name in names]
    if family == "gamma" and names[:2] == ["alpha", "beta"]:
        names[1] = ""
    fit = [
        way
        for way in _UNNAMED[family]
        if all(name in ("", usual) for name, usual in zip(names, way, strict=False))
    ]
    return [names] if all(names) or not fit else [[*way, *names[2:]] for way in fit]


def _from_arguments(
    family: str, given: dict[str, float], value: float, text: str
) -> tuple[Distribution, list[float]]:
    """The distribution in the parameter table's own terms, and the values on which it could be centred."""
    bounds = {name: given.pop(name) for name in ("min", "max") if name in given}
    plain = Distribution(family, min=bounds.get("min"), max=bounds.get("max"))
    match sorted(given):
        case []:
            return plain, []
        case ["lower_95", "upper_95"]:
            return replace(plain, lower_95=given["lower_95"], upper_95=given["upper_95"]), []
        case ["sd"]:
            return replace(plain, sd=given["sd"]), []
        case ["mean", "sd"] if given["mean"] == value:
            return replace(plain, sd=given["sd"]), [value]
        case ["mean", "sd"]:
            return _about_mean(plain, given["mean"], given["sd"]), [given["mean"]]
        case ["meanlog", "sdlog"] if family == "lognormal":
            return _from_logs(plain, given["meanlog"], given["sdlog"])
        case ["alpha", "beta"] if family == "beta":
            a, b = given["alpha"], given["beta"]
            return replace(plain, alpha=a, beta=b), [a / (a + b) if a + b else 0]
        case ["alpha", "rate"] if family == "gamma":
            a, b = given["alpha"], given["rate"]
            return replace(plain, alpha=a, beta=b), [a / b if b else 0]
        case ["alpha", "scale"] if family == "gamma":
            return replace(plain, alpha=given["alpha"], scale=given["scale"]), [
                given["alpha"] * given["scale"]
            ]
    ways = ", or ".join(map(" and ".join, _UNNAMED[family]))
    raise InputError(f"{text!r} does not define a {family} distribution. Give {ways}.")


def _about_mean(plain: Distribution, mean: float, sd: float) -> Distribution:
    """An sd in the table is about the row's value, so another mean needs the family's own arguments."""
    if "normal" in plain.family and plain.family != "lognormal":
        return replace(plain, lower_95=mean - Z_95 * sd, upper_95=mean + Z_95 * sd)
    if min(mean, sd) <= 0:
        return replace(plain, sd=min(mean, sd))  # refused when the row is checked
    spread = (sd / mean) * (sd / mean) or math.ulp(0)
    if plain.family == "lognormal":
        return _from_logs(plain, math.log(mean) - math.log1p(spread) / 2, math.sqrt(math.log1p(spread)))[0]
    if plain.family == "gamma":
        return replace(plain, alpha=1 / spread, scale=mean * spread)
    alpha = (1 - mean) / spread - mean
    return replace(plain, alpha=alpha, beta=alpha * (1 - mean) / mean)


def _from_logs(plain: Distribution, mean: float, sd: float) -> tuple[Distribution, list[float]]:
    lower, upper, *centres = (
        math.exp(min(log, 700)) for log in (mean - Z_95 * sd, mean + Z_95 * sd, mean, mean + sd * sd / 2)
    )
    return replace(plain, lower_95=lower, upper_95=upper), centres


def _share_of(counts: list[float], value: float, text: str) -> Distribution:
    """One count is this share's own. Of a whole group's counts, it is the one that gives the value."""
    if len(counts) == 1 or min(counts) <= 0:
        return Distribution("dirichlet", alpha=min(counts))
    own = min(counts, key=lambda count: abs(count / sum(counts) - value))
    if abs(own / sum(counts) - value) > 0.05 * value + 0.005:
        raise InputError(f"No share of {text!r} has a mean near the value {value:g}.")
    return Distribution("dirichlet", alpha=own, group=" ".join(f"{count:g}" for count in counts))
