"""Describes what the package offers, in the form in which `released/` records what each release promised.

`python tests/released.py VERSION` records the installed package in `released/VERSION/`. It only ever adds,
and leaves out what another release's record already has. It must keep working on the older releases.
"""

import csv
import dataclasses
import inspect
import json
import sys
import tempfile
from functools import cache, cached_property
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import typer
import xarray as xr

import hcvecon as hv
from hcvecon import cli

TESTS = Path(__file__).parent
RECORDS = TESTS / "released"
# A model's methods are how the package calls it, so only its fields are promised.
MODELS = ("declare.CompartmentalModel", "declare.MarkovModel")
RETURNED = {"fit_abc": "Posterior", "best_plan": "Plan"}
CACHES = ("worked_out", "kept_here", "local_cache", "shared_cache")  # the package's own, in any version


def record_in(folder, kind):
    path = folder / f"{kind}.json"
    return json.loads(path.read_text("utf-8")) if path.is_file() else {}


def records(kind):
    """Each release's record of "signatures", "commands", "files" or "returns"."""
    return [record_in(folder, kind) for folder in sorted(RECORDS.iterdir())]


def promised(kind):
    """The "files" or "returns" of all of the releases together."""
    found = {}
    for record in records(kind):
        found = merge(found, record)
    return found


def merge(first, second):
    if isinstance(first, list):
        return list(dict.fromkeys(first + second))
    return first | {key: merge(first[key], each) if key in first else each for key, each in second.items()}


def public_names():
    """The arguments of each exported name, and of the members of exported or returned classes."""
    objects = {}
    for prefix, module in [("", hv), ("plot.", hv.plot), ("declare.", hv.declare)]:
        objects |= {prefix + name: getattr(module, name) for name in module.__all__}
    classes = {name: each for name, each in objects.items() if inspect.isclass(each)}
    del classes["InputError"]  # its members are Python's own
    for name, kind in classes.copy().items():
        objects |= members(name, kind)
    # A returned class has no public name, so it goes by the call that returns it.
    for name, each in objects.copy().items():
        kind = inspect.signature(each).return_annotation if inspect.isfunction(each) else None
        own = inspect.isclass(kind) and kind.__module__.startswith("hcvecon")
        # Expressions are combined with operators alone.
        if own and kind not in classes.values() and not hasattr(kind, "__mul__"):
            objects |= members(RETURNED.get(name, f"{name}()"), kind)
    return {name: arguments(each) for name, each in objects.items()}


def members(owner, kind):
    fields = [each.name for each in dataclasses.fields(kind)] if dataclasses.is_dataclass(kind) else []
    found = dict.fromkeys([*fields, *getattr(kind, "_fields", ()), *getattr(kind, "model_fields", ())])
    if owner not in MODELS:
        for base in reversed(kind.__mro__):
            for name, each in vars(base).items() if base.__module__.startswith("hcvecon") else ():
                if name not in (*found, *CACHES) and not name.startswith("model_"):
                    found[name] = (
                        None if isinstance(each, property | cached_property) else getattr(kind, name)
                    )
    return {f"{owner}.{name}": each for name, each in found.items() if not name.startswith("_")}


def arguments(function):
    """Each argument as "name kind default"."""
    if not callable(function) or function is hv.InputError:
        return []
    return [
        f"{each.name} {each.kind.name.lower()} "
        + ("required" if each.default is each.empty else repr(each.default))
        for each in inspect.signature(function).parameters.values()
        if not each.name.startswith("_")
    ]


def commands():
    """Each command's arguments and every spelling of its flags, as "flag default"."""
    main = typer.main.get_command(cli.app)
    return {
        name: [
            f"{flag} {'required' if each.required else each.default}"
            for each in command.params
            for flag in (*each.opts, *each.secondary_opts)
        ]
        for name, command in {"hcvecon": main, **main.commands}.items()
    }


def describe(value):
    """The columns of a table, the variables of an array, or the attributes of anything else."""
    if isinstance(value, pd.DataFrame):
        return [*(f"index {name}" for name in value.index.names if name), *map(str, value.columns)]
    if isinstance(value, pd.Series):
        return sorted(map(str, value.index))
    if isinstance(value, xr.DataArray):
        return describe(value.to_dataset(name="values"))
    if isinstance(value, xr.Dataset):
        return [f"{key}({', '.join(each.dims)})" for key, each in value.variables.items()]
    return [name for name in dir(value) if not name.startswith("_")]


