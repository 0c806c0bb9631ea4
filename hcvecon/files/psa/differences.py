"""Tells strategies from the differences and totals that a spreadsheet puts beside them."""

import re
from collections.abc import Callable
from itertools import permutations
from typing import Any

import numpy as np
import pandas as pd

from hcvecon.errors import InputError
from hcvecon.files.psa.account import Account, way_out

_SURE = r"diff(?:erences?|érence|erenz|erencia|erenza)?|incr?|increments?|vs\.?|versus|minus|écart|verschil"
_LIKELY = rf"{_SURE}|incremental|delta|^d$|net|change|gain(?:ed)?|savings?|extra|additional|compared|[Δ∆].*"
_WORDS = r"(?i)(?<![^\W_])(?:{})(?![^\W_])"
_TOTALS: dict[str, Callable[..., Any]] = {"total": np.sum, "sum": np.sum, "mean": np.mean, "average": np.mean}
_MOST_SEARCHED = 30  # among more strategies, some three would fit by chance
_DRAWS_COMPARED = 50
_FEWEST_BEFORE_A_MEAN = 3


def without_differences(cost: pd.DataFrame, effect: pd.DataFrame, account: Account) -> list[str]:
    """The strategies that are real. A difference is known by its name together with its numbers."""
    names = list(cost.columns)
    values = {name: np.stack([cost[name], effect[name]])[:, :_DRAWS_COMPARED] for name in names}
    suspects = [name for name in names if _is_suspect(name, names)]
    kept = [name for name in names if name not in suspects]
    for name in suspects:
        others = {other: values[other] for other in names if other != name and other in kept}
        if found := _worked_out(name, values[name], others):
            account.note(f"{name!r} is {found}, so it was not taken for a strategy.")
        elif len(others) > 1 and (
            re.search(_WORDS.format(_SURE), name) or re.fullmatch(r"(?i)incremental|[Δ∆]", name)
        ):
            raise _unclear(
                f"{name!r} is named like a difference, but is not that of two other strategies", name, names
            )
        else:
            kept.append(name)
    kept = [name for name in names if name in kept]
    # With no such name, only a close fit in both measures counts, and in a single draw only an exact one.
    for i, name in enumerate(kept if len(kept) <= (_MOST_SEARCHED if len(cost) > 1 else 3) else []):
        earlier = {other: values[other] for other in kept[:i] if values[other].any()}
        pair = _difference(values[name], earlier, 0.01 if len(cost) > 1 else 1e-9, measures=2)
        if pair and values[name].any():
            raise _unclear(
                f"{name!r} equals {pair[0]!r} minus {pair[1]!r}, so it may be a difference", name, kept
            )
    return kept


def _unclear(why: str, name: str, names: list[str]) -> InputError:
    return InputError(
        f"{why}. List the strategies, with it or without, as in "
        f"{way_out(strategies=[each for each in names if each != name])}."
    )


def _is_suspect(name: str, names: list[str]) -> bool:
    if name.casefold() == "d" and "c" in {each.casefold() for each in names}:
        return False  # the fourth of strategies A to D, and not the d of dCost
    sides = [side.strip(" _.").casefold() for side in re.split(r"[-−–]", name)]
    subtracts = len(sides) == 2 and set(sides) <= {each.casefold() for each in names}
    return subtracts or name.casefold() in _TOTALS or bool(re.search(_WORDS.format(_LIKELY), name))


def _worked_out(name: str, own: np.ndarray, others: dict[str, np.ndarray]) -> str | None:
    if name.casefold() in _TOTALS:
        whole = _TOTALS[name.casefold()](list(others.values()), axis=0) if len(others) > 1 else np.nan
        return f"the {name.casefold()} of the others" if np.allclose(own, whole, rtol=0.01) else None
    # Rounded effects can be far out, and DALYs averted have the other sign, so one measure is enough.
    pair = _difference(own, others, 0.02, measures=1)
    return pair and f"{pair[0]!r} minus {pair[1]!r}"


def _difference(
    own: np.ndarray, others: dict[str, np.ndarray], tolerance: float, measures: int
) -> tuple[str, str] | None:
    """The two strategies whose difference this is, in so many of the two measures."""
    room = tolerance * np.abs(own).mean(axis=1, keepdims=True)
    for first, second in permutations(others, 2):
        if (np.abs(others[first] - others[second] - own) <= room).all(axis=1).sum() >= measures:
            return first, second
    return None


def summary_rows(numbers: np.ndarray) -> list[int]:
    """Where rows have no labels: a first that is the mean of the rest, or the last few from such a mean."""
    varying, count = numbers[:, np.ptp(numbers, axis=0) > 0], len(numbers)
    if varying.shape[1] < 2 or count <= _FEWEST_BEFORE_A_MEAN:
        return []
    for row in range(max(_FEWEST_BEFORE_A_MEAN, count - 8), count):
        if _sums_up(varying[row], varying[:row]):
            return list(range(row, count))
    return [0] if _sums_up(varying[0], varying[1:]) else []


def _sums_up(row: np.ndarray, draws: np.ndarray) -> bool:
    # A mean may be saved as it was shown, to a few decimals.
    places = np.array([len(np.format_float_positional(x).partition(".")[2]) for x in row])
    room = np.clip(0.5 * 10.0**-places, 1e-6 * draws.std(axis=0), 0.05 * draws.std(axis=0))
    return any((np.abs(row - whole) <= room).all() for whole in (draws.mean(axis=0), draws.sum(axis=0)))
