"""Stamps a result with where it came from."""

import json
from functools import cache
from importlib.metadata import version
from typing import Any

from hcvecon.economics.prices import describe
from hcvecon.simulation.planning.ranges import programme_costs
from hcvecon.study.study import Study, as_text

ARCHIVE_FORMAT = 3


@cache
def versions() -> str:
    names = ("hcvecon", "numpy", "scipy", "numba", "pandas", "xarray", "dask")
    return json.dumps({name: version(name) for name in names})


def provenance(study: Study, seed: int | None) -> dict[str, Any]:
    """The attributes from which a result can be valued and run again alone."""
    economics = {**study.design.economics.model_dump(), "start": study.setting.calendar.start}
    if study.model.cycle_length:
        economics["cycle"] = study.model.cycle_length
    units = {name: study.rows[name].unit for name in study.model.prices(study.setting)}
    return {
        "hcvecon_format": ARCHIVE_FORMAT,
        "title": study.design.title or study.name,
        "analysis": "point estimate" if seed is None else "PSA",
        **({} if seed is None else {"seed": int(seed)}),
        "versions": versions(),
        "study": as_text(study),
        "lever_defaults": json.dumps({name: lever.default for name, lever in study.model.levers.items()}),
        **({"observed": study.observed.as_text()} if len(study.observed) else {}),
        "lever_labels": json.dumps(
            {name: [lever.description, lever.unit, lever.cost] for name, lever in study.model.levers.items()}
        ),
        **({"counting": study.model.counting} if study.model.counting else {}),
        "replicates": study.model.replicates,
        "diagram": json.dumps(study.model.arrows(study.setting)),
        "cascade": json.dumps(study.model.cascade),
        "averted": json.dumps(study.model.averted),
        "purchases": json.dumps(study.model.purchases),
        "programme": json.dumps(programme_costs(study)),
        "burden": json.dumps(study.model.burden),
        "valuation": describe(study.model.valuation(study.setting), units, economics),
    }
