"""A study: a model with its parameter table, calendar, targets and strategies."""

import dataclasses
import json
import logging
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from hcvecon.economics.effects import effect_named
from hcvecon.errors import InputError, Problems, prefix_errors, unknown, whole
from hcvecon.parameters.distributions import Distribution
from hcvecon.parameters.draw_labels import sort_by_labels
from hcvecon.parameters.sampling import Draws, point_estimate, sample
from hcvecon.parameters.schedule import Schedule
from hcvecon.parameters.table import Parameter, fix_dirichlet_shares
from hcvecon.strict_json import json_text, with_nan
from hcvecon.study.checks import calendar_of, check_study
from hcvecon.study.contract.compartmental import CompartmentalModel
from hcvecon.study.contract.display import panel
from hcvecon.study.contract.model import Model
from hcvecon.study.contract.setting import ModelSetting
from hcvecon.study.design import Economics, StudyDesign, Years, as_written, parse_design, with_schedules
from hcvecon.study.foreign_prices import mark_unconverted, own_warnings, price_warnings
from hcvecon.study.in_words import setting_words, strategy_words
from hcvecon.study.observations import Outputs, check_observations, tidy_observations
from hcvecon.study.observed import Observed, observed_of

MOST_DRAWS = 1_000_000
OBSERVATIONS = "observations"  # their name among a study's tables
_NO_OBSERVATIONS = tidy_observations([])


