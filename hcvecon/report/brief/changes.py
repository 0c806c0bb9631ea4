"""The three things that could most change the answer."""

from hcvecon.analysis.for_the_report import PROBED
from hcvecon.economics.pairwise import verdict_of
from hcvecon.report.data import ReportData
from hcvecon.report.influences import Influence, fixed_cases, influences
from hcvecon.report.phrases import input_name, input_value
from hcvecon.wording import about, percent, sentence_case

SHOWN = 3


def what_could_change(data: ReportData) -> list[str]:
    """Where the inputs' influence is not known, the study's own first limits stand in."""
    sentences = [
        f"{sentence_case(input_name(data, each.name))}. {_effect(data, each)}"
        for each in influences(data)[:SHOWN]
    ]
    return [*sentences, *(data.design.limits if data.study else [])][:SHOWN]


def starting_from(data: ReportData) -> str:
    """A case is at the stated values, whose result can be far from the mean that the answer gives."""
    cases = fixed_cases(data, data.supplement.one_way)
    if cases is None or all(each.cases is None for each in influences(data)[:SHOWN]):
        return ""
    cost, health = cases.xs(data.focus, level="strategy").iloc[0]
    icer, verdict = verdict_of(cost, health, data.effect)
    result = f"saves {data.money(-cost)}" if verdict == "dominant" else _result(data, icer, verdict)
    return f"Each input is moved from the central values, at which “{data.focus}” {result}."


def _effect(data: ReportData, influence: Influence) -> str:
    if influence.cases is None:
        return (
            f"It accounts for {percent(round(influence.share, 2))} of the doubt over the worth of "
            f"“{data.focus}”."
        )
    cases = influence.cases.sort_values("benefit", ascending=False)
    cases = cases.iloc[[0, -1]] if len(cases) > 2 else cases

    def setting(value: object) -> str:
        shown = input_value(data, influence.name, str(value))
        if value == PROBED:
            return f"if it is {shown}"
        return f"at {shown}" if shown[0].isdigit() or influence.name in data.rows else f"if “{shown}”"

    results = [
        f"{_result(data, row['icer'], row['verdict'])} {setting(value)}" for value, row in cases.iterrows()
    ]
    if (cases["verdict"] == data.effect.dearer).all():
        results[1:] = [f"{data.money(row['icer'])} {setting(value)}" for value, row in cases[1:].iterrows()]
    elif (cases["verdict"] == "dominant").all():
        gains = "gains" if data.effect.sign > 0 else "averts"
        results = [
            f"saves {data.money(-row['cost'])}"
            + f" and {gains} {about(row['health'])} {data.effect.unit}" * (cases["health"].nunique() > 1)
            + f" {setting(value)}"
            for value, row in cases.iterrows()
        ]
    against = f", against “{data.rival}”," * (data.comparator in data.counterfactuals)
    text = f"“{sentence_case(str(data.focus))}”{against} {', and '.join(results)}."
    for value, best in influence.cases["best"][influence.cases["best"] != ""].head(1).items():
        text += f" The best choice {setting(value)} is “{best}”."
    return text


def _result(data: ReportData, icer: float, verdict: str) -> str:
    return {
        data.effect.dearer: f"costs {data.price(icer)}",
        data.effect.cheaper: "saves money but loses health",
        "dominant": "saves money",
        "dominated": "is dearer and worse",
    }.get(verdict, "makes no difference")
