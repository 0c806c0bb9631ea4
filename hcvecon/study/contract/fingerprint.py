"""Tells a user's model from the same one after an edit, so that no earlier work is reused across the two.

It reads compiled code, since a model typed into a notebook has no file.
"""

import inspect
import sysconfig
from dataclasses import fields, is_dataclass
from types import CodeType, FunctionType

import numpy as np
import pandas as pd

from hcvecon.study.contract.model import Model


def fingerprint(model: Model) -> str:
    return repr(_described(model, set()))


def _described(value: object, seen: set[int]) -> object:
    """A function's instructions, with the constants and the user's other functions that it reaches."""
    if inspect.iscode(value):
        return value.co_code, value.co_names, _described(value.co_consts, seen)
    if isinstance(value, dict):
        return _described(list(value.items()), seen)
    if isinstance(value, list | tuple):
        return [_described(each, seen) for each in value]
    if isinstance(value, np.ndarray):
        return value.tolist()
    if isinstance(value, pd.DataFrame | pd.Series):
        return value.to_csv()
    if is_dataclass(value) and not isinstance(value, type) and id(value) not in seen:
        seen.add(id(value))
        return _described([getattr(value, each.name, None) for each in fields(value)], seen)
    if isinstance(value, set | frozenset):
        return sorted(map(repr, value))
    if not inspect.isfunction(value := inspect.unwrap(value) if callable(value) else value):
        return value if isinstance(value, str | int | float | np.number) else type(value).__name__
    if id(value) in seen or _installed(value):
        return value.__name__
    seen.add(id(value))
    reached = [value.__globals__.get(name) for name in _names_in(value.__code__)]
    cells = [cell.cell_contents for cell in value.__closure__ or ()]
    return _described([value.__code__, value.__defaults__, cells, reached], seen)


def _names_in(code: CodeType) -> list[str]:
    return [*code.co_names, *(n for each in code.co_consts if inspect.iscode(each) for n in _names_in(each))]


def _installed(function: FunctionType) -> bool:
    """Whether it is ours or a library's, neither of which an analyst edits between two runs."""
    libraries = (sysconfig.get_path("stdlib"), sysconfig.get_path("purelib"))
    ours = (function.__module__ or "").startswith("hcvecon.")
    return ours or function.__code__.co_filename.startswith(libraries)
