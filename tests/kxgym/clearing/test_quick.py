"""The compiled search against plain solves, which the other tests hold against brute force."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import kxgym
from kxgym import Problem, State
from kxgym.clearing.quick import driver
from tests.truth import random_pool

RULES = st.sampled_from(
    [
        {},
        {"ties": 5, "cycle_cap": 2},
        {"cycle_cap": 4, "chain_cap": 7},
        {"chain_cap": 1, "edge_success_prob": 0.6},
        {"policy": "weighted-fair"},
        {"policy": "failure-aware"},
        {"policy": "failure-aware", "outcomes": "simple"},
        {"policy": "failure-aware", "outcomes": (0.4, 0.9, 0), "partial_chains": False},
        {"policy": "failure-aware", "partial_chains": False},
        {"policy": "uk"},
    ]
)


def plain(pool, **rules):
    problem = Problem(pool, **rules)
    problem.clearing._solver._patience = 0
    return problem


def walk(pool, rules, seed, steps, step=1):
    rng, slow = np.random.default_rng(seed), plain(pool, **rules)
    state = State(Problem(pool, **rules), kxgym.Limits(99))
    for _ in range(steps):
        if not (edges := state.candidates()[::step]):
            break
        for answer in (False, True):
            for child in state.after_each(edges, answer).values():
                assert child.matching == slow.clear(child.rejected, child.accepted)
        same = State(slow, state.limits, state.accepted, state.rejected)
        assert state.gains(edges) == pytest.approx({edge: same.gain(edge) for edge in edges}, abs=1e-9)
        state = state.after(int(rng.choice(edges)), rng.random() < 0.4)
    return state.problem.clearing._solver


@settings(max_examples=100)
@given(st.integers(0, 10**6), st.sampled_from(["random", "unit", "few"]), RULES, st.sampled_from([0.15, 0.3]))
def test_every_answer_at_once_equals_plain_solves(seed, weights, rules, density):
    walk(random_pool(seed, 12, 2, density, weights), rules, seed, 3)


@pytest.mark.parametrize("tied", [False, True])
@pytest.mark.parametrize("place", range(3))
def test_pools_of_unos_size_need_no_other_solver(place, tied):
    pool = kxgym.load_pools("unos-like:validation")[place]
    solver = walk(replace(pool, weights=np.ones(pool.n_edges)) if tied else pool, {}, place, 5)
    assert tied or solver._search is None


@pytest.mark.parametrize("limit", ["branches", "pivots", "columns"])
def test_what_it_gives_up_on_is_still_solved(monkeypatch, limit):
    start = driver.QuickSearch.__init__

    def cramped(self, graph, weights):
        start(self, graph, weights)
        self._pivots = 3 if limit == "pivots" else self._pivots
        self._lp = driver.empty_lp(graph.vertices, graph.width, graph.vertices + 40) if limit == "columns" else self._lp

    monkeypatch.setattr(driver.QuickSearch, "__init__", cramped)
    monkeypatch.setattr(driver, "_BRANCHES", 1 if limit == "branches" else 100)
    assert walk(kxgym.saidman(40, 2, seed=1), {}, 0, 3, step=3)._search is not None
