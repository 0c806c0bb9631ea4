"""Plants one fault at a time in the report's findings and text, and lists those that no test catches.

A fault changes a number, a sign or a choice. Each is tried in a forked process (so Linux), on the tests that
run its line, which have their fixtures ready. Give parts of paths, such as findings/targets, to try fewer.
"""

import ast
import copy
import importlib
import inspect
import os
import signal
import sys
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import dask
import pytest
from _pytest.runner import runtestprotocol

ROOT = Path(__file__).parents[2]
SOURCES = ["findings/*.py", "text/*.py", "sections/*.py", "page.py"]
TESTS = ["tests/report", "tests/jobs/test_quick_look.py"]


def both_ways(*pairs):
    return dict(pairs) | {second: first for first, second in pairs}


OPERATORS = both_ways((ast.Add, ast.Sub), (ast.Mult, ast.Div), (ast.And, ast.Or), (ast.BitAnd, ast.BitOr))
OPERATORS |= both_ways((ast.Lt, ast.Gt), (ast.LtE, ast.GtE), (ast.Eq, ast.NotEq))
OPERATORS |= both_ways((ast.In, ast.NotIn), (ast.Is, ast.IsNot))
NAMES = both_ways(("min", "max"), ("any", "all"), ("sum", "mean"), ("idxmax", "idxmin"), ("lower", "upper"))
NAMES |= both_ways(("focus", "rival"), ("cost", "health"), ("total", "status_quo"), ("first", "last"))
NAMES |= both_ways(("raised", "lowered"), ("now", "then")) | {"comparator": "focus"}


def changes_to(node):
    """Each node that could stand wrongly in this one's place."""

    def changed(**fields):
        return type(node)(**vars(node) | fields)

    match node:
        case ast.Constant(value=bool(value)):
            yield changed(value=not value)
        case ast.Constant(value=int(value)):
            yield changed(value=value + 1)
        case ast.Constant(value=float(value)) if value > 1e-5:  # the rest only allow for rounding
            yield changed(value=value / 2)
        case ast.UnaryOp(op=ast.USub() | ast.Not() | ast.Invert()):
            yield node.operand
        case ast.BinOp(op=op) | ast.BoolOp(op=op) if type(op) in OPERATORS:
            yield changed(op=OPERATORS[type(op)]())
        case ast.Compare(ops=ops):
            for i, op in enumerate(ops):
                yield changed(ops=[*ops[:i], OPERATORS[type(op)](), *ops[i + 1 :]])
        case ast.IfExp():
            yield changed(body=node.orelse, orelse=node.body)
        case ast.Name(id=name, ctx=ast.Load()) if name in NAMES:
            yield changed(id=NAMES[name])
        case ast.Attribute(attr=name) if name in NAMES:
            yield changed(attr=NAMES[name])


@dataclass
class Fault:
    path: Path
    statement: ast.stmt  # a function, or the setting of a constant
    right: ast.AST
    wrong: ast.AST

    def __str__(self):
        right, wrong = (ast.unparse(each)[:70] for each in (self.right, self.wrong))
        return f"{self.path.relative_to(ROOT)}:{self.right.lineno}:{self.right.col_offset} {right} -> {wrong}"

    def is_run_by(self, lines):
        if isinstance(self.statement, ast.Assign):
            return any(path == str(self.path) for path, _ in lines)
        own = range(self.right.lineno, self.right.end_lineno + 1)
        return any((str(self.path), line) in lines for line in own)

    def plant(self):
        name = ".".join(self.path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")
        module = importlib.import_module(name)
        faulty = ast.Module([copy.deepcopy(self.statement, {id(self.right): self.wrong})], [])
        before = dict(vars(module))
        exec(compile(ast.fix_missing_locations(faulty), self.path, "exec"), vars(module))
        for name, new in vars(module).items():  # other modules have imported the old function by name
            if inspect.isfunction(new) and new is not before[name]:
                before[name].__code__, before[name].__defaults__ = new.__code__, new.__defaults__


def faults_in(path):
    for statement in ast.parse(path.read_text("utf-8")).body:
        if not isinstance(statement, ast.FunctionDef | ast.Assign):
            continue
        parts = statement.body if isinstance(statement, ast.FunctionDef) else [statement.value]
        parts = [each for each in parts if not isinstance(each, ast.Assert)]
        parts = [each.value if isinstance(each, ast.AnnAssign) else each for each in parts]
        for node in (each for part in parts for each in ast.walk(part)):
            yield from (Fault(path, statement, node, wrong) for wrong in changes_to(node))


def passes(item):
    """Its module is not torn down, so that the fixtures are there for the next."""
    return not any(each.failed for each in runtestprotocol(item, log=False, nextitem=item.parent))


def note_lines(paths, lines, frame, *_):
    if frame.f_code.co_filename in paths:
        lines.add((frame.f_code.co_filename, frame.f_lineno))
        return partial(note_lines, paths, lines)


def survives(fault, items):
    if not (child := os.fork()):
        signal.alarm(120)
        try:
            fault.plant()
            os._exit(0 if all(map(passes, items)) else 1)
        finally:
            os._exit(2)
    code = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
    assert code in (0, 1), f"This could not be tried: {fault}"
    return code == 0


class Planting:
    def __init__(self, faults):
        self.left = faults

    def pytest_runtestloop(self, session):
        paths = {str(fault.path) for fault in self.left}
        modules = sorted({item.parent for item in session.items}, key=lambda x: -x.path.stat().st_size)
        for module in modules:
            items, lines = [item for item in session.items if item.parent is module], {}
            for item in items:
                sys.settrace(partial(note_lines, paths, lines.setdefault(item, set())))
                assert passes(item), f"{item.nodeid} fails with no fault"
                sys.settrace(None)
            assert all(map(passes, items)), f"{module.name} fails when it is run again"
            trying = [(fault, [x for x in items if fault.is_run_by(lines[x])]) for fault in self.left]
            self.left = [fault for fault, own in trying if not own or survives(fault, own)]
            print(f"{len(self.left)} faults are left after {module.name}", file=sys.stderr, flush=True)
            session._setupstate.teardown_exact(None)
        return True


if __name__ == "__main__":
    dask.config.set(scheduler="synchronous")  # a forked process has none of its parent's threads
    paths = [path for pattern in SOURCES for path in sorted((ROOT / "hcvecon" / "report").glob(pattern))]
    paths = [path for path in paths if any(part in str(path) for part in sys.argv[1:] or [""])]
    faults = [fault for path in paths for fault in faults_in(path)]
    planting = Planting(faults)
    if pytest.main(["-qs", *(str(ROOT / each) for each in TESTS)], [planting]):
        sys.exit("The tests could not be run.")
    print(*planting.left, sep="\n")
    print(f"{len(faults) - len(planting.left)} of {len(faults)} faults were caught.")
