"""Supplies the parameters that a study or archive lacks because it was written before they existed."""

from collections.abc import Mapping

from hcvecon.parameters.table import Parameter

# By model, each at the value that switches it off. An option needs no entry: one that a study leaves
# out takes its first choice, which must therefore be what the model did before it had the option.
ADDED: dict[str, list[Parameter]] = {}


def with_added_rows(rows: Mapping[str, Parameter], model: str) -> dict[str, Parameter]:
    """Each parameter has its own random stream, so adding a row moves no other's draws."""
    return {**rows, **{row.name: row for row in ADDED.get(model, []) if row.name not in rows}}
