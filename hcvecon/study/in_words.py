"""A study's design in plain words, for `check` and for a notebook."""

from hcvecon.economics.effects import effect_named
from hcvecon.formatting import lever_words, money, percent
from hcvecon.study.design import PlanSpec, Strategy, StudyDesign


def setting_words(model: str, design: StudyDesign) -> str:
    years, economics = design.calendar, design.economics
    sentences = [
        f"A study of the {model} model, from year {years.start_year:g} to {years.horizon:g}.",
        f"Costs are discounted at {percent(economics.discount)} a year and health at "
        f"{percent(economics.health_rate)}.",
    ]
    if economics.threshold is not None:
        price = money(economics.threshold, economics.currency)
        sentences.append(f"The threshold is {price} a {effect_named(economics.effect).per}.")
    return " ".join(sentences)


def strategy_words(strategy: Strategy) -> str:
    parts = [f"{name} {lever_words(value)}" for name, value in strategy.model_dump()["levers"].items()]
    if strategy.carry_on:
        parts.insert(0, "carries on as before the programme")
    if strategy.reach:
        parts.insert(0, f"sized to reach the target {strategy.reach!r}")
    if strategy.chance is not None:
        parts[0] += f" with a chance of {percent(strategy.chance)}"
    if strategy.plan:
        parts.append(_plan_words(strategy.plan))
    if strategy.counterfactual:
        parts.append("a counterfactual, never recommended")
    if top_up := strategy.top_up:
        parts.append(
            f"{top_up.of!r} with enough more for {top_up.years:g} years to match {top_up.match!r} "
            f"on {top_up.event}"
        )
    return "; ".join(parts) or "sets no lever"


def _plan_words(plan: PlanSpec) -> str:
    if plan.levels is not None:
        aim = (
            ", ".join(f"{name} {lever_words(value)}" for name, value in plan.levels.items())
            or "today's levels"
        )
        if plan.year is not None:
            aim += f" through {plan.year:g}"
        if plan.afterwards:
            aim += ", then " + ", ".join(f"{k} {lever_words(value)}" for k, value in plan.afterwards.items())
    elif plan.reach:
        aim = f"the cheapest mix with a chance of {percent(plan.chance)} of {plan.reach!r}"
    elif plan.wtp == "threshold":
        aim = "the mix with the highest net benefit at the threshold, if there is one"
    elif plan.wtp is not None:
        aim = f"the mix with the highest net benefit at {plan.wtp:,.0f} for a unit of health"
    elif plan.budget == "now":
        aim = "the best use of today's spending"
    else:
        aim = f"the best use of a yearly budget of {lever_words(plan.model_dump()['budget'])}"
    parts = [aim]
    if plan.scale_up:
        parts.append(f"built up over {plan.scale_up} years")
    if plan.hold:
        parts.append(
            f"kept up for {plan.hold} years after {'the target year' if plan.year is None else 'that'}"
        )
    if plan.until is not None:
        parts.append("until the target year" if plan.until == "target" else f"until {plan.until:g}")
    return ", ".join(parts)
