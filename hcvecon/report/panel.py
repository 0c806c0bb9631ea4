"""The numbers behind the panel in which a reader moves the threshold and the price of a course."""

import base64
from typing import Any

import numpy as np

from hcvecon.economics.outcomes import ROUNDING, checked
from hcvecon.economics.prices import TREATMENT
from hcvecon.report.data import ReportData
from hcvecon.report.findings import Findings
from hcvecon.report.words.verdicts import KEPT, VERDICTS


def course_price(data: ReportData) -> str | None:
    """The parameter that is the price of a course, if there is one above 0."""
    price = next((item.value for item in data.costs if item.category == TREATMENT), None)
    if isinstance(price, str) and data.outcomes["parameters"].sel(parameter=price).any():
        return price
    return None


def panel_data(data: ReportData, found: Findings) -> dict[str, Any] | None:
    """Each array is along (strategy, draw), over the comparator, as the bytes of its numbers."""
    if not data.others:
        return None
    table, price = checked(data.outcomes), course_price(data)
    cost, health = table.increments(data.comparator)
    spend = np.zeros_like(cost)
    if price:
        spend = data.outcomes["cost_by_category"].sel(category=TREATMENT).transpose("strategy", "draw").values
    unstable = {row.name for row in found.table.rows if row.value and row.value.unstable}
    arrays = {"cost": cost, "health": health, "spend": spend - spend[table.position(data.comparator)]}
    return {
        **{name: base64.b64encode(each.astype("<f8").tobytes()).decode() for name, each in arrays.items()},
        "names": data.names,
        "noise": [ROUNDING * float(np.abs(each).max()) for each in (table.cost, table.health)],
        "comparator": table.position(data.comparator),
        "options": [name not in data.counterfactuals for name in data.names],
        "unstable": [name in unstable for name in data.names],
        "verdicts": {verdict.name: forms["cell"] for verdict, forms in VERDICTS.items()},
        "kept": KEPT,
        "currency": data.currency,
        "per": data.effect.per,
        "threshold": data.threshold if data.threshold is not None else float(f"{data.worth:.2g}"),
        "price": float(data.outcomes["parameters"].sel(parameter=price).mean()) if price else None,
    }
