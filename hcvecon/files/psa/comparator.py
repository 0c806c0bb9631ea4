"""Gives a table of increments the comparator that it leaves out."""

import re

import pandas as pd

from hcvecon.errors import InputError
from hcvecon.files.psa.account import Account, listing, way_out
from hcvecon.files.psa.choices import ColumnChoices
from hcvecon.files.psa.headings import Heading

Frames = dict[str, pd.DataFrame]  # cost and effect, along (draw, strategy)


def with_comparator(
    frames: Frames, headings: dict[str, list[Heading]], choices: ColumnChoices, account: Account
) -> Frames:
    """A comparator at zero, if all that the table has is increments. Other tables are left as they are."""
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
    relative = all(heading.relative for each in headings.values() for heading in each)
    if not (relative or contrasts or marked or names == [""]):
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
    account.note(
        f"The table has only increments. All were taken to be over {comparator!r}, which is at zero."
    )
    return {m: frame[[comparator, *frame.columns.drop(comparator)]] for m, frame in frames.items()}
