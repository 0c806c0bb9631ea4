"""Care after diagnosis: loss and recall, and treatment."""

from hcvecon.engine.compartments.diagram import Compartments
from hcvecon.engine.compartments.expressions import (
    as_expression,
    capped,
    lever,
    maximum,
    parameter,
    people,
    share,
)
from hcvecon.models.national.groups import END_STAGE, TREATABLE
from hcvecon.models.national.past_testing import until_the_lever
from hcvecon.study.contract.setting import ModelSetting


def add_retention(model: Compartments, setting: ModelSetting) -> None:
    recall = until_the_lever(setting, "recall", lever("recall"))
    model.flow("recall", "lost", "in care", recall, "person traced")
    model.flow("loss", "in care", "lost", parameter("loss_from_care"))
    for care, events in (("undiagnosed", ["diagnosis"]), ("lost", [])):
        model.flow(
            "presentation", {"care": care, "liver": END_STAGE}, "in care", parameter("presentation"), events
        )


def add_treatment(model: Compartments) -> None:
    """A year's courses are shared among those in care. What one group cannot use goes to the other."""
    courses, most = lever("courses"), parameter("max_uptake")
    weight = {"current": parameter("injector_priority"), "not": as_expression(1)}
    waiting = {who: people(care="in care", liver=TREATABLE, injecting=who) for who in weight}
    each = share(courses, weight["current"] * waiting["current"] + waiting["not"])
    for who, other in (("current", "not"), ("not", "current")):
        left_over = share(courses - capped(courses, most * waiting[other]), waiting[who])
        uptake = capped(maximum(weight[who] * each, left_over), most * share(courses, courses))
        source = {"care": "in care", "liver": TREATABLE, "injecting": who}
        model.flow("cure", source, "cured", uptake * parameter("svr"), ["treatment", "cure"])
        model.flow("failure", source, "lost", uptake * (1 - parameter("svr")), "treatment")
