"""What a run works out besides its arrays, in a form that its archives carry as an attribute."""

import json
from dataclasses import dataclass, field
from typing import Any

import pandas as pd
import xarray as xr

from hcvecon.strict_json import json_text, with_nan
from hcvecon.study.contract.evidence import TableOrFigure


@dataclass(frozen=True)
class Supplement:
    point: xr.Dataset | None = None  # the point estimate's cost, health, and searches
    one_way: pd.DataFrame | None = None
    exhibits: list[TableOrFigure] = field(default_factory=list)
    probes: pd.DataFrame | None = None  # as `one_way`, for inputs with no range and no distribution
    out_of_reach: dict[str, dict[str, Any]] = field(default_factory=dict)  # why, by target
    quick: bool = False

    def as_text(self) -> str:
        exhibits = [{k: _packed(v) for k, v in vars(exhibit).items()} for exhibit in self.exhibits]
        point = None if self.point is None else self.point.to_dict()
        tables = {"one_way": _packed(self.one_way), "probes": _packed(self.probes)}
        return json_text(
            {
                "point": point,
                **tables,
                "exhibits": exhibits,
                "out_of_reach": self.out_of_reach,
                "quick": self.quick,
            }
        )

    @staticmethod
    def from_text(text: str | None) -> "Supplement":
        saved = json.loads(text or "{}")
        for variable in (saved.get("point") or {}).get("data_vars", {}).values():
            variable["data"] = with_nan(variable["data"])
        return Supplement(
            xr.Dataset.from_dict(saved["point"]) if saved.get("point") else None,
            _unpacked(saved.get("one_way")),
            [
                TableOrFigure(**{k: _unpacked(v) for k, v in each.items()})
                for each in saved.get("exhibits", [])
            ],
            _unpacked(saved.get("probes")),
            {
                target: {name: with_nan(each) for name, each in why.items()}
                for target, why in saved.get("out_of_reach", {}).items()
            },
            saved.get("quick", False),
        )


def _packed(value: Any) -> Any:
    return (
        {"columns": value.to_dict("list"), "attrs": value.attrs} if isinstance(value, pd.DataFrame) else value
    )


def _unpacked(value: Any) -> Any:
    if not isinstance(value, dict):
        return value
    table = pd.DataFrame({name: with_nan(column) for name, column in value["columns"].items()})
    table.attrs = value["attrs"]
    return table
