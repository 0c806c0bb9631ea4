"""The tree shows the design: imports go in one direction, and each name means one thing."""

import ast
import re
from collections import Counter
from functools import cache
from graphlib import TopologicalSorter
from pathlib import Path

import hcvecon

ENGINE = {"engine", "engine.compartments", "engine.compartments.solver", "engine.network", "engine.cohort"}
BELOW = ENGINE | {"parameters", "fitting", "economics"}
STUDY = BELOW | {"study.contract", "study"}
RUNS = STUDY | {"simulation", "analysis"}
FILES = {"files", "files.reading", "files.output", "files.psa", "files.studies"}
MAY_IMPORT = {
    "parameters": set(),
    "fitting": set(),
    "economics": {"parameters"},
    "engine": set(),
    "engine.compartments": {"parameters"},
    "engine.compartments.solver": {"parameters", "engine", "engine.compartments"},
    "engine.network": {"parameters", "engine", "engine.compartments"},
    "engine.cohort": {"parameters"},
    "study.contract": BELOW,
    "study": BELOW | {"study.contract", "files.reading"},  # for the period in a parameter's unit
    "models": BELOW | {"study.contract"},
    # Planning and simulating are one layer: a plan is searched by running, and a strategy may be a plan.
    "simulation": STUDY,
    "analysis": STUDY | {"simulation"},
    "files.reading": set(),
    "files.psa": {"economics", "files.reading", "parameters"},
    "files.output": {"parameters", "economics", "study.contract", "study", "simulation"},
    "files.studies": RUNS | {"models", "files.reading", "files.output"},
    "files": {"files.reading"},
    "report": RUNS - ENGINE - {"fitting"},
    "jobs": RUNS | FILES | {"report"},
    # Its forms read and write files. For any result it has only the public names, as any program has.
    "app": FILES | {"study"},
}
PACKAGE = Path(hcvecon.__file__).parent
SOURCES = [path for path in PACKAGE.rglob("*.py") if path.relative_to(PACKAGE).parts[0] != "data"]
MANUAL = (Path(__file__).parents[1] / "docs" / "engine.md").read_text("utf-8")


def folder_of(module):
    """The folder that a module is in; every model counts as `models`."""
    parts = module.split(".")[1:]
    while len(parts) > 1 and (
        parts[0] in ("models", "simulation", "report", "app") or not PACKAGE.joinpath(*parts).is_dir()
    ):
        parts.pop()
    return ".".join(parts)


@cache
def tree_of(path):
    return ast.parse(path.read_text("utf-8"))


def imports(path):
    for node in ast.walk(tree_of(path)):
        if isinstance(node, ast.Import | ast.ImportFrom):
            yield from (
                [node.module] if isinstance(node, ast.ImportFrom) else (each.name for each in node.names)
            )


def test_each_folder_imports_only_those_below_it():
    for path in (path for path in SOURCES if path.parent != PACKAGE):
        folder = folder_of(".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts))
        modules = list(imports(path))
        ours = {folder_of(name) for name in modules if name.startswith("hcvecon.")}
        assert ours <= MAY_IMPORT[folder] | {folder, "errors", "strict_json", "formatting"}, path
        dask = {name.partition(".")[0] for name in modules} & {"dask", "distributed"}
        assert not dask or folder == "simulation", path


def test_neither_the_rules_nor_the_modules_go_in_a_circle():
    TopologicalSorter(MAY_IMPORT).prepare()
    modules = {".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts): path for path in SOURCES}
    TopologicalSorter({name: set(imports(path)) for name, path in modules.items()}).prepare()


def test_the_app_has_nothing_to_calculate_with():
    used = {name.partition(".")[0] for path in PACKAGE.glob("app/**/*.py") for name in imports(path)}
    assert "shiny" in used and not used & {"numpy", "scipy", "xarray"}


def test_the_manual_lists_the_folders_as_they_are():
    listed, parents = set(), []
    for indent, name in re.findall(r"^((?:  )+)(\w+)/ ", MANUAL, re.MULTILINE):
        parents[len(indent) // 2 - 1 :] = [name]
        listed.add(tuple(parents))
    folders = {path.parent.relative_to(PACKAGE).parts for path in SOURCES}
    assert listed == {parts[:1] if parts[0] == "models" else parts for parts in folders if parts}
    assert set(MAY_IMPORT) <= set(map(".".join, listed))


def test_the_files_that_the_manual_names_exist():
    paths = [path.as_posix() for path in [*SOURCES, Path(__file__)]]
    named = re.findall(r"`([\w/]+\.py)`", MANUAL)
    assert named and [name for name in named if not any(path.endswith(f"/{name}") for path in paths)] == []


def test_no_two_classes_share_a_name():
    trees = map(tree_of, SOURCES)
    names = Counter(
        node.name.lstrip("_") for tree in trees for node in ast.walk(tree) if isinstance(node, ast.ClassDef)
    )
    assert [name for name, count in names.items() if count > 1] == []


def test_only_the_national_model_knows_its_parameters_levers_and_outcomes():
    study = hcvecon.load_study("georgia")
    names = {"national", *study.rows, *study.model.levers, *study.model.layout(study.setting).outputs}
    # Every model calls its treatment and its prevalence so. The third is also a button of the app.
    names -= {"courses", "prevalence", "recall"}
    for path in (path for path in SOURCES if path.relative_to(PACKAGE).parts[0] != "models"):
        texts = {node.value for node in ast.walk(tree_of(path)) if isinstance(node, ast.Constant)}
        assert not texts & names, path
        assert not [name for name in imports(path) if name.startswith("hcvecon.models.")], path
