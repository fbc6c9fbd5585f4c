"""What the envs share: a source of pools, and the checks on each step."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable
from typing import Any, Generic, TypeVar

import gymnasium
import numpy as np
from numpy.typing import ArrayLike, NDArray

from kxgym.errors import InputError
from kxgym.pool import Pool
from kxgym.suites import PoolsSpec, load_pools

Observation = dict[str, NDArray[Any]]
PoolGenerator = Callable[[np.random.Generator], Pool]
Action = TypeVar("Action")


class PoolEnv(gymnasium.Env[Observation, Action], Generic[Action]):
    """Draws a pool at each reset, from a collection or a generator; `options={"pool": pool}` sets it instead."""

    observation_space: gymnasium.Space[Any]
    metadata = {"render_modes": ["ansi"], "render_fps": 1}  # noqa: RUF012

    def __init__(self, pools: PoolsSpec | PoolGenerator, render_mode: str | None) -> None:
        if render_mode not in (None, *self.metadata["render_modes"]):
            raise InputError(f"unknown render_mode {render_mode!r}; choose from {self.metadata['render_modes']}")
        self.pools = pools if callable(pools) else load_pools(pools)
        self.render_mode, self._running = render_mode, False

    @abstractmethod
    def _begin(self, pool: Pool, seed: int) -> tuple[Observation, dict[str, Any]]:
        """Start an episode whose hidden answers follow from `seed`."""

    @abstractmethod
    def _text(self) -> str: ...

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        super().reset(seed=seed)
        self._running = False
        first = self._begin(self._draw_pool(options), int(self.np_random.integers(2**62)))
        self._running = True
        return first

    def render(self) -> Any:
        return self._text() if self.render_mode else None

    def _draw_pool(self, options: dict[str, Any] | None) -> Pool:
        if options and "pool" in options:
            return load_pools(options["pool"])[0]
        if callable(self.pools):
            return self.pools(self.np_random)
        return self.pools[int(self.np_random.integers(len(self.pools)))]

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


def slot_edges(edges: ArrayLike, slots: int) -> NDArray[np.int64]:
    """For `info["edges"]`: the pool's edge in each slot, or -1."""
    return padded(np.array(edges, np.int64), slots, -1)
