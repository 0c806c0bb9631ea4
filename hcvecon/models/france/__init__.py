"""The cascade of care on an injecting network in France: Cousien et al., Hepatology 2016."""

from hcvecon.engine.network.graphs import COLUMNS, edge_table
from hcvecon.models.france.cascade import CHRONIC, STEPS
from hcvecon.models.france.exhibits import exhibits
from hcvecon.models.france.figures import figures
from hcvecon.models.france.model import CascadeModel
from hcvecon.models.france.start import check
from hcvecon.models.france.valuation import valuation
from hcvecon.study.contract.model import InputTable, Lever

_TREATED = ["in treatment", "non-responder", "cured"]
_WAITS = {
    "years_to_diagnosis_current": "wait for diagnosis while injecting",
    "years_to_diagnosis_former": "wait for diagnosis after stopping",
    "years_to_linkage": "wait from diagnosis to care",
}

MODEL = CascadeModel(
    name="france",
    valuation=valuation,
    check=check,
    figures=figures,
    exhibits=exhibits,
    options={"replacements": ("not counted", "counted")},
    tables={"network": InputTable(COLUMNS, (), edge_table)},
    burden={step: {"care": care} for step, care in STEPS.items()},
    cascade={
        "chronically infected, or cured": {"care": [*CHRONIC, "cured"]},
        "diagnosed": {"care": ["diagnosed", "linked", *_TREATED]},
        "linked to care": {"care": ["linked", *_TREATED]},
        "treated": {"care": _TREATED},
        "cured": {"care": "cured"},
    },
    levers={
        **{
            name: Lever("years", name, least=0.001, step=0.01, description=words)
            for name, words in _WAITS.items()
        },
        "loss_rate": Lever("per year", "loss_rate", step=0.001, description="loss from care"),
        "effectiveness": Lever(
            "share", "effectiveness", most=1, step=0.001, description="cure rate, relative to that in trials"
        ),
        "treat_from_f0": Lever("0 or 1", most=1, description="treatment before any liver damage"),
    },
    block=16,
    replicates=10,
)
