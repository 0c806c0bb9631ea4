"""What a run works out besides its arrays, in a form that its archives carry as an attribute."""

import json
from dataclasses import dataclass, field
from typing import Any

import pandas as pd
import xarray as xr

from hcvecon.economics.effects import effect_of
from hcvecon.study.contract.evidence import TableOrFigure


@dataclass(frozen=True)
class Supplement:
    point: xr.Dataset | None = None  # the point estimate's cost, QALYs and searches
    one_way: pd.DataFrame | None = None
    exhibits: list[TableOrFigure] = field(default_factory=list)

    def as_text(self) -> str:
        exhibits = [{k: _packed(v) for k, v in vars(exhibit).items()} for exhibit in self.exhibits]
        point = None if self.point is None else self.point.to_dict()
        return json.dumps({"point": point, "one_way": _packed(self.one_way), "exhibits": exhibits})

    @staticmethod
    def of(archive: xr.Dataset) -> "Supplement":
        saved = json.loads(archive.attrs.get("findings", "{}"))
        return Supplement(
            xr.Dataset.from_dict(saved["point"]) if saved.get("point") else None,
            _unpacked(saved.get("one_way")),
            [
                TableOrFigure(**{k: _unpacked(v) for k, v in each.items()})
                for each in saved.get("exhibits", [])
            ],
        )


def headline(point: xr.Dataset) -> xr.Dataset:
    """The small part of the point estimate that a report on the PSA also shows."""
    names = [
        name
        for name in point.data_vars
        if name in ("cost", effect_of(point).name) or "target" in point[name].dims
    ]
    return point[names].drop_attrs(deep=False).assign_attrs(searches=point.attrs.get("searches", "{}"))


def _packed(value: Any) -> Any:
    return (
        {"columns": value.to_dict("list"), "attrs": value.attrs} if isinstance(value, pd.DataFrame) else value
    )


def _unpacked(value: Any) -> Any:
    if not isinstance(value, dict):
        return value
    table = pd.DataFrame(value["columns"])
    table.attrs = value["attrs"]
    return table
