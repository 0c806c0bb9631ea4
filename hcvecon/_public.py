"""Where each public name lives."""

# ruff: noqa: F401
from hcvecon.analysis.estimation import fit_abc, fit_table
from hcvecon.analysis.plans import best_plan, budget_curve
from hcvecon.analysis.sensitivity import one_way, two_way
from hcvecon.analysis.targets import (
    chance_of_reaching,
    need_summary,
    needed_for,
    reach_target,
    scorecard,
    target_years,
)
from hcvecon.analysis.yearly_plan import yearly_plan
from hcvecon.economics.acceptability import ceac, ceaf, effective_population, evpi, expected_loss, net_benefit
from hcvecon.economics.budget import budget_impact, icer_by_horizon, threshold_price
from hcvecon.economics.icers import icer_table, monte_carlo_error, pairwise_icers
from hcvecon.economics.influence import ancova, prcc
from hcvecon.economics.information import evppi, evsi
from hcvecon.economics.returns import events_averted, return_on_investment
from hcvecon.economics.valuation import evaluate
from hcvecon.errors import InputError
from hcvecon.files.output.archive import load, save
from hcvecon.files.psa.psa_table import read_psa
from hcvecon.files.studies.country import country_study
from hcvecon.files.studies.load import load_study
from hcvecon.files.studies.published import validate
from hcvecon.files.survey import estimate_testing_rate
from hcvecon.jobs.check import check_study
from hcvecon.jobs.hindcast import hindcast
from hcvecon.jobs.quick_look import QuickLook
from hcvecon.jobs.report import write_report
from hcvecon.jobs.run import run_study
from hcvecon.jobs.studies import list_studies, new_study
from hcvecon.parameters.schedule import Schedule
from hcvecon.simulation.planning.plan import Plan
from hcvecon.simulation.simulate import simulate
from hcvecon.study.study import Study
from hcvecon.study.targets import Target
