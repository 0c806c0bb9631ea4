"""Matches the rows and strategies of a PSA's several tables."""

import pandas as pd

from hcvecon.errors import InputError
from hcvecon.files.psa.account import Account, way_out
from hcvecon.files.psa.choices import ROW_ORDER
from hcvecon.files.psa.values import TableValues


def match_draws(parts: list[TableValues], account: Account) -> None:
    """Put every table's rows in the order of the first one's draws, which are sorted."""
    first, *others = parts
    draws = first.frames["cost"].index
    for other in others:
        own = other.frames["parameters"].index
        if first.labelled != other.labelled:
            has, lacks = (first, other) if first.labelled else (other, first)
            # Row names from 1 are labels as good as any, if the other table has those labels.
            if not (lacks.row_names and set(own) == set(draws)):
                raise InputError(
                    f"{has.name} labels its draws, so {lacks.name} needs a column named draw to match them. "
                    f"If the rows of the two are in the same order, say {way_out(draw=ROW_ORDER)}."
                )
        elif not first.labelled:
            if len(own) != len(draws):
                raise InputError(
                    f"{first.name} has {len(draws):,} draws and {other.name} has {len(own):,}, "
                    "and they have no labels by which to match them."
                )
            other.frames = {name: frame.set_axis(draws) for name, frame in other.frames.items()}
            account.note("The tables have no column of draws, so their rows were matched in their order.")
            continue
        require_same("draw", draws, first.name, own, other.name)
    for part in parts:
        part.frames = {name: frame.loc[draws.sort_values()] for name, frame in part.frames.items()}


def require_same(kind: str, first: pd.Index, first_place: str, second: pd.Index, second_place: str) -> None:
    for have, here, lack, there in (
        (first, first_place, second, second_place),
        (second, second_place, first, first_place),
    ):
        if len(extra := have.difference(lack, sort=False)):
            more = f" (and {len(extra) - 1:,} more)" if len(extra) > 1 else ""
            raise InputError(f"The {kind} {extra.tolist()[0]!r}{more} is in {here} but not in {there}.")
