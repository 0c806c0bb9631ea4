"""Inputs that their units allow, but that this model cannot make sense of."""

import numpy as np

from hcvecon.errors import Problems
from hcvecon.models.needle_sharing.sharing import FREQUENCIES, LARGEST_GROUP, VIRUSES
from hcvecon.parameters.sampling import Draws
from hcvecon.study.contract.setting import ModelSetting

LONGEST_SPAN = 120  # years


def check(setting: ModelSetting, draws: Draws) -> None:
    problems, calendar = Problems(), setting.calendar

    def require(name: str, holds: np.ndarray, rule: str) -> None:
        if not holds.all():
            i = holds.argmin()
            problems.add("", f"{name} is {draws[name][i]:g} for {draws.name_of(i)}, but {rule}.")

    group, span = draws["group_size"], draws["last_reported_year"] - calendar.calibration
    require("group_size", group >= 2, "it takes at least 2 people to share a syringe")
    require("group_size", group <= LARGEST_GROUP, f"the model takes groups of up to {LARGEST_GROUP}")
    no_syringes = "there would then be no syringes at all to inject with"
    require("syringes_remaining", draws["syringes_remaining"] > 0, f"without programmes {no_syringes}")
    require("syringes_unused", draws["syringes_unused"] < 1, no_syringes)
    for name in ("shared_reuse", "injectors_change"):
        require(name, draws[name] > 0, "it must be above 0")
    require(
        "last_reported_year",
        (span >= 1) & (span <= LONGEST_SPAN) & (span % 1 == 0),
        f"it must be 1 to {LONGEST_SPAN} whole years after calibration_year ({calendar.calibration:g})",
    )
    require(
        "lifetime_years",
        draws["lifetime_years"] <= LONGEST_SPAN,
        f"it can be at most {LONGEST_SPAN}",
    )
    for virus in VIRUSES:
        together = draws[f"{virus}_msm"] + draws[f"{virus}_women"]
        require(f"{virus}_women", together <= 1, f"with {virus}_msm that makes a share above 1")
    injections = sum(draws[f"share_{name}"] * draws[f"injections_{name}"] for name in FREQUENCIES)
    if not np.all(injections):
        draw = draws.name_of(np.argmin(injections))
        problems.add("", f"Nobody injects in {draw}: check the share and injections at each frequency.")
    supply = setting.schedules["syringes_distributed"]
    if min(supply.values) == 0:
        year = supply.years[supply.values.index(0)]
        problems.add(
            "",
            f"syringes_distributed is 0 in {year:g}, but {no_syringes}. "
            "To close the programmes, set the lever syringes to 0 in a strategy.",
        )
    if calendar.burn_in >= calendar.calibration:
        problems.add("", "This model needs a burn_in_year before the calibration_year.")
    problems.raise_any()
