"""Estimation from observed figures: how well a study's own fit agrees with them, and ABC for any study."""

import logging
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from hcvecon.errors import InputError, Problems, finite, unknown, whole
from hcvecon.fitting.abc import Scale, adjust_by_regression, count_kept_runs, select_nearest
from hcvecon.parameters.distributions import Distribution
from hcvecon.parameters.sampling import sample, uniforms
from hcvecon.parameters.table import Parameter
from hcvecon.simulation.blocks import gather, map_blocks, split
from hcvecon.simulation.fit import begin, fit_variables
from hcvecon.simulation.results import provenance
from hcvecon.simulation.simulate import Simulation, simulate
from hcvecon.study.observed import agreement, fit_warnings
from hcvecon.study.study import MOST_DRAWS, Study, copy_for_job, draw_numbers

Priors = Mapping[str, Distribution | tuple[str, float, float]]

Summarise = Callable[[xr.Dataset], Mapping[str, ArrayLike]]
RUNS_A_TASK = 64  # with fewer, labelling and summarising take longer than short runs do


def fit_table(study: Study, draws: int | None = 200, seed: int = 1) -> pd.DataFrame:
    """Fit a study, and set the model's values beside its observations.

    Parameters
    ----------
    study : Study
        A study that has observations.
    draws : int, optional
        The number of draws; None is the point estimate.
    seed : int
        The same seed gives the same draws.

    Returns
    -------
    DataFrame
        A row for each observation: `outcome`, `year`, `use`, `observed`, and the model's `median`. `lower`
        and `upper` are its 95% predictive interval, and `inside` says whether it is between them. Rows that
        the model adds, such as the courses given, come last. Any disagreement is logged, and kept in
        `attrs["warnings"]`.

    Examples
    --------
    >>> import hcvecon as hv
    >>> hv.fit_table(hv.load_study("georgia"), draws=None)["use"].iloc[0]
    'fit'
    """
    study = copy_for_job(study)
    numbers = draw_numbers(study, draws, seed)
    if not len(study.observed):
        raise InputError("This study has no observations. Give it some with study.with_observations(table).")
    fit = _fit_block(study, seed, None)
    if numbers is not None:
        fit = gather(partial(_fit_block, study, seed), fit, numbers, study.model.block, "Fitting draws")
    table = agreement(study.observed, fit["fitted_values"].values)
    table.attrs["warnings"] = fit_warnings(fit.assign_attrs(provenance(study, draws and seed)), study.rows)
    for warning in table.attrs["warnings"]:
        logging.getLogger("hcvecon").warning(warning)
    return table


def _fit_block(study: Study, seed: int, numbers: np.ndarray | None) -> xr.Dataset:
    start = begin(study, numbers, seed)
    fitted = {name: start.draws[name] for name in study.rows if name in start.draws}
    parameters = xr.DataArray(
        np.transpose(list(fitted.values())), {"parameter": list(fitted)}, ("draw", "parameter")
    )
    return xr.Dataset(
        {**fit_variables(study, start), "parameters": parameters}, {"draw": start.draws.numbers}
    )


@dataclass(frozen=True, eq=False, repr=False)
class Posterior:
    """The kept runs' adjusted `draws` and their `weights`; and the `prior` and `summaries` of every run.

    All are indexed by the run's number. `fit` sets the kept runs' summaries beside the observed ones.
    """

    draws: pd.DataFrame
    weights: pd.Series
    fit: pd.DataFrame
    prior: pd.DataFrame
    summaries: pd.DataFrame
    _study: Study
    _shares: Sequence[str]

    def __repr__(self) -> str:
        return f"<Posterior from {len(self.draws):,} of {len(self.prior):,} runs>\n{self.summary()}"

    def summary(self, level: float = 0.95) -> pd.DataFrame:
        """Each parameter's weighted mean, median and central interval."""
        if not 0 < finite(level, "level") < 1:
            raise InputError(f"level must be between 0 and 1, such as 0.95, not {level:g}.")
        shares = [0.5, (1 - level) / 2, (1 + level) / 2]
        ends = np.quantile(self.draws, shares, axis=0, weights=self.weights.to_numpy(), method="inverted_cdf")
        columns = dict(zip(["median", "lower", "upper"], ends, strict=True))
        return pd.DataFrame({"mean": self.weights @ self.draws, **columns}).rename_axis("parameter")

    def resample(self, draws: int, seed: int = 1) -> pd.DataFrame:
        """Equally weighted draws, for `Study.with_draws`. Rows are taken whole, which keeps correlations."""
        numbers = np.arange(whole(draws, "draws", 1, MOST_DRAWS))
        shares = uniforms(whole(seed, "seed", 0, 2**63 - 1), "posterior", numbers)
        limits = self.weights.cumsum().to_numpy()
        rows = np.searchsorted(limits / limits[-1], shares)
        return self.draws.iloc[rows].set_axis(pd.Index(numbers, name="draw"))

    def refit(self, observed: Mapping[str, float], keep: float = 0.1) -> "Posterior":
        """The posterior for other figures, or another share kept, from the same runs."""
        data, count = _check_observed(observed, len(self.prior), keep)
        for name in set(data.index) - set(self.summaries):
            raise unknown("summary", name, self.summaries)
        return _make_posterior(self._study, self._shares, self.prior, self.summaries, data, count)


