"""What a bundled model says of its studies: how a new one begins, and how an older one is migrated."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import pandas as pd

from hcvecon.parameters.table import Parameter


class Prompt(NamedTuple):
    """An observation that a new study asks for."""

    outcome: str
    where: str  # it is found
    how: str = ""  # to put it in a file
    year: float | None = None
    end_year: float | None = None
    from_who: bool = False


@dataclass(frozen=True)
class Template:
    """The study in a `folder` of data/ that a new one is copied from, and what its author is asked for."""

    folder: str = ""  # none, for a model whose new studies are copies of a whole one
    settings: Mapping[str, Any] = field(
        default_factory=dict
    )  # follow from the model; the folder has the rest
    first_ages: Sequence[int] = ()  # of the bands in which a country gets the UN's demography
    prompts: Sequence[Prompt] = ()
    optional_inputs: Sequence[str] = ()  # local, but a study is complete without them
    # Inputs of a lever that does nothing until it is set. A study from before the lever takes the folder's.
    later_inputs: Sequence[str] = ()
    advice: Mapping[str, str] = field(default_factory=dict)  # added to the comment on a section of study.toml


@dataclass
class StudyParts:
    """A study as plain data, for a migration to edit. `settings` is nested as study.toml is."""

    settings: dict[str, Any]
    rows: dict[str, Parameter]
    tables: dict[str, pd.DataFrame]


@dataclass(frozen=True)
class Migration:
    """One change to a model, made in this study `format`.

    Opening an older study supplies the `added` rows, whose values switch the change off, so that it gives
    its old numbers. An option needs no entry: one that a study leaves out takes its first choice, which must
    therefore be what the model did before it had the option.

    `update(study, template)` edits a study to take up the change, when its owner asks. It is due for as long
    as the first added row has the status `migrated`, and until then `check` gives the `notice`. Updates run
    in order, each with today's template, and each after its added rows have been replaced by the template's.
    """

    format: int
    added: Sequence[Parameter]
    update: Callable[[StudyParts, StudyParts], None] | None = None
    notice: str = ""

    def is_due(self, rows: Mapping[str, Parameter]) -> bool:
        return self.update is not None and rows[self.added[0].name].status == "migrated"


def migrated_row(name: str, value: float, unit: str, description: str) -> Parameter:
    source = "Supplied on opening: the study is older than this input"
    return Parameter(name, value, unit, description=description, source=source, status="migrated")
