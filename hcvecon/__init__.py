"""Health economics of hepatitis C: transmission models, cost-effectiveness and PSA on xarray."""

import os
from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from hcvecon._public import *  # noqa: F403

# Many network drives have no locks, and netCDF then fails. Archives need none, since each is written under
# another name and then renamed. The library reads this once, as it is imported.
os.environ.setdefault("HDF5_USE_FILE_LOCKING", "FALSE")

__version__ = "0.2.0"
__all__ = [  # noqa: F405
    "InputError",
    "Plan",
    "QuickLook",
    "Schedule",
    "Study",
    "Target",
    "ancova",
    "best_plan",
    "budget_curve",
    "budget_impact",
    "ceac",
    "ceaf",
    "chance_of_reaching",
    "check_study",
    "country_study",
    "effective_population",
    "estimate_testing_rate",
    "evaluate",
    "events_averted",
    "evpi",
    "evppi",
    "evsi",
    "expected_loss",
    "fit_abc",
    "fit_table",
    "hindcast",
    "icer_by_horizon",
    "icer_table",
    "list_studies",
    "load",
    "load_study",
    "monte_carlo_error",
    "need_summary",
    "needed_for",
    "net_benefit",
    "new_study",
    "one_way",
    "pairwise_icers",
    "prcc",
    "reach_target",
    "read_psa",
    "return_on_investment",
    "run_study",
    "save",
    "scorecard",
    "simulate",
    "target_years",
    "threshold_price",
    "two_way",
    "validate",
    "write_report",
    "yearly_plan",
]


def __getattr__(name: str) -> Any:
    # Imported on first use, so that `hcvecon --help` does not load the numerical stack.
    if name in ("plot", "declare"):
        return import_module(f"hcvecon.{name}")
    if name in __all__:
        return getattr(import_module("hcvecon._public"), name)
    raise AttributeError(f"module 'hcvecon' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "declare", "plot"]
