"""Health economics of hepatitis C: transmission models, cost-effectiveness and PSA on xarray."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from hcvecon._public import *  # noqa: F403

__version__ = "0.1.0"
__all__ = [  # noqa: F405
    "InputError",
    "Schedule",
    "Study",
    "Target",
    "chance_of_reaching",
    "evaluate",
    "icer_table",
    "load",
    "load_study",
    "need_summary",
    "needed_for",
    "reach_target",
    "save",
    "simulate",
    "validate",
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
