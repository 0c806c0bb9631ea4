"""The account of how a PSA was read, which is printed so that the user can see a mistake in it."""

import logging
from collections.abc import Iterable
from dataclasses import dataclass, field

from hcvecon.files.reading.table import FileTable

MOST_NAMED = 12


def listing(names: Iterable[object]) -> str:
    quoted = [repr(name) for name in dict.fromkeys(names)]
    more = f" and {len(quoted) - MOST_NAMED:,} more" if len(quoted) > MOST_NAMED else ""
    return ", ".join(quoted[:MOST_NAMED]) + more


def way_out(**columns: object) -> str:
    """How to give these choices, in Python and at the command line.

    >>> way_out(where={"dr": 0.03})
    "columns={'where': {'dr': 0.03}}, or --column 'where:dr=0.03'"
    """
    flags = []
    for role, given in columns.items():
        if isinstance(given, dict):
            flags += [f"{role}:{name}={each}" for name, each in given.items()]
        else:
            flags += [f"{role}={each}" for each in (given if isinstance(given, list) else [given])]
    return f"columns={columns!r}, or " + " ".join(f"--column {flag!r}" for flag in flags)


@dataclass
class Account:
    """`facts` say what each column was taken for. `notes` are guesses, and whatever was left out."""

    facts: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    # By table and heading: the role, as `columns=` names it, and the strategy that the column is for.
    roles: dict[str, dict[str, tuple[str, str]]] = field(default_factory=dict)

    def took(self, table: FileTable, column: int, role: str, strategy: str = "") -> None:
        heading = table.headings[column] or f"column {column + 1}"
        self.roles.setdefault(table.name, {})[heading] = role, strategy

    def note(self, message: str) -> None:
        if message not in self.notes:
            self.notes.append(message)

    def say(self) -> None:
        """A reading with notes is a warning, so that Python shows it without any set-up."""
        lines = [self.facts[0], *(f"  {line}" for line in self.facts[1:])]
        lines += [f"  Note: {note}" for note in self.notes]
        logging.getLogger("hcvecon").log(logging.WARNING if self.notes else logging.INFO, "\n".join(lines))
