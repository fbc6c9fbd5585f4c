import gymnasium
import numpy as np
import pytest

from tests.truth import random_pool

IDS = ["kxgym/PreScreen-v0", "kxgym/QueryCommit-v0", "kxgym/Crossmatch-v0"]


POOLS = [random_pool(seed, 10, 1, 0.3) for seed in range(3)]


def test_crossmatch_return_is_the_fraction_of_omniscient():
    env = gymnasium.make(IDS[2], pools=POOLS[0], rounds=1)
    env.reset(seed=0)
    assert env.step(np.ones(env.action_space.n, np.int8))[1:3] == (pytest.approx(1), True)
