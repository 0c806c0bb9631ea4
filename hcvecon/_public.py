"""Where each public name lives."""

# ruff: noqa: F401
from hcvecon.analysis.need import chance_of_reaching, need_summary, needed_for, reach_target
from hcvecon.analysis.simulation import simulate
from hcvecon.analysis.study import Study
from hcvecon.analysis.targets import Target
from hcvecon.economics.frontier import icer_table
from hcvecon.economics.valuation import evaluate
from hcvecon.errors import InputError
from hcvecon.files.archive import load, save
from hcvecon.files.published import validate
from hcvecon.files.studies import load_study
from hcvecon.parameters.schedule import Schedule