def written(folder):
    """The files in a folder, with the columns, sheets, variables and attributes of each."""
    found = {}
    for path in sorted(folder.rglob("*.*"), key=lambda path: (path.suffix == ".xlsx", path)):
        parts = found[name := path.relative_to(folder).as_posix()] = []
        if path.suffix == ".csv":
            with path.open(encoding="utf-8-sig", newline="") as file:
                parts += next(row for row in csv.reader(file) if row and not row[0].startswith("#"))
        elif path.suffix == ".nc":
            with xr.open_dataset(path) as archive:
                parts += [*describe(archive), *(f"@{key}" for key in archive.attrs)]
        elif path.suffix == ".xlsx":
            for sheet in openpyxl.load_workbook(path):
                columns = [str(cell.value) for cell in sheet[1] if cell.value is not None]
                twin = found.get(f"tables/{sheet.title}.csv")
                parts += [sheet.title, *[f"{sheet.title}=csv"] * (columns == twin)]
                if columns != twin:
                    found[f"{name}: {sheet.title}"] = columns
    return found


def lost(before, now):
    """All that was promised and is no longer there."""
    missing = [name for name in before if name not in now]
    return missing + [
        f"{name}: {each}" for name in before if name in now for each in before[name] if each not in now[name]
    ]


def command(*words):
    cli.app([str(each) for each in words], standalone_mode=False)


def another_models_psa():
    response, price = np.random.default_rng(1).uniform(0.5, 1, (2, 200))
    outcomes = {
        "cost old": 100 * price,
        "cost new": 9000 * price,
        "qaly old": 1,
        "qaly new": 1 + response / 2,
    }
    return pd.DataFrame(outcomes), pd.DataFrame({"response": response, "price": price})


def report_on_a_table(out):
    for name, table in zip(("psa.csv", "inputs.csv"), another_models_psa(), strict=True):
        table.to_csv(out.parent / name, index=False)
    given = "--parameters", out.parent / "inputs.csv", "--threshold", 20_000, "--currency", "£"
    command("report", out.parent / "psa.csv", *given, "--out", out)


def cohort():
    from markov_models import sick_sicker  # here, as the first releases cannot import it

    return sick_sicker()


# The test that runs every bundled study also checks their files.
STUDIES = ["australia", "bristol", "france", "georgia", "needle-sharing", "victoria"]
JOBS = {
    "format-2": lambda out: command("run", TESTS / "format-2" / "country", "--draws", 24, "--out", out),
    "quick": lambda out: command(
        "run", TESTS / "format-3" / "country", "--quick", "--draws", 8, "--out", out
    ),
    "cohort": lambda out: hv.run_study(cohort(), out, draws=100),
    "report on a table": report_on_a_table,
    "report on an archive": lambda out: command("report", TESTS / "format-1" / "psa.nc", "--out", out),
    "hindcast": lambda out: command("hindcast", "georgia", "--before", 2022, "--draws", 2, "--out", out),
    "new": lambda out: command("new", out),
    "new workbook": lambda out: command("new", out, "--from", "victoria", "--xlsx"),
    "new country": lambda out: command("new", out, "--country", "Kenya"),
    "new country workbook": lambda out: command("new", out, "--country", "Kenya", "--xlsx"),
}


