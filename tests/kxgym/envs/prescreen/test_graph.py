"""The graph observation, against the pool and brute force."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from hypothesis import given
from hypothesis import strategies as st
from stable_baselines3.common.env_checker import check_env as check_sb3

import kxgym
from kxgym import Limits, Problem, State
from kxgym.envs import kept
from kxgym.envs.prescreen.graph import CONTEXT_COLUMNS, EDGE_COLUMNS, see_graph
from tests.truth import random_pool, structures


def make(**arguments):
    return gymnasium.make("kxgym/PreScreen-v0", observation="graph", **arguments).unwrapped


def play(env, seed):
    return finish(env, env.reset(seed=seed)[1])


def finish(env, info):
    done, history = False, []
    while not done:
        observation, reward, done, _, info = env.step(info["action_mask"].argmax())
        history.append((reward, [array.tolist() for array in observation.values()]))
    return history


@pytest.mark.filterwarnings("ignore:.*unconventional shape")
def test_checkers():
    check_env(make())
    check_sb3(env := make())
    assert {key: len(names) for key, names in env.columns.items()} == {
        key: box.shape[-1] for key, box in env.observation_space.items()
    }


@given(st.integers(0, 10**6), st.integers(2, 4), st.booleans())
def test_columns_mean_what_they_are_called(seed, cycle_cap, any_edge):
    pool, rng = random_pool(seed, 7, 2), np.random.default_rng(seed)
    problem, asked = Problem(pool, cycle_cap=cycle_cap, favour=1), rng.permutation(pool.n_edges)[:6].tolist()
    state = State(problem, Limits(9), asked[:2], asked[2:])
    (observation, mask, edges, cut), found = see_graph(state, 80, any_edge=any_edge), structures(pool, cycle_cap)
    shown, matched = edges[edges >= 0].tolist(), state.matching.edges
    assert sorted(shown) == sorted({edge for own, _, _ in found for edge in own}) and cut == 0
    assert set(shown[: len(matched)]) == matched and not observation["edges"][len(shown) :].any()
    cycles = [own for own, chain, _ in found if not chain and state.rejected.isdisjoint(own)]
    for slot, edge in enumerate(shown):
        askable = edge not in asked and (any_edge or edge in matched)
        assert dict(zip(EDGE_COLUMNS, observation["edges"][slot].tolist(), strict=True)) == pytest.approx(
            {
                "present": 1,
                "askable": 1 * askable,
                "matched": 1 * (edge in matched),
                "accepted": 1 * (edge in state.accepted),
                "rejected": 1 * (edge in state.rejected),
                "in_chain": 1 * any(edge in chain for chain in state.matching.chains),
                "from_ndd": 1 * (pool.people(edge)[0].recipient is None),
                "weight": pool.weights[edge] / pool.weights[shown].max(),
                "utility": problem.utility[edge] / problem.utility[shown].max(),
                **dict(
                    zip(("p_reject", "p_success_accept", "p_success_noquery"), pool.probabilities[edge], strict=True)
                ),
                "two_cycles": np.log1p(sum(edge in own and len(own) == 2 for own in cycles)),
                "longer_cycles": np.log1p(sum(edge in own and len(own) > 2 for own in cycles)),
            }
        )
        assert mask[slot] == askable
    ends = np.column_stack([pool.edge_source[shown], pool.edge_recipient[shown]]).ravel()
    numbers = observation["ends"][: len(shown)].ravel()
    assert ((ends[:, None] == ends) == (numbers[:, None] == numbers)).all()
    context = dict(zip(CONTEXT_COLUMNS, observation["context"].tolist(), strict=True))
    assert (context["budget_left"], context["cycle_cap"]) == (9 - len(asked), cycle_cap)


def test_no_matched_edge_is_cut():
    pool = kxgym.load_pools("unos-like:validation")[0]
    env = make(pools=pool, slots=20)
    _, info = env.reset(seed=0)
    for _ in range(5):
        assert env.state.matching.edges <= set(info["edges"]) and info["cut"] == len(env.state.problem.matchable) - 20
        *_, info = env.step(info["action_mask"].argmax())
    with pytest.raises(kxgym.LimitError, match="slots"):
        make(pools=pool, slots=2).reset()


def test_it_solves_only_after_a_refusal_and_pays_as_the_outlook_does():
    pool = kxgym.load_pools("unos-like:validation")[1]
    graph, outlook = make(pools=pool), gymnasium.make("kxgym/PreScreen-v0", pools=pool)
    (_, info), (_, other) = graph.reset(seed=2), outlook.reset(seed=2)
    for _ in range(8):
        slot = info["action_mask"].argmax()
        _, expected, *_, other = outlook.step(other["edges"].tolist().index(info["edges"][slot]))
        _, reward, *_, info = graph.step(slot)
        assert reward == expected and graph.state.problem.clearing.solves <= 1 + len(graph.state.rejected)


def test_kept_problems_change_nothing_and_stay_in_bounds(monkeypatch):
    pools = kxgym.load_pools("unos-like:validation")[:4]
    first, second, other = make(pools=pools, budget=4), make(pools=pools, budget=4), make(pools=pools, chain_cap=1)
    played = [play(first, seed) for seed in range(12)]
    assert play(second, 11) == played[11] and second.state.problem is first.state.problem
    assert play(other, 11) and other.state.problem.rules.chain_cap == 1
    assert play(pickle.loads(pickle.dumps(first)), 0) == played[0]
    monkeypatch.setattr(kept, "MEGABYTES", 1)
    forgetting = make(pools=pools, budget=4, solve_seconds=99)
    assert [play(forgetting, seed) for seed in range(12)] == played
    assert len(kept.KeptProblems.shared().problems) < 4


@pytest.mark.parametrize("wrong", [{"observation": "facts"}, {"observation": "graph", "gains": "solved"}])
def test_wrong_arguments(wrong):
    with pytest.raises(kxgym.InputError):
        gymnasium.make("kxgym/PreScreen-v0", **wrong)


def test_envs_that_share_a_problem_can_step_in_threads():
    pool = kxgym.saidman(40, 2)
    expected = [play(make(pools=pool, solve_seconds=98), seed) for seed in range(4)]
    envs = [make(pools=pool) for _ in range(4)]
    starts = [env.reset(seed=seed)[1] for seed, env in enumerate(envs)]
    with ThreadPoolExecutor(4) as threads:
        assert list(threads.map(finish, envs, starts)) == expected
