"""The contracted graph, against walks through the pool."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from agents.gnn.contraction import paths
from agents.gnn.contraction.tables import contract
from kxgym import Problem, State
from kxgym.envs.prescreen.graph import see_graph
from tests.truth import random_pool


def midway(seed, **rules):
    problem = Problem(random_pool(seed, 14, 2, 0.15), **rules)
    edges = sorted(problem.clear().edges)
    return State(problem, None, edges[:1], edges[1:3])


@given(st.integers(0, 10**6))
def test_links_are_the_heaviest_paths_through_unmatched_vertices(seed):
    state = midway(seed, chain_cap=3)
    seen, weights = see_graph(state, 100), state.problem.pool.weights
    graph = paths.read_keyed(*seen.observation.values())
    unit = (
        weights[list(state.matching.edges)].mean()
        if state.matching.edges
        else weights[seen.edges[seen.edges >= 0]].max(initial=0)
    )
    free = [
        (graph.source[i], graph.target[i], weights[edge] / unit)
        for i, edge in enumerate(seen.edges)
        if edge >= 0 and edge not in state.matching.edges | state.rejected
    ]
    heaviest = {}

    def walk(route, weight):
        for source, target, more in free:
            if source == route[-1] and target not in route[1:] and len(route) <= 3:
                start, ends = graph.key[route[0]], graph.key[target] < 0
                link = (start, start if ends else graph.key[target], len(route), ends)
                heaviest[link] = max(heaviest.get(link, 0), weight + more)
                if ends:
                    walk([*route, target], weight + more)

    for vertex in np.flatnonzero(graph.key >= 0):
        walk([vertex], 0)
    found, ends = paths.send(graph, len(graph.into))
    ours = dict(zip(map(tuple, ends.tolist()), found[:, paths.HEFT], strict=True))
    # A vertex passes on one message, so a path of three can be lost where the heaviest would have to turn back.
    assert all(weight <= heaviest[link] + 1e-5 for link, weight in ours.items())
    assert {k: w for k, w in ours.items() if k[2] < 3} == pytest.approx({k: w for k, w in heaviest.items() if k[2] < 3})


@given(st.integers(0, 10**6), st.integers(2, 4), st.sampled_from([0, 1, 4, 12]), st.booleans())
def test_the_tables_hold_the_matchings_value_under_any_rules(seed, cycle_cap, chain_cap, partial):
    state = midway(seed, cycle_cap=cycle_cap, chain_cap=chain_cap, partial_chains=partial)
    seen = see_graph(state, 100)
    graph, bare = contract(seen.observation), contract(seen.observation, message_passing=False)
    assert all(np.isfinite(table).all() for table in graph) and not len(bare.links)
    assert sorted(seen.edges[graph.query_ends[:, 2]]) == state.candidates()
    assert np.expm1(graph.context[5]) * state.matching.weight / max(len(state.matching.edges), 1) == pytest.approx(
        state.value, rel=1e-4
    )
