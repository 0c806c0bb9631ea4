"""Contact networks in the form that the event loop reads: random ones, and a user's own.

A user's network comes from an edge list or a networkx graph. Its table has the text columns `source` and
`target`. A row with no target lists a person. If any row does, those rows list everyone; otherwise people are
numbered from 0.
"""

import re
from os import PathLike
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from hcvecon.errors import MOST_PROBLEMS_SHOWN, InputError, Problems
from hcvecon.parameters.sampling import draw_uniforms

COLUMNS = ("source", "target")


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
            gaps = np.log(draw_uniforms(random, int(1.05 * chance * pairs) + 20)) / np.log1p(-chance)
        found.append(last + np.cumsum(np.floor(gaps) + 1))
        last = found[-1][-1]
    chosen = np.concatenate(found)
    chosen = chosen[chosen < pairs]
    # Pairs are counted (1, 0), (2, 0), (2, 1), (3, 0) ...
    higher = np.floor((1 + np.sqrt(1 + 8 * chosen)) / 2)
    return graph_of(size, higher.astype(np.int32), (chosen - higher * (higher - 1) / 2).astype(np.int32))


def edge_table(given: Any) -> pd.DataFrame:
    """The table of a networkx graph, a DataFrame with source and target, or a sequence of pairs."""
    frame = _read_graph(given) if hasattr(given, "is_directed") else _read_pairs(given)
    if frame.empty:
        raise InputError("It has nobody in it.")
    table = pd.DataFrame(
        {name: [_normalise_label(each) for each in frame[name]] for name in COLUMNS}, frame.index
    )
    source, target = table["source"], table["target"]
    problems = Problems()
    _note_rows(problems, table, source == "", "It has no source.")
    _note_rows(
        problems, table, (source == target) & (source != ""), "{source!r} is their own partner (a self-loop)."
    )
    if (listed := target == "").any():
        _note_rows(
            problems, table, listed & (source != "") & table.duplicated(), "{source!r} is listed twice."
        )
        since = f" (those with no target, from {table.index.name or 'row'} {table.index[listed][0]})"
        strangers = {name: ~listed & ~table[name].isin([*source[listed], ""]) for name in COLUMNS}
        for name, rows in strangers.items():
            _note_rows(
                problems, table, rows, f"Unknown node {{{name}!r}}: not among the people listed{since}."
            )
    if listed.all():
        problems.add("", "It has no partnerships.")
    problems.raise_any()
    return table


def graph_from(table: pd.DataFrame, size: int) -> Graph:
    """The graph of an `edge_table`. It has `size` people unless the table lists its own."""
    listed = table["target"] == ""
    people = pd.Index(table["source"][listed] if listed.any() else np.arange(size).astype(str))
    edges, problems = table[~listed], Problems()
    sources, targets = (people.get_indexer(edges[name]) for name in COLUMNS)
    way_out = "or list every person in a row of their own with no target"
    for name, numbers in zip(COLUMNS, (sources, targets), strict=True):
        message = (
            f"Unknown node {{{name}!r}}: people are numbered 0 to {size - 1}. Set population, {way_out}."
        )
        _note_rows(problems, edges, numbers < 0, message)
    problems.raise_any()
    if not listed.any() and (highest := max(sources.max(), targets.max())) + 1 < size / 2:
        raise InputError(
            f"Its highest node is {highest}, which would leave most of {size:,} people with no partner. "
            f"Set population to {highest + 1}, {way_out}."
        )
    return graph_of(len(people), sources, targets)


def _read_graph(graph: Any) -> pd.DataFrame:
    if graph.is_directed():
        raise InputError("The graph is directed, but a partnership works both ways. Use to_undirected().")
    rows = [*graph.edges(), *((node, "") for node in graph.nodes)]
    return pd.DataFrame(rows, columns=COLUMNS, dtype=object).rename_axis("edge")


def _read_pairs(given: Any) -> pd.DataFrame:
    if isinstance(given, str | PathLike):
        raise InputError("Name a file under [tables] in study.toml, or pass pandas.read_csv(file).")
    if isinstance(given, pd.DataFrame):
        if sum(name in COLUMNS for name in given) != 2 or not set(COLUMNS) <= set(given):
            raise InputError(f"It needs the columns source and target; it has {list(given)}.")
        return given
    try:
        rows = [() if isinstance(pair, str) else tuple(pair) for pair in given]
    except TypeError:
        rows = [()]
    if any(len(row) != 2 for row in rows):
        raise InputError("Expected a networkx graph, a table with source and target, or pairs of people.")
    return pd.DataFrame(rows, columns=COLUMNS, dtype=object).rename_axis("edge")


def _normalise_label(node: Any) -> str:
    """A column of numbers with blanks arrives as floats, so 3.0 must be the same person as 3."""
    if node is None or node is pd.NA or node != node:
        return ""
    return re.sub(r"^(\d+)\.0$", r"\1", str(node).strip())


def _note_rows(problems: Problems, table: pd.DataFrame, faulty: Any, message: str) -> None:
    rows = table[np.asarray(faulty)]
    for place, source, target in rows.head(MOST_PROBLEMS_SHOWN - 1).itertuples():
        problems.add(f"{table.index.name or 'row'} {place}", message.format(source=source, target=target))
    if (more := len(rows) - MOST_PROBLEMS_SHOWN + 1) > 0:
        problems.add("", f"{more:,} more rows have the same fault.")
