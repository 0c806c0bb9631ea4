"""The main job: runs a study into a folder of archives, tables and a report."""

import logging
import shutil
from collections import deque
from collections.abc import Callable
from os import PathLike

import numpy as np
import xarray as xr

from hcvecon.analysis.evaluation import MainAnalysis, cases_and_probes, collect_findings, point_estimate
from hcvecon.analysis.sensitivity import run_cases
from hcvecon.economics.record import record_attrs
from hcvecon.errors import InputError, whole
from hcvecon.files.output.archive import annotate, open_archive, save, write_archive
from hcvecon.files.output.checkpoints import Checkpoints
from hcvecon.files.output.publishing import RESULTS, lock_folder, require_room
from hcvecon.files.output.safely import make_folder, parse_folder
from hcvecon.files.studies.load import load_study
from hcvecon.formatting import join_words
from hcvecon.jobs.report import WrittenReport, report_on_run
from hcvecon.simulation.blocks import map_blocks, split, stream_blocks
from hcvecon.simulation.memory import free_memory
from hcvecon.simulation.progress import busy
from hcvecon.simulation.sizing import dump_plans, limit_plan_draws, restore_plans
from hcvecon.study.study import (
    MOST_DRAWS,
    Study,
    copy_for_job,
    draw_numbers,
    draws_of,
    list_observation_warnings,
)

QUICK_DRAWS = 64
_SAMPLED_AT_ONCE = 10_000


def run_study(
    study: Study | str | PathLike[str],
    out: str | PathLike[str] = "results",
    draws: int = 1000,
    seed: int = 1,
    overwrite: bool = False,
    *,
    quick: bool = False,
) -> WrittenReport:
    """Do all that `hcvecon run` does: searches, PSA, one-way analysis, archives and report.

    A run that was stopped resumes, unless the study or the model has changed. Results are moved into `out`
    only when all of them are whole. A second run into the same folder at the same time is refused.

    Parameters
    ----------
    study : Study, str or path
        A study, or whatever `load_study` takes.
    out : str or path
        The folder for the results.
    draws, seed : int
        The number of PSA draws, and their seed.
    overwrite : bool
        Whether to replace finished results in that folder.
    quick : bool
        Leave out the one-way analysis, EVPPI, most figures and the model's own tables, and search for any
        plan on few draws. The report says so.

    Returns
    -------
    WrittenReport
        The report's `path` and its `summary`. Print it to see the headline results.

    Examples
    --------
    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     run_study("victoria", folder, draws=2, quick=True).path.name
    'report.html'
    """
    study = study if isinstance(study, Study) else load_study(study)
    study = copy_for_job(limit_plan_draws(study) if quick else study)
    study.model.require_costable(study.observations)
    out = parse_folder(out)
    numbers = draw_numbers(study, whole(draws, "draws", 1, MOST_DRAWS), seed)
    assert numbers is not None
    with lock_folder(out), busy("Running the study"):
        require_room(out, RESULTS, overwrite)
        store = Checkpoints.of(study, seed, out)
        written = _run_steps(study, numbers, seed, store, quick)
        store.publish(overwrite)
    return written


def _run_steps(
    study: Study, numbers: np.ndarray, seed: int, store: Checkpoints, quick: bool
) -> WrittenReport:
    """The point estimate, the draws, the one-way analysis and the report, all in the store's folder."""
    draws, say = len(numbers), logging.getLogger("hcvecon").info
    for some in split(numbers, _SAMPLED_AT_ONCE):  # a bad draw should not wait for its turn to be found
        draws_of(study, some, seed)
    for warning in list_observation_warnings(study):  # now, while the run can still be stopped
        logging.getLogger("hcvecon").warning(warning)
    say(f"{study.design.title or study.name}: the point estimate")
    # A search can end elsewhere on another computer, so its plans are taken as they were saved. Not those
    # of a user's model, though: an edit can change the best plan and leave the saved plan's draws alone.
    if study.model.bundled and (plans := store.plans()) is not None:
        restore_plans(study, plans)
    point, analysis = point_estimate(study, seed)
    _require_resources(point, analysis, draws, store)
    make_folder(store.folder)
    blocks = split(numbers, study.model.block)
    waiting = _blocks_to_run(analysis, blocks, store)
    if len(waiting) == len(blocks):
        store.begin_with(dump_plans(study))
    cases = None if quick else cases_and_probes(study)  # now, so that a bad case is refused before the draws
    done = draws - sum(map(len, waiting))
    say(f"{draws:,} draws with seed {seed}" + (f", resuming after {done:,} already done" if done else ""))
    # Compressing would take a tenth of the run, and the digits of a simulation hardly compress.
    with write_archive(store.folder / "psa.nc", draws, compressed=False) as write:
        stream_blocks(analysis, waiting, _write_in_order(blocks, waiting, store, write), "Draws")
    one_way = None
    if cases is not None:
        say("The one-way analysis")
        one_way = run_cases(study, cases)

    say("The report")
    with open_archive(store.folder / "psa.nc") as psa:
        findings = collect_findings(study, point, psa, one_way).as_text()
    annotate(store.folder / "psa.nc", **record_attrs(findings=findings, draws=draws))
    save(point.assign_attrs(record_attrs(findings=findings)), store.folder / "point.nc")
    return report_on_run(store.folder, store.out)


