"""Records on a result where it came from."""

from functools import cache
from importlib.metadata import version
from typing import Any

from hcvecon.economics.prices import names_in
from hcvecon.economics.record import ARCHIVE_FORMAT, LeverLabel, Purchase, ResultRecord, Valuation
from hcvecon.simulation.planning.ranges import programme_costs
from hcvecon.study.study import Study, as_text


@cache
def versions() -> dict[str, str]:
    names = ("hcvecon", "numpy", "scipy", "numba", "pandas", "xarray", "dask")
    return {name: version(name) for name in names}


def valuation_of(study: Study) -> Valuation:
    model, setting = study.model, study.setting
    items, prices = model.valuation(setting), model.prices(setting)
    return Valuation(
        **study.design.economics.model_dump(),
        start=setting.calendar.start,
        cycle=model.cycle_length,
        units={name: study.rows[name].unit for item in items for name in names_in(item) if name in prices},
        items=list(items),
    )


def provenance(study: Study, seed: int | None, **run: Any) -> dict[str, Any]:
    """The attributes from which a result can be valued and run again alone. `run` has more of its record."""
    model = study.model
    return ResultRecord(
        hcvecon_format=ARCHIVE_FORMAT,
        title=study.design.title or study.name,
        analysis="point estimate" if seed is None else "PSA",
        seed=seed,
        versions=versions(),
        valuation=valuation_of(study),
        study=as_text(study),
        observed=study.observed.as_text() if len(study.observed) else None,
        lever_defaults={name: lever.default for name, lever in model.levers.items()},
        lever_labels={k: LeverLabel(x.description, x.unit, x.cost) for k, x in model.levers.items()},
        labels=dict(model.labels),
        programme=programme_costs(study),
        purchases={name: Purchase(*each) for name, each in model.purchases.items()},
        averted=model.averted,
        burden=model.burden,
        cascade=model.cascade,
        diagram=model.arrows(study.setting),
        counting=model.counting or None,
        replicates=model.replicates,
        **run,
    ).to_attrs()
