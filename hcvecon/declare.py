"""All that is needed to declare a compartmental model of your own."""

from hcvecon.analysis.study import make_study
from hcvecon.economics.prices import Cost, Utility
from hcvecon.engine.compartments import Compartments
from hcvecon.engine.equilibrium import equilibrium
from hcvecon.engine.expressions import (
    annual_rate,
    by,
    exp,
    flow_total,
    lever,
    log,
    maximum,
    minimum,
    parameter,
    people,
    ramp,
    rationed,
    share,
)
from hcvecon.engine.product import product
from hcvecon.engine.solve import solve
from hcvecon.fitting.roots import find_roots
from hcvecon.models.base import Lever, Start
from hcvecon.models.calibration import fit_equilibrium
from hcvecon.models.compartmental import CompartmentalModel
from hcvecon.parameters.distributions import Distribution
from hcvecon.parameters.table import Parameter

__all__ = [
    "CompartmentalModel",
    "Compartments",
    "Cost",
    "Distribution",
    "Lever",
    "Parameter",
    "Start",
    "Utility",
    "annual_rate",
    "by",
    "equilibrium",
    "exp",
    "find_roots",
    "fit_equilibrium",
    "flow_total",
    "lever",
    "log",
    "make_study",
    "maximum",
    "minimum",
    "parameter",
    "people",
    "product",
    "ramp",
    "rationed",
    "share",
    "solve",
]
