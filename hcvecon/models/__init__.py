"""The bundled models. Each one's module offers it as `MODEL`."""

from importlib import import_module

from hcvecon.errors import InputError, unknown
from hcvecon.study.contract.model import Model

_MODULES = {
    "national": "national",
    "australia": "australia",
    "victoria": "victoria",
    "uk": "uk",
    "france": "france",
    "needle-sharing": "needle_sharing",
}


def bundled_model(name: str) -> Model:
    if name not in _MODULES:
        raise InputError(
            f"{unknown('model', name, _MODULES)} For a model of your own, use --model FILE.py "
            "or load_study(..., model=...)."
        )
    model: Model = import_module(f"{__name__}.{_MODULES[name]}").MODEL
    vars(model)["bundled"] = True
    return model