def _blocks_to_run(analysis: MainAnalysis, blocks: list[np.ndarray], store: Checkpoints) -> list[np.ndarray]:
    """Those that are not saved, or all of them if the first and last saved ones now come out otherwise."""
    log = logging.getLogger("hcvecon")
    missing = [not store.has(block) for block in blocks]
    saved = [block for block, absent in zip(blocks, missing, strict=True) if not absent]
    if not saved:
        for folder, changed in store.other_runs().items():
            log.warning(
                f"This run starts afresh, because {join_words(changed)} changed after the last one was "
                f"stopped. That run's draws are still in {folder}, which you may delete."
            )
        return blocks
    sample = [saved[0], saved[-1]][: len(saved)]
    if all(map(store.agrees_with, map_blocks(analysis, sample, "Checking the saved draws"))):
        return [block for block, absent in zip(blocks, missing, strict=True) if absent]
    log.warning(
        "This run starts afresh, because the draws that were saved come out differently when they are run "
        "again. Something that the model reads has changed, or they were run on another kind of computer."
    )
    return blocks


def _write_in_order(
    blocks: list[np.ndarray],
    waiting: list[np.ndarray],
    store: Checkpoints,
    write: Callable[[xr.Dataset], None],
) -> Callable[[int, xr.Dataset], None]:
    """A function that keeps a finished block, and adds it to the archive once those before it are there."""
    missing, unwritten = {block[0] for block in waiting}, deque(blocks)

    def catch_up(at_hand: dict[int, xr.Dataset]) -> None:
        while unwritten and unwritten[0][0] not in missing:
            block = unwritten.popleft()
            write(at_hand[block[0]] if block[0] in at_hand else store.get(block))

    def keep(_position: int, result: xr.Dataset) -> None:
        store.put(result)
        missing.remove(first := result["draw"].values[0])
        catch_up({first: result})

    catch_up({})
    return keep


def _require_resources(point: xr.Dataset, analysis: MainAnalysis, draws: int, store: Checkpoints) -> None:
    study = analysis.simulation.study
    strata = len(study.model.layout(study.setting, analysis.simulation.by).strata) / point.sizes["stratum"]
    large = sum(each.nbytes * strata for each in point.data_vars.values() if "stratum" in each.dims)
    small = sum(each.nbytes for each in point.data_vars.values() if "stratum" not in each.dims)
    kept = sum(path.stat().st_size for path in store.folder.glob("*.nc"))
    # The report holds the small variables of every draw, a few times over. Blocks and psa.nc exist
    # side by side.
    needs = [
        (
            "memory",
            4 * small * draws + 6 * large * min(draws, study.model.block),
            free_memory(),
        ),
        (
            f"disk space in {store.out}",
            2 * (large + small) * draws - kept,
            shutil.disk_usage(store.out).free,
        ),
    ]
    for what, needed, free in needs:
        if needed > free:
            raise InputError(
                f"{draws:,} draws need about {needed / 1e6:,.0f} MB of {what}, and {free / 1e6:,.0f} MB is "
                "free. Ask for fewer draws, a shorter horizon or fewer strata (`by` in study.toml), or make "
                "room."
            )
