"""Starts a new study, and lists those that come with the package."""

from os import PathLike, fspath
from pathlib import Path

from hcvecon.files.output.safely import folder_named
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
    """Write a study for you to fill in, as `hcvecon new` does, and give the paths of its files.

    `folder` must be new or empty. With a `country`, a name or an ISO code, the study is of the national model
    with that country's demography. Or it starts from `source`, which is a study or whatever `load_study`
    takes. With neither, it is a template for people who inject. `xlsx` writes one workbook in place of TOML
    and CSV files. `update` brings a country's study from an earlier version up to today's fit and plans.

    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     [path.name for path in new_study(folder, "victoria", xlsx=True)]
    ['study.xlsx']
    """
    study = fspath(source) if isinstance(source, PathLike) else source
    return write_study(folder_named(folder), study, xlsx, country, update)


def list_studies() -> dict[str, str]:
    """The title of each bundled study, by the name that `load_study` takes.

    >>> "georgia" in list_studies()
    True
    """
    return dict(bundled_studies())
