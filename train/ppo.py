"""Improves a network by sb3-contrib's MaskablePPO."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, SupportsFloat

import gymnasium
import numpy as np
from sb3_contrib import MaskablePPO
from stable_baselines3.common.logger import Logger
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env import DummyVecEnv

from agents.gnn.agent import one_thread
from agents.gnn.graph_network import GraphNetwork
from agents.gnn.network import Network
from agents.gnn.policy import GraphPolicy
from kxgym import Pool, State
from kxgym.envs.observation import Observation
from kxgym.envs.prescreen.env import PreScreenEnv
from kxgym.envs.prescreen.graph import SLOTS
from kxgym.outlook.features import mean_matched_utility
from train.curriculum import draw_episode
from train.settings import Settings

_ENVS = 8


class VariedPreScreen(PreScreenEnv):
    """Varies the budget, weights and outcomes, and pays each query's expected gain in mean edge weights."""

    def __init__(self, pools: Sequence[Pool], settings: Settings, gains: str | None) -> None:
        self._run = settings
        seen: dict[str, Any] = (
            {"gains": gains, "slots": 96} if gains else {"observation": "graph", "slots": _slots(pools, settings)}
        )
        super().__init__(lambda rng: pools[int(rng.integers(len(pools)))], candidates="matched", **seen)

    def _start(self, pool: Pool) -> State:
        return draw_episode(pool, self._run, self.np_random)

    def step(self, action: int | np.integer) -> tuple[Observation, float, bool, bool, dict[str, Any]]:
        before = self.state
        observation, _, done, truncated, info = super().step(action)
        gain = sum(map(before.gain, self.state.asked - before.asked))
        return observation, gain / mean_matched_utility(before), done, truncated, info


def _slots(pools: Sequence[Pool], settings: Settings) -> int:
    """Enough for every matched edge."""
    return max(SLOTS, *(pool.n_pairs for pool in pools)) if settings.pools else SLOTS


def improve(
    network: Network | GraphNetwork, pools: Sequence[Pool], settings: Settings, gains: str | None, seed: int
) -> dict[str, float]:
    """One round of PPO, in place. Returns Stable-Baselines3's own figures for it."""

    def make_env() -> gymnasium.Env[Any, Any]:
        if settings.env == "prescreen":
            return Monitor(VariedPreScreen(pools, settings, gains))
        return Monitor(_ExpectedReward(gymnasium.make("kxgym/QueryCommit-v0", pools=pools)))

    steps = settings.plan.ppo_steps
    model = MaskablePPO(
        GraphPolicy,
        DummyVecEnv([make_env] * _ENVS),
        learning_rate=3e-4,
        n_steps=min(256, steps // _ENVS),
        batch_size=128,
        n_epochs=3,
        gamma=1.0,
        gae_lambda=0.8,
        seed=seed,
        device=next(network.parameters()).device,
        policy_kwargs={"features_extractor_kwargs": {"network": network}},
    )
    model.set_logger(Logger(None, []))
    with one_thread():
        model.learn(steps)
    figures = {name.removeprefix("train/"): float(value) for name, value in model.logger.name_to_value.items()}
    return {name: value for name, value in figures.items() if np.isfinite(value)}


class _ExpectedReward(gymnasium.Wrapper[Any, Any, Any, Any]):
    """Pays each query's chance of success, which has the same mean and less noise."""

    def step(self, action: Any) -> tuple[Any, SupportsFloat, bool, bool, dict[str, Any]]:
        observation, _, done, truncated, info = self.env.step(action)
        return observation, info["expected_gain"], done, truncated, info
