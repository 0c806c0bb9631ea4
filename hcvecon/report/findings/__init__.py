"""All that the brief says, as typed records of numbers.

To add a finding, work it out in this folder, give it a field here, and write its sentence in `words`.
"""

from dataclasses import dataclass

from hcvecon.report.data import ReportData
from hcvecon.report.findings import cautions, choice, influences, programme, strategies, targets
from hcvecon.report.saved import SavedFacts


@dataclass(frozen=True)
class Findings:
    facts: SavedFacts
    headlines: list[str]  # a model's own sentences, which are passed on as they are
    choice: choice.Choice
    table: strategies.StrategyTable
    needs: list[targets.TargetNeed]
    plans: list[targets.PlanResult]
    programmes: list[programme.Programme]  # the plans in stages
    leading: programme.Programme | None  # the one that the brief sets out
    carrying_on: programme.CarryingOn | None
    panels: list[targets.FigurePanel]
    sensitivity: influences.Sensitivity
    cautions: cautions.Cautions


def findings_of(data: ReportData) -> Findings:
    sensitivity, programmes = influences.sensitivity(data), programme.programmes(data)
    leading = programme.leading(programmes, data.best)
    return Findings(
        facts=data,
        headlines=[each.headline for each in data.supplement.exhibits if each.headline],
        choice=choice.choice(data),
        table=strategies.strategy_table(data),
        needs=[targets.need(data, name) for name in data.needs],
        plans=[targets.plan_result(data, name) for name, plan in data.plans.items() if not plan.in_stages],
        programmes=programmes,
        leading=leading,
        carrying_on=programme.carrying_on(data, leading) if leading else None,
        panels=targets.figure_panels(data),
        sensitivity=sensitivity,
        cautions=cautions.cautions(data, sensitivity),
    )
