"""A study: a model with its parameter table, calendar, targets and strategies."""

import dataclasses
import json
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from hcvecon.errors import InputError, Problems, located, unknown, whole
from hcvecon.parameters.distributions import Distribution
from hcvecon.parameters.sampling import Draws, point_estimate, sample
from hcvecon.parameters.schedule import Schedule
from hcvecon.parameters.table import Parameter
from hcvecon.study.checks import calendar_of, check_study
from hcvecon.study.contract.model import Model
from hcvecon.study.contract.setting import ModelSetting
from hcvecon.study.design import Economics, StudyDesign, Years, live, parse_design, plain

MOST_DRAWS = 1_000_000


@dataclass(frozen=True, eq=False, repr=False)
class Study:
    """Get one from `load_study`. It never changes: its methods give a new study."""

    name: str
    model: Model
    design: StudyDesign
    rows: Mapping[str, Parameter]
    supplied: Mapping[str, np.ndarray] = field(default_factory=dict)
    tables: Mapping[str, pd.DataFrame] = field(default_factory=dict)

    def __repr__(self) -> str:
        return (
            f"<Study {self.name!r}: {len(self.rows)} parameters, strategies {list(self.design.strategies)}>"
        )

    @property
    def parameters(self) -> pd.DataFrame:
        """The parameter table by name, with each row's unit, distribution, source and status."""
        return parameter_frame(self.rows.values(), self.supplied)

    def replace(self, /, **changes: Any) -> "Study":
        """Change parameters, options, years, schedules or economic settings, each by its name.

        A parameter that is replaced has that value in every draw, and is no longer calibrated.
        """
        design, rows, tables = self.design.model_dump(), dict(self.rows), dict(self.tables)
        given = {f"{name}_given": name for name in self.model.levers}
        sections = {
            **dict.fromkeys(self.model.options, "options"),
            **dict.fromkeys(self.model.schedules, "schedules"),
            **dict.fromkeys(Years.model_fields, "calendar"),
            **dict.fromkeys(Economics.model_fields, "economics"),
            "sizing": "search",
        }
        problems = Problems()
        for name, value in changes.items():
            with problems.at():
                if name in rows:
                    rows[name] = rows[name].fixed_at(plain(value))
                elif name in self.model.tables:
                    with located(name):
                        tables[name] = self.model.tables[name].tidy(value)
                elif name in given or name in self.model.schedules:
                    if not isinstance(value, Schedule):
                        raise InputError(f"{name} must be a Schedule, not {value!r}.")
                    design[sections.get(name, "history")][given.get(name, name)] = plain(value)
                elif name in sections:
                    design[sections[name]][name] = plain(value)
                elif name in self.model.levers:
                    raise InputError(f"{name} is a lever: set it in a strategy, not on the study.")
                else:
                    raise unknown(
                        "parameter or setting", name, [*rows, *sections, *given, *self.model.tables]
                    )
        problems.raise_any()
        return self._with(design, rows, self.supplied, tables, fixed=changes)

    def with_draws(self, table: pd.DataFrame) -> "Study":
        """Take these parameters' draws from a table with a column for each, such as a posterior.

        Draw i is row i. The point estimate is unchanged.
        """
        frame = pd.DataFrame(table).drop(columns="draw", errors="ignore")
        if frame.empty or not frame.columns.is_unique:
            raise InputError("A table of draws needs at least one row, and one column for each parameter.")
        columns = {str(name): pd.to_numeric(frame[name], errors="coerce").to_numpy(float) for name in frame}
        return self._with(self.design.model_dump(), self.rows, columns, self.tables, fixed=columns, keep=True)

    def correlate(self, first: str, second: str, rank: float) -> "Study":
        """Give two parameters this rank correlation in the PSA. Each keeps its own distribution."""
        design = self.design.model_dump()
        others = [each for each in design["correlations"] if set(each["between"]) != {first, second}]
        design["correlations"] = [*others, {"between": (first, second), "rank": rank}]
        return self._with(design, self.rows, self.supplied, self.tables, fixed=())

    def without_uncertainty(self) -> "Study":
        """Every parameter at its value in every draw, so that only a stochastic model's draws differ."""
        rows = {
            name: dataclasses.replace(row, distribution=Distribution()) for name, row in self.rows.items()
        }
        return self._with(self.design.model_dump(), rows, {}, self.tables, fixed=rows)

    def _with(
        self,
        design: dict[str, Any],
        rows: Mapping[str, Parameter],
        supplied: Mapping[str, np.ndarray],
        tables: Mapping[str, pd.DataFrame],
        fixed: Iterable[str],
        keep: bool = False,
    ) -> "Study":
        """`fixed` parameters leave their correlations and, unless `keep`, their supplied draws."""
        names = set(fixed)
        design["correlations"] = [each for each in design["correlations"] if not names & set(each["between"])]
        supplied = {name: column for name, column in supplied.items() if keep or name not in names}
        return checked(Study(self.name, self.model, parse_design(design), rows, supplied, tables))

    @cached_property
    def setting(self) -> ModelSetting:
        design = self.design
        options = {name: design.options.get(name, choices[0]) for name, choices in self.model.options.items()}
        return ModelSetting(
            calendar_of(design.calendar), options, live(design.schedules), live(design.history), self.tables
        )


