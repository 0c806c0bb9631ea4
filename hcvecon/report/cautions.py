"""What a reader must know before trusting a figure, and what only the analyst needs to be told."""

import math

import numpy as np

from hcvecon.economics.budget import against
from hcvecon.economics.discounting import discounted_years
from hcvecon.economics.pairwise import pairwise_icers
from hcvecon.economics.returns import payback_time
from hcvecon.report.data import ReportData
from hcvecon.report.influences import DRIFT, drifting
from hcvecon.report.levers import amount, inferred_levels, lever_name
from hcvecon.report.phrases import input_name, input_value
from hcvecon.simulation.simulate import ADVICE
from hcvecon.study.agreement import agreement, figure, fit_warnings
from hcvecon.study.foreign_prices import doubtful_prices, is_about_prices
from hcvecon.study.observed import Observed
from hcvecon.wording import chance_words, listed, sentence_case

SURE, SOON = 0.95, 5  # the chance, and the years, within which a saving needs no caution
GAINS_LAST = 20  # years; to judge what the horizon leaves out, the last year's gain is taken to go on so long


def horizon_caution(data: ReportData) -> list[str]:
    """If the health gained after the horizon would probably exceed that gained before it."""
    if data.run is None or data.focus is None or data.run.present.sizes["time"] < 2:
        return []
    present = data.run.present
    gains = against(data.effect.health(present), data.comparator)
    # What a service achieves is what its withdrawal loses.
    judged = [gains.sel(strategy=data.focus), *(-gains.sel(strategy=name) for name in data.counterfactuals)]
    years = discounted_years(
        np.array(GAINS_LAST), present.attrs["health_discount"], present.attrs["compounding"]
    )
    if not any(0 < each.sum() < each[-1] / present["interval"][-1] * years for each in judged):
        return []
    end = present.attrs["horizon"]
    return [
        f"Counting stops {f'in {end:g} ' * (end > 1000)}while health is still being gained, so this horizon "
        "probably cuts off most of the benefit. Doing more looks dearer than it is."
    ]


def saving_caution(data: ReportData) -> list[str]:
    """If the focus saves money on average, but not surely or not soon."""
    if data.focus is None:
        return []
    extra = against(data.outcomes["cost"], data.rival).sel(strategy=data.focus).values
    if extra.mean() >= 0:
        return []
    doubts = []
    if (chance := (extra < 0).mean()) < SURE:
        doubts.append(f"in {chance_words(chance)} of simulations")
    if data.run is not None:
        yearly = against(data.run.present["cost"].sum("category", skipna=False), data.rival)
        times = yearly["time"].values
        repaid = payback_time(yearly.sel(strategy=data.focus).values.cumsum(), times)
        if repaid - times[0] > SOON:
            when = f"until {repaid:g}" if repaid > 1000 else f"for {repaid - times[0]:g} years"
            doubts.append(f"on average not {when}; it needs new money first")
    return [f"“{sentence_case(data.focus)}” saves money {', and '.join(doubts)}."] if doubts else []


def inferred_caution(data: ReportData) -> list[str]:
    """If today's level of some services comes only from the fit, so do today's spending and any saving."""
    if not (levels := inferred_levels(data)):
        return []
    lever, values = next(iter(levels.items()))
    lower, upper = np.quantile(values, [0.025, 0.975])
    span = (
        f" {sentence_case(lever_name(data, lever))} could be from {amount(data, lever, lower, False)} to "
        f"{amount(data, lever, upper)}."
    )
    return [
        f"The model had to estimate today's {listed([lever_name(data, each) for each in levels])}."
        f"{span if lower < upper else ''} Today's spending, and any saving from "
        "doing less, are just as uncertain."
    ]


def price_caution(data: ReportData) -> list[str]:
    if data.study is None:
        return []
    own = [each for each in data.design.warnings if not is_about_prices(each)]
    if not (count := len(doubtful_prices(data.rows))):
        return own
    return [
        f"{count} of the prices and local figures are placeholders or are in another currency, so no "
        "cost here can be relied on.",
        *own,
    ]


