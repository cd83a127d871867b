"""The explorer of states against networkx, and the limits of those who use it."""

import random
from itertools import count

import networkx as nx
import pytest
import sympy
from support import example

from semimarkov import Clock, Model
from semimarkov.symbolic import limits
from semimarkov.symbolic.errors import TooLarge
from semimarkov.symbolic.modelling.model import system_of
from semimarkov.symbolic.process.dynamics import Dynamics
from semimarkov.symbolic.process.exploration import Explorer, TooManyStates, largest_trap
from semimarkov.symbolic.process.kernel import Kernel
from semimarkov.symbolic.process.markov import MarkovChain
from semimarkov.symbolic.process.regime import Regime
from semimarkov.symbolic.process.residual import Residual

SEEDS = range(40)


def random_graph(seed):
    """A sparse graph with loops and parallel edges, whose successors come in random order."""
    rng = random.Random(seed)
    size = rng.randint(1, 60)
    graph = nx.MultiDiGraph()
    graph.add_nodes_from(range(size))
    graph.add_edges_from((rng.randrange(size), rng.randrange(size)) for _ in range(rng.randint(size, 3 * size)))
    return graph


def targets_in(graph):
    return lambda node: [target for _, target in graph.out_edges(node)]


def dynamics_of(model):
    return Dynamics(system_of(model))


def counter(top):
    return dynamics_of(
        Model(variables={"n": 0}, clocks={"c": Clock("Exponential(rate=1)", then=f"n = (n + 1) % {top}")})
    )


@pytest.mark.parametrize("seed", SEEDS)
def test_states_come_in_breadth_first_order(seed):
    graph = random_graph(seed)
    starts = random.Random(seed).choices(list(graph), k=1 + seed % 3)
    graph.add_edges_from(("root", start) for start in starts)
    expected = [target for _, target in nx.bfs_edges(graph, "root")]
    assert Explorer(starts).follow(targets_in(graph)) == expected


@pytest.mark.parametrize("seed", SEEDS)
def test_the_numbers_of_the_states_give_the_graph_back(seed):
    graph, explorer = random_graph(seed), Explorer([0])
    rows = [[explorer.add(target) for target in targets_in(graph)(node)] for node in explorer]
    edges = [(explorer.states[k], explorer.states[target]) for k, row in enumerate(rows) for target in row]
    reached = {0} | nx.descendants(graph, 0)
    assert sorted(edges) == sorted(graph.subgraph(reached).edges())
    assert {node for node in graph if node in explorer} == reached


@pytest.mark.parametrize("seed", SEEDS)
def test_the_limit_is_passed_by_exactly_one_state(seed):
    successors = targets_in(random_graph(seed))
    states = Explorer([0]).follow(successors)
    assert Explorer([0], len(states)).follow(successors) == states
    for most in range(1, len(states)):
        explorer = Explorer([0], most)
        with pytest.raises(TooManyStates, match=f"^the system has more than {most} states$"):
            explorer.follow(successors)
        assert explorer.states == states[: most + 1]


def test_no_successor_is_asked_for_after_the_limit():
    endless = count(1)
    with pytest.raises(TooManyStates):
        Explorer([0], 5).follow(lambda _: endless)
    assert next(endless) == 6


@pytest.mark.parametrize("seed", SEEDS)
def test_the_largest_trap_is_what_cannot_reach_the_outside(seed):
    graph = random_graph(seed)
    outside = random.Random(seed).choice(list(graph))
    trap = largest_trap(set(graph) - {outside}, lambda node, inside: inside >= set(graph.successors(node)))
    assert trap == set(graph) - {outside} - nx.ancestors(graph, outside)


def test_the_discrete_states_up_to_a_limit():
    assert counter(5).reachable(5) == [(n,) for n in range(5)]
    assert counter(5).reachable(4) is None
    assert counter(5).first_states(2) == [(0,), (1,), (2,)]


def test_the_limit_on_rules_is_not_taken_for_the_limit_on_states(monkeypatch):
    monkeypatch.setattr(limits, "RULES_READ", 4)
    with pytest.raises(TooLarge, match="too many"):
        counter(5).first_states(5)


def test_the_chains_stop_at_their_limits():
    dynamics = dynamics_of(example("cold-standby"))
    race = Residual(dynamics, Regime(dynamics.system))
    size = len(Kernel(race).states)
    assert len(Kernel(race, most_states=size).states) == size
    with pytest.raises(TooManyStates, match=f"more than {size - 1} state codes"):
        Kernel(race, most_states=size - 1)
    assert len(MarkovChain(counter(5), sympy.S, 5).states) == 5
    with pytest.raises(TooManyStates, match="more than 4 states"):
        MarkovChain(counter(5), sympy.S, 4)
