"""Infections that an infected injector passes on through sex and to children."""

from typing import Any

from hcvecon.models.needle_sharing.sharing import Values

# Per long-term partnership and per casual act, from a man to a man, a man to a woman and a woman to a man.
_RISKS = {
    "hiv": [
        ("hiv_partnership_msm", "hiv_act_msm"),
        ("hiv_partnership", "hiv_act_to_woman"),
        ("hiv_partnership", "hiv_act_to_man"),
    ],
    "hcv": [("hcv_partnership", "hcv_act")] * 3,
}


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
