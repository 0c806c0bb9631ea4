"""Supplies the parameters that a study or archive lacks because it was written before they existed."""

from collections.abc import Mapping

from hcvecon.parameters.table import Parameter

_BEFORE = "Supplied on opening, because the study was written before the model had this input"
# By model, each parameter at the value that switches it off. An option needs no entry: one that a study
# leaves out takes its first choice, which must therefore be what the model did before it had the option.
ADDED = {
    "australia": [
        Parameter(
            "disutility_cured_cirrhosis",
            0.0,
            "disutility",
            description="Taken off utility_cured for people cured of cirrhosis",
            source=_BEFORE,
        )
    ],
    "uk": [
        Parameter(
            "ost_death_relative_risk",
            1.0,
            "ratio",
            description="Deaths on OST against off it, not from liver disease",
            source=_BEFORE,
        )
    ],
}


def with_added_rows(rows: Mapping[str, Parameter], model: str) -> dict[str, Parameter]:
    """Each parameter has its own random stream, so adding a row moves no other's draws."""
    return {**rows, **{row.name: row for row in ADDED.get(model, []) if row.name not in rows}}
