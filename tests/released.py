"""Describes what the package offers, in the form in which `released/` records what it has promised."""

import csv
import inspect
import json
from pathlib import Path

import openpyxl
import typer
import xarray as xr

import hcvecon as hv
from hcvecon import cli


def promised(name):
    return json.loads((Path(__file__).parent / "released" / f"{name}.json").read_text("utf-8"))


def public_objects():
    found = {}
    for prefix, module in [("", hv), ("plot.", hv.plot), ("declare.", hv.declare)]:
        found |= {prefix + name: getattr(module, name) for name in module.__all__}
    posterior = inspect.signature(hv.fit_abc).return_annotation
    for owner, kind in [*found.items(), ("Posterior", posterior)]:
        # A model's methods are how the package calls it, and an exception's are Python's own.
        if inspect.isclass(kind) and owner not in ("declare.CompartmentalModel", "InputError"):
            members = inspect.getmembers(kind, lambda x: inspect.isfunction(x) or isinstance(x, property))
            found |= {f"{owner}.{name}": each for name, each in members if not name.startswith("_")}
    return found


def arguments(function):
    """Each argument as "name kind default"."""
    if isinstance(function, property) or function is hv.InputError:
        return []
    return [
        f"{each.name} {each.kind.name.lower()} "
        + ("required" if each.default is each.empty else repr(each.default))
        for each in inspect.signature(function).parameters.values()
    ]


def commands():
    """Each command's arguments and flags, as "flag default"."""
    return {
        name: [f"{each.opts[0]} {'required' if each.required else each.default}" for each in command.params]
        for name, command in typer.main.get_command(cli.app).commands.items()
    }


def written(folder):
    """The files of a run, with the columns, sheets or variables of each."""
    found = {"report.html": []} if (folder / "report.html").is_file() else {}
    for path in sorted(folder.glob("tables/*.csv")):
        with path.open(encoding="utf-8-sig", newline="") as file:
            found[f"tables/{path.name}"] = next(csv.reader(file))
    found["tables.xlsx"] = openpyxl.load_workbook(folder / "tables.xlsx").sheetnames
    for name in ("point.nc", "psa.nc"):
        with xr.open_dataset(folder / name) as archive:
            found[name] = [f"{key}({', '.join(each.dims)})" for key, each in archive.variables.items()]
    return found


def lost(before, now):
    """All that was promised and is no longer there."""
    missing = [name for name in before if name not in now]
    return missing + [
        f"{name}: {each}"
        for name in before.keys() & now.keys()
        for each in before[name]
        if each not in now[name]
    ]
