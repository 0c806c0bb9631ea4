"""All that the brief says, as typed records of numbers.

To add a finding, work it out in this folder, give it a field here, and write its sentence in `text`.
"""

from dataclasses import dataclass

from hcvecon.report.data import ReportData
from hcvecon.report.findings import strategies, targets
from hcvecon.report.findings.limitations import Limitations, find_limitations
from hcvecon.report.findings.sensitivity import Sensitivity, analyse_sensitivity


@dataclass(frozen=True)
class Findings:
    data: ReportData
    headlines: list[str]  # a model's own sentences, which are passed on as they are
    choice: strategies.Choice
    table: strategies.StrategyTable
    needs: list[targets.TargetNeed]
    plans: list[targets.PlanResult]
    programmes: list[targets.Programme]  # the plans in stages
    leading: targets.Programme | None  # the one that the brief sets out
    status_quo: targets.StatusQuo | None
    panels: list[targets.FigurePanel]
    sensitivity: Sensitivity
    limitations: Limitations


def collect_findings(data: ReportData) -> Findings:
    sensitivity, programmes = analyse_sensitivity(data), targets.summarise_programmes(data)
    leading = targets.choose_leading_plan(programmes, data.best)
    return Findings(
        data=data,
        headlines=[each.headline for each in data.supplement.exhibits if each.headline],
        choice=strategies.analyse_choice(data),
        table=strategies.summarise_strategies(data),
        needs=[targets.summarise_need(data, name) for name in data.needs],
        plans=[targets.summarise_plan(data, name) for name, plan in data.plans.items() if not plan.in_stages],
        programmes=programmes,
        leading=leading,
        status_quo=targets.project_status_quo(data, leading) if leading else None,
        panels=targets.choose_panels(data),
        sensitivity=sensitivity,
        limitations=find_limitations(data, sensitivity),
    )
