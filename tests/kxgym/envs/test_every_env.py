import gymnasium
import pytest
from gymnasium.utils.env_checker import check_env
from sb3_contrib import MaskablePPO
from stable_baselines3.common.env_checker import check_env as check_sb3

import kxgym
from tests.truth import random_pool

IDS = ["kxgym/PreScreen-v0", "kxgym/QueryCommit-v0", "kxgym/Crossmatch-v0"]


POOLS = [random_pool(seed, 10, 1, 0.3) for seed in range(3)]


@pytest.mark.filterwarnings("ignore:.*unconventional shape")
@pytest.mark.parametrize("name", IDS)
def test_checkers(name):
    check_env(gymnasium.make(name).unwrapped)
    check_sb3(gymnasium.make(name).unwrapped)


@pytest.mark.parametrize("name", IDS)
def test_vector_envs_and_stock_maskable_ppo(name):
    envs = gymnasium.make_vec(name, 2, vectorization_mode="sync", pools=POOLS)
    envs.reset(seed=0)
    for _ in range(25):
        assert envs.observation_space.contains(envs.step(envs.action_space.sample())[0])
    model = MaskablePPO("MultiInputPolicy", gymnasium.make(name, pools=POOLS), n_steps=32, batch_size=32, n_epochs=1)
    assert model.learn(32).num_timesteps == 32


def test_a_pool_with_nothing_to_match():
    for name in IDS:
        env = gymnasium.make(name, pools=kxgym.Pool.from_edges([("a", "b", 1)]))
        env.reset(seed=0)
        assert env.step(env.action_space.sample())[1:3] == (0, True)
