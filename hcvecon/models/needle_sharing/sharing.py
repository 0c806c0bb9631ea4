"""Transmission in groups that share a syringe: the appendix's equations 1 to 3.

Each function takes `value`, which gives a parameter by name. With `parameter` the answer is a formula for
the engine; with the lookup of a block of draws it is an array. So both analyses use the same equations.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from hcvecon.engine.compartments.expressions import Expression, maximum

Values = Callable[[str], Any]

VIRUSES = {"hcv": "hepatitis C", "hiv": "HIV"}
FREQUENCIES = {
    "rarely": "not last month",
    "weekly": "weekly or less",
    "often": "more than weekly",
    "daily": "once a day",
    "twice_daily": "2-3 a day",
    "most": "over 3 a day",
}
LARGEST_GROUP = 10

# Per long-term partnership and per casual act, from a man to a man, a man to a woman and a woman to a man.
_RISKS = {
    "hiv": [
        ("hiv_partnership_msm", "hiv_act_msm"),
        ("hiv_partnership", "hiv_act_to_woman"),
        ("hiv_partnership", "hiv_act_to_man"),
    ],
    "hcv": [("hcv_partnership", "hcv_act")] * 3,
}


def frequency_shares(value: Values) -> dict[str, Any]:
    """The share of PWID at each frequency. They are sampled one by one, so are scaled to add to 1."""
    total = sum(value(f"share_{name}") for name in FREQUENCIES)
    return {name: value(f"share_{name}") / total for name in FREQUENCIES}


def mean_injections(value: Values) -> Any:
    """Injections a year by the average person."""
    return sum(share * value(f"injections_{name}") for name, share in frequency_shares(value).items())


def uses_per_syringe(value: Values, injections: Any, syringes: Any) -> tuple[Any, Any]:
    """Uses of a personal and of a shared syringe when `syringes` must serve `injections` (equation 3).

    Both change by the same percentage as supply changes, but neither falls below one use.
    """
    shared, reuse = value("sharers") * value("injections_shared"), value("shared_reuse")
    personal = injections * (1 - shared + shared / reuse) / (syringes * (1 - value("syringes_unused")))
    return _at_least(personal, 1), _at_least(personal * reuse, 1)


def follows_infected(prevalence: Any, group: Any) -> Any:
    """The chance that an uninfected member of a group injects after an infected one, in random order.

    It is the binomial sum of equation 1 per uninfected member. With k people ahead the chance is
    1 - (1 - P)^k, expanded here so that nothing cancels when P is tiny. A fractional `group` is a mix of
    the whole sizes on either side.
    """
    series = 0
    for ahead in range(LARGEST_GROUP - 1, 0, -1):
        series = _at_least(group - ahead, 0) + (1 - prevalence) * series
    return prevalence * series / group


def risk_per_injection(value: Values, virus: str, prevalence: Any, uses: Any, capped: bool = False) -> Any:
    """An uninfected person's risk from the average injection, if a shared syringe has `uses` uses."""
    group = value("group_size")
    contaminated = uses / group * follows_infected(prevalence, group)
    if capped:  # as published this grows with reuse for ever, though it is a probability
        contaminated = -_at_least(-contaminated, -1)
    not_cleaned = 1 - value("cleaning") * value(f"{virus}_cleaning_efficacy")
    shared = value("sharers") * value("injections_shared")
    return shared * contaminated * not_cleaned * value(f"{virus}_transmission")


def incidence(value: Values, virus: str, uses: Any, capped: bool = False) -> Any:
    """Infections a year if all PWID were alike (equation 1)."""
    prevalence = value(f"{virus}_prevalence")
    injections = value("injectors") * (1 - prevalence) * mean_injections(value)
    return injections * risk_per_injection(value, virus, prevalence, uses, capped)


def reproduction_ratio(value: Values, virus: str, uses: Any, years: Any, capped: bool = False) -> Any:
    """Infections caused by one infected sharer who injects for `years` more (equation 2)."""
    # The smallest prevalence stands in for 0, where the ratio is 0 / 0 but has a limit.
    prevalence = _at_least(value(f"{virus}_prevalence"), 1e-100)
    fixed = {"injectors": 1, "sharers": 1, f"{virus}_prevalence": prevalence}
    among_sharers = incidence(lambda name: fixed[name] if name in fixed else value(name), virus, uses, capped)
    return years * among_sharers / prevalence


def threshold_years(value: Values, virus: str, uses: Any, capped: bool = False) -> np.ndarray:
    """The years of injecting while infected that sustain an epidemic; infinite if none would."""
    with np.errstate(divide="ignore"):
        return 1 / reproduction_ratio(value, virus, uses, 1, capped)


def _at_least(amount: Any, floor: float) -> Any:
    return maximum(amount, floor) if isinstance(amount, Expression) else np.maximum(amount, floor)


def secondary_infections(value: Values, virus: str, condoms: bool = False) -> Any:
    """For each infection through injecting. `condoms` apply to casual acts, whose risks assume none."""
    msm, women = value(f"{virus}_msm"), value(f"{virus}_women")
    groups = [(msm, "casual_partners_msm"), (1 - msm - women, "casual_partners"), (women, "casual_partners")]
    unprotected = 1 - value("condom_use") * value("condom_efficacy") if condoms else 1
    sexual = sum(
        share * (value("long_term_partners") * value(partnership) + value(casual) * value(act) * unprotected)
        for (share, casual), (partnership, act) in zip(groups, _RISKS[virus], strict=True)
    )
    return sexual + women * value("births_after_infection") * value("fertility") * value(f"{virus}_to_child")
