"""Our values for the figures in this study's published.csv."""

import numpy as np

from hcvecon.economics.returns import events_averted, return_on_investment
from hcvecon.models.needle_sharing.coinfection import INCIDENCE, INFECTION
from hcvecon.models.needle_sharing.exhibits import averted_by_remaining, closed
from hcvecon.models.needle_sharing.injectors import UNINFECTED
from hcvecon.models.needle_sharing.secondary import secondary_infections
from hcvecon.models.needle_sharing.static import DRAWS, SharingEquations
from hcvecon.study.contract.evidence import Analyses

FEW_REMAINING = 0.05  # the bottom of the range assumed for syringes_remaining


def figures(analyses: Analyses) -> dict[str, float]:
    calendar, point = analyses.setting.calendar, analyses.sample()
    static = SharingEquations.of(analyses, DRAWS)
    last = point["last_reported_year"][0]
    times = [calendar.calibration, last, calendar.target]
    result = analyses.simulate(
        {"none": closed(analyses), "as run": {}}, by=[], times=np.unique(times).clip(calendar.start)
    )
    actual = result.sel(strategy="as run", draw=0)
    averted = events_averted(result, horizon=calendar.target).sel(strategy="as run", draw=0)
    returns = return_on_investment(result, horizon=calendar.target, discount=0).loc["as run"]
    infections = result["events"].sel(strategy="none", event="infection", time=slice(None, calendar.target))
    found = {
        "invested": returns["invested"],
        "saved": returns["saved"],
        "hcv reduction": 100 * averted.sel(event="infection") / infections.sum(skipna=False),
        "coinfected states": ((result["hcv"] != UNINFECTED) & (result["hiv"] != UNINFECTED)).sum(),
        # As the source counts them: every state for current and former injectors, but the uninfected once.
        "equations": 2 * result.sizes["stage"] - 1,
        "hiv averted, few remaining": averted_by_remaining(analyses, (FEW_REMAINING,))
        .sel(event="HIV infection")
        .item(),
    }
    condoms = analyses.setting.options["condoms"] == "counted"
    for virus, event in INFECTION.items():
        found |= {
            f"{virus} secondary": secondary_infections(point.__getitem__, virus, condoms)[0],
            f"{virus} secondary with condoms": secondary_infections(point.__getitem__, virus, True)[0],
            f"{virus} threshold": np.median(static.threshold(virus)),
            f"{virus} averted": averted.sel(event=event),
            f"{virus} unfitted": np.median(static.incidence(virus)),
            f"{virus} first": actual[INCIDENCE[virus]].interp(time=calendar.calibration),
            f"{virus} last": actual[INCIDENCE[virus]].interp(time=last),
        }
    return {key: float(value) for key, value in found.items()}