def fit_abc(
    study: Study,
    priors: Priors,
    observed: Mapping[str, float],
    summarise: Summarise,
    *,
    runs: int = 10_000,
    keep: float = 0.1,
    seed: int = 1,
    levers: Mapping[str, Any] | None = None,
    shares: Sequence[str] = (),
    times: ArrayLike | None = None,
) -> Posterior:
    """Estimate parameters by approximate Bayesian computation (ABC), with regression adjustment.

    Parameters
    ----------
    study : Study
        From `load_study`.
    priors : mapping
        For each parameter, `("uniform", min, max)`, `("log-uniform", min, max)` or a `declare.Distribution`.
    observed : mapping
        The observed figures, by name.
    summarise : callable
        Takes a result without its strategy dimension, and gives each of those figures along draw.
    runs : int
        The number of draws from the priors.
    keep : float
        The share of the runs to keep: those nearest to `observed`.
    seed : int
        The same seed gives the same runs.
    levers : mapping, optional
        The strategy in force; by default, none.
    shares : sequence of str, optional
        Parameters to scale, in every run and in the posterior, to the sum that they have in the study.
    times : array_like, optional
        As in `simulate`, so it may reach back before the programme.

    Returns
    -------
    Posterior
        The weighted `draws`, with `summary()`, `resample()` and `refit()`.

    Examples
    --------
    >>> import hcvecon as hv
    >>> study = hv.load_study("victoria")
    >>> prevalence = lambda result: {"then": result["prevalence"].isel(time=0)}
    >>> priors = {"target_prevalence": ("uniform", 0.3, 0.7)}
    >>> hv.fit_abc(study, priors, {"then": 0.5}, prevalence, runs=60, keep=0.5).__class__.__name__
    'Posterior'
    """
    job = copy_for_job(study)
    numbers = np.arange(whole(runs, "runs", 1, MOST_DRAWS))
    data, count = _check_observed(observed, runs, keep)
    if not callable(summarise):
        raise InputError("summarise must be a function that takes a result and gives our figures.")
    prior = _sample_priors(study, priors, numbers, whole(seed, "seed", 0, 2**63 - 1), shares)
    summaries = _simulate_summaries(
        job.with_draws(prior), levers or {}, summarise, list(data.index), runs, seed, times
    )
    return _make_posterior(study, tuple(shares), prior, summaries, data, count)


def _check_observed(observed: Mapping[str, float], runs: int, keep: float) -> tuple[pd.Series, int]:
    """The observed figures, and how many runs to keep."""
    if not 0 < finite(keep, "keep") <= 1:
        raise InputError(f"keep is the share of runs to keep, above 0 and at most 1, not {keep:g}.")
    if not hasattr(observed, "items") or not len(observed):
        raise InputError("observed must map names to figures, such as {'prevalence': 0.43}.")
    data = pd.Series({name: finite(value, f"The observed {name}") for name, value in observed.items()})
    return data, count_kept_runs(runs, keep, len(data))


def _make_posterior(
    study: Study,
    shares: Sequence[str],
    prior: pd.DataFrame,
    summaries: pd.DataFrame,
    data: pd.Series,
    count: int,
) -> Posterior:
    offsets = (summaries[data.index] - data).to_numpy()
    for name in data.index[np.ptp(offsets, axis=0) == 0]:
        raise InputError(f"{name} is the same in every run, so it says nothing of the priors. Leave it out.")
    kept, weights = select_nearest(offsets, count)
    scales, index = [_choose_scale(study.rows[name]) for name in prior], pd.Index(kept, name="run")
    draws = pd.DataFrame(
        adjust_by_regression(prior.to_numpy()[kept], offsets[kept], weights, scales), index, prior.columns
    )
    fit = _compare_summaries(data, summaries.loc[kept, data.index], weights)
    return Posterior(
        _rescale_shares(study, draws, shares),
        pd.Series(weights, index, name="weight"),
        fit,
        prior,
        summaries,
        study,
        shares,
    )


def _compare_summaries(data: pd.Series, kept: pd.DataFrame, weights: np.ndarray) -> pd.DataFrame:
    fit = pd.DataFrame({"observed": data, "mean": weights @ kept, "least": kept.min(), "most": kept.max()})
    for name, row in fit[~fit["observed"].between(fit["least"], fit["most"])].iterrows():
        logging.getLogger("hcvecon").warning(
            f"The observed {name}, {row['observed']:.4g}, is outside the range of the kept runs "
            f"({row['least']:.4g} to {row['most']:.4g}), so the adjustment extrapolates. "
            "The priors or the model may not fit the data."
        )
    return fit.rename_axis("summary")