def calls():
    """By name, a call to each public function that returns columns, variables or an object of our own."""
    study, georgia = hv.load_study("victoria"), cache(lambda: hv.load_study("georgia"))
    result = hv.simulate(study, {"none": {}, "treat": {"courses": 100}}, draws=60)
    outcomes, need = hv.evaluate(result), hv.reach_target(study, "prevalence", draws=4)
    wtp, inputs = [20_000, 50_000], outcomes["parameters"]
    cost, varied = outcomes["cost"].isel(strategy=1), ["target_prevalence"]
    national = cache(lambda: hv.simulate(georgia(), {"as now": {}, "more": {"courses": 9000}}, draws=2))
    look = cache(lambda: hv.QuickLook(study, draws=2))
    survey = pd.DataFrame({"years_since_first_injection": [5, 5], "years_since_last_test": [1, None]})

    @cache
    def posterior():
        priors = {"target_prevalence": ("uniform", 0.3, 0.7)}
        return hv.fit_abc(
            study, priors, {"then": 0.5}, lambda x: {"then": x["prevalence"].isel(time=0)}, runs=60, keep=0.5
        )

    return {
        "Schedule": lambda: hv.Schedule({2020: 1}, "step"),
        "Study.parameters": lambda: study.parameters,
        "Study.levers": lambda: study.levers,
        "Study.strategies": lambda: study.strategies,
        "Study.observations": lambda: georgia().observations,
        "QuickLook": look,
        "QuickLook.levers": lambda: look().levers,
        "Posterior.summary": lambda: posterior().summary(),
        "ancova": lambda: hv.ancova(cost, inputs, varied),
        "best_plan spending": lambda: (
            hv.best_plan(study, budget=2e6, levers=["courses"], draws=2).spending_by_category
        ),
        "budget_curve": lambda: hv.budget_curve(study, [1e6, 2e6], levers=["courses"], draws=2),
        "budget_impact": lambda: hv.budget_impact(result),
        "ceac": lambda: hv.ceac(outcomes, wtp),
        "ceaf": lambda: hv.ceaf(outcomes, wtp),
        "chance_of_reaching": lambda: hv.chance_of_reaching(need, [10, 50]),
        "estimate_testing_rate": lambda: hv.estimate_testing_rate(survey),
        "evaluate": lambda: outcomes,
        "evaluate a country": lambda: hv.evaluate(national()),
        "events_averted": lambda: hv.events_averted(result),
        "evpi": lambda: hv.evpi(outcomes, wtp),
        "evppi": lambda: hv.evppi(outcomes, varied, wtp),
        "evsi": lambda: hv.evsi(outcomes, varied[0], [10, 100], wtp),
        "expected_loss": lambda: hv.expected_loss(outcomes, wtp),
        "fit_table": lambda: hv.fit_table(georgia(), draws=2),
        "hindcast": lambda: hv.hindcast(georgia(), 2022, draws=2).table,
        "icer_by_horizon": lambda: hv.icer_by_horizon(result),
        "icer_table": lambda: hv.icer_table(outcomes),
        "icer_table in DALYs": lambda: hv.icer_table(hv.evaluate(national())),
        "monte_carlo_error": lambda: hv.monte_carlo_error(outcomes, wtp[1]),
        "need_summary": lambda: hv.need_summary(need),
        "net_benefit": lambda: hv.net_benefit(outcomes, wtp),
        "one_way": lambda: hv.one_way(study, varied, {}, wtp=wtp[1]),
        "pairwise_icers": lambda: hv.pairwise_icers(outcomes),
        "pairwise_icers in DALYs": lambda: hv.pairwise_icers(hv.evaluate(national())),
        "prcc": lambda: hv.prcc(cost, inputs, varied),
        "reach_target": lambda: need,
        "read_psa": lambda: hv.read_psa(*another_models_psa()),
        "return_on_investment": lambda: hv.return_on_investment(result),
        "scorecard": lambda: hv.scorecard(national()),
        "simulate": lambda: result,
        "simulate a cohort": lambda: hv.simulate(cohort(), draws=2),
        "simulate a country": national,
        "target_years": lambda: hv.target_years(result, "prevalence"),
        "threshold_price": lambda: hv.threshold_price(result, wtp=wtp[1]),
        "two_way": lambda: hv.two_way(study, {"discount": [0, 0.05], "horizon": [2050, 2060]}, wtp=wtp[1]),
        "validate": lambda: hv.validate("victoria"),
        "yearly_plan": lambda: hv.yearly_plan(national(), "more"),
    }


def not_yet_in(known, now):
    """What `now` has beyond `known`. Both are lists, or mappings of them."""
    if isinstance(now, list):
        return [each for each in now if each not in known]
    found = {key: not_yet_in(known[key], each) if key in known else each for key, each in now.items()}
    return {key: each for key, each in found.items() if each or key not in known}


def as_lines(record, indent=""):
    """JSON with a line for each list, so that a diff shows which name or file has changed."""
    if isinstance(record, list):
        return json.dumps(record, ensure_ascii=False)
    lines = [f"{indent}  {json.dumps(key)}: {as_lines(each, indent + '  ')}" for key, each in record.items()]
    return "{\n" + ",\n".join(lines) + f"\n{indent}}}"


def add_to(folder, kind, new):
    if new:
        folder.mkdir(exist_ok=True)
        (folder / f"{kind}.json").write_text(as_lines(merge(record_in(folder, kind), new)) + "\n", "utf-8")


def record(version):
    folder = RECORDS / version
    for kind, now in [("signatures", public_names()), ("commands", commands())]:
        known = [pair for each in records(kind) for pair in each.items()]  # whole, as their order matters
        add_to(folder, kind, dict(pair for pair in now.items() if pair not in known))

    def files_of(job):
        with tempfile.TemporaryDirectory() as scratch:
            job(out := Path(scratch) / "out")
            return written(out)

    runs = {x: lambda out, x=x: command("run", x, "--draws", 24, "--out", out) for x in STUDIES}
    for kind, jobs, outline in [
        ("returns", calls(), lambda x: describe(x())),
        ("files", JOBS | runs, files_of),
    ]:
        for name, job in jobs.items():
            try:
                add_to(folder, kind, not_yet_in(promised(kind), {name: outline(job)}))
            except Exception as error:  # an older release lacks some of these
                print(f"NOT RECORDED: {name}: {error!r}", file=sys.stderr, flush=True)


if __name__ == "__main__":
    record(*sys.argv[1:])
