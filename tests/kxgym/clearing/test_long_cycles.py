import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import kxgym
from eval import evaluate
from eval.bench.rivals import Hpief, Picef, Pief
from kxgym import LimitError, Pool, Problem
from kxgym.clearing import graph
from tests.truth import best_packing, expected_weight, random_pool, structures

SEEDS, WEIGHTS, CAPS = st.integers(0, 10**6), st.sampled_from(["random", "unit", "few"]), st.integers(5, 6)


def searched(pool, **rules):
    """With the long cycles found by search, however few they are."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(graph, "_WORTH_LISTING", (0, -1))
        assert (problem := Problem(pool, **rules)).clearing.graph.listed_cap == 3
    return problem


@given(SEEDS, WEIGHTS, CAPS, st.integers(0, 3))
def test_all_five_ways_equal_brute_force(seed, weights, cap, chain_cap):
    pool, caps = random_pool(seed, 8, 1, 0.28, weights), {"cycle_cap": cap, "chain_cap": chain_cap}
    found = structures(pool, **caps)
    listed, search = Problem(pool, **caps), searched(pool, **caps)
    rejected = sorted(listed.clear().edges)[:1]
    rivals = [model(pool, **caps) for model in (Picef, Hpief, Pief)[: 2 if chain_cap else 3]]
    for no in ([], rejected):
        best = best_packing([s for s in found if set(no).isdisjoint(s[0])], lambda e, _: pool.weights[list(e)].sum())
        assert [listed.clear(no).weight, *(r.weight(no) for r in rivals)] == pytest.approx([best] * (1 + len(rivals)))
        assert search.clear(no) == listed.clear(no)
    assert search.matchable == listed.matchable == tuple(sorted({edge for s in found for edge in s[0]}))


@given(SEEDS, WEIGHTS, CAPS)
def test_the_search_under_the_other_rules(seed, weights, cap):
    pool = random_pool(seed, 8, 1, 0.25, weights)
    chances = (0.2, 1, 1 - 0.2 * pool.probabilities[:, 2])
    for rules in ({"policy": "lexicographic-fair"}, {"policy": "failure-aware", "outcomes": chances}):
        assert (problem := searched(pool, cycle_cap=cap, **rules)).clear() == Problem(
            pool, cycle_cap=cap, **rules
        ).clear()
    best = best_packing(structures(pool, cap), lambda edges, chain: expected_weight(pool, edges, chain, chances[2]))
    assert problem.baseline == pytest.approx(best, rel=1e-5)


def test_a_pool_with_far_too_many_cycles_to_list():
    pool = kxgym.saidman(100, seed=3)
    problem = Problem(pool, cycle_cap=6)
    with pytest.raises(LimitError, match="too many to list"):
        _ = problem.cycles
    from scipy.optimize import linear_sum_assignment

    # With no cap at all, the most transplants is an assignment.
    gains = np.where(np.eye(100), 0, -1e3)
    gains[pool.edge_source, pool.edge_recipient] = 1
    assert problem.clear().weight == gains[linear_sum_assignment(gains, maximize=True)].sum()


def test_past_the_limits_it_refuses(monkeypatch):
    monkeypatch.setattr(graph, "_MOST_SEARCHED", 1000)
    with pytest.raises(LimitError, match="lower the cycle cap"):
        Problem(kxgym.saidman(100), cycle_cap=6).clear()


def test_agents_screen_a_cycle_of_six():
    ring = Pool.from_edges([(i, (i + 1) % 6, 1) for i in range(6)])
    agents = ["greedy", "optimal", "lookahead", "gnn", "gnn-fast", "gnn-graph"]
    rows = evaluate(ring, agents, 2, cycle_cap=6, outcomes=(0.1, 1, 0.5)).results
    assert [row["value"] for row in rows[:5]] == pytest.approx([6 * 0.9**2 * 0.5**4] * 5) and "error" not in rows[5]
