"""The report's sections on how sure the answer is, and on what moves it."""

import numpy as np
import pandas as pd

from hcvecon.economics.acceptability import ceac, evpi, expected_loss, net_benefit
from hcvecon.economics.influence import ancova, prcc
from hcvecon.economics.information import FEWEST_DRAWS, evppi
from hcvecon.economics.pairwise import monte_carlo_error
from hcvecon.errors import InputError
from hcvecon.report import economic_plots
from hcvecon.report.data import ReportData
from hcvecon.report.document import Part, ReportTable, chart
from hcvecon.report.influences import drifting, fixed_beyond_benefit, fixed_cases
from hcvecon.report.phrases import input_name, input_value
from hcvecon.report.sections.economics import by_strategy, titled
from hcvecon.wording import percent, with_unit

SHOWN = 10  # parameters on the page; the files have all


def uncertainty(data: ReportData) -> list[Part]:
    if data.draws == 1 or not data.others:
        return []
    outcomes, wtp, threshold = data.options, data.wtp, data.threshold
    chances, losses = (each(outcomes, wtp).reindex(strategy=data.names) for each in (ceac, expected_loss))
    whose = (
        "for the whole modelled population"
        if data.study
        else "for whomever the table's costs and effects are for"
    )
    parts: list[Part] = [
        *_left_out(data),
        chart(
            f"Cost-effectiveness acceptability: the share of {data.draws:,} draws in which each strategy has "
            "the highest net benefit. Rings mark the strategy to choose, which is the best on average."
            + " Strategies that only measure a service are left out."
            * bool(data.counterfactuals),
            economic_plots.acceptability,
            outcomes,
            wtp,
            height=4.4 + 0.1 * len(data.others),
        ),
        ReportTable("acceptability", "", by_strategy(chances, "wtp"), on_page=False),
        chart(
            f"The most that any further research could be worth, {whose}.",
            economic_plots.evpi,
            outcomes,
            wtp,
        ),
        ReportTable("expected_loss", "", by_strategy(losses, "wtp"), on_page=False),
        ReportTable(
            "evpi",
            "",
            titled(data, evpi(outcomes, wtp).to_dataframe(), evpi=with_unit("EVPI", data.currency)),
            on_page=False,
        ),
    ]
    if threshold is None:
        return parts
    if (worth := evpi(outcomes, threshold).item()) > 0:
        parts.append(
            f"At {data.price(threshold)}, knowing every sampled input exactly before choosing would be worth "
            f"{data.money(worth)}, {whose}. That says nothing of the inputs that are held fixed."
        )
    base = data.comparator if data.comparator not in data.counterfactuals else outcomes["strategy"].values[0]
    errors = titled(data, monte_carlo_error(outcomes, threshold, base))
    caption = (
        f"Monte Carlo error at {data.price(threshold)}, against “{base}”: how far each figure would move "
        "with another seed. Four times the draws would halve it."
    )
    return [*parts, ReportTable("monte_carlo_error", caption, errors)]


def _left_out(data: ReportData) -> list[Part]:
    """What the intervals do not cover, and where the draws do not centre on the stated values."""
    parts: list[Part] = []
    if names := fixed_beyond_benefit(data):
        parts.append(
            "These inputs are held fixed in every draw, yet each moves net benefit by more than all "
            "the sampled inputs together, or changes the best choice: "
            f"{'; '.join(input_name(data, name) for name in names)}."
        )
    if drifts := drifting(data):
        words = [
            f"{input_name(data, name)} ({input_value(data, name, mean)} against "
            f"{input_value(data, name, data.rows[name].value)})"
            for name, mean in drifts
        ]
        parts.append(f"The draws of these inputs do not average their stated values: {'; '.join(words)}.")
    return parts


def drivers(data: ReportData) -> list[Part]:
    return [] if data.supplement.quick else _by_parameter(data) + _one_way(data)


