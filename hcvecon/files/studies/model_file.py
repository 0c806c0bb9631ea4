"""Runs the Python file that declares a user's own model. Nothing but the flag --model leads here."""

import sys
import traceback
from pathlib import Path
from types import ModuleType
from typing import Any

from hcvecon.errors import InputError
from hcvecon.files.reading.text import read_bytes
from hcvecon.files.studies.load import load_study
from hcvecon.study.contract.model import Model
from hcvecon.study.study import Study


def study_with_model(source: str | None, path: Path) -> Study:
    """The study at `source` with the file's model; without a source, the study that the file makes."""
    names = _run(path)
    if source is not None:
        return load_study(
            source,
            model=_only(names, Model, "model", path, "Declare one with CompartmentalModel or MarkovModel."),
        )
    return _only(names, Study, "study", path, "Name a study's folder too, or make one with make_study.")


def _run(path: Path) -> dict[str, Any]:
    if path.suffix.lower() != ".py":
        raise InputError(f"--model takes a Python file, such as my_model.py, not {path}.")
    code, module = read_bytes(path), ModuleType("user_model")
    module.__file__ = str(path)
    sys.path.append(str(path.resolve().parent))  # for the user's modules beside it
    sys.modules[module.__name__] = module  # dataclasses look their module up as they are made
    try:
        exec(compile(code, str(path), "exec"), vars(module))
    except Exception as error:  # whatever the user's code raises
        lines = [
            each.lineno for each in traceback.extract_tb(error.__traceback__) if each.filename == str(path)
        ]
        line = lines[-1] if lines else getattr(error, "lineno", None)
        kind = "" if isinstance(error, InputError) else f"{type(error).__name__}: "
        raise InputError(f"{path}{f', line {line}' if line else ''}: {kind}{error}") from None
    finally:
        # Functions whose module cannot be imported are sent whole to a cluster, which lacks the file.
        del sys.modules[module.__name__]
    return vars(module)


def _only(names: dict[str, Any], kind: Any, usual: str, path: Path, advice: str) -> Any:
    """The one of this kind that the file has, or else the one under the usual name."""
    found = {name: value for name, value in names.items() if isinstance(value, kind)}
    for name in (usual, usual.upper()):
        if name in found:
            return found[name]
    if not found:
        raise InputError(f"{path} has no {usual}. {advice}")
    if len({id(value) for value in found.values()}) > 1:
        raise InputError(f"{path} has several ({', '.join(found)}). Give the one to use the name `{usual}`.")
    return next(iter(found.values()))
