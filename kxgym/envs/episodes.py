"""What the envs share: a source of pools, and the checks on each step."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, Generic, TypeVar

import gymnasium
import numpy as np
from numpy.typing import NDArray

from kxgym.errors import InputError
from kxgym.pool import Pool
from kxgym.suites import PoolsSpec, load_pools

Observation = dict[str, NDArray[Any]]
PoolGenerator = Callable[[np.random.Generator], Pool]
Action = TypeVar("Action")


class PoolEnv(gymnasium.Env[Observation, Action], Generic[Action]):
    """Draws a pool at each reset, from a collection or a generator; `options={"pool": pool}` sets it instead."""

    def __init__(self, pools: PoolsSpec | PoolGenerator) -> None:
        self.pools = pools if callable(pools) else load_pools(pools)
        self._running = False

    def _draw_pool(self, options: dict[str, Any] | None) -> Pool:
        if options and "pool" in options:
            return load_pools(options["pool"])[0]
        if callable(self.pools):
            return self.pools(self.np_random)
        return self.pools[int(self.np_random.integers(len(self.pools)))]

    def _draw_seed(self) -> int:
        return int(self.np_random.integers(2**62))

    def _check_step(self, action: Action) -> None:
        if not self._running:
            raise gymnasium.error.ResetNeeded("the episode has ended or not begun: call reset()")
        if not self.action_space.contains(action):
            raise InputError(f"the action {action!r} is outside {self.action_space}")


def padded(array: NDArray[Any], length: int, fill: float = 0) -> NDArray[Any]:
    """The first `length` rows, filled up if there are fewer."""
    out = np.full((length, *array.shape[1:]), fill, array.dtype)
    out[: len(array)] = array[:length]
    return out