def _sample_priors(
    study: Study, priors: Priors, numbers: np.ndarray, seed: int, shares: Sequence[str]
) -> pd.DataFrame:
    """A column for each prior, by run."""
    if not isinstance(priors, Mapping) or not priors:
        raise InputError("priors must map parameters to priors, such as {'svr': ('uniform', 0.5, 1)}.")
    if study.supplied:
        raise InputError("This study takes draws from a table. Fit the study as it was before with_draws.")
    problems, rows = Problems(), {}
    for name, given in priors.items():
        with problems.at(f"The prior of {name}"):
            if name not in study.rows:
                raise unknown("parameter", name, study.rows)
            rows[name] = _apply_prior(study.rows[name], given)
    for name in shares:
        if name not in priors:
            problems.add("shares", unknown("prior", name, priors))
    problems.raise_any()
    if len(set(shares)) != len(shares) or len(shares) == 1:
        raise InputError("shares must name two or more different parameters.")
    if shares and not all(study.rows[name].value is not None for name in shares):
        raise InputError("shares cannot name a calibrated parameter, which has no value to add up.")
    draws = sample({**study.rows, **rows}, numbers, seed)
    table = pd.DataFrame({name: draws[name] for name in rows}, pd.Index(numbers, name="run"))
    table = _rescale_shares(study, table, shares)
    for name, row in rows.items():
        if _choose_scale(row) != "linear" and table[name].isin([0, row.allowed.most]).any():
            raise InputError(
                f"The prior of {name} gives values at the very edge of its range. Set min and max."
            )
    return table


def _rescale_shares(study: Study, table: pd.DataFrame, shares: Sequence[str]) -> pd.DataFrame:
    """The table with the columns `shares` scaled to the sum that they have in the study."""
    if not shares:
        return table
    factor = sum(study.rows[name].value or 0.0 for name in shares) / table[list(shares)].sum(axis=1)
    return table.assign(**{name: table[name] * factor for name in shares})


def _choose_scale(row: Parameter) -> Scale:
    """The scale on which no adjustment can take the parameter out of the range that its unit allows."""
    return "linear" if row.allowed.least < 0 else "logit" if row.allowed.most <= 1 else "log"


def _apply_prior(row: Parameter, given: Any) -> Parameter:
    if isinstance(given, tuple | list) and len(given) == 3 and given[0] in ("uniform", "log-uniform"):
        given = Distribution(given[0], min=finite(given[1], "min"), max=finite(given[2], "max"))
    if not isinstance(given, Distribution) or given.family == "fixed":
        raise InputError(
            f"Expected ('uniform', min, max), ('log-uniform', min, max) or a Distribution, not {given!r}."
        )
    if given.sd is not None and row.value is None:
        raise InputError("An sd is about the parameter's value, and it has none. Give a 95% interval.")
    centre = row.value or 0.0
    given.check(centre)
    for bound in (given.min, given.max):
        if isinstance(bound, int | float) and bound != 0:  # a duration cannot be 0, but can start from it
            row.checked(bound)
    return replace(row, value=centre, distribution=given)


def _simulate_summaries(
    study: Study,
    levers: Mapping[str, Any],
    summarise: Summarise,
    needed: list[str],
    runs: int,
    seed: int,
    times: ArrayLike | None,
) -> pd.DataFrame:
    """By run, all that `summarise` gives, which must include the `needed`. No result is kept whole."""
    strategies = {"fitted": levers}
    # A fault in the levers or in `summarise` should show at once, and not from a worker.
    trial = simulate(study, strategies, draws=2, seed=seed, times=times)
    _summarise_result(trial, summarise, needed)
    simulation = Simulation(study, strategies, trial["time"].values, None, seed)
    work = partial(_run_block, simulation, provenance(study, seed), summarise, needed)
    return pd.concat(map_blocks(work, split(np.arange(runs), max(study.model.block, RUNS_A_TASK)), "Runs"))


def _run_block(
    simulation: Simulation,
    attrs: dict[str, Any],
    summarise: Summarise,
    needed: list[str],
    numbers: np.ndarray,
) -> pd.DataFrame:
    return _summarise_result(simulation(numbers).assign_attrs(attrs), summarise, needed)


def _summarise_result(result: xr.Dataset, summarise: Summarise, needed: list[str]) -> pd.DataFrame:
    numbers, given = result["draw"].values, summarise(result.isel(strategy=0, drop=True))
    if not isinstance(given, Mapping):
        raise InputError("summarise must return a mapping from name to values along draw.")
    for name in set(needed) - set(given):
        raise InputError(f"summarise does not give all that is observed. {unknown('summary', name, given)}")
    columns = {name: np.asarray(values, float) for name, values in given.items()}
    for name, values in columns.items():
        if values.shape != numbers.shape:
            raise InputError(
                f"summarise must give one {name} for each draw. Select a time, and sum the rest."
            )
        for i in np.flatnonzero(~np.isfinite(values)):
            raise InputError(f"In run {numbers[i]}, summarise gave {values[i]} for {name}.")
    return pd.DataFrame(columns, pd.Index(numbers, name="run"))
