"""Improves a network by sb3-contrib's MaskablePPO."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, SupportsFloat

import gymnasium
import numpy as np
import torch
from sb3_contrib import MaskablePPO
from sb3_contrib.common.maskable.policies import MaskableMultiInputActorCriticPolicy
from stable_baselines3.common.logger import Logger
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.torch_layers import BaseFeaturesExtractor
from stable_baselines3.common.vec_env import DummyVecEnv
from torch import Tensor, nn

from agents.gnn.agent import corrected, one_thread, planned_worth
from agents.gnn.network import MASKED, Graphs, Network
from kxgym import Pool, State
from kxgym.envs.observation import Observation
from kxgym.envs.prescreen.env import PreScreenEnv
from kxgym.outlook.features import mean_matched_utility
from train.curriculum import draw_episode
from train.settings import Settings

_ENVS = 8


class VariedPreScreen(PreScreenEnv):
    """Varies the budget, weights and outcomes, and pays each query's expected gain in mean edge weights."""

    def __init__(self, pools: Sequence[Pool], settings: Settings, gains: str) -> None:
        self._run = settings
        super().__init__(lambda rng: pools[int(rng.integers(len(pools)))], gains=gains, slots=96)

    def _start(self, pool: Pool) -> State:
        return draw_episode(pool, self._run, self.np_random)

    def step(self, action: int | np.integer) -> tuple[Observation, float, bool, bool, dict[str, Any]]:
        scale = mean_matched_utility(self.state)
        observation, _, done, truncated, info = super().step(action)
        return observation, info["expected_gain"] * self.state.problem.baseline / scale, done, truncated, info


class GraphExtractor(BaseFeaturesExtractor):
    """Runs the network on padded observations. Its "features" are the action logits, then the value."""

    def __init__(self, space: gymnasium.spaces.Dict, network: Network, env: str) -> None:
        super().__init__(space, (space["present"].shape or (0,))[0] + 2)
        self.network, self.env = network, env

    def forward(self, observations: dict[str, Tensor]) -> Tensor:
        nodes, links, context = observations["nodes"], observations["links"].long(), observations["context"]
        # The network reads the askable nodes alone, and those come first.
        present = nodes[:, :, self.network.shape.askable] > 0
        sizes = present.sum(1)
        used = (links[:, :, 2] >= 0) & (links[:, :, :2].amax(2) < sizes[:, None])
        flat = links[used].T.clone()
        flat[:2] += (sizes.cumsum(0) - sizes)[used.nonzero()[:, 0]]
        scores = self.network(Graphs(nodes[present], flat, present.nonzero()[:, 0], context))
        logits = torch.full(present.shape, MASKED, device=context.device).masked_scatter(present, scores.nodes)
        # The value head corrects an estimate in the context, as it does for the search.
        if self.env == "prescreen":
            value = corrected(planned_worth(context), scores.value)
        else:
            value = 10 * context[:, 0] + scores.value
        return torch.cat([logits, scores.stop[:, None], value[:, None]], 1)


class _Columns(nn.Module):
    def __init__(self, columns: slice) -> None:
        super().__init__()
        self.columns = columns

    def forward(self, features: Tensor) -> Tensor:
        return features[:, self.columns]


class GraphPolicy(MaskableMultiInputActorCriticPolicy):
    def _build(self, lr_schedule: Any) -> None:
        super()._build(lr_schedule)
        self.action_net, self.value_net = _Columns(slice(0, -1)), _Columns(slice(-1, None))  # type: ignore[assignment]


def improve(network: Network, pools: Sequence[Pool], settings: Settings, gains: str, seed: int) -> dict[str, float]:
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
        device=network.prior.device,
        policy_kwargs={
            "net_arch": [],
            "ortho_init": False,
            "features_extractor_class": GraphExtractor,
            "features_extractor_kwargs": {"network": network, "env": settings.env},
        },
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
