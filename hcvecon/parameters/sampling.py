"""Seeded draws. Draw i of a parameter depends only on the seed, the parameter's name and i."""

import hashlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from hcvecon.errors import InputError, unknown
from hcvecon.parameters.distributions import resolve_bounds
from hcvecon.parameters.table import Parameter, groups_in, sampling_order

Correlations = Sequence[tuple[str, str, float]]

_FARTHEST = 7.0  # standard deviations; beyond, quantiles round to a distribution's ends


class _NoSuchParameter(InputError, KeyError):
    """A KeyError too, as a mapping's must be."""

    __str__ = InputError.__str__


@dataclass(frozen=True, eq=False)
class Draws(Mapping[str, np.ndarray]):
    """Parameter values along a block of draws. `numbers` says which draws; the point estimate has no seed."""

    columns: Mapping[str, np.ndarray] = field(repr=False)
    numbers: np.ndarray
    seed: int | None

    def __getitem__(self, name: str) -> np.ndarray:
        if name not in self.columns:
            raise _NoSuchParameter(unknown("parameter", name, self.columns))
        return self.columns[name]

    def get(self, name: str, default: Any = None) -> Any:
        return self.columns.get(name, default)  # without looking for a near name, which is slow

    def __contains__(self, name: object) -> bool:
        return name in self.columns

    def __iter__(self) -> Iterator[str]:
        return iter(self.columns)

    def __len__(self) -> int:
        return len(self.columns)

    @property
    def size(self) -> int:
        return len(self.numbers)

    def take(self, positions: np.ndarray) -> "Draws":
        """Some of the draws, by position in this block; a position may repeat."""
        return Draws({k: v[positions] for k, v in self.columns.items()}, self.numbers[positions], self.seed)

    def assign(self, **values: ArrayLike) -> "Draws":
        """The same draws with these parameters added or changed."""
        added = {name: np.broadcast_to(np.asarray(v, float), self.size) for name, v in values.items()}
        return Draws({**self.columns, **added}, self.numbers, self.seed)

    def name_of(self, position: int | np.integer) -> str:
        """How an error message refers to one of these draws."""
        return "the point estimate" if self.seed is None else f"draw {self.numbers[position]}"


def stream(seed: int, name: str, *more: int) -> np.random.PCG64:
    """A random stream that belongs to this seed and name, and to any further whole numbers given."""
    digest = int.from_bytes(hashlib.sha256(name.encode()).digest()[:16])
    return np.random.PCG64(np.random.SeedSequence(seed, spawn_key=(digest, *more)))


def uniforms(seed: int, name: str, numbers: np.ndarray) -> np.ndarray:
    """One number strictly between 0 and 1 for each draw."""
    first = int(numbers.min())
    return draw_uniforms(stream(seed, name).advance(first), int(numbers.max()) - first + 1)[numbers - first]


def draw_uniforms(random: np.random.PCG64, count: int) -> np.ndarray:
    """From raw bits, because NumPy promises these will never change, and promises nothing of its samplers."""
    return ((random.random_raw(count) >> np.uint64(12)) + 0.5) / 2.0**52


def point_estimate(table: Mapping[str, Parameter]) -> Draws:
    values = {name: np.array([row.value], float) for name, row in table.items() if row.value is not None}
    return Draws(values, np.array([0]), None)


def sample(
    table: Mapping[str, Parameter],
    numbers: np.ndarray,
    seed: int,
    correlations: Correlations = (),
    supplied: Mapping[str, np.ndarray] | None = None,
) -> Draws:
    """The draws with these numbers. A parameter in `supplied` takes that column's values in order."""
    shares = {name: uniforms(seed, name, numbers) for name, row in table.items() if row.uncertain}
    if correlations:
        names, mixing = correlation_factor(table, correlations)
        normals = [special.ndtri(shares[name]) for name in names]
        for name, weights in zip(names, mixing, strict=True):
            shares[name] = special.ndtr(sum(w * z for w, z in zip(weights, normals, strict=True)))
    values = {name: np.asarray(column, float)[numbers] for name, column in (supplied or {}).items()}
    for group in groups_in(table):
        values = group.draw(shares, uniforms(seed, f"the rest of {group.name}", numbers)) | values
    for name in sampling_order(table):
        if name not in values:
            values[name] = _draw(table[name], shares.get(name), values, numbers)
    return Draws({name: values[name] for name in table if name in values}, numbers, seed)


def _draw(
    row: Parameter, shares: np.ndarray | None, drawn: Mapping[str, np.ndarray], numbers: np.ndarray
) -> np.ndarray:
    centre = float(row.value or 0.0)
    if shares is None:
        return np.full(len(numbers), centre)
    least, most = (np.full(len(numbers), each) for each in resolve_bounds(row.distribution, drawn))
    for i in np.flatnonzero(least > most):
        raise InputError(
            f"In draw {numbers[i]} the bounds of {row.name} cross: "
            f"{row.distribution.min} is {least[i]:g} and {row.distribution.max} is {most[i]:g}."
        )
    values = row.distribution.quantile(shares, centre, least, most)
    for i in np.flatnonzero(~row.allowed.holds(values)):
        raise InputError(
            f"Draw {numbers[i]} of {row.name} is {values[i]:g}, but it must be {row.allowed.words}. "
            f"Give its distribution, {row.distribution}, a min and max that it can fill, or choose another."
        )
    return values


def correlation_factor(
    table: Mapping[str, Parameter], correlations: Correlations
) -> tuple[list[str], np.ndarray]:
    """The matrix that gives independent normal scores these rank correlations (a Gaussian copula)."""
    names = sorted({name for first, second, _ in correlations for name in (first, second)})
    for name in names:
        if name not in table:
            raise unknown("parameter", name, table)
        if not table[name].uncertain:
            raise InputError(f"{name} has no distribution, so it cannot be correlated.")
        if table[name].distribution.family == "dirichlet":
            raise InputError(
                f"{name} is drawn with the other shares of its group, so it cannot be correlated."
            )
    matrix = np.eye(len(names))
    for first, second, rank in correlations:
        i, j = names.index(first), names.index(second)
        if matrix[i, j]:
            raise InputError(f"The correlation of {first} with {second} is given twice, or is with itself.")
        if not -1 < rank < 1:
            raise InputError(f"The correlation of {first} with {second} must lie strictly between -1 and 1.")
        matrix[i, j] = matrix[j, i] = 2 * np.sin(np.pi * rank / 6)
    try:
        return names, np.linalg.cholesky(matrix)
    except np.linalg.LinAlgError:
        raise InputError(
            f"The correlations among {', '.join(names)} contradict each other. A pair left out counts as 0."
        ) from None


def prior_at(row: Parameter, scores: np.ndarray) -> np.ndarray:
    """A fitted parameter's values at these standard normal scores under its prior."""
    shares = special.ndtr(np.clip(scores, -_FARTHEST, _FARTHEST))
    values = row.distribution.quantile(shares, float(row.value or 0), *resolve_bounds(row.distribution, {}))
    return np.clip(values, row.allowed.least, row.allowed.most)
