"""What the envs share: a source of pools, and the checks on each step."""

from __future__ import annotations

import warnings
from abc import abstractmethod
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, Generic, TypeVar

import gymnasium
import numpy as np
from numpy.typing import NDArray

from kxgym.envs.drawing import pixels
from kxgym.envs.observation import Observation, Seen, whole_action
from kxgym.errors import InputError
from kxgym.outcomes import Outcomes
from kxgym.pool import Donor, Pool, Recipient
from kxgym.suites import load_and_warn, load_pools

if TYPE_CHECKING:
    from matplotlib.figure import Figure

PoolGenerator = Callable[[np.random.Generator], Pool]
Source = TypeVar("Source")
Shown = TypeVar("Shown")
Action = TypeVar("Action")
# It has every detail that an argument could ask of a pool.
_STAND_IN = Pool(
    (Donor("n"),),
    (Recipient("r", cpra=0, centre="c"),),
    np.array([0]),
    np.array([0]),
    np.ones(1),
    np.array([[1, 1, 0]]),
)


class EpisodeEnv(gymnasium.Env[Shown, Action], Generic[Source, Shown, Action]):
    """Draws a pool or a history at each reset, from a collection or a generator, unless `options={"pool": it}`."""

    observation_space: gymnasium.Space[Any]
    _load: Callable[[Any], Sequence[Source]]
    metadata = {"render_modes": ["ansi", "rgb_array"], "render_fps": 1}  # noqa: RUF012

    def __init__(self, pools: Any, render_mode: str | None) -> None:
        if render_mode not in (None, *self.metadata["render_modes"]):
            raise InputError(f"unknown render_mode {render_mode!r}; choose from {self.metadata['render_modes']}")
        self.pools: Sequence[Source] | Callable[[np.random.Generator], Source] = (
            pools if callable(pools) else load_and_warn(self._load, pools)
        )
        self.render_mode, self._begun, self._running = render_mode, False, False

    @abstractmethod
    def _begin(self, source: Source, seed: int, /) -> tuple[Shown, dict[str, Any]]:
        """Start an episode whose hidden answers follow from `seed`."""

    @abstractmethod
    def _text(self) -> str: ...

    @abstractmethod
    def _figure(self) -> Figure: ...

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Shown, dict[str, Any]]:
        super().reset(seed=int(seed) if isinstance(seed, np.integer) else seed)
        self._begun = self._running = False
        pool = self._draw_pool(options or {})
        first = self._begin(pool, int(self.np_random.integers(2**62)))
        self._begun = self._running = True
        return first

    def render(self) -> Any:
        if not self.render_mode:
            return None
        self._check_begun()
        return self._text() if self.render_mode == "ansi" else pixels(self._figure())

    def _draw_pool(self, options: dict[str, Any]) -> Source:
        if unknown := options.keys() - {"pool"}:
            warnings.warn(f"reset takes the option 'pool' alone, and ignores {sorted(unknown)}", stacklevel=3)
        if "pool" in options:
            given = load_and_warn(self._load, options["pool"])
            if len(given) > 1:
                warnings.warn(f"the option 'pool' holds {len(given)} pools, and the first is taken", stacklevel=3)
            return given[0]
        if callable(self.pools):
            return self.pools(self.np_random)
        return self._pool_at(int(self.np_random.integers(len(self.pools))))

    def _pool_at(self, index: int) -> Source:
        assert not callable(self.pools)  # a generator's pools have no index
        return self.pools[index]

    def _check_begun(self) -> None:
        if not self._begun:
            raise gymnasium.error.ResetNeeded("no episode has begun: call reset()")

    def _check_running(self) -> None:
        if not self._running:
            raise gymnasium.error.ResetNeeded("the episode has ended or not begun: call reset()")


class PoolEnv(EpisodeEnv[Pool, Observation, Action], Generic[Action]):
    """An episode is one pool, and an action names some of its edges."""

    _seen: Seen
    _load = staticmethod(load_pools)

    def _trial_pools(self, outcomes: object) -> Sequence[Pool]:
        """Pools to try the arguments on, so that wrong ones fail at `make`. A generator is not drawn from for that."""
        if callable(self.pools):
            per_edge = isinstance(outcomes, Outcomes) and any(values.ndim for values in vars(outcomes).values())
            return [] if per_edge else [_STAND_IN]
        return self.pools if isinstance(self.pools, list) else self.pools[:1]

    def action_masks(self) -> NDArray[np.bool_]:
        """Which actions are legal now."""
        self._check_begun()
        return self._seen.mask.copy()

    def _checked(self, action: Action) -> NDArray[np.int64]:
        self._check_running()
        return whole_action(action, self.action_space)
