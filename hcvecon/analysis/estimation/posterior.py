"""Fits any study's parameters to observed figures by approximate Bayesian computation (ABC)."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from hcvecon.analysis.estimation.priors import Priors, prior_draws, rescaled, scale_of
from hcvecon.analysis.estimation.summaries import Summarise, summaries_of
from hcvecon.errors import InputError, finite, unknown, whole
from hcvecon.fitting.abc import adjust_by_regression, count_kept_runs, select_nearest
from hcvecon.parameters.sampling import uniforms
from hcvecon.study.study import MOST_DRAWS, Study, copy_for_job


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
        data, count = _checked(observed, len(self.prior), keep)
        for name in set(data.index) - set(self.summaries):
            raise unknown("summary", name, self.summaries)
        return _posterior(self._study, self._shares, self.prior, self.summaries, data, count)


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
    """Run the study under draws from `priors`, keep the runs nearest to `observed`, and adjust them.

    A prior is `("uniform", min, max)`, `("log-uniform", min, max)` or a `declare.Distribution`.
    `summarise` takes a result without its strategy dimension, and gives each observed figure along draw.
    `levers` is the strategy in force; by default, none. The parameters named in `shares` are scaled, in
    every run and in the posterior, to the sum that they have in the study. `times` is as in `simulate`,
    so it may reach back before the programme.

    The `study` is run `runs` times from this `seed`, and the share `keep` of the runs is kept. The answer is
    a weighted posterior.

    >>> import hcvecon as hv
    >>> study = hv.load_study("victoria")
    >>> prevalence = lambda result: {"then": result["prevalence"].isel(time=0)}
    >>> priors = {"target_prevalence": ("uniform", 0.3, 0.7)}
    >>> hv.fit_abc(study, priors, {"then": 0.5}, prevalence, runs=60, keep=0.5).__class__.__name__
    'Posterior'
    """
    job = copy_for_job(study)
    numbers = np.arange(whole(runs, "runs", 1, MOST_DRAWS))
    data, count = _checked(observed, runs, keep)
    if not callable(summarise):
        raise InputError("summarise must be a function that takes a result and gives our figures.")
    prior = prior_draws(study, priors, numbers, whole(seed, "seed", 0, 2**63 - 1), shares)
    summaries = summaries_of(
        job.with_draws(prior), levers or {}, summarise, list(data.index), runs, seed, times
    )
    return _posterior(study, tuple(shares), prior, summaries, data, count)


def _checked(observed: Mapping[str, float], runs: int, keep: float) -> tuple[pd.Series, int]:
    """The observed figures, and how many runs to keep."""
    if not 0 < finite(keep, "keep") <= 1:
        raise InputError(f"keep is the share of runs to keep, above 0 and at most 1, not {keep:g}.")
    if not hasattr(observed, "items") or not len(observed):
        raise InputError("observed must map names to figures, such as {'prevalence': 0.43}.")
    data = pd.Series({name: finite(value, f"The observed {name}") for name, value in observed.items()})
    return data, count_kept_runs(runs, keep, len(data))


def _posterior(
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
    scales, index = [scale_of(study.rows[name]) for name in prior], pd.Index(kept, name="run")
    draws = pd.DataFrame(
        adjust_by_regression(prior.to_numpy()[kept], offsets[kept], weights, scales), index, prior.columns
    )
    fit = _fit(data, summaries.loc[kept, data.index], weights)
    return Posterior(
        rescaled(study, draws, shares),
        pd.Series(weights, index, name="weight"),
        fit,
        prior,
        summaries,
        study,
        shares,
    )


def _fit(data: pd.Series, kept: pd.DataFrame, weights: np.ndarray) -> pd.DataFrame:
    fit = pd.DataFrame({"observed": data, "mean": weights @ kept, "least": kept.min(), "most": kept.max()})
    for name, row in fit[~fit["observed"].between(fit["least"], fit["most"])].iterrows():
        logging.getLogger("hcvecon").warning(
            f"The observed {name}, {row['observed']:.4g}, is outside the range of the kept runs "
            f"({row['least']:.4g} to {row['most']:.4g}), so the adjustment extrapolates. "
            "The priors or the model may not fit the data."
        )
    return fit.rename_axis("summary")
