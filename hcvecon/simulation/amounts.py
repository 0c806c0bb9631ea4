"""The person-years or events of a run that each price and utility applies to, and when they accrued."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from hcvecon.economics.prices import Item
from hcvecon.engine.compartments.solver.solution import Solution
from hcvecon.study.contract.model import ResultLabels


def amounts_of(run: Solution, items: Sequence[Item], labels: ResultLabels, times: np.ndarray) -> np.ndarray:
    """Along (2, draw, time, item): the amounts, and their mean years ahead of their interval's middle."""
    amounts, early = found = np.zeros((2, *run.events.shape[:2], len(items)))
    for events, cells, waited in (
        (False, run.person_years, run.person_years_waited),
        (True, run.events, run.events_waited),
    ):
        if not (some := [i for i, item in enumerate(items) if bool(item.event) == events]):
            continue
        # A sparse product adds in one fixed order, so a draw's numbers do not depend on its block's size.
        chosen = sparse.csr_array(np.array([_cells(items[i], labels).ravel() for i in some]))

        def summed(values: np.ndarray, chosen: sparse.csr_array = chosen) -> np.ndarray:
            return (chosen @ values.reshape(-1, chosen.shape[1]).T).T.reshape(*values.shape[:2], -1)

        total = amounts[:, :, some] = summed(cells)
        if waited is not None:
            half = np.diff(times, prepend=times[0])[:, None] / 2
            early[:, :, some] = np.divide(summed(waited), total, out=half + 0 * total, where=total > 0) - half
    return found


def _cells(item: Item, labels: ResultLabels) -> np.ndarray:
    """Whether each (stratum, stage) or (stratum, event) counts for this item."""

    def matching(axes: Sequence[str], groups: Sequence[tuple[str, ...]]) -> np.ndarray:
        chosen = {axes.index(a): [x] if isinstance(x, str) else x for a, x in item.where.items() if a in axes}
        return np.array([all(group[i] in given for i, given in chosen.items()) for group in groups], float)

    columns = (
        np.equal(labels.events, item.event) if item.event else matching(labels.stage_axes, labels.stages)
    )
    return np.outer(matching(labels.strata_axes, labels.strata), columns)