@dataclass(frozen=True, eq=False, repr=False)
class Study:
    """A model with its parameters, calendar, targets and strategies.

    Get one from `load_study`. It never changes: its methods give a new study. It has a `name`, a `model`, the
    settings in its `design`, its parameters as `rows`, any draws that were `supplied` for them, and its other
    `tables`.

    Examples
    --------
    >>> import hcvecon as hv
    >>> hv.load_study("victoria").name
    'victoria'
    """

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

    def _repr_html_(self) -> str:
        tables = {
            "Strategies": self.strategies,
            "Levers": self.levers,
            "Parameters": self.parameters[
                ["value", "unit", "distribution", "status", "description", "source"]
            ],
            "Observations": self.observations.set_index("outcome"),
        }
        lines = [self.design.question, setting_words(self.model.name, self.design), *self.design.warnings]
        return panel(self.design.title or self.name, lines, tables, shut=("Parameters", "Observations"))

    def __dir__(self) -> list[str]:
        """What a notebook offers on Tab. The caches are the package's own."""
        return [name for name in super().__dir__() if name not in ("shared_cache", "local_cache")]

    @property
    def levers(self) -> pd.DataFrame:
        """What a strategy can set, by name: its `description`, `unit`, `default`, `least` and `most`.

        A default that is a name is that of a parameter or a schedule.

        >>> import hcvecon as hv
        >>> hv.load_study("victoria").levers.loc["courses", "unit"]
        'courses a year'
        """
        return self.model.lever_table()

    @property
    def strategies(self) -> pd.DataFrame:
        """The study's own strategies by name, the comparator first, each with its `description`.

        >>> import hcvecon as hv
        >>> hv.load_study("victoria").strategies["description"].iloc[0]
        'sets no lever'
        """
        described = [strategy_words(each) for each in self.design.strategies.values()]
        return pd.DataFrame(
            {"description": described}, pd.Index(list(self.design.strategies), name="strategy")
        )

    @property
    def parameters(self) -> pd.DataFrame:
        """The parameter table by name, with each row's unit, distribution, source and status."""
        return parameter_frame(self.rows.values(), self.supplied)

    @property
    def observations(self) -> pd.DataFrame:
        """The figures that the study is fitted to or checked against."""
        return self.tables.get(OBSERVATIONS, _NO_OBSERVATIONS).copy()

    def with_observations(self, table: pd.DataFrame) -> "Study":
        """Put these observations in place of the study's own.

        Parameters with the status `fitted` are fitted to them.

        Parameters
        ----------
        table : DataFrame
            A row has `outcome`, `year` and `value`. Its error comes from `lower` and `upper` (95%), or from
            `sample_size`, or else is a default. It may have `end_year` (for a total over a period), `ages`,
            `source`, and `use`, which is "fit" or "check".

        Returns
        -------
        Study
            A new study.

        Examples
        --------
        >>> import pandas as pd
        >>> import hcvecon as hv
        >>> survey = pd.DataFrame({"outcome": ["infected"], "year": [2021], "value": [50_000]})
        >>> len(hv.load_study("georgia").with_observations(survey).observations)
        1
        """
        with prefix_errors("Observations"):
            tables = {
                **self.tables,
                OBSERVATIONS: tidy_observations(table, outputs_of(self), self.model.population_shares),
            }
        return self._with(self.design.model_dump(), self.rows, self.supplied, tables, fixed=(), keep=True)

    def replace(self, /, **changes: Any) -> "Study":
        """Change parameters, options, years, schedules or economic settings.

        Parameters
        ----------
        **changes
            New values by name. A parameter then has that value in every draw, and is no longer calibrated
            or fitted. If it is one share of a Dirichlet, the other shares divide what it leaves.

        Returns
        -------
        Study
            A new study.

        Examples
        --------
        >>> import hcvecon as hv
        >>> study = hv.load_study("victoria")
        >>> study.replace(discount=0.05).design.economics.discount
        0.05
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
                    rows[name] = rows[name].fixed_at(as_written(value))
                elif name in self.model.tables:
                    with prefix_errors(name):
                        tables[name] = self.model.tables[name].tidy(value)
                elif name in given or name in self.model.schedules:
                    if not isinstance(value, Schedule):
                        raise InputError(f"{name} must be a Schedule, not {value!r}.")
                    design[sections.get(name, "history")][given.get(name, name)] = as_written(value)
                elif name == "effect":
                    design["economics"][name] = effect_named(value).name
                elif name in sections:
                    design[sections[name]][name] = as_written(value)
                elif name in self.model.levers:
                    raise InputError(f"{name} is a lever: set it in a strategy, not on the study.")
                else:
                    raise unknown(
                        "parameter or setting", name, [*rows, *sections, *given, *self.model.tables]
                    )
        problems.raise_any()
        rows |= fix_dirichlet_shares(self.rows, {name: rows[name].value for name in changes if name in rows})
        currency, own = str(design["economics"]["currency"]), self.design.economics.currency
        rows = {
            name: row if name in changes else mark_unconverted(row, own, currency)
            for name, row in rows.items()
        }
        design["warnings"] = own_warnings(design["warnings"], self.rows, own) + price_warnings(rows, currency)
        for warning in design["warnings"] if currency != own else ():
            logging.getLogger("hcvecon").warning(warning)
        return self._with(design, rows, self.supplied, tables, fixed=changes)

    def with_draws(self, table: pd.DataFrame) -> "Study":
        """Take some parameters' draws from a table, such as a posterior.

        Parameters
        ----------
        table : DataFrame
            A column for each parameter. Draw i is row i, and the point estimate is unchanged.

        Returns
        -------
        Study
            A new study.

        Examples
        --------
        >>> import pandas as pd
        >>> import hcvecon as hv
        >>> study = hv.load_study("australia").with_draws(pd.DataFrame({"svr": [0.9, 0.99]}))
        >>> study.parameters.loc["svr", "distribution"]
        'supplied draws'
        """
        frame = pd.DataFrame(table).drop(columns="draw", errors="ignore")
        if frame.empty or not frame.columns.is_unique:
            raise InputError("A table of draws needs at least one row, and one column for each parameter.")
        frame = sort_by_labels(frame, self.rows)
        columns = {str(name): pd.to_numeric(frame[name], errors="coerce").to_numpy(float) for name in frame}
        return self._with(self.design.model_dump(), self.rows, columns, self.tables, fixed=columns, keep=True)

    def correlate(self, first: str, second: str, rank: float) -> "Study":
        """Correlate two parameters in the PSA, each with its own distribution.

        Parameters
        ----------
        first, second : str
            Their names.
        rank : float
            The rank correlation, from -1 to 1.

        Returns
        -------
        Study
            A new study.

        Examples
        --------
        >>> import hcvecon as hv
        >>> study = hv.load_study("australia")
        >>> first, second = study.parameters.query("distribution != 'fixed'").index[:2]
        >>> study.correlate(first, second, 0.5).design.correlations[0].rank
        0.5
        """
        design = self.design.model_dump()
        others = [each for each in design["correlations"] if set(each["between"]) != {first, second}]
        design["correlations"] = [*others, {"between": (first, second), "rank": rank}]
        return self._with(design, self.rows, self.supplied, self.tables, fixed=())

    def without_uncertainty(self) -> "Study":
        """Fix every parameter at its value, so that only a stochastic model's draws differ.

        Returns
        -------
        Study
            A new study.

        Examples
        --------
        >>> import hcvecon as hv
        >>> study = hv.load_study("victoria")
        >>> set(study.without_uncertainty().parameters["distribution"])
        {'fixed'}
        """
        fitted = copy_for_job(self).fitted
        rows = {
            name: row if name in fitted else dataclasses.replace(row, distribution=Distribution())
            for name, row in self.rows.items()
        }
        return self._with(
            self.design.model_dump() | {"fitting": "point estimate"}, rows, {}, self.tables, rows
        )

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
        return validate_study(Study(self.name, self.model, parse_design(design), rows, supplied, tables))

    @cached_property
    def setting(self) -> ModelSetting:
        design = self.design
        options = {name: design.options.get(name, choices[0]) for name, choices in self.model.options.items()}
        tables = {name: table for name, table in self.tables.items() if name != OBSERVATIONS}
        seen = self.observations
        groups = [
            (outcome, ages) for outcome, ages in zip(seen["outcome"], seen["ages"], strict=True) if ages
        ]
        return ModelSetting(
            calendar_of(design.calendar),
            options,
            with_schedules(design.schedules),
            with_schedules(design.history),
            tables,
            tuple(dict.fromkeys(groups)),
            {name: row.value for name, row in self.rows.items() if row.value is not None},
        )

    @cached_property
    def observed(self) -> Observed:
        """The study's observations and any that its model adds, with their errors."""
        table, model = self.observations, self.model
        if model.observations:
            table = model.observations(self.setting, table, point_estimate(self.rows))
        return observed_of(table, model.layout(self.setting, ()).outputs, model.default_errors)

    @cached_property
    def fitted(self) -> list[str]:
        """The parameters that are fitted. With nothing to fit them to, they are sampled like any other."""
        names = [name for name, row in self.rows.items() if row.status == "fitted" and row.uncertain]
        return [
            name for name in names if name not in self.supplied and "fit" in self.observed.table["use"].values
        ]

    @cached_property
    def shared_cache(self) -> dict[Any, Any]:
        """Long computations, which travel to workers. Use it only on the study of `copy_for_job`."""
        return {}

    @cached_property
    def local_cache(self) -> dict[Any, Any]:
        """The same for what is too large to send to a cluster's workers."""
        return vars(self).setdefault("local_cache", {})  # so that two threads cannot each make one

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name not in ("local_cache", "_last_job")}


