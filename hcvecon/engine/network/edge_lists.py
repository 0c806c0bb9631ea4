"""A user's own network, from an edge list or a networkx graph, checked and numbered.

Its table has the text columns `source` and `target`. A row with no target lists a person. If any row does,
those rows list everyone; otherwise people are numbered from 0.
"""

import re
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd

from hcvecon.engine.network.graphs import Graph, graph_of
from hcvecon.errors import MOST_PROBLEMS_SHOWN, InputError, Problems

COLUMNS = ("source", "target")


def edge_table(given: Any) -> pd.DataFrame:
    """The table of a networkx graph, a DataFrame with source and target, or a sequence of pairs."""
    frame = _of_graph(given) if hasattr(given, "is_directed") else _of_pairs(given)
    if frame.empty:
        raise InputError("It has nobody in it.")
    table = pd.DataFrame({name: [_label(each) for each in frame[name]] for name in COLUMNS}, frame.index)
    source, target = table["source"], table["target"]
    problems = Problems()
    _note(problems, table, source == "", "It has no source.")
    _note(
        problems, table, (source == target) & (source != ""), "{source!r} is their own partner (a self-loop)."
    )
    if (listed := target == "").any():
        _note(problems, table, listed & (source != "") & table.duplicated(), "{source!r} is listed twice.")
        since = f" (those with no target, from {table.index.name or 'row'} {table.index[listed][0]})"
        strangers = {name: ~listed & ~table[name].isin([*source[listed], ""]) for name in COLUMNS}
        for name, rows in strangers.items():
            _note(problems, table, rows, f"Unknown node {{{name}!r}}: not among the people listed{since}.")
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
        _note(problems, edges, numbers < 0, message)
    problems.raise_any()
    if not listed.any() and (highest := max(sources.max(), targets.max())) + 1 < size / 2:
        raise InputError(
            f"Its highest node is {highest}, which would leave most of {size:,} people with no partner. "
            f"Set population to {highest + 1}, {way_out}."
        )
    return graph_of(len(people), sources, targets)


def _of_graph(graph: Any) -> pd.DataFrame:
    if graph.is_directed():
        raise InputError("The graph is directed, but a partnership works both ways. Use to_undirected().")
    rows = [*graph.edges(), *((node, "") for node in graph.nodes)]
    return pd.DataFrame(rows, columns=COLUMNS, dtype=object).rename_axis("edge")


def _of_pairs(given: Any) -> pd.DataFrame:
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


def _label(node: Any) -> str:
    """A column of numbers with blanks arrives as floats, so 3.0 must be the same person as 3."""
    if node is None or node is pd.NA or node != node:
        return ""
    return re.sub(r"^(\d+)\.0$", r"\1", str(node).strip())


def _note(problems: Problems, table: pd.DataFrame, faulty: Any, message: str) -> None:
    rows = table[np.asarray(faulty)]
    for place, source, target in rows.head(MOST_PROBLEMS_SHOWN - 1).itertuples():
        problems.add(f"{table.index.name or 'row'} {place}", message.format(source=source, target=target))
    if (more := len(rows) - MOST_PROBLEMS_SHOWN + 1) > 0:
        problems.add("", f"{more:,} more rows have the same fault.")
