from itertools import combinations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import kxgym
from agents.crossmatch.packing import local_optimum
from agents.table import TABLE
from eval import evaluate
from kxgym import CrossmatchState, Problem
from tests.truth import random_pool, structures


@pytest.mark.parametrize("name", TABLE["crossmatch"])
def test_crossmatch_agents_keep_to_the_limit(name):
    pools = [kxgym.saidman(14, 1, seed=seed) for seed in range(2)]
    for row in evaluate(pools, [name], 3, env="crossmatch", per_recipient=2, episodes=12).results:
        assert "error" not in row and row["queries"] <= 28
        assert row["fraction"] <= 1 and (row["queries"] > 0) == (name != "none")


@pytest.mark.parametrize("name", ["adaptive-matching", "nonadaptive-matching", "nonadaptive-packing"])
def test_enough_rounds_reach_the_omniscient_matching(name):
    row = evaluate([kxgym.saidman(24, seed=3)], [name], 40, env="crossmatch", cycle_cap=2, episodes=5).results[0]
    assert row["value"] == row["omniscient"] > 0


def test_adaptive_packing_finds_what_exists():
    row = evaluate([kxgym.saidman(24, seed=3)], ["adaptive-packing:size=4"], 60, env="crossmatch", cycle_cap=2).results[
        0
    ]
    assert row["value"] >= 0.95 * row["omniscient"]


@given(st.integers(0, 10**6))
def test_local_search_leaves_no_small_augmentation(seed):
    problem = Problem(random_pool(seed, 10, 0, 0.25))
    packing = local_optimum(problem.cycles, problem.ends[1], 2)
    people = {frozenset(edges): used for edges, _, used in structures(problem.pool)}
    held = [people[frozenset(cycle)] for cycle in packing]
    assert sum(map(len, held)) == len(frozenset().union(*held))
    assert all(any(used & own for own in held) for used in people.values())
    for one, other in combinations(people.values(), 2):
        assert one & other or sum(bool(own & (one | other)) for own in held) >= 2


def test_illegal_batches(six_pairs):
    state = CrossmatchState.start(six_pairs, 1, per_recipient=1)
    for batch in ([0, 0], [six_pairs.edge("A", "B"), six_pairs.edge("E", "B")]):
        with pytest.raises(kxgym.InputError):
            state.after(batch, np.ones(8, bool))
