"""The event loop against closed forms, and the graphs that it runs on."""

from itertools import product

import networkx
import numpy as np
import pandas as pd
import pytest
from scipy import linalg, stats

from hcvecon import InputError, Schedule
from hcvecon.engine.network.graphs import edge_table, erdos_renyi, graph_from, graph_of
from hcvecon.engine.network.individuals import Individuals, Transition, Wait
from hcvecon.engine.network.replicates import Replicate, populate, run_replicates
from hcvecon.parameters.sampling import Draws, stream
from hcvecon.parameters.schedule import Profile

N = 20_000


def model_of(*steps, infectious="B"):
    """Each step is (from, to, wait, rate or lever), with a clock of its own unless it names one."""
    clocks, transitions = {}, []
    for i, (source, target, wait, rate, *named) in enumerate(steps):
        clock = named[0] if named else str(i)
        clocks[clock] = wait
        transitions.append(Transition(clock, {"s": source}, {"s": target}, lambda p, r=rate: p.get(r, r)))
    return Individuals(pd.DataFrame({"s": list("ABCD")}), clocks, transitions, {"s": infectious})


def run(model, times, states=(0,), edges=(), copies=N, **levers):
    """Many separate copies of one small graph."""
    ends = np.array(edges, int).reshape(-1, 2) + len(states) * np.arange(copies)[:, None, None]
    graph = graph_of(copies * len(states), *ends.reshape(-1, 2).T)
    people = Replicate(graph, np.tile(states, copies), stream(1, "test").random_raw(graph.size))
    profiles = {name: Profile.of(value) for name, value in levers.items()}
    return next(run_replicates(model, Draws({}, np.arange(1), 1), [people], np.array(times, float), profiles))


def assert_shares(counts, chances):
    """Within four standard errors of a binomial count."""
    chances = np.asarray(chances, float)
    assert (np.abs(counts - N * chances) <= 4 * np.sqrt(N * chances * (1 - chances)) + 1e-9).all()


def test_exponential_waits_compete():
    times = np.arange(6.0)
    model = model_of(("A", "B", Wait.EXPONENTIAL, 0.1), ("A", "C", Wait.EXPONENTIAL, 0.3))
    history, left = run(model, times), np.exp(-0.4 * times)
    assert_shares(history.people[:, :3].T, [left, 0.25 * (1 - left), 0.75 * (1 - left)])
    assert history.person_years[1:, 0] == pytest.approx(-N * np.diff(left) / 0.4, rel=0.05)
    assert history.person_years.sum(axis=1) == pytest.approx([0, *[N] * 5], rel=1e-12)
    assert history.flows == pytest.approx(np.outer(history.people[:, 0], [0.1, 0.3]))


def test_a_fixed_wait_is_exact_and_branches_by_rate():
    model = model_of(
        ("A", "B", Wait.NONE, 1), ("B", "C", Wait.FIXED, 0.6, "course"), ("B", "D", Wait.FIXED, 1.4, "course")
    )
    history = run(model, [0, 0.499999, 0.500001])
    assert history.people[:, :2].tolist() == [[N, 0], [0, N], [0, 0]]
    assert history.person_years[:, 1].sum() == pytest.approx(N / 2, rel=1e-12)
    assert_shares(history.people[2, 2], 0.3)


def test_those_who_begin_in_a_fixed_wait_leave_evenly():
    history = run(model_of(("A", "B", Wait.FIXED, 0.5)), [0, 0.5, 1, 1.5, 2])
    assert_shares(history.people[:, 0], [1, 0.75, 0.5, 0.25, 0])


def test_a_fixed_wait_that_is_cut_short_starts_anew():
    model = model_of(("A", "B", Wait.NONE, 1), ("B", "C", Wait.FIXED, 1), ("B", "A", Wait.EXPONENTIAL, 0.7))
    # To finish by 1 + x takes one clear year, from the start or from an interruption before x.
    assert_shares(run(model, [0, 1.5]).people[1, 2], np.exp(-0.7) * (1 + 0.7 * 0.5))


def test_transmission_during_a_fixed_infectious_period():
    model = model_of(("A", "B", Wait.NONE, 1), ("B", "C", Wait.FIXED, 0.5), ("D", "C", Wait.CONTACT, 0.4))
    history = run(model, [0, 5], states=(0, 3, 3), edges=[(0, 1), (1, 2)])
    assert_shares(2 * N - history.people[1, 3], 1 - np.exp(-0.4 * 2))


def test_an_epidemic_on_a_small_graph_follows_its_master_equation():
    edges, infection, recovery = [(0, 1), (1, 2), (0, 2), (2, 3)], 0.8, 0.5
    adjacency = networkx.to_numpy_array(networkx.Graph(edges), range(4))
    states = np.array(list(product((0, 1), repeat=4)))
    infections = infection * (1 - states) * (states @ adjacency)
    generator = np.zeros((16, 16))
    for i, person in product(range(16), range(4)):
        generator[i, i ^ (8 >> person)] = recovery if states[i, person] else infections[i, person]
    generator -= np.diag(generator.sum(axis=1))
    model = model_of(("A", "B", Wait.CONTACT, infection), ("B", "A", Wait.EXPONENTIAL, recovery))
    history = run(model, range(4), states=(0, 0, 0, 1), edges=edges)
    for year in range(4):
        chances = linalg.expm(generator * year)[1]
        for ours, each in ((history.people[year, 1], states), (history.flows[year, 0], infections)):
            values = each.sum(axis=1)
            mean = chances @ values
            assert abs(ours / N - mean) <= 4 * np.sqrt(chances @ (values - mean) ** 2 / N) + 1e-9


