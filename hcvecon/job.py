"""The jobs behind the command line: run a study into a folder, and report on a file."""

import shutil
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import xarray as xr

from hcvecon.analysis.analyses import StudyAnalyses
from hcvecon.analysis.evaluation import Evaluation, point_estimate
from hcvecon.analysis.sensitivity.one_way import one_way
from hcvecon.analysis.supplement import Supplement, headline
from hcvecon.errors import InputError
from hcvecon.files.output.archive import annotate, open_archive, save, writing
from hcvecon.files.output.checkpoints import RESULTS, Checkpoints, source_digest
from hcvecon.files.output.export import write_csv, write_workbook
from hcvecon.files.output.safely import replacing
from hcvecon.files.psa.psa_table import read_psa
from hcvecon.report.build import build_report
from hcvecon.report.data import ReportData, report_data
from hcvecon.report.document import Report
from hcvecon.simulation.blocks import free_memory, split, stream_blocks
from hcvecon.study.study import Study, draw_numbers, draws_of

Say = Callable[[str], None]
WORKER_WAIT = 120  # seconds
_SAMPLED_AT_ONCE = 10_000


def run_study(study: Study, draws: int, seed: int, out: Path, overwrite: bool, say: Say) -> Report:
    """Everything is made in a folder of its own, and moved into `out` only when all of it is whole."""
    numbers = draw_numbers(study, draws, seed)
    assert numbers is not None
    store = Checkpoints.of(study, seed, out)
    store.require_room(overwrite)
    for some in split(numbers, _SAMPLED_AT_ONCE):  # a bad draw should not wait for its turn to be found
        draws_of(study, some, seed)
    say(f"{study.design.title or study.name}: the point estimate")
    point, evaluation = point_estimate(study, seed)
    _make_folder(out)
    _require_resources(point, evaluation, draws, store)
    _make_folder(store.folder)

    blocks = split(numbers, study.model.block)
    waiting = [block for block in blocks if not store.has(block)]
    done = draws - sum(map(len, waiting))
    say(f"{draws:,} draws with seed {seed}" + (f", resuming after {done:,} already done" if done else ""))
    stream_blocks(evaluation, waiting, lambda _, block: store.put(block), "Draws")
    with writing(store.folder / "psa.nc", draws) as write:
        for block in blocks:
            write(store.get(block))

    say("One-way analysis and report")
    cases = one_way(study)
    with open_archive(store.folder / "psa.nc") as psa:
        exhibits = study.model.exhibits(StudyAnalyses(study, psa, cases)) if study.model.exhibits else []
    supplement = Supplement(headline(point), cases, list(exhibits)).as_text()
    annotate(store.folder / "psa.nc", findings=supplement)
    save(point.assign_attrs(findings=supplement), store.folder / "point.nc")
    with open_archive(store.folder / "psa.nc") as psa:
        report = build_report(report_data(psa))
    shutil.rmtree(store.folder / "tables", ignore_errors=True)
    write_report(report, store.folder)
    store.require_room(overwrite)
    store.publish(RESULTS)
    return report


def report_on(
    path: Path,
    out: Path,
    overwrite: bool,
    *,
    parameters: Path | None = None,
    effects: Path | None = None,
    threshold: float | None = None,
    currency: str | None = None,
    comparator: str | None = None,
) -> Report:
    """A report on an archive or on a PSA table."""
    if not overwrite and (present := [name for name in RESULTS[2:] if (out / name).exists()]):
        raise InputError(
            f"{out} already holds {', '.join(present)}. Choose another folder with --out, "
            "or pass --overwrite."
        )
    if path.is_dir():
        raise InputError(f"{path} is a folder. Name a file, such as {path / 'psa.nc'}.")
    data: ReportData
    if path.suffix.lower() in (".nc", ".nc4"):
        if parameters or effects or currency:
            raise InputError(
                "--parameters, --effects and --currency are for a PSA table; an archive has its own."
            )
        with open_archive(path) as archive:
            data = report_data(archive, threshold, comparator)
    else:
        data = report_data(
            read_psa(path, parameters, effects=effects, currency=currency or ""), threshold, comparator
        )
    report = build_report(data)
    _make_folder(out)
    write_report(report, out)
    return report


def write_report(report: Report, folder: Path) -> None:
    page, tables = report.html(), {table.name: table.frame for table in report.tables()}
    _make_folder(folder / "tables")
    for name, table in tables.items():
        write_csv(table, folder / "tables" / f"{name}.csv")
    write_workbook(tables, folder / "tables.xlsx")
    with replacing(folder / "report.html") as draft:
        draft.write_text(page, encoding="utf-8")


def _make_folder(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except (FileExistsError, NotADirectoryError, PermissionError) as error:
        raise InputError(
            f"The folder {folder} cannot be made: {error.strerror}. Choose another with --out."
        ) from None


def _require_resources(point: xr.Dataset, evaluation: Evaluation, draws: int, store: Checkpoints) -> None:
    study = evaluation.simulation.study
    strata = len(study.model.layout(study.setting, evaluation.simulation.by).strata) / point.sizes["stratum"]
    large = sum(each.nbytes * strata for each in point.data_vars.values() if "stratum" in each.dims)
    small = sum(each.nbytes for each in point.data_vars.values() if "stratum" not in each.dims)
    kept = sum(path.stat().st_size for path in store.folder.glob("*.nc"))
    # The report holds the small variables of every draw, a few times over. Blocks and psa.nc exist
    # side by side, and compression rarely saves as much as half.
    needs = [
        (
            "memory",
            4 * small * draws + 6 * large * min(draws, study.model.block),
            free_memory(),
        ),
        (f"disk space in {store.out}", (large + small) * draws - kept, shutil.disk_usage(store.out).free),
    ]
    for what, needed, free in needs:
        if needed > free:
            raise InputError(
                f"{draws:,} draws need about {needed / 1e6:,.0f} MB of {what}, "
                f"and {free / 1e6:,.0f} MB is free. "
                "Ask for fewer draws, a shorter horizon or fewer strata (`by` in study.toml), or make room."
            )


@contextmanager
def cluster(address: str | None) -> Iterator[None]:
    """While this is open, blocks go to the Dask scheduler at `address`, if there is one."""
    if address is None:
        yield
        return
    from distributed import Client

    try:
        client = Client(address, timeout=10)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answered at {address} ({error}). Start one with `dask scheduler`."
        ) from None
    with client:
        try:
            client.wait_for_workers(1, timeout=WORKER_WAIT)
        except TimeoutError:
            raise InputError(
                f"The scheduler at {address} has had no workers for {WORKER_WAIT} s. "
                "Start some with `dask worker`."
            ) from None
        try:
            theirs = set(client.run(source_digest).values())
        except Exception as error:  # whatever importing us raised there
            raise InputError(
                f"The workers cannot run hcvecon ({error}). Install the same version there."
            ) from None
        if theirs != {source_digest()}:
            raise InputError("The workers have another build of hcvecon. Install the same one there.")
        yield