def fit_caution(data: ReportData) -> list[str]:
    """The observations that the model was fitted to and still misses."""
    if data.run is None or "fitted_values" not in data.run.fit:
        return []
    observed = Observed.from_text(data.attrs["observed"])
    table = agreement(observed, data.run.fit["fitted_values"].values)
    missed = np.flatnonzero(~table["inside"] & (table["use"] == "fit"))
    if not len(missed):
        return []
    row, share, name = table.iloc[missed[0]], observed.share[missed[0]], observed.series[missed[0]]
    others = f", nor {len(missed) - 1} other observation{'s' * (len(missed) > 2)}" * (len(missed) > 1)
    return [
        f"The model cannot match the {data.run.plotted[name].attrs['long_name']}, in "
        f"{math.floor(row['year'])} ({figure(row['observed'], share)} observed, "
        f"{figure(row['median'], share)} modelled){others}."
    ]


def drift_caution(data: ReportData) -> list[str]:
    """If the draws do not centre on the stated values, with what that does to the ICER."""
    if not (drifts := drifting(data)):
        return []
    name, mean = drifts[0]
    text = (
        f"The simulations of “{input_name(data, name)}” average {input_value(data, name, mean)}, "
        f"against its stated value of {input_value(data, name, data.rows[name].value)}"
    )
    text += (
        f", and {len(drifts) - 1} other input{'s drift' if len(drifts) > 2 else ' drifts'} too."
        if len(drifts) > 1
        else "."
    )
    if data.supplement.point is not None and data.focus and data.attrs.get("replicates", 1) == 1:
        both = (
            pairwise_icers(data.supplement.point, data.comparator).loc[data.focus],
            data.pairs.loc[data.focus],
        )
        stated, ours = (each["icer"] for each in both)
        if all(each["verdict"] == data.effect.dearer for each in both) and abs(ours / stated - 1) > DRIFT / 2:
            text += (
                f" At the stated values “{data.focus}” costs {data.price(stated)}, not {data.money(ours)}."
            )
    return [text]


def quick_caution(data: ReportData) -> list[str]:
    plans = ", and its plans were searched only roughly" * bool(data.saved("plans"))
    return [
        f"This is a quick first look, from {data.draws:,} simulation{'s' * (data.draws > 1)}. It leaves "
        "out the one-way analysis, the table of inputs' influence, most figures and the model's own "
        f"tables{plans}."
    ] * data.supplement.quick


def cautions(data: ReportData) -> list[str]:
    """Gravest first."""
    notes = [] if data.study else list(data.saved("notes"))  # how a table of another model was read
    return [
        *quick_caution(data),
        *price_caution(data),
        *fit_caution(data),
        *inferred_caution(data),
        *saving_caution(data),
        *horizon_caution(data),
        *drift_caution(data),
        *notes,
    ]


def sizing_notes(data: ReportData) -> list[str]:
    notes = [each for each in data.saved("notes") if data.study and each != ADVICE]
    if data.run is None or "on_target" not in data.run.fit:
        return notes
    missed = (~data.run.fit["on_target"]).sum("draw").to_series()
    return [*notes, "Programmes are sized afresh in every draw."] + [
        f"“{name}” cannot reach its target in {count:,} draws; there it is costed at the size that "
        "comes nearest."
        for name, count in missed[missed > 0].items()
    ]


def fit_notes(data: ReportData) -> list[str]:
    return fit_warnings(data.run.fit, data.rows) if data.run else []


def for_the_analyst(data: ReportData) -> list[str]:
    """For the terminal: it may use code names, and say what to do."""
    if data.study is None:
        return [*data.saved("notes"), *saving_caution(data)]
    sizing, defaults = sizing_notes(data), data.saved("lever_defaults")
    drifts = [f"{name} ({mean:.3g} against {data.rows[name].value:.3g})" for name, mean in drifting(data)]
    return [
        *quick_caution(data),
        *data.design.warnings,
        *fit_notes(data),
        *(
            f"{each} If you know them, give {listed([defaults[x] for x in inferred_levels(data)])} a value "
            "in the parameter table."
            for each in inferred_caution(data)
        ),
        *saving_caution(data),
        *(each for each in data.saved("notes") if each not in sizing),
        *sizing,
        *["The horizon probably cuts off most of the benefit. Try a later one, with --set horizon=YEAR."]
        * bool(horizon_caution(data)),
        *[f"The draws' means leave the stated values of {listed(drifts)}."] * bool(drifts),
        *["There is no threshold, so no strategy is named as the best. Set one under [economics]."]
        * (data.threshold is None),
    ]