def checked(study: Study) -> Study:
    """The study, if its parts fit together."""
    check_study(study.model, study.design, study.rows, study.supplied, lambda: study.setting)
    return study


def draw_numbers(study: Study, draws: int | None, seed: int) -> np.ndarray | None:
    """The numbers of the draws asked for, after checking the request; None for the point estimate."""
    whole(seed, "seed", 0, 2**63 - 1)
    if draws is None:
        return None
    count = whole(draws, "draws", 1, MOST_DRAWS)
    for column in study.supplied.values():
        if count > len(column):
            raise InputError(
                f"{count:,} draws were asked for, but the study's table of draws has {len(column):,}."
            )
    return np.arange(count)


def draws_of(study: Study, numbers: np.ndarray | None, seed: int) -> Draws:
    if numbers is None:
        return point_estimate(study.rows)
    correlations = [(*each.between, each.rank) for each in study.design.correlations]
    draws = sample(study.rows, numbers, int(seed), correlations, study.supplied)
    if study.model.check:
        study.model.check(study.setting, draws)
    return draws


def parameter_frame(rows: Iterable[Parameter], supplied: Iterable[str] = ()) -> pd.DataFrame:
    records = [
        {**vars(row), "distribution": "supplied draws" if row.name in supplied else str(row.distribution)}
        for row in rows
    ]
    return pd.DataFrame(records).set_index("name").astype({"value": float, "low": float, "high": float})


def as_text(study: Study) -> str:
    """The whole study as JSON, which every result carries."""
    return json.dumps(
        {
            "name": study.name,
            "design": study.design.model_dump(mode="json"),
            "parameters": [dataclasses.asdict(row) for row in study.rows.values()],
            "supplied": {name: column.tolist() for name, column in study.supplied.items()},
            "tables": {name: table.to_dict("list") for name, table in study.tables.items()},
        }
    )


def parts_of(text: str) -> dict[str, Any]:
    """All of a study but its model, from the JSON of `as_text`."""
    saved = json.loads(text)
    rows = [
        Parameter(**{**row, "distribution": Distribution(**row["distribution"])})
        for row in saved["parameters"]
    ]
    return {
        "name": saved["name"],
        "design": parse_design(saved["design"]),
        "rows": {row.name: row for row in rows},
        "supplied": {name: np.array(column, float) for name, column in saved["supplied"].items()},
        "tables": {name: pd.DataFrame(columns) for name, columns in saved["tables"].items()},
    }


def make_study(model: Model, parameters: Iterable[Parameter], /, **design: Any) -> Study:
    """A study of your own model without files. The keywords are the sections of a study.toml."""
    rows: dict[str, Parameter] = {}
    problems = Problems()
    for row in parameters:
        if rows.setdefault(row.name, row) is not row:
            problems.add(row.name, "This parameter is given twice.")
        for _, message in row.faults():
            problems.add(row.name, message)
    problems.raise_any()
    return checked(Study(model.name, model, parse_design({"model": model.name, **_plain_tree(design)}), rows))


def _plain_tree(value: Any) -> Any:
    return (
        {key: _plain_tree(each) for key, each in value.items()}
        if isinstance(value, Mapping)
        else plain(value)
    )
