import gymnasium
import numpy as np
import pytest
import torch
from torch_geometric.data import Data

import kxgym
from tests.truth import random_pool

IDS = ["kxgym/PreScreen-v0", "kxgym/QueryCommit-v0", "kxgym/Crossmatch-v0"]


POOLS = [random_pool(seed, 10, 1, 0.3) for seed in range(3)]


def play(env, seed):
    _, info = env.reset(seed=seed)
    total, done = 0, False
    while not done:
        _, reward, done, _, info = env.step(int(info["action_mask"].argmax()))
        total += reward
    return total, info


def test_rewards():
    expected, terminal, realised = (
        gymnasium.make(IDS[0], pools=POOLS[0], budget=3, reward=r) for r in ("expected", "terminal", "realised")
    )
    total, info = play(expected, 1)
    state = expected.unwrapped.state
    assert len(state.asked) == 3
    assert total == pytest.approx(state.problem.value(state.accepted, state.rejected) / state.problem.baseline - 1)
    assert total == pytest.approx(info["delta"]) == play(terminal, 1)[0]
    noise = np.array([play(realised, seed)[0] - play(terminal, seed)[0] for seed in range(300)])
    assert noise.std() > 0.1 and abs(noise.mean()) < 4 * noise.std() / 300**0.5


def test_stop_masked_actions_and_the_end(six_pairs):
    env = gymnasium.make(IDS[0], pools=[six_pairs], budget=2).unwrapped
    _, info = env.reset(seed=0)
    assert set(info["edges"][info["action_mask"][:-1]]) == env.state.matching.edges
    assert env.step(env.stop_action)[1:3] == (0, True)
    with pytest.raises(gymnasium.error.ResetNeeded):
        env.step(0)
    env.reset()
    for last in (False, True):
        _, reward, done, _, info = env.step(100)
        assert (reward, done, info["illegal"], env.state.asked) == (0, last, True, set())


def test_limits_and_candidates(six_pairs):
    env = gymnasium.make(IDS[0], pools=POOLS, per_centre=2, per_recipient=1)
    for seed in range(5):
        play(env, seed)
        people = [env.unwrapped.state.problem.pool.people(edge)[1] for edge in env.unwrapped.state.asked]
        assert (
            len(set(people)) == len(people) and 0 < max(sum(p.centre == c for p in people) for c in ("c0", "c1")) <= 2
        )
    assert gymnasium.make(IDS[0], pools=six_pairs, policy="failure-aware").reset()[1]["action_mask"].sum() == 9
    with pytest.raises(kxgym.InputError, match="centre"):
        gymnasium.make(IDS[0], pools=six_pairs, per_centre=1)


def test_graph_and_render(six_pairs):
    env = gymnasium.make(IDS[0], pools=six_pairs, render_mode="ansi")
    play(env, 3)
    for whole in (False, True):
        assert Data(**{k: torch.as_tensor(v) for k, v in env.unwrapped.graph(whole=whole).items()}).validate()
    assert env.render().count("rejected") == len(env.unwrapped.state.rejected) > 0
    picture = gymnasium.make(IDS[0], pools=six_pairs, render_mode="rgb_array")
    picture.reset()
    assert picture.render().shape == (600, 800, 3) and picture.render().std() > 0