def copy_for_job(study: Study) -> Study:
    """The study that one job works on, and which keeps its fit and its plans. Every job begins here.

    A user's functions can read anything, so each job gets a new copy, with nothing kept. A bundled model
    depends on the study's inputs alone, so the last job's copy serves for as long as those are the same.
    A job that is part of another shares its copy.
    """
    if not isinstance(study, Study):
        raise InputError(f"Expected a study, not {study!r}. Get one with load_study.")
    if study.model.job:
        return study
    copy = dataclasses.replace(study, model=study.model.copy_for_job())
    if not study.model.bundled:
        return copy
    inputs, last = as_text(study), vars(study).get("_last_job")  # a table can be edited in place
    if last is None or last[0] != inputs:
        last = vars(study)["_last_job"] = inputs, copy
    return last[1]


def validate_study(study: Study) -> Study:
    """The study, if its parts fit together."""
    check_parts(study)
    check_evidence(study)
    return study


def check_parts(study: Study) -> None:
    model = study.model.copy_for_job()
    check_study(model, study.design, study.rows, study.supplied, partial(_all_ages, study))


def check_evidence(study: Study) -> None:
    """The observations, which can be judged only if the other parts are sound."""
    if not (len(study.observations) or study.model.observations):
        return
    if not isinstance(study.model, CompartmentalModel):
        raise InputError(
            f"Only a compartmental model takes observations. Fit {study.model.name} with fit_abc."
        )
    check_observations(study.observations, study.model.layout(_all_ages(study)), study.setting.calendar)
    len(study.observed)  # the model has its own say


