"""Fits any study's parameters to observed figures by approximate Bayesian computation (ABC)."""

import logging
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from hcvecon.analysis.blocks import map_blocks, split
from hcvecon.analysis.priors import Priors, prior_draws, rescaled, scale_of
from hcvecon.analysis.results import provenance
from hcvecon.analysis.search import programme_times
from hcvecon.analysis.simulation import Plan, require_study, simulate
from hcvecon.analysis.study import MOST_DRAWS, Study
from hcvecon.errors import InputError, finite, unknown, whole
from hcvecon.fitting.abc import adjusted, nearest, runs_kept
from hcvecon.parameters.sampling import uniforms

Summarise = Callable[[xr.Dataset], Mapping[str, ArrayLike]]


@dataclass(frozen=True, eq=False, repr=False)
class Posterior:
    """The kept runs' adjusted `draws` and their `weights`; and the `prior` and `summaries` of every run.

    All are indexed by the run's number. `fit` sets the kept runs' summaries beside the observed ones.
    """

    draws: pd.DataFrame
    weights: pd.Series
    prior: pd.DataFrame
    summaries: pd.DataFrame
    fit: pd.DataFrame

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
) -> Posterior:
    """Run the study under draws from `priors`, keep the runs nearest to `observed`, and adjust them.

    A prior is `("uniform", min, max)`, `("log-uniform", min, max)` or a `declare.Distribution`.
    `summarise` takes a result without its strategy dimension, and gives each observed figure along draw.
    `levers` is the strategy in force; by default, none. The parameters named in `shares` are scaled, in
    every run and in the posterior, to the sum that they have in the study.
    """
    require_study(study)
    numbers = np.arange(whole(runs, "runs", 1, MOST_DRAWS))
    if not 0 < finite(keep, "keep") <= 1:
        raise InputError(f"keep is the share of runs to keep, above 0 and at most 1, not {keep:g}.")
    if not hasattr(observed, "items") or not len(observed) or not callable(summarise):
        raise InputError("observed must map names to figures, and summarise be a function that gives ours.")
    data = pd.Series({name: finite(value, f"The observed {name}") for name, value in observed.items()})
    count = runs_kept(runs, keep, len(data))
    prior = prior_draws(study, priors, numbers, whole(seed, "seed", 0, 2**63 - 1), shares)
    varied, strategies = study.with_draws(prior), {"fitted": levers or {}}

    # A fault in the levers or in `summarise` should show at once, and not from a worker.
    _summaries_of(simulate(varied, strategies, draws=2, seed=seed), summarise, list(data.index))
    plan = Plan(varied, strategies, programme_times(study, study.setting.calendar.horizon), None, seed)
    work = partial(_run_block, plan, provenance(study, seed), summarise, list(data.index))
    summaries = pd.concat(map_blocks(work, split(numbers, study.model.block), "ABC runs"))

    offsets = (summaries[data.index] - data).to_numpy()
    for name in data.index[np.ptp(offsets, axis=0) == 0]:
        raise InputError(f"{name} is the same in every run, so it says nothing of the priors. Leave it out.")
    kept, weights = nearest(offsets, count)
    scales = [scale_of(study.rows[name]) for name in prior]
    draws = pd.DataFrame(
        adjusted(prior.to_numpy()[kept], offsets[kept], weights, scales), kept, prior.columns
    )
    return Posterior(
        rescaled(study, draws, shares).rename_axis("run"),
        pd.Series(weights, pd.Index(kept, name="run"), name="weight"),
        prior,
        summaries,
        _fit(data, summaries.loc[kept, data.index], weights),
    )


def _run_block(
    plan: Plan, attrs: dict[str, Any], summarise: Summarise, needed: list[str], numbers: np.ndarray
) -> pd.DataFrame:
    return _summaries_of(plan(numbers).assign_attrs(attrs), summarise, needed)


def _summaries_of(result: xr.Dataset, summarise: Summarise, needed: list[str]) -> pd.DataFrame:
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
        for i in np.flatnonzero(~np.isfinite(values))[:1]:
            raise InputError(f"In run {numbers[i]}, summarise gave {values[i]} for {name}.")
    return pd.DataFrame(columns, pd.Index(numbers, name="run"))


def _fit(data: pd.Series, kept: pd.DataFrame, weights: np.ndarray) -> pd.DataFrame:
    fit = pd.DataFrame({"observed": data, "mean": weights @ kept, "least": kept.min(), "most": kept.max()})
    for name, row in fit[~fit["observed"].between(fit["least"], fit["most"])].iterrows():
        logging.getLogger("hcvecon").warning(
            f"The observed {name}, {row['observed']:.4g}, is outside the range of the kept runs "
            f"({row['least']:.4g} to {row['most']:.4g}), so the adjustment extrapolates. "
            "The priors or the model may not fit the data."
        )
    return fit.rename_axis("summary")
