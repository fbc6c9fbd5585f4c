import pytest

import kxgym
from agents import make_agent
from eval import evaluate
from kxgym import Limits, Problem, State
from tests.truth import random_pool


def value(pool, agent, budget, **settings):
    row = evaluate([pool], [agent], budget, **settings).results[0]
    assert "error" not in row, row["error"]
    return row["value"]


def test_planners_and_shipped_networks_beat_greedy():
    pools = kxgym.load_pools("unos-like:validation")[:12]
    summary = evaluate(
        pools, ["greedy", "lookahead:effort=1", "gnn", "gnn-fast", "gnn-mcts:simulations=16", "gnn-graph"], 5
    ).summary
    assert all(line["difference"] > 0 for line in summary[1:] if line["agent"] != "gnn-fast")
    assert summary[3]["ratio"] > 0.9


@pytest.mark.parametrize("seed", range(4))
def test_gnn_mcts_finds_the_best_plan_among_matched_edges(seed):
    def best(state):
        later = [sum(p * best(child) for p, child in state.branches(edge)) for edge in state.candidates()]
        return max([state.value, *later])

    pool = random_pool(seed, 7, 1, 0.3)
    assert value(pool, "gnn-mcts", 3) == pytest.approx(best(State(Problem(pool), Limits(3))), rel=5e-3)


@pytest.mark.parametrize("crowded", [False, True])
def test_the_fast_network_makes_no_solve(crowded):
    pool = kxgym.erdos_renyi(128, 0.02, seed=1) if crowded else kxgym.load_pools("unos-like:validation")[0]
    state = State(Problem(pool))
    assert (len(state.matching.edges) > 40) == crowded
    assert make_agent("gnn-fast").act(state, None) in state.matching.edges
    assert state.problem.clearing.solves == 1
