"""The envs as RL libraries use them."""

import gymnasium
import numpy as np
import pytest
import torch
from stable_baselines3.common.env_util import make_vec_env

import kxgym
from tests.sheets import put
from tests.truth import random_pool

POOL = random_pool(0, 10, 1, 0.3)
pytestmark = pytest.mark.parametrize("name", ["kxgym/PreScreen-v0", "kxgym/QueryCommit-v0", "kxgym/Crossmatch-v0"])


def test_sb3_builds_and_draws_it_from_its_id(name):
    envs = make_vec_env(name, 2, seed=0, env_kwargs={"pools": POOL})
    envs.reset()
    envs.step(np.array([envs.action_space.sample()] * 2))
    assert all(picture.shape == (600, 800, 3) and picture.std() > 0 for picture in envs.get_images())


@pytest.mark.parametrize(
    "pools", ["unos-like:validation", [POOL], lambda rng: 1 / 0], ids=["suite", "list", "generator"]
)
@pytest.mark.parametrize(
    "wrong",
    [{"chain_kap": 2}, {"outcomes": "best"}, {"outcomes": 3}, {"slots": 2.5}, {"favour": "a"}, {"cycle_cap": 1}],
)
def test_arguments_are_checked_at_make(name, pools, wrong):
    with pytest.raises(kxgym.InputError):
        gymnasium.make(name, pools=pools, **wrong)


def test_every_pool_of_a_list_is_checked_and_its_notes_are_told(name, six_pairs, tmp_path):
    with pytest.raises(kxgym.InputError, match="six-pairs"):
        gymnasium.make(name, pools=[POOL, six_pairs], outcomes="kpd")
    with pytest.warns(UserWarning, match="'age'"):
        gymnasium.make(name, pools=put(tmp_path / "p.csv", "donor,recipient,weight,age\na,b,1,50\nb,a,1,40"))


def test_nothing_works_before_reset(name):
    env = gymnasium.make(name, pools=POOL, render_mode="ansi").unwrapped
    for early in (env.action_masks, env.render, getattr(env, "graph", env.render), lambda: env.step(0)):
        with pytest.raises(gymnasium.error.ResetNeeded):
            early()


def test_numpy_and_torch_numbers(name):
    def first_step(number, form):
        sizes = {"slots": 100} | {"PreScreen": {"budget": 3, "chain_cap": 2}, "Crossmatch": {"rounds": 2}}.get(
            name[6:-3], {}
        )
        env = gymnasium.make(name, pools=POOL, **{key: number(size) for key, size in sizes.items()}).unwrapped
        env.reset(seed=number(1))
        observation, reward, *_ = env.step(form(np.ones(env.action_space.shape, np.int64)))
        return reward, [array.tolist() for array in observation.values()]

    plain = first_step(int, lambda action: action.tolist())
    for number, form in (
        (np.int8, np.uint8),
        (np.uint64, torch.as_tensor),
        (np.int64, np.float32),
        (np.int32, np.atleast_1d),
    ):
        assert first_step(number, form) == plain
    for wrong in (lambda action: action / 2, lambda action: -action, lambda action: "1"):
        with pytest.raises(kxgym.InputError, match="outside"):
            first_step(int, wrong)


def test_an_unknown_argument_is_refused_in_the_words_that_torchrl_looks_for(name):
    with pytest.raises(TypeError, match="unexpected keyword argument 'frameskip'"):
        gymnasium.make(name, pools=POOL, frameskip=1)