def test_a_step_schedule_changes_the_rate_at_its_years():
    model = model_of(("A", "B", Wait.EXPONENTIAL, "rate"))
    history = run(model, [0, 1, 2, 3, 4], rate=Schedule({0: 0.2, 1.5: 0, 3: 1}, "step"))
    assert_shares(history.people[:, 0], np.exp(-np.array([0, 0.2, 0.3, 0.3, 1.3])))
    assert history.flows[3:, 0].tolist() == [0, history.people[4, 0]]  # the rate just before


def test_the_times_asked_for_do_not_change_the_run():
    model = model_of(("A", "B", Wait.EXPONENTIAL, 1), ("B", "A", Wait.FIXED, 2))
    coarse, fine = run(model, [0, 2], copies=500), run(model, np.linspace(0, 4, 17), copies=500)
    assert (coarse.people[1] == fine.people[8]).all()


def test_one_process_keeps_its_timing_when_another_changes():
    model = model_of((["A", "B"], "C", Wait.EXPONENTIAL, 0.2), ("A", "B", Wait.EXPONENTIAL, "rate"))
    slow, fast = (run(model, range(9), copies=500, rate=rate).people for rate in (0.1, 3))
    assert (slow[:, 2] == fast[:, 2]).all() and slow[1, 1] < fast[1, 1]


def test_each_newcomer_has_fresh_random_numbers():
    death = Transition("death", {}, {}, lambda _: 1.0, replaces=True)
    model = Individuals(pd.DataFrame({"s": ["A"]}), {"death": Wait.EXPONENTIAL}, [death], {})
    deaths = run(model, range(2001), copies=2).moves[1:, 0]
    assert (deaths.mean(), deaths.var()) == pytest.approx((2, 2), rel=0.12)  # a Poisson process


@pytest.mark.parametrize(
    ("rate", "message"),
    [
        (Schedule({0: 1, 5: 2}, "linear"), "rate has a linear schedule"),
        (-1, "negative"),
        (1e9, "a huge rate"),
    ],
)
def test_rates_that_cannot_be_run(rate, message):
    with pytest.raises(InputError, match=message):
        run(model_of(("A", "A", Wait.EXPONENTIAL, "rate")), [0, 1], copies=10, rate=rate)


@pytest.mark.parametrize(
    ("source", "target", "message"), [("E", "A", "Unknown s 'E'"), ("A", "E", "no state")]
)
def test_a_declaration_is_checked(source, target, message):
    with pytest.raises(InputError, match=message):
        model_of((source, target, Wait.FIXED, 1))


def test_a_random_graph_has_binomial_degrees_and_no_loops():
    graph = erdos_renyi(N, 6, stream(1, "graph"))
    degrees = np.diff(graph.first)
    assert_shares(np.bincount(degrees)[:13], stats.binom.pmf(np.arange(13), N - 1, 6 / (N - 1)))
    assert (np.repeat(np.arange(N), degrees) != graph.partners).all()
    assert [half.mean() for half in np.split(degrees, 2)] == pytest.approx([6, 6], abs=0.12)


@pytest.mark.parametrize(("size", "partners"), [(7, 6), (7, 0), (1, 0)])
def test_complete_and_empty_graphs(size, partners):
    assert np.diff(erdos_renyi(size, partners, stream(1, "graph")).first).tolist() == [partners] * size


def test_people_are_placed_in_their_shares():
    people = populate(
        erdos_renyi(1000, 0, stream(1, "graph")), np.array([0, 0.25, 0, 0.75]), stream(1, "people")
    )
    assert np.bincount(people.states).tolist() == [0, 250, 0, 750]
    assert 90 < (people.states[:500] == 1).sum() < 160


def test_a_network_is_the_same_in_every_form():
    named = networkx.Graph([("a", "b"), ("b", "c")])
    named.add_node("d")
    listed = pd.DataFrame({"source": [0, 1, 2, 3, 0, 2], "target": [None] * 4 + [1, 1]})
    for given, size in ((named, 99), (listed, 99), ([(0, 1), (1, 0), ("2.0", 1)], 4)):
        graph = graph_from(edge_table(given), size)
        assert (graph.first.tolist(), graph.partners.tolist()) == ([0, 1, 3, 4, 4], [1, 0, 2, 1])


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ([(0, 1), (2, 2)], r"edge 1: '2' is their own partner \(a self-loop\)"),
        (networkx.Graph([("a", "a")]), "self-loop"),
        ([(0, 1), (2, 10)], "edge 1: Unknown node '10': people are numbered 0 to 9"),
        ([(-1, 9)], "Unknown node '-1'"),
        ([("a", None), ("b", None), ("a", "c")], "edge 2: Unknown node 'c'"),
        ([("a", None), ("a", None)], "'a' is listed twice"),
        ([(None, 1)], "no source"),
        ([(0, 1)], "Set population to 2"),
        (networkx.DiGraph([(0, 1)]), "directed"),
        (pd.DataFrame({"from": [0], "to": [1]}), "columns source and target"),
        ([(0, 1, 2)], "pairs of people"),
        (7, "pairs of people"),
        ("edges.csv", "read_csv"),
        (networkx.empty_graph(3), "no partnerships"),
        ([], "nobody"),
    ],
)
def test_a_faulty_network_is_refused(given, message):
    with pytest.raises(InputError, match=message):
        graph_from(edge_table(given), 10)
