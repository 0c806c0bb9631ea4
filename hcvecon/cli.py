"""The command line: arguments, messages and exit codes. The numerical stack loads only inside a command."""

import atexit
import gc
import logging
import os
import signal
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from hcvecon import __version__
from hcvecon.errors import InputError

if TYPE_CHECKING:
    from hcvecon.study.study import Study

app = typer.Typer(
    help="Health economics of hepatitis C: what reaching the WHO targets takes, what it costs, "
    "and how sure that is.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
)
StudyName = Annotated[
    str, typer.Argument(metavar="[STUDY]", help="A bundled study's name, or a study's folder or file.")
]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace finished results in that folder.")]
ModelFile = Annotated[
    Path | None,
    typer.Option(
        "--model", metavar="FILE.py", help="Run this Python file, and use the model that it declares."
    ),
]
Changes = Annotated[
    list[str] | None, typer.Option("--set", metavar="NAME=VALUE", help="Change a parameter, option or year.")
]


def _show_version(asked: bool) -> None:
    if asked:
        print(f"hcvecon {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Options that come before any command."""


def _was_given(context: typer.Context, name: str) -> bool:
    return getattr(context.get_parameter_source(name), "name", "") != "DEFAULT"


def _load_study(context: typer.Context, study: str, model: Path | None, changes: list[str] | None) -> "Study":
    from hcvecon.files.studies.load import load_study, parse_changes
    from hcvecon.files.studies.model_file import study_with_model

    named = _was_given(context, "study")
    chosen = load_study(study) if model is None else study_with_model(study if named else None, model)
    return chosen.replace(**parse_changes(changes or [], chosen.design.economics.currency))


@contextmanager
def _exit_on_interrupt() -> Iterator[None]:
    """Ctrl-C ends a run as a kill does, which it survives. Unwinding could hang on a netCDF lock."""

    def stop(*_: object) -> None:
        cursor = "\x1b[?25h" if sys.stderr.isatty() else ""  # the progress bar hides it
        os.write(2, f"{cursor}\nStopped. Finished draws are kept, and the same command resumes.\n".encode())
        os._exit(130)

    usual = signal.signal(signal.SIGINT, stop)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, usual)


@contextmanager
def _show_progress() -> Iterator[None]:
    """The library logs its steps, and a command shows them."""
    log, shown = logging.getLogger("hcvecon"), logging.StreamHandler(sys.stderr)
    usual = log.level
    log.addHandler(shown)
    log.setLevel(logging.INFO)
    try:
        yield
    finally:
        log.removeHandler(shown)
        log.setLevel(usual)


@app.command()
def run(
    context: typer.Context,
    study: StudyName = "australia",
    draws: Annotated[int, typer.Option(help="Draws in the PSA.")] = 1000,
    seed: Annotated[int, typer.Option(help="The same seed gives the same draws.")] = 1,
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder for the results.")] = Path("results"),
    changes: Changes = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask cluster.")
    ] = None,
    overwrite: Overwrite = False,
    model: ModelFile = None,
    quick: Annotated[
        bool, typer.Option("--quick", help="A first look: few draws, and no one-way analysis.")
    ] = False,
) -> None:
    """Search the targets, run the PSA, and write archives, tables and a report. A stopped run resumes."""
    from hcvecon.jobs.run import QUICK_DRAWS, run_study
    from hcvecon.simulation.blocks import connect_cluster

    chosen = _load_study(context, study, model, changes)
    draws = QUICK_DRAWS if quick and not _was_given(context, "draws") else draws
    with _exit_on_interrupt(), _show_progress(), connect_cluster(scheduler):
        print(run_study(chosen, out, draws, seed, overwrite, quick=quick).summary)
    print(f"\nThe report is {out / 'report.html'}; brief.docx, the tables and the archives are beside it.")


@app.command()
def check(
    context: typer.Context, study: StudyName = "australia", changes: Changes = None, model: ModelFile = None
) -> None:
    """Read a study without running it. Show its problems, or else what was understood."""
    from hcvecon.jobs.check import check_study

    print(check_study(_load_study(context, study, model, changes)))


@app.command()
def hindcast(
    context: typer.Context,
    study: Annotated[str, typer.Argument(metavar="STUDY", help="A study that has observations.")],
    before: Annotated[float, typer.Option(metavar="YEAR", help="Fit only to what was observed before this.")],
    draws: Annotated[int, typer.Option(help="Draws of the fit.")] = 200,
    seed: Annotated[int, typer.Option(help="The same seed gives the same draws.")] = 1,
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder for the files.")] = Path("hindcast"),
    changes: Changes = None,
    overwrite: Overwrite = False,
    model: ModelFile = None,
) -> None:
    """Test the model on your own data: fit it to the earlier observations, and forecast the later ones."""
    from hcvecon.jobs import hindcast as job

    chosen = _load_study(context, study, model, changes)
    job.free_paths(out, overwrite)  # now, and not after the fit
    found = job.hindcast(chosen, before, draws=draws, seed=seed)
    print(f"{found}\n\nWrote {' and '.join(map(str, found.save(out, overwrite)))}.")


@app.command()
def validate(study: StudyName = "australia") -> None:
    """Show our figures beside the paper's. Exits with 1 on a difference that is not a known one."""
    from hcvecon.files.studies.published import validate as compare
    from hcvecon.report.console import validation_text

    table = compare(study)
    print(validation_text(table))
    if table["verdict"].str.startswith("differs").any():
        raise typer.Exit(1)


