"""Checks a study against the figures in its published.csv."""

from os import PathLike

import pandas as pd

from hcvecon.analysis.validation import compare_with_published
from hcvecon.files.studies.load import load_study, study_path
from hcvecon.files.studies.side_tables import read_published
from hcvecon.study.study import Study


def validate(study: str | PathLike[str] | Study = "australia") -> pd.DataFrame:
    """Set our figures beside the paper's.

    Parameters
    ----------
    study : str, path or Study
        A bundled study's name, or the path of one that has a published.csv.

    Returns
    -------
    DataFrame
        A row for each `quantity`, with `published`, `ours`, `tolerance`, `agrees` and `note`. `low` and
        `high` are the published interval, and `reference` is from a separate implementation. `agrees`
        compares with the paper, or with the reference where the paper has no such figure. `verdict` also
        tells a known difference from a new one, and starts with "differs" for a failure. `difference` is
        ours less the published centre, and `distance` is that as a share of the centre. `recorded` is our
        own figure when its note was written. `ours_low` and `ours_high` are our interval, if the model
        gives one, and `group` keeps fitted figures apart from unfitted ones.

    Examples
    --------
    >>> bool(validate("victoria")["verdict"].str.startswith("differs").any())
    False
    """
    folder = study_path(study.name if isinstance(study, Study) else study)
    loaded = study if isinstance(study, Study) else load_study(study)
    return compare_with_published(
        loaded, read_published((folder.parent if folder.is_file() else folder) / "published.csv")
    )
