"""Who is in contact with whom: undirected graphs in the form that the event loop reads."""

from typing import NamedTuple

import numpy as np
from scipy import sparse


class Graph(NamedTuple):
    """Person i's partners are `partners[first[i]:first[i + 1]]`."""

    first: np.ndarray
    partners: np.ndarray

    @property
    def size(self) -> int:
        return len(self.first) - 1


def graph_of(size: int, sources: np.ndarray, targets: np.ndarray) -> Graph:
    """From pairs of people numbered from 0. A pair given twice, either way round, is one partnership.

    >>> graph_of(3, np.array([0, 1, 2]), np.array([1, 0, 1])).partners.tolist()
    [1, 0, 2, 1]
    """
    ends = np.concatenate([sources, targets]), np.concatenate([targets, sources])
    matrix = sparse.csr_array((np.ones(len(ends[0]), bool), ends), shape=(size, size))
    return Graph(matrix.indptr.astype(np.uint32), matrix.indices.astype(np.uint32))


def erdos_renyi(size: int, mean_partners: float, random: np.random.PCG64) -> Graph:
    """Every pair are partners with the same chance, independently of the others."""
    pairs = size * (size - 1) // 2
    chance = mean_partners / max(size - 1, 1)
    # Rather than toss a coin for every pair, jump from one partnership to the next.
    found, last = [np.zeros(0)], -1.0
    while chance > 0 and last < pairs - 1:
        with np.errstate(divide="ignore"):
            gaps = np.log(unit_numbers(random, int(1.05 * chance * pairs) + 20)) / np.log1p(-chance)
        found.append(last + np.cumsum(np.floor(gaps) + 1))
        last = found[-1][-1]
    chosen = np.concatenate(found)
    chosen = chosen[chosen < pairs]
    # Pairs are counted (1, 0), (2, 0), (2, 1), (3, 0) ...
    higher = np.floor((1 + np.sqrt(1 + 8 * chosen)) / 2)
    return graph_of(size, higher.astype(np.int32), (chosen - higher * (higher - 1) / 2).astype(np.int32))


def unit_numbers(random: np.random.PCG64, count: int) -> np.ndarray:
    """Uniform numbers strictly between 0 and 1, from raw bits, which NumPy promises never to change."""
    return ((random.random_raw(count) >> np.uint64(12)) + 0.5) / 2.0**52
