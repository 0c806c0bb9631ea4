"""The report's section on how sure the answer is."""

from hcvecon.economics.acceptability import ceac, evpi, expected_loss
from hcvecon.economics.pairwise import monte_carlo_error
from hcvecon.report.data import ReportData
from hcvecon.report.document import Part, ReportTable, chart
from hcvecon.report.findings import Findings
from hcvecon.report.plots import economic
from hcvecon.report.sections.economics import by_strategy, titled
from hcvecon.report.words.doubts import drift
from hcvecon.report.words.names import input_name
from hcvecon.wording import with_unit


def uncertainty(data: ReportData, found: Findings) -> list[Part]:
    if data.draws == 1 or not data.others:
        return []
    outcomes, wtp, threshold = data.options, data.wtp, data.threshold
    chances, losses = (each(outcomes, wtp).reindex(strategy=data.names) for each in (ceac, expected_loss))
    values = titled(data, evpi(outcomes, wtp).to_dataframe(), evpi=with_unit("EVPI", data.currency))
    whose = "the whole modelled population" if data.has_study else "whomever the table describes"
    caption = (
        f"Cost-effectiveness acceptability: the share of {data.draws:,} draws in which each strategy has "
        "the highest net benefit. Rings mark the strategy to choose, which is the best on average."
    )
    if data.counterfactuals:
        caption += " Counterfactuals are left out."
    if found.choice.tied:
        caption += " Strategies that tie in a draw share it, so that the curves add up to 100%."
    parts: list[Part] = [
        *_left_out(data, found),
        chart(caption, economic.acceptability, outcomes, wtp, height=4.4 + 0.1 * len(data.others)),
        ReportTable("acceptability", "", by_strategy(chances, "wtp"), on_page=False),
        chart(
            f"The most that any further research could be worth, for {whose}.", economic.evpi, outcomes, wtp
        ),
        ReportTable("expected_loss", "", by_strategy(losses, "wtp"), on_page=False),
        ReportTable("evpi", "", values, on_page=False),
    ]
    if threshold is None:
        return parts
    if (worth := evpi(outcomes, threshold).item()) > 0:
        parts.append(
            f"At {data.price(threshold)}, knowing every sampled input exactly before choosing would be worth "
            f"{data.money(worth)}, for {whose}. That says nothing of the inputs that are held fixed."
        )
    base = data.comparator if data.comparator not in data.counterfactuals else found.choice.options[0]
    errors = titled(data, monte_carlo_error(outcomes, threshold, base))
    caption = (
        f"Monte Carlo error at {data.price(threshold)}, against “{base}”: how far each figure would move "
        "with another seed. Four times the draws would halve it."
    )
    return [*parts, ReportTable("monte_carlo_error", caption, errors)]


def _left_out(data: ReportData, found: Findings) -> list[Part]:
    """What the intervals do not cover, and where the draws do not centre on the stated values."""
    parts: list[Part] = []
    if fixed := [input_name(data, name) for name in found.sensitivity.fixed]:
        parts.append(
            "These inputs are held fixed in every draw, yet each moves net benefit by more than all "
            f"the sampled inputs together, or changes the best choice: {'; '.join(fixed)}."
        )
    if drifts := found.cautions.drifts:
        parts += ["These inputs drift from their stated values.", [drift(found, name) for name in drifts]]
    return parts
