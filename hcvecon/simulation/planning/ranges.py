"""Which costs are the programme's."""

from hcvecon.economics.prices import PROGRAMME, TREATMENT, Cost
from hcvecon.study.study import Study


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