def _by_parameter(data: ReportData) -> list[Part]:
    outcomes, threshold = data.outcomes, data.threshold
    if "parameters" not in outcomes or threshold is None or not data.others or data.draws < FEWEST_DRAWS:
        return []
    values = outcomes["parameters"]
    rows = data.rows
    varying = values["parameter"].values[(values.max("draw") > values.min("draw")).values].tolist()
    # A calibrated value follows from the sampled ones, so it would only blur their shares.
    names = [name for name in varying if name not in rows or rows[name].value is not None]
    if not names:
        return []
    worth = [evppi(data.options, name, threshold) for name in names]
    table = pd.DataFrame(
        {
            "evppi": [each.item() for each in worth],
            "standard_error": [each["standard_error"].item() for each in worth],
        },
        pd.Index(names, name="parameter"),
    )
    benefit = net_benefit(outcomes, threshold)
    gain = benefit.sel(strategy=data.focus) - benefit.sel(strategy=data.comparator)
    caption = f"The value of learning each parameter exactly (EVPPI) at {data.price(threshold)}."
    try:
        table["share_of_variance"] = ancova(gain, values, names)
        caption += (
            f" Shares of variance (ANCOVA) are of the net benefit of “{data.focus}” over “{data.comparator}”."
        )
        correlations = prcc(gain, values, names)
        table["prcc"] = correlations["prcc"]
        caption += " So are the partial rank correlations."
        if left_out := correlations.attrs["left_out"]:
            caption += f" Those leave out {', '.join(left_out)}, as following from other parameters."
    except InputError as error:
        caption += f" Not all measures could be worked out: {error}"
    table = table.sort_values(
        [name for name in ("evppi", "share_of_variance") if name in table], ascending=False
    )
    table.index = pd.Index(
        [f"{rows[n].description} ({n})" if n in rows and rows[n].description else n for n in table.index],
        name="parameter",
    )
    shown = titled(data, table, evppi=with_unit("EVPPI", data.currency), prcc="Partial rank correlation")
    return [
        ReportTable(
            "leading_parameters",
            f"{caption} The {min(SHOWN, len(table))} leading of {len(table)} are shown.",
            shown[:SHOWN],
            {"Share of variance": percent},
        ),
        ReportTable("parameter_influence", caption, shown, on_page=False),
    ]


def _one_way(data: ReportData) -> list[Part]:
    cases, focus = data.supplement.one_way, data.focus
    if cases is None or focus is None or cases["input"].nunique() < 2 or data.study is None:
        return []
    design, against = data.study["design"], cases.attrs["comparator"]
    if focus == against:
        focus = data.comparator
    own = cases[cases["strategy"] == focus]
    how = (
        "Under each input are its settings, in the order of their results. Each case is run afresh "
        f"{data.central}."
    )
    parts: list[Part] = []
    fixed = fixed_cases(data, cases)
    if (
        data.threshold is not None
        and fixed is not None
        and fixed.index.get_level_values("input").nunique() > 1
    ):
        benefits = (data.threshold * fixed["health"] - fixed["cost"]).rename("net_benefit").reset_index()
        benefits = benefits[benefits["input"] != "threshold"].dropna()
        benefits.attrs = {**cases.attrs, "comparator": data.comparator}
        caption = (
            f"The inputs that most move the net benefit of “{data.focus}” over “{data.comparator}” at "
            f"{data.price(data.threshold)}, with the programme kept at one size. {how}"
        )
        parts.append(chart(caption, economic_plots.tornado, benefits, data.focus, height=6.4))
    lever = design.search.lever
    sized = [
        name
        for name, strategy in design.strategies.items()
        if strategy.reach and strategy.chance is None and lever in cases
    ]
    for name in sized[:2]:
        if np.isfinite(cases.loc[cases["strategy"] == name, lever].iloc[0]):
            caption = (
                f"The inputs that most move what “{name}” needs. "
                f"“No value” means that the target is then out of reach. {how}"
            )
            parts.append(chart(caption, economic_plots.tornado, cases, name, lever, 8, height=5))
    named = {"base case", *(label.partition(": ")[0] for label in design.cases)}
    named |= {name for name, row in data.study["rows"].items() if row.low is not None or row.high is not None}
    table = own[own["input"].isin(named)][
        ["input", "setting", "incremental_cost", data.effect.increment, "icer", "verdict"]
    ]
    table["note"] = table.pop("verdict").replace(data.effect.dearer, "").where(own["note"] == "", own["note"])
    for name in sized:
        table[f"{lever}: {name}"] = cases.loc[cases["strategy"] == name, lever][
            own["input"].isin(named).to_numpy()
        ].to_numpy()
    caption = (
        f"One-way and structural cases for “{focus}” against “{against}”, {data.central}. "
        + "Here programmes are sized afresh to their targets, so cases differ in size as well as in worth. "
        * bool(sized)
        + f"A dash under {lever} means out of reach."
    )
    return [
        *parts,
        ReportTable(
            "one_way_summary", caption if sized else caption.partition(" A dash")[0], titled(data, table)
        ),
        ReportTable("one_way", "", cases, on_page=False),
    ]