def outputs_of(study: Study) -> Outputs:
    """The units and long name of each outcome that can be observed."""
    return study.model.layout(_all_ages(study), ()).outputs


def _all_ages(study: Study) -> ModelSetting:
    """The setting without the surveys' ages, which are among the things to check."""
    return dataclasses.replace(study.setting, age_groups=())


def list_observation_warnings(study: Study) -> list[str]:
    ask = study.model.doubts
    return ask(study.setting, study.observations, point_estimate(study.rows)) if ask else []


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
    return json_text(
        {
            "name": study.name,
            "design": study.design.model_dump(mode="json"),
            "parameters": [
                vars(row) | {"distribution": vars(row.distribution)} for row in study.rows.values()
            ],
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
    tables = {
        name: pd.DataFrame({heading: with_nan(column) for heading, column in columns.items()})
        for name, columns in saved["tables"].items()
    }
    if (seen := tables.get(OBSERVATIONS)) is not None:
        # Before rows could be confirmed none was asked about, and a saved result must still open.
        tables[OBSERVATIONS] = tidy_observations(
            seen if "confirmed" in seen else seen.assign(confirmed="yes")
        )
    return {
        "name": saved["name"],
        "design": parse_design(saved["design"]),
        "rows": {row.name: row for row in rows},
        "supplied": {name: np.array(column, float) for name, column in saved["supplied"].items()},
        "tables": tables,
    }


def make_study(model: Model, parameters: Iterable[Parameter], /, **design: Any) -> Study:
    """Make a study of your own model without files.

    Parameters
    ----------
    model : CompartmentalModel or MarkovModel
        One that you declared.
    parameters : iterable of Parameter
        The rows of its parameter table.
    **design
        The sections of a study.toml.

    Returns
    -------
    Study
        The study, checked.

    Examples
    --------
    >>> from hcvecon import declare as d
    >>> model = d.MarkovModel(
    ...     name="still", states=["alive"], start={"alive": 1}, transitions=lambda values, cycle: {},
    ...     valuation=lambda setting: [d.Utility("utility")],
    ... )
    >>> rows = [d.Parameter("utility", 0.8, "utility", source="an example")]
    >>> d.make_study(model, rows, calendar={"start_year": 0, "horizon": 2}, strategies={"none": {}})
    <Study 'still': 1 parameters, strategies ['none']>
    """
    rows: dict[str, Parameter] = {}
    problems = Problems()
    for row in parameters:
        if rows.setdefault(row.name, row) is not row:
            problems.add(row.name, "This parameter is given twice.")
        for _, message in row.faults():
            problems.add(row.name, message)
    problems.raise_any()
    return validate_study(
        Study(model.name, model, parse_design({"model": model.name, **_plain_tree(design)}), rows)
    )


def _plain_tree(value: Any) -> Any:
    return (
        {key: _plain_tree(each) for key, each in value.items()}
        if isinstance(value, Mapping)
        else as_written(value)
    )