@app.command()
def report(
    file: Annotated[Path, typer.Argument(help="An archive (.nc), or a PSA table (CSV or xlsx).")],
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder for the report.")] = Path("report"),
    threshold: Annotated[
        float | None, typer.Option(help="Willingness to pay for a QALY or a DALY averted.")
    ] = None,
    comparator: Annotated[
        str | None, typer.Option(help="The strategy to compare with; by default the first.")
    ] = None,
    parameters: Annotated[Path | None, typer.Option(help="A table of the parameters' draws.")] = None,
    effects: Annotated[Path | None, typer.Option(help="A table of effects, if FILE has only costs.")] = None,
    currency: Annotated[str | None, typer.Option(help="A table's currency, such as £.")] = None,
    overwrite: Overwrite = False,
    columns: Annotated[
        list[str] | None,
        typer.Option(
            "--column",
            "--columns",
            metavar="ROLE=HEADING",
            help="What a table's column is, as in cost=c_total, effect=u_* or where:dr=0.03. Repeatable.",
        ),
    ] = None,
    effect: Annotated[
        str | None, typer.Option(help="What a table's effects are: qaly, daly or 'daly averted'.")
    ] = None,
    encoding: Annotated[str | None, typer.Option(help="A table's code page, such as cp1250.")] = None,
    sheet: Annotated[str | None, typer.Option(help="The sheet of a workbook that has the draws.")] = None,
) -> None:
    """Write report.html, brief.docx and tables from an archive or from any model's PSA table."""
    from hcvecon.files.psa.choices import columns_from_flags
    from hcvecon.jobs.report import write_report

    with _show_progress():
        made = write_report(
            file,
            out,
            overwrite=overwrite,
            parameters=parameters,
            effects=effects,
            threshold=threshold,
            currency=currency,
            comparator=comparator,
            columns=columns_from_flags(columns or []),
            effect=effect,
            encoding=encoding,
            sheet=sheet,
        )
    print(made)


@app.command()
def new(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A new or empty folder.")],
    source: Annotated[
        str | None, typer.Option("--from", metavar="STUDY", help="Start from this study.")
    ] = None,
    xlsx: Annotated[bool, typer.Option("--xlsx", help="Write one workbook instead of TOML and CSV.")] = False,
    model: ModelFile = None,
    country: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="Start from the national model, for this country or ISO code."),
    ] = None,
    update: Annotated[
        bool, typer.Option("--update", help="With --from: take up today's fit and plans for a country.")
    ] = False,
) -> None:
    """Write a study for you to fill in with your own setting's numbers."""
    from hcvecon.files.studies.model_file import study_with_model
    from hcvecon.jobs.studies import new_study

    study = study_with_model(source, model) if model else source
    written = new_study(folder, study, country=country, xlsx=xlsx, update=update)
    print(f"Wrote {', '.join(map(str, written))}.")
    if update:
        print(f"Your own figures are kept. Next: hcvecon check {folder}, and hcvecon run {folder}")
        return
    flag = f" --model {model}" if model else ""
    first = "observations, courses given and prices" if country else "values, starting at the top"
    print(f"Put in your own {first}. Then: hcvecon check {folder}{flag}, and hcvecon run {folder}{flag}")
    if not (country or source or model):
        print(
            "This template covers only people who inject, and has no testing. To plan for a country or "
            "region today, use: hcvecon new DIR --country NAME"
        )


@app.command("app")
def planning_app(
    study: Annotated[
        str | None, typer.Argument(metavar="[STUDY]", help="Open this study. Its own files do not change.")
    ] = None,
    port: Annotated[int, typer.Option(min=0, max=65535, help="By default, any that is free.")] = 0,
    no_browser: Annotated[bool, typer.Option("--no-browser", help="Only print the address.")] = False,
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder for your work.")] = Path("hcvecon-app"),
) -> None:
    """Plan in the browser: from a country's figures to a brief, with the answer following each control."""
    if find_spec("shiny") is None:
        raise InputError(
            "The app needs the extra `app`, which is not installed. In hcvecon's folder, run: "
            f'{sys.executable} -m pip install ".[app]"'
        )
    from hcvecon.app.serve import serve

    with suppress(KeyboardInterrupt):
        serve(study, out, port, browser=not no_browser)


@app.command("list")
def list_studies() -> None:
    """List the bundled studies."""
    from hcvecon.files.studies.bundled import bundled_studies

    for name, title in bundled_studies().items():
        print(f"{name:<22}{title}")


def main() -> None:
    # Dask's threads use the cores. BLAS's own would only contend with them, over many small problems.
    for name in ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"):
        os.environ.setdefault(name, "1")
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")  # a console's code page may lack a currency sign
    logging.getLogger("matplotlib").setLevel(logging.ERROR)
    # A thread that has finished some compiled work should not wait 5 ms for one that is running Python.
    sys.setswitchinterval(2e-4)
    # Searching the libraries' many objects for garbage, again and again and at exit, would take a second.
    gc.set_threshold(50_000, 50)
    atexit.register(gc.freeze)
    try:
        app()
    except InputError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2)
    except (OSError, MemoryError, RuntimeError, ImportError) as error:
        if _is_out_of_memory(error):
            detail = f" ({error})" if str(error) else ""
            cause = (
                f"Out of memory{detail}. Ask for fewer draws or strata, use fewer "
                "threads (DASK_NUM_WORKERS=1), or raise the limit that `ulimit -v` shows."
            )
        elif isinstance(error, OSError):
            cause = str(error) or type(error).__name__
        else:
            raise
        kept = "Earlier results are untouched. Finished draws are kept, and the same command resumes."
        print(f"Error: {cause}\n{kept}", file=sys.stderr)
        sys.exit(1)


def _is_out_of_memory(error: Exception) -> bool:
    """Under a limit, what fails may be a new thread or the loading of a library."""
    signs = ("can't start new thread", "failed to map segment", "allocate memory", "bad_alloc")
    return isinstance(error, MemoryError) or any(sign in str(error) for sign in signs)
