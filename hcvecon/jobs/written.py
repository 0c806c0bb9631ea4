"""What a run or a report gives back."""

from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True, repr=False)
class WrittenReport:
    """The `path` of report.html, and a `summary` of it in plain text. A notebook shows it as its brief."""

    path: Path
    summary: str
    _unlogged: str = ""  # the summary without the notes on a table, which were logged as it was read
    _brief: str | None = None

    def __repr__(self) -> str:
        return (
            f"{self._unlogged or self.summary}\n\n"
            f"The report is {self.path}; brief.docx, tables.xlsx and tables/ are beside it."
        )

    def _repr_html_(self) -> str | None:
        return self._brief

    def __fspath__(self) -> str:
        return str(self.path)
