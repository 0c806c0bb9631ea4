"""Each replicate's network and starting state, and the checks on what they are made from."""

import numpy as np

from hcvecon.engine.network.graphs import Graph, erdos_renyi, graph_from
from hcvecon.engine.network.replicates import Replicate, populate
from hcvecon.errors import Problems, located
from hcvecon.models.france.cascade import USUAL, cascade
from hcvecon.parameters.sampling import Draws, stream
from hcvecon.study.contract.setting import ModelSetting

CARE_SHARES = {
    "new injector": "initial_new_injector",
    "susceptible": "initial_susceptible",
    "acute": "initial_acute",
    "undiagnosed": "initial_undiagnosed",
    "diagnosed": "initial_diagnosed",
    "linked": "initial_linked",
    "in treatment": "initial_in_treatment",
    "non-responder": "initial_non_responder",
}
LIVER_SHARES = {"F0/F1": "initial_f0_f1", "F2/F3": "initial_f2_f3", "F4": "initial_f4"}
MOST_PEOPLE, MOST_PARTNERSHIPS = 2_000_000, 20_000_000


def check(setting: ModelSetting, draws: Draws) -> None:
    problems, people = Problems(), np.round(draws["population"])

    def require(holds: np.ndarray, message: str, values: np.ndarray) -> None:
        if not holds.all():
            i = holds.argmin()
            problems.add("", f"{message}, but in {draws.name_of(i)} it is {values[i]:,.7g}.")

    for names in (CARE_SHARES.values(), LIVER_SHARES.values()):
        total = np.sum([draws[name] for name in names], axis=0)
        require(np.abs(total - 1) < 1e-6, f"The sum of the shares {', '.join(names)} must be 1", total)
    advanced = draws["initial_f2_f3"] + draws["initial_f4"]
    require(
        (advanced > 0) | (draws["initial_in_treatment"] + draws["initial_non_responder"] == 0),
        "Those treated before the start are at F2 or beyond, so initial_f2_f3 + initial_f4 must be above 0",
        advanced,
    )
    require((people >= 1) & (people <= MOST_PEOPLE), f"population must be from 1 to {MOST_PEOPLE:,}", people)
    if "network" not in setting.tables:
        require(draws["partners"] <= people - 1, "partners must be less than population", draws["partners"])
        edges = people * draws["partners"] / 2
        require(edges <= MOST_PARTNERSHIPS, f"population × partners / 2 can be {MOST_PARTNERSHIPS:,}", edges)
    elif not problems.found:
        _own_graphs(setting, draws)
    if setting.history or setting.calendar.burn_in < setting.calendar.start:
        problems.add(
            "",
            "The france model begins at start_year from its initial shares, so it takes no history and no "
            "earlier burn-in, calibration or baseline year.",
        )
    problems.raise_any()


def replicates_of(setting: ModelSetting, draws: Draws) -> list[Replicate]:
    """Replicate i depends on the seed and i alone. The point estimate has a stream of its own."""
    own, shares, made = _own_graphs(setting, draws), _shares(draws), []
    for i, number in enumerate(draws.numbers.tolist()):
        seed, more = (0, ()) if draws.seed is None else (draws.seed, (number,))
        size = round(draws["population"][i])
        graph = own[size] if own else erdos_renyi(size, draws["partners"][i], stream(seed, "network", *more))
        made.append(populate(graph, shares[i], stream(seed, "people", *more)))
    return made


def _own_graphs(setting: ModelSetting, draws: Draws) -> dict[int, Graph]:
    """The user's network, if there is one, for each size of population among these draws."""
    if "network" not in setting.tables:
        return {}
    with located("network"):
        return {
            size: graph_from(setting.tables["network"], size) for size in set(map(round, draws["population"]))
        }


def _shares(draws: Draws) -> np.ndarray:
    """By draw and state. Everyone begins as a current injector."""
    anyone = {liver: draws[name] for liver, name in LIVER_SHARES.items()}
    advanced = np.maximum(anyone["F2/F3"] + anyone["F4"], np.finfo(float).tiny)
    treated = {liver: anyone[liver] / advanced for liver in ("F2/F3", "F4")}
    # The linked are all at F0/F1, as anyone beyond it would have been treated.
    livers = {"undiagnosed": anyone, "diagnosed": anyone, "in treatment": treated, "non-responder": treated}
    sexes = {"men": draws["men"], "women": 1 - draws["men"]}
    states = cascade().states
    shares = np.zeros((draws.size, len(states)))
    for i, (care, liver, injecting, entry, sex) in enumerate(states.to_numpy()):
        if care in CARE_SHARES and (injecting, entry) == ("current", USUAL):
            at_stage = livers[care].get(liver, 0) if care in livers else liver == "F0/F1"
            shares[:, i] = draws[CARE_SHARES[care]] * at_stage * sexes[sex]
    return shares
