"""What a run of a model gives, and how runs that follow each other are joined."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np


@dataclass(frozen=True)
class Solution:
    """`state` is (draw, compartment) at the last time, in simulated people; the rest are in real people.

    Outputs are (draw, time), as are their totals over the interval that ends at each time. The others are
    (draw, time, stratum, stage or event), where asked for.
    """

    state: np.ndarray
    outputs: dict[str, np.ndarray]
    population: np.ndarray
    person_years: np.ndarray
    events: np.ndarray
    totals: dict[str, np.ndarray] = field(default_factory=dict)
    # The same amounts, each part times the years from when it accrued to the interval's end, if known.
    person_years_waited: np.ndarray | None = None
    events_waited: np.ndarray | None = None


def joined(runs: Sequence[Solution], kept: np.ndarray | None = None) -> Solution:
    """One run from several, each of which begins at the last time of the one before.

    `kept` has the positions of the times to keep. What accrued before the first of them is left out.
    """

    def instant(parts: list[np.ndarray]) -> np.ndarray:
        whole = np.concatenate([parts[0], *(part[:, 1:] for part in parts[1:])], axis=1)
        return whole if kept is None else whole[:, kept]

    def accrued(parts: list[np.ndarray]) -> np.ndarray:
        whole = np.concatenate([parts[0], *(part[:, 1:] for part in parts[1:])], axis=1)
        if kept is None:
            return whole
        sums = np.add.reduceat(whole[:, : kept[-1] + 1], [0, *(kept[:-1] + 1)], axis=1)
        sums[:, 0] = 0
        return sums

    return Solution(
        runs[-1].state,
        {name: instant([run.outputs[name] for run in runs]) for name in runs[0].outputs},
        instant([run.population for run in runs]),
        accrued([run.person_years for run in runs]),
        accrued([run.events for run in runs]),
        {name: accrued([run.totals[name] for run in runs]) for name in runs[0].totals},
    )
