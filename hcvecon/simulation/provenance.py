"""Records on a result where it came from, and how it is to be valued."""

from functools import cache
from importlib.metadata import version
from typing import Any

from hcvecon.economics.prices import PROGRAMME, TREATMENT, Cost, names_in
from hcvecon.economics.record import ARCHIVE_FORMAT, LeverLabel, Purchase, ResultRecord, Valuation
from hcvecon.study.study import Study, as_text


@cache
def versions() -> dict[str, str]:
    names = ("hcvecon", "numpy", "scipy", "numba", "pandas", "xarray", "dask")
    return {name: version(name) for name in names}


def programme_costs(study: Study) -> list[str]:
    """The categories of cost that a plan pays for. The rest, such as care, follow from the epidemic.

    They are those that the levers name as their `cost`. In a model whose levers name none, they are
    treatment, programme, and any that follows a lever or prices an event whose rate a lever sets.
    """
    costs = [item for item in study.model.valuation(study.setting) if isinstance(item, Cost)]
    named = {lever.cost for lever in study.model.levers.values() if lever.cost}
    if not named:
        named = {item.category for item in costs if item.lever}
        driven = study.model.events_set_by_levers(study.setting)
        named |= {TREATMENT, PROGRAMME, *(item.category for item in costs if item.event in driven)}
    return list(dict.fromkeys(item.category for item in costs if item.category in named))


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
