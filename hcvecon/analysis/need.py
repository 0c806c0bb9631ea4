"""How much is needed to reach a target, and how sure that is."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from hcvecon.errors import InputError
from hcvecon.simulation.gather import gather
from hcvecon.simulation.kept_fits import fitted_draws
from hcvecon.simulation.provenance import provenance
from hcvecon.simulation.search import TargetSearch, search, target_search_of, warmed
from hcvecon.study.checks import check_chance
from hcvecon.study.study import Study, copy_for_job, draw_numbers
from hcvecon.study.targets import Target


def reach_target(
    study: Study,
    target: str | Target | Sequence[Target],
    *,
    draws: int | None = None,
    seed: int = 1,
    lever: str | None = None,
    levers: Mapping[str, Any] | None = None,
) -> xr.Dataset:
    """The fewest courses a year that reach a target, along draw.

    `target` is one of the study's by name, a Target, or several to meet at once. `lever` searches
    another lever than the study's usual one, and `levers` holds others fixed. Allocation levers that
    are not held take their best value.

    The result has the lever's variable (`courses`), NaN where not `reached`. There `fall` and `level` are the
    best attainable, with the amount `nearest`. `study` is from `load_study`. It takes this many `draws` from
    this `seed`; without draws it is the point estimate.

    >>> import hcvecon as hv
    >>> hv.reach_target(hv.load_study("australia"), "incidence")["courses"].round(-2).item()
    4700.0
    """
    study = copy_for_job(study)
    numbers = draw_numbers(study, draws, seed)
    asked = target_search_of(study, target, lever, levers)
    point = fitted_draws(study, None, seed).start
    need = search(study, point, asked)
    if numbers is not None:
        work = partial(_search_block, study, warmed(study, point, asked, need), seed)
        need = gather(work, need, numbers, study.model.block, "Searching draws")
    label = target if isinstance(target, str) else repr(target)
    return need.assign_attrs(provenance(study, None if numbers is None else seed), target=label)


def _search_block(study: Study, asked: TargetSearch, seed: int, numbers: np.ndarray | None) -> xr.Dataset:
    return search(study, fitted_draws(study, numbers, seed).start, asked)


def amounts_of(need: xr.Dataset) -> np.ndarray:
    """Each draw's need in rising order, with infinity where the target is out of reach."""
    if not isinstance(need, xr.Dataset) or "reached" not in need or need["reached"].dims != ("draw",):
        raise InputError("This needs a result of reach_target.")
    reached, nearest = need["reached"].values, need["nearest"].values
    # Scaling leaves `reached` with 0 and one other value. A draw that is out of reach needs NaN, never 0.
    masked = np.isnan(reached * 1.0) | ((reached == 0) & np.asarray(need.get(need.attrs.get("lever")) == 0))
    if masked.any() or len(set(reached.tolist()) - {0}) > 1 or not len(reached):
        raise InputError(
            "This search's draws have been masked or changed, so it no longer says which reach the target. "
            "Select draws with sel or isel, and do any arithmetic on what the analysis gives."
        )
    return np.sort(np.where(reached, nearest, np.inf))


def needed_for(need: xr.Dataset, chance: float = 0.95) -> float:
    """The least that reaches the target in this share of draws; infinity if too many are out of reach.

    `need` is from `reach_target`, and `chance` is that share.

    >>> import hcvecon as hv
    >>> need = hv.reach_target(hv.load_study("australia"), "incidence", draws=4)
    >>> bool(hv.needed_for(need, 0.95) == need["courses"].max())
    True
    """
    amounts = amounts_of(need)
    check_chance(chance)
    return float(amounts[max(0, int(np.ceil(chance * len(amounts) - 1e-9)) - 1)])


def chance_of_reaching(need: xr.Dataset, amounts: ArrayLike) -> xr.DataArray:
    """The share of draws in which each of `amounts` (courses a year) is enough.

    `need` is from `reach_target`.

    >>> import hcvecon as hv
    >>> need = hv.reach_target(hv.load_study("australia"), "incidence", draws=4)
    >>> hv.chance_of_reaching(need, [100, 50_000]).values.tolist()
    [0.0, 1.0]
    """
    needs, lever = amounts_of(need), need.attrs.get("lever", "courses")
    tried = np.atleast_1d(np.asarray(amounts, float))
    if not np.isfinite(tried).all():
        raise InputError(f"amounts must be finite numbers, not {amounts!r}.")
    coords = {lever: (lever, tried, {"units": need["nearest"].attrs.get("units", "")})}
    about = {"units": "probability", "long_name": "chance of reaching the target"}
    return xr.DataArray(
        np.searchsorted(needs, tried, side="right") / len(needs), coords, lever, "chance", about
    )


def need_summary(need: xr.Dataset) -> pd.Series:
    """The median and 95% interval, with draws that are out of reach counted as beyond the top.

    `need` is from `reach_target`. The answer is a Series.

    >>> import hcvecon as hv
    >>> need = hv.reach_target(hv.load_study("australia"), "incidence", draws=4)
    >>> hv.need_summary(need).index.tolist()
    ['median', 'lower', 'upper', 'for_95_percent_chance', 'out_of_reach', 'draws']
    """
    amounts = amounts_of(need)
    return pd.Series(
        {
            "median": needed_for(need, 0.5),
            "lower": needed_for(need, 0.025),
            "upper": needed_for(need, 0.975),
            "for_95_percent_chance": needed_for(need, 0.95),
            "out_of_reach": np.isinf(amounts).sum(),
            "draws": len(amounts),
        }
    )
