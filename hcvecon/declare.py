"""All that is needed to declare a compartmental or Markov model of your own."""

from hcvecon.economics.prices import Cost, Disability, LifeLost, Utility
from hcvecon.engine.cohort.life_table import LifeTable
from hcvecon.engine.compartments.diagram import Compartments
from hcvecon.engine.compartments.expressions import (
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
from hcvecon.engine.compartments.product import product
from hcvecon.engine.compartments.solver.equilibrium import equilibrium
from hcvecon.engine.compartments.solver.solve import solve
from hcvecon.files.studies.country import un_life_table
from hcvecon.files.studies.published_life_table import read_life_table
from hcvecon.fitting.roots import find_roots
from hcvecon.parameters.distributions import Distribution
from hcvecon.parameters.table import Parameter
from hcvecon.study.contract.compartmental import CompartmentalModel, fit_equilibrium
from hcvecon.study.contract.markov import MarkovModel
from hcvecon.study.contract.model import Lever, Start
from hcvecon.study.study import make_study

__all__ = [
    "CompartmentalModel",
    "Compartments",
    "Cost",
    "Disability",
    "Distribution",
    "Lever",
    "LifeLost",
    "LifeTable",
    "MarkovModel",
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
    "read_life_table",
    "share",
    "solve",
    "un_life_table",
]
