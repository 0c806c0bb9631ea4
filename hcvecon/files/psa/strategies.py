"""Settles a PSA's strategies: drops differences and totals, and gives increments their comparator."""

import re
from collections.abc import Callable
from itertools import permutations
from typing import Any

import numpy as np
import pandas as pd

from hcvecon.errors import InputError
from hcvecon.files.psa.account import Account, listing, way_out
from hcvecon.files.psa.choices import ColumnChoices
from hcvecon.files.psa.headings import Heading

_SURE = r"diff(?:erences?|érence|erenz|erencia|erenza)?|incr?|increments?|vs\.?|versus|minus|écart|verschil"
_LIKELY = rf"{_SURE}|incremental|delta|^d$|net|change|gain(?:ed)?|savings?|extra|additional|compared|[Δ∆].*"
_WORDS = r"(?i)(?<![^\W_])(?:{})(?![^\W_])"
_TOTALS: dict[str, Callable[..., Any]] = {"total": np.sum, "sum": np.sum, "mean": np.mean, "average": np.mean}
_MOST_SEARCHED = 30  # among more strategies, some three would fit by chance
_DRAWS_COMPARED = 50
Frames = dict[str, pd.DataFrame]  # cost and effect, along (draw, strategy)
Headings = dict[str, list[Heading]]
_GAINED = re.compile(r"(?i)avert|avoid|prevented|gained|saved|(?<![a-z])lyg")


def drop_differences(cost: pd.DataFrame, effect: pd.DataFrame, account: Account) -> list[str]:
    """The strategies that are real. A difference is known by its name together with its numbers."""
    names = list(cost.columns)
    values = {name: np.stack([cost[name], effect[name]])[:, :_DRAWS_COMPARED] for name in names}
    suspects = [name for name in names if _is_suspect(name, names)]
    kept = [name for name in names if name not in suspects]
    for name in suspects:
        others = {other: values[other] for other in names if other != name and other in kept}
        if found := _explain_as_derived(name, values[name], others):
            account.note(f"{name!r} is {found}, so it was not taken for a strategy.")
        elif len(others) > 1 and (
            re.search(_WORDS.format(_SURE), name) or re.fullmatch(r"(?i)incremental|[Δ∆]", name)
        ):
            raise _doubtful_strategy_error(
                f"{name!r} is named like a difference, but is not that of two other strategies", name, names
            )
        else:
            kept.append(name)
    kept = [name for name in names if name in kept]
    # With no such name, only a close fit in both measures counts, and in a single draw only an exact one.
    for i, name in enumerate(kept if len(kept) <= (_MOST_SEARCHED if len(cost) > 1 else 3) else []):
        earlier = {other: values[other] for other in kept[:i] if values[other].any()}
        pair = _find_difference(values[name], earlier, 0.01 if len(cost) > 1 else 1e-9, measures=2)
        if pair and values[name].any():
            raise _doubtful_strategy_error(
                f"{name!r} equals {pair[0]!r} minus {pair[1]!r}, so it may be a difference", name, kept
            )
    return kept


def _doubtful_strategy_error(why: str, name: str, names: list[str]) -> InputError:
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


def _explain_as_derived(name: str, own: np.ndarray, others: dict[str, np.ndarray]) -> str | None:
    if name.casefold() in _TOTALS:
        whole = _TOTALS[name.casefold()](list(others.values()), axis=0) if len(others) > 1 else np.nan
        return f"the {name.casefold()} of the others" if np.allclose(own, whole, rtol=0.01) else None
    # Rounded effects can be far out, and DALYs averted have the other sign, so one measure is enough.
    pair = _find_difference(own, others, 0.02, measures=1)
    return pair and f"{pair[0]!r} minus {pair[1]!r}"


def _find_difference(
    own: np.ndarray, others: dict[str, np.ndarray], tolerance: float, measures: int
) -> tuple[str, str] | None:
    """The two strategies whose difference this is, in so many of the two measures."""
    room = tolerance * np.abs(own).mean(axis=1, keepdims=True)
    for first, second in permutations(others, 2):
        if (np.abs(others[first] - others[second] - own) <= room).all(axis=1).sum() >= measures:
            return first, second
    return None


def add_comparator(
    frames: Frames, headings: Headings, averted: bool, choices: ColumnChoices, account: Account
) -> Frames:
    """A comparator at zero, if the table has increments over one that it leaves out."""
    names, cost, effect = list(frames["cost"].columns), headings["cost"][0], headings["effect"][0]
    if names == [""] and not (cost.relative or "cost" in choices.measures):
        raise InputError(
            f"The table has one cost, {cost.text!r}, one effect, {effect.text!r}, and nothing that names "
            f"strategies. If a column does, say {way_out(strategy='HEADING')}. "
            f"If these are increments over a comparator, say {way_out(cost=cost.text, effect=effect.text)}."
        )
    sides = [re.split(r"(?i)[\s_.]+(?:vs|versus|minus)[\s_.]+", name, maxsplit=1) for name in names]
    against = {side[1] for side in sides if len(side) == 2}
    contrasts = all(len(side) == 2 for side in sides)
    marked = all(re.match(r"(?i)(?:incr?|incremental|diff|delta)[\s_.]", name) for name in names)
    if not (contrasts or marked or names == [""] or _lacks_comparator(frames, headings, averted, choices)):
        return frames
    if len(against) > 1:
        raise InputError(
            f"The increments {listing(names)} are against different strategies. "
            f"Keep those with one comparator, as in {way_out(strategies=names[:1])}."
        )
    zero = [name for name in names if name and not any(frame[name].any() for frame in frames.values())]
    comparator = zero[0] if zero else min(against, default="comparator")
    if not zero:
        renamed = [side[0] or "intervention" for side in sides]
        while comparator in renamed:
            comparator += " (zero)"
        frames = {
            m: frame.set_axis(renamed, axis=1).assign(**{comparator: 0.0}) for m, frame in frames.items()
        }
    account.note(f"All costs and effects were taken as increments over {comparator!r}, which is at zero.")
    return {m: frame[[comparator, *frame.columns.drop(comparator)]] for m, frame in frames.items()}


def _lacks_comparator(frames: Frames, headings: Headings, averted: bool, choices: ColumnChoices) -> bool:
    """Whether the headings speak of a comparator. One that may lack a cost or an effect is refused."""
    cost, effect = headings["cost"][0], headings["effect"][0]
    # DALYs that were only negated, so that more is better, are still totals.
    gained = (averted and frames["effect"].mean(axis=None) < 0) or all(
        heading.tags & {"averted", "gained"} or _GAINED.search(heading.text) for heading in headings["effect"]
    )
    relative = [m for m in frames if all(h.relative for h in headings[m]) or (gained and m == "effect")]
    if len(relative) != 1:
        return bool(relative)
    # One measure alone may be over a strategy that is in the table. And dcost may only be discounted.
    if "doubtful" in headings[relative[0]][0].tags or not frames[relative[0]].any().all():
        return False
    if gained and "total" not in cost.tags:
        return True
    if not choices.strategies:
        raise InputError(
            f"One of {cost.text!r} and {effect.text!r} is over a comparator that has no results here, and "
            "the other may be a total. Add the comparator, or begin both headings with 'incremental'. To "
            f"compare only the strategies that are here, say {way_out(strategies=list(frames['cost']))}."
        )
    return False
