"""Gives a table of increments the comparator that it leaves out."""

import re

import pandas as pd

from hcvecon.errors import InputError
from hcvecon.files.psa.account import Account, listing, way_out
from hcvecon.files.psa.choices import ColumnChoices
from hcvecon.files.psa.headings import Heading

Frames = dict[str, pd.DataFrame]  # cost and effect, along (draw, strategy)
Headings = dict[str, list[Heading]]
_GAINED = re.compile(r"(?i)avert|avoid|prevented|gained|saved|(?<![a-z])lyg")


def with_comparator(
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
    if not (contrasts or marked or names == [""] or _is_left_out(frames, headings, averted, choices)):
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


def _is_left_out(frames: Frames, headings: Headings, averted: bool, choices: ColumnChoices) -> bool:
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
