"""A Stable-Baselines3 or sb3-contrib model, cut down to what choosing an action takes."""

from __future__ import annotations

import copy
import inspect
import os
import pickle
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import cloudpickle
import numpy as np
import torch
from gymnasium import spaces
from numpy.typing import NDArray
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.save_util import load_from_zip_file
from stable_baselines3.common.vec_env import VecNormalize

from agents.gnn.agent import one_thread
from kxgym import InputError
from kxgym.envs.observation import Observation

# What a model needs to learn, and not to act.
_FOR_LEARNING = (
    "env",
    "_vec_normalize_env",
    "rollout_buffer",
    "replay_buffer",
    "_logger",
    "_last_obs",
    "_last_original_obs",
)


def load_zip(path: str) -> Any:
    """The policy in a saved model, whatever its algorithm. This unpickles, and so runs whatever the file says."""
    file = next((file for file in (Path(path), Path(f"{path}.zip")) if file.is_file()), None)
    if file is None:
        raise InputError(f"{path}: no such file; sb3: takes the zip that `model.save` wrote")
    try:
        data, weights, _ = load_from_zip_file(file, device="cpu")
        assert data is not None, "it holds weights alone"
        kind, options = data["policy_class"], data["policy_kwargs"]
        if "lr_schedule" in inspect.signature(kind).parameters:
            options = options | {"lr_schedule": lambda _: 0.0}
        policy = kind(data["observation_space"], data["action_space"], **options)
        policy.load_state_dict(weights["policy"])
    except Exception as error:
        raise InputError(f"{file}: not a model that Stable-Baselines3 can load here: {error!r}") from error
    return policy


@dataclass(frozen=True)
class _Normaliser:
    """`VecNormalize`'s statistics, frozen. The key None stands for a flat observation."""

    means: dict[str | None, NDArray[np.float64]]
    spreads: dict[str | None, NDArray[np.float64]]
    clip: float

    @classmethod
    def of(cls, source: VecNormalize | str | os.PathLike[str], space: spaces.Space[Any]) -> _Normaliser | None:
        saved = source if isinstance(source, VecNormalize) else _unpickle(Path(source))
        if not saved.norm_obs:
            return None
        stats: dict[Any, Any] = saved.obs_rms if isinstance(saved.obs_rms, dict) else {None: saved.obs_rms}
        parts: dict[Any, Any] = space.spaces if isinstance(space, spaces.Dict) else {None: space}
        if any(key not in parts or parts[key].shape != own.mean.shape for key, own in stats.items()):
            raise InputError("the VecNormalize statistics are for another observation than the model's")
        spreads = {key: np.sqrt(own.var + saved.epsilon) for key, own in stats.items()}
        return cls({key: own.mean.copy() for key, own in stats.items()}, spreads, saved.clip_obs)

    def __call__(self, value: Any, key: str | None = None) -> Any:
        if isinstance(value, dict):
            return {name: self(part, name) for name, part in value.items()}
        if key not in self.means:
            return value
        return np.clip((value - self.means[key]) / self.spreads[key], -self.clip, self.clip).astype(np.float32)


def _unpickle(path: Path) -> VecNormalize:
    try:
        saved = pickle.loads(path.read_bytes())
    except Exception as error:
        raise InputError(f"{path}: not a file that `VecNormalize.save` wrote: {error!r}") from None
    if not isinstance(saved, VecNormalize):
        raise InputError(f"{path}: not a file that `VecNormalize.save` wrote")
    return saved


class Sb3Policy:
    """A snapshot: training the model further does not change it. Called like a policy with a memory."""

    def __init__(self, model: Any, space: spaces.Space[Any], vec_normalize: Any, *, deterministic: bool) -> None:
        if vec_normalize is None and isinstance(model, BaseAlgorithm):
            vec_normalize = model.get_vec_normalize_env()
        self._normalise = _Normaliser.of(vec_normalize, model.observation_space) if vec_normalize else None
        self._model, self._deterministic = _snapshot(model), deterministic
        self._flatten = None if isinstance(model.observation_space, spaces.Dict) else space
        self._masked = "action_masks" in inspect.signature(model.predict).parameters

    def __call__(self, observation: Observation, mask: NDArray[np.bool_], memory: Any, rng: np.random.Generator) -> Any:
        seen: Any = spaces.flatten(self._flatten, observation) if self._flatten else observation
        seen = self._normalise(seen) if self._normalise else seen
        options: dict[str, Any] = {"action_masks": mask} if self._masked else {}
        if memory is not None:
            options |= {"state": memory, "episode_start": np.zeros(1, bool)}
        with one_thread(), torch.random.fork_rng([], enabled=not self._deterministic):
            if not self._deterministic:
                torch.manual_seed(int(rng.integers(2**62)))
            return self._model.predict(seen, deterministic=self._deterministic, **options)


def _snapshot(model: Any) -> Any:
    """Of the same class, in case that overrides `predict`."""
    bare = copy.copy(model)
    policy = bare
    if isinstance(model, BaseAlgorithm):
        vars(bare).update({name: None for name in _FOR_LEARNING if name in vars(bare)})
        policy = bare.policy = copy.copy(model.policy)
        bare.exploration_rate = 0.0  # DQN's would be drawn from a generator that we do not seed
    vars(policy)["optimizer"] = None
    # Not deepcopy, which refuses the tensors that the last update left in the policy's distribution.
    bare = pickle.loads(cloudpickle.dumps(bare))
    getattr(bare, "policy", bare).to("cpu")
    return bare
