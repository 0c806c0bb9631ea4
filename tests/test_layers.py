"""Imports go in one direction."""

import ast
from pathlib import Path

import hcvecon

BELOW = {"parameters", "engine", "fitting", "economics"}
MAY_IMPORT = {
    "parameters": set(),
    "fitting": set(),
    "engine": {"parameters"},
    "economics": {"parameters"},
    "models": BELOW,
    "analysis": BELOW | {"models"},
    "files": BELOW | {"models", "analysis"},
    "report": {"economics", "analysis"},
}


def imports(path):
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.Import | ast.ImportFrom):
            yield from (
                [node.module] if isinstance(node, ast.ImportFrom) else (each.name for each in node.names)
            )


def test_each_package_imports_only_those_below_it():
    for package, allowed in MAY_IMPORT.items():
        for path in (Path(hcvecon.__file__).parent / package).rglob("*.py"):
            modules = [name.split(".") for name in imports(path)]
            assert {parts[1] for parts in modules if parts[0] == "hcvecon"} <= allowed | {
                package,
                "errors",
            }, path
            assert package == "analysis" or not {parts[0] for parts in modules} & {"dask", "distributed"}, (
                path
            )
