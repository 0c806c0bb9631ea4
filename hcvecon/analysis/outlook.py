"""What a strategy leads to in draws that are fitted already, soon enough to follow a slider."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from hcvecon.parameters.schedule import Profile
from hcvecon.simulation.planning.evaluator import evaluate_strategy, list_years
from hcvecon.simulation.provenance import programme_costs
from hcvecon.simulation.search import programme_times
from hcvecon.study.contract.model import Start
from hcvecon.study.study import Study


@dataclass(frozen=True)
class Outlook:
    """The figures are those of `simulate`, `evaluate` and `yearly_plan`, up to the horizon."""

    times: np.ndarray
    outcomes: dict[str, np.ndarray]  # along (draw, time)
    yearly: pd.DataFrame  # means by year: what is bought, each budget line, and `spending`
    spending: np.ndarray  # along (draw, year)
    deaths: pd.Series | None  # means by year, of the kind that the study names for plans
    offered: pd.Series | None  # the courses on offer by year, if the study has rules for them
    cost: np.ndarray  # discounted, along draw
    health: np.ndarray  # the same; DALYs are negated


def outlook(
    study: Study,
    draws: Start,
    strategy: Mapping[str, Any],
    outcomes: Sequence[str],
    purchases: Mapping[str, Sequence[str]],
) -> Outlook:
    """`purchases` has the events that each column of the yearly table adds up."""
    calendar, rules = study.setting.calendar, study.design.plan
    events = sorted({*(x for each in purchases.values() for x in each), *filter(None, [rules.deaths])})
    wanted = {"health": True, "other_costs": True, "outcomes": outcomes, "events": events}
    found, years = evaluate_strategy(study, draws, strategy, None, **wanted), list_years(study, None)
    counts = dict(zip(events, found.events.mean(axis=0).T, strict=True))
    spending = found.spending.sum(axis=2)
    columns = {
        **{name: sum(counts[event] for event in kinds) for name, kinds in purchases.items()},
        **dict(zip(programme_costs(study), found.spending.mean(axis=0).T, strict=True)),
        "spending": spending.mean(axis=0),
    }
    offered = None
    if rules.offer:
        lever: Profile = study.model.lever_profiles(study.setting, draws.draws, strategy)[rules.offer.lever]
        offered = pd.Series(lever.after(years)[0].mean(axis=1), years)
    return Outlook(
        times=programme_times(study, calendar.horizon),
        outcomes={name: found.outcomes[:, :, i] for i, name in enumerate(outcomes)},
        yearly=pd.DataFrame(columns, years),
        spending=spending,
        deaths=pd.Series(counts[rules.deaths], years) if rules.deaths else None,
        offered=offered,
        cost=found.total_cost,
        health=found.health,
    )
