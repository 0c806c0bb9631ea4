"""The network engine: one replicate, growth with size, and events a second beside EoN's fast_SIS.

Needs `pip install EoN`. Times are processor time, on one core.
"""

import statistics
import time

import EoN
import networkx
import numpy as np
import pandas as pd
from measure import against

import hcvecon as hv
from hcvecon.engine.network.graphs import edge_table, graph_from
from hcvecon.engine.network.individuals import Individuals, Transition, Wait
from hcvecon.engine.network.replicates import populate, run_replicates
from hcvecon.parameters.sampling import Draws, stream

PEOPLE, PARTNERS, YEARS = 10_000, 6, 40


def timed(work, repeats):
    """The median seconds that `work` takes after a warm-up, and what it returns."""
    made, times = work(), []
    for _ in range(repeats):
        began = time.process_time()
        made = work()
        times.append(time.process_time() - began)
    return statistics.median(times), made


def replicate(people):
    """Seconds and events for one replicate of the French model, from making its graph to its tallies."""
    study = hv.load_study("france").replace(population=people)
    model, setting = study.model, study.setting
    count = 160_000 // people
    draws = Draws({name: np.full(count, row.value) for name, row in study.rows.items()}, np.arange(count), 1)
    layout, times = model.layout(setting), np.arange(YEARS + 1.0)
    record = {"outputs": list(layout.outputs), "events": layout.events, "strata": layout.strata_axes}

    def work():
        start = model.begin(setting, draws)
        return model.run(setting, start, model.lever_profiles(setting, draws), times, **record, detailed=True)

    seconds, solution = timed(work, 5)
    return seconds / count, solution.events.sum() / count


def beside_eon(infection, recovery):
    """The same epidemic on the same graph. Only infections and recoveries count as events."""
    network = networkx.fast_gnp_random_graph(PEOPLE, PARTNERS / (PEOPLE - 1), seed=1)
    transitions = [
        Transition("infection", {"health": "S"}, {"health": "I"}, lambda _: infection),
        Transition("recovery", {"health": "I"}, {"health": "S"}, lambda _: recovery),
    ]
    clocks = {"infection": Wait.CONTACT, "recovery": Wait.EXPONENTIAL}
    model = Individuals(pd.DataFrame({"health": ["S", "I"]}), clocks, transitions, {"health": "I"})
    people = populate(graph_from(edge_table(network), PEOPLE), np.array([0.6, 0.4]), stream(1, "people"))
    draws, times = Draws({}, np.arange(1), 1), np.arange(YEARS + 1.0)
    ours, run = timed(lambda: next(run_replicates(model, draws, [people], times, {})), 9)
    infected = np.flatnonzero(people.states).tolist()
    theirs, (moments, _, counts) = timed(
        lambda: EoN.fast_SIS(network, infection, recovery, initial_infecteds=infected, tmax=YEARS), 3
    )
    events = int(run.moves.sum()), int((moments > 0).sum())
    print(
        f"SIS at rates {infection:g} and {recovery:g}: {events[0]:,} events in {ours:.3f} s, ending with "
        f"{run.people[-1, 1]:,} infected; EoN {events[1]:,} in {theirs:.2f} s, ending with {counts[-1]:,}"
    )
    return (events[0] / ours) / (events[1] / theirs)


if __name__ == "__main__":
    (small, events), (large, _) = replicate(PEOPLE), replicate(10 * PEOPLE)
    print(f"The French model: {events:,.0f} recorded events a replicate")
    met = [
        against(f"Milliseconds for {PEOPLE:,} people over {YEARS} years", 1000 * small, most=30),
        against("Time for ten times the people, as a multiple", large / small, most=20),
        *(
            against("Events a second, as a multiple of EoN's", beside_eon(*rates), least=15)
            for rates in ((0.03, 0.1), (0.1, 0.2))
        ),
    ]
    raise SystemExit(not all(met))
