"""The whole model: hepatitis C crossed with HIV, in a population of injectors."""

from hcvecon.engine.compartments.diagram import Compartments
from hcvecon.engine.compartments.expressions import flow_total, parameter, people, share
from hcvecon.engine.compartments.product import product
from hcvecon.models.needle_sharing import hiv
from hcvecon.models.needle_sharing.hepatitis import TREATED, declare_hepatitis, fibrosis_rate
from hcvecon.models.needle_sharing.injectors import (
    CURRENT,
    add_demography,
    distributed,
    share_of_injections,
    shared_uses,
)
from hcvecon.models.needle_sharing.secondary import secondary_infections
from hcvecon.models.needle_sharing.sharing import FREQUENCIES
from hcvecon.study.contract.setting import ModelSetting

INFECTION = {"hcv": "infection", "hiv": "HIV infection"}  # each virus's event
INCIDENCE = {"hcv": "incidence", "hiv": "hiv_incidence"}  # and its output


def declare(setting: ModelSetting) -> Compartments:
    on_therapy_below_350 = hiv.states(["200_350", "under_200"], hiv.THERAPY[1:])
    model = product(
        declare_hepatitis(setting),
        hiv.declare_hiv(setting),
        exclude=[{"hcv": list(TREATED.values()), "hiv": on_therapy_below_350}],
        # HIV takes its course regardless, so it is the hepatitis treatment that stops.
        instead={"hcv": {treated: stage for stage, treated in TREATED.items()}},
        rates=[("fibrosis", {"hiv": hiv.states()}, fibrosis_rate("_with_hiv"))],
    )
    add_demography(model)
    for frequency in FREQUENCIES.values():
        group = {**CURRENT, "frequency": frequency}
        for virus, event in INFECTION.items():
            each = secondary_infections(parameter, virus, setting.options["condoms"] == "counted")
            model.count(f"secondary {event}", each * flow_total(event, **group), group)
        model.count("syringe", distributed() * share_of_injections(group), group)

    injectors = people(injecting="current")
    with_hiv = share(people(hiv=hiv.states(), injecting="current"), injectors)
    model.output("liver_deaths", flow_total("liver death"), "deaths a year", "liver-related deaths")
    model.output("hiv_prevalence", with_hiv, "share", "HIV among current injectors")
    model.output("current_injectors", injectors, "people", "current injectors")
    model.output("shared_uses", shared_uses(setting), "injections", "uses of each shared syringe")
    return model
