"""Starts a new study, and lists those that come with the package."""

from os import PathLike, fspath
from pathlib import Path

from hcvecon.files.output.safely import parse_folder
from hcvecon.files.studies.bundled import bundled_studies
from hcvecon.files.studies.new_study import write_study
from hcvecon.study.study import Study


def new_study(
    folder: str | PathLike[str],
    source: Study | str | PathLike[str] | None = None,
    *,
    country: str | None = None,
    xlsx: bool = False,
    update: bool = False,
) -> list[Path]:
    """Write a study for you to fill in, as `hcvecon new` does.

    With neither `source` nor `country`, it is a template for people who inject drugs.

    Parameters
    ----------
    folder : str or path
        A new or empty folder.
    source : Study, str or path, optional
        The study to start from, or whatever `load_study` takes.
    country : str, optional
        A name or an ISO code, for the national model with that country's demography.
    xlsx : bool
        Whether to write one workbook in place of TOML and CSV files.
    update : bool
        Whether to bring a country's study from an earlier version up to today's fit and plans.

    Returns
    -------
    list of Path
        The files that were written.

    Examples
    --------
    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     [path.name for path in new_study(folder, "victoria", xlsx=True)]
    ['study.xlsx']
    """
    study = fspath(source) if isinstance(source, PathLike) else source
    return write_study(parse_folder(folder), study, xlsx, country, update)


def list_studies() -> dict[str, str]:
    """List the bundled studies.

    Returns
    -------
    dict
        Each one's title, by the name that `load_study` takes.

    Examples
    --------
    >>> "georgia" in list_studies()
    True
    """
    return dict(bundled_studies())
