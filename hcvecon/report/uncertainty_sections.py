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
from hcvecon.report.economic_sections import by_strategy, titled
from hcvecon.report.wording import percent, with_unit

SHOWN = 10  # parameters on the page; the files have all


def uncertainty(data: ReportData) -> list[Part]:
    if data.draws == 1 or not data.others:
        return []
    outcomes, wtp, threshold = data.outcomes, data.wtp, data.threshold
    whose = (
        "for the whole modelled population"
        if data.study
        else "for whomever the table's costs and effects are for"
    )
    parts: list[Part] = [
        chart(
            "Cost-effectiveness acceptability: "
            f"the share of {data.draws:,} draws in which each strategy has the "
            "highest net benefit. Rings mark the strategy to choose, which is the best on average.",
            economic_plots.acceptability,
            outcomes,
            wtp,
            height=4.4 + 0.1 * len(data.others),
        ),
        ReportTable("acceptability", "", by_strategy(ceac(outcomes, wtp), "wtp"), on_page=False),
        chart(
            f"The most that any further research could be worth, {whose}. It peaks where the choice changes.",
            economic_plots.evpi,
            outcomes,
            wtp,
        ),
        ReportTable("expected_loss", "", by_strategy(expected_loss(outcomes, wtp), "wtp"), on_page=False),
        ReportTable(
            "evpi",
            "",
            titled(data, evpi(outcomes, wtp).to_dataframe(), evpi=with_unit("EVPI", data.currency)),
            on_page=False,
        ),
    ]
    if threshold is None:
        return parts
    if data.epidemic is not None:
        worth, people = (
            evpi(outcomes, threshold).item(),
            data.epidemic["population"].isel(strategy=0, time=0).sum().item(),
        )
        parts.append(
            f"At {data.price(threshold)}, "
            f"perfect information is worth {data.money(worth)} in all: "
            f"{data.money(worth / people)} for each of the {people:,.0f} people modelled at the start."
        )
    errors = titled(data, monte_carlo_error(outcomes, threshold, data.comparator))
    caption = (
        f"Monte Carlo error at {data.price(threshold)}, against “{data.comparator}”: "
        "how far each figure "
        "would move with another seed. Four times the draws would halve it."
    )
    return [*parts, ReportTable("monte_carlo_error", caption, errors)]


def drivers(data: ReportData) -> list[Part]:
    return _by_parameter(data) + _one_way(data)


def _by_parameter(data: ReportData) -> list[Part]:
    outcomes, threshold = data.outcomes, data.threshold
    if "parameters" not in outcomes or threshold is None or not data.others or data.draws < FEWEST_DRAWS:
        return []
    values = outcomes["parameters"]
    rows = data.study["rows"] if data.study else {}
    varying = values["parameter"].values[(values.max("draw") > values.min("draw")).values].tolist()
    # A calibrated value follows from the sampled ones, so it would only blur their shares.
    names = [name for name in varying if name not in rows or rows[name].value is not None]
    if not names:
        return []
    worth = [evppi(outcomes, name, threshold) for name in names]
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
        table["prcc"] = prcc(gain, values, names)["prcc"]
        caption += " So are the partial rank correlations."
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
    how = "Under each input are its settings, in the order of their results. Each case is run afresh "
    how += data.central
    how += (
        ", and programmes sized to a target are sized again."
        if any(s.reach for s in design.strategies.values())
        else "."
    )
    parts: list[Part] = []
    if np.isfinite(own["net_benefit"].iloc[0]):
        caption = (
            f"The inputs that most move the net benefit of “{focus}” over “{against}” at "
            f"{data.price(cases.attrs['threshold'])}. {how}"
        )
        parts.append(chart(caption, economic_plots.tornado, cases, focus, height=6.4))
    lever = design.search.lever
    sized = [name for name, strategy in design.strategies.items() if strategy.reach and lever in cases]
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
        f"A dash under {lever} means out of reach."
    )
    return [
        *parts,
        ReportTable(
            "one_way_summary", caption if sized else caption.partition(" A dash")[0], titled(data, table)
        ),
        ReportTable("one_way", "", cases, on_page=False),
    ]
