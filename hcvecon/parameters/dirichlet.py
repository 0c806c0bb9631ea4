"""Shares of one whole, drawn together so that they never add up to more than it."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy import special

from hcvecon.errors import InputError
from hcvecon.parameters.distributions import Distribution


@dataclass(frozen=True)
class DirichletGroup:
    """`rest` is the count of a last share that has no row, such as the chance of staying in a state.

    `room` is what any fixed shares leave to these.
    """

    name: str
    counts: Mapping[str, float]
    rest: float
    room: float = 1.0

    def drawn(self, uniforms: Mapping[str, np.ndarray], for_rest: np.ndarray) -> dict[str, np.ndarray]:
        """Independent gammas, each over their sum."""
        gammas = {
            name: special.gammaincinv(self.counts[name], uniforms[name]) for name in sorted(self.counts)
        }
        total = sum(gammas.values()) + (special.gammaincinv(self.rest, for_rest) if self.rest else 0)
        return {name: self.room * gamma / total for name, gamma in gammas.items()}


def dirichlet_groups(rows: Mapping[str, tuple[float, Distribution]]) -> list[DirichletGroup]:
    """The groups among these values and distributions. Shares that name no group form one."""
    members: dict[str, dict[str, tuple[float, float]]] = {}
    for name, (value, given) in rows.items():
        if given.family == "dirichlet" and given.alpha:
            members.setdefault(given.group or "", {})[name] = value, given.alpha
    fixed = [(given.group, value) for value, given in rows.values() if given.family == "fixed"]
    return [
        _group(name, shares, 1 - sum(value for group, value in fixed if group == name))
        for name, shares in members.items()
    ]


def _group(name: str, shares: Mapping[str, tuple[float, float]], room: float) -> DirichletGroup:
    values, counts = np.array(list(shares.values())).T
    about = f"The dirichlet shares {', '.join(shares)}"
    if room <= 0:
        raise InputError(f"{about} have no room: the fixed ones add up to {1 - room:g}.")
    # Three values of 0.33 are a whole: they are what the counts give, to the decimals that were written.
    rounding = 0.5001 * 10.0 ** -max(
        2, *(len(np.format_float_positional(v).partition(".")[2]) for v in values)
    )
    values = values / room
    whole = (
        math.isclose(values.sum(), 1, abs_tol=1e-6)
        or (np.abs(counts / counts.sum() - values) <= rounding).all()
    )
    total = counts.sum() / (1 if whole else values.sum())
    if not whole and values.sum() > 1:
        in_all = room * values.sum() + 1 - room
        raise InputError(f"{about} add up to {in_all:g}. Give each set of shares its own group.")
    if (np.abs(counts / total - values) > 0.05 * values + rounding).any():
        raise InputError(
            f"{about} have the values {', '.join(f'{v:g}' for v in room * values)}, but their counts "
            f"give means of {', '.join(f'{room * c / total:.3g}' for c in counts)}. "
            "Make each alpha its value times the group's total."
        )
    return DirichletGroup(name, dict(zip(shares, counts, strict=True)), total - counts.sum(), room)
