"""The environment of a programme over time."""

from __future__ import annotations

from collections.abc import Callable
from importlib import import_module
from typing import TYPE_CHECKING, Any

import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray

from kxgym.envs.episodes import EpisodeEnv
from kxgym.envs.programme.features import potential_space, potentials_of, programme_space, see_run
from kxgym.envs.programme.viewer import draw_figure, draw_text
from kxgym.hashing import seeded
from kxgym.histories import HistoriesSpec, load_histories
from kxgym.programme.history import History
from kxgym.programme.schedule import Schedule
from kxgym.programme.screening import check_programme, screen_and_clear
from kxgym.programme.simulator import Programme, programme_arguments
from kxgym.programme.state import ProgrammeState
from kxgym.state import Limits

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Vector = NDArray[np.float32]


class ProgrammeEnv(EpisodeEnv[History, Vector, Vector]):
    """Steer a programme's matching from run to run. One step is one match run.

    Observation: for each of the 20 types of pair and NDD, how many wait, are in an open offer and are highly
        sensitised, and their mean expected edges in, edges out and time waited. Then the run's number.
    Action: a third of each type's potential: what it is worth, in transplants, to keep one of them for later.
        All zeros is myopic clearing.
    Reward: the transplants from this match run up to the next. With a `delay`, they come of earlier offers.
    Termination: after the last run.

    `pools` are histories. `screen` is a pre-screening agent or its name, with `budget` calls before each match run.
    Other arguments go to `Problem`.

        env = gymnasium.make("kxgym/Programme-v0", runs=52, delay=3, screen="greedy")
        observation, info = env.reset(seed=0)
        observation, reward, terminated, truncated, info = env.step(numpy.zeros(20))
    """

    action_space: spaces.Space[Any]
    _load = staticmethod(load_histories)

    def __init__(
        self,
        pools: HistoriesSpec | Callable[[np.random.Generator], History] = "unos-like:train",
        runs: int | None = None,
        delay: int = 0,
        *,
        match_every: int = 1,
        bridge_donors: bool = False,
        screen: Any = None,
        budget: int = 10,
        per_recipient: int | None = None,
        per_centre: int | None = None,
        render_mode: str | None = None,
        **problem: Any,
    ) -> None:
        super().__init__(pools, render_mode)
        self._schedule = Schedule(runs, delay, match_every, bridge_donors)
        self._limits, self._problem = Limits(budget, per_recipient, per_centre), programme_arguments(problem)
        # The agents' package imports this one, so it is reached only by name, and only when asked for.
        self._screener = None if screen is None else import_module("agents.table").as_screener(screen)
        check_programme(() if callable(self.pools) else self.pools, self._problem, self._limits)
        self.observation_space, self.action_space = programme_space(), potential_space()

    @property
    def state(self) -> ProgrammeState:
        return self._programme.state

    def _begin(self, history: History, seed: int) -> tuple[Vector, dict[str, Any]]:
        self._programme, self._seed = Programme(history, self._schedule, self._problem, seed), seed
        return see_run(self.state), self._info()

    def step(self, action: Vector) -> tuple[Vector, float, bool, bool, dict[str, Any]]:
        self._check_running()
        programme, state = self._programme, self.state
        weights = state.discounted(state.pool.weights, state.by_vertex(potentials_of(action)))
        rng = seeded("agent", self._seed, programme.run)
        done = programme.offer(screen_and_clear(programme, weights, None, self._screener, self._limits, rng).structures)
        self._running = not programme.finished
        info = self._info() | {"transplanted": [(link.donor, link.recipient) for link in done]}
        return see_run(self.state), float(len(done)), programme.finished, False, info

    def _info(self) -> dict[str, Any]:
        programme = self._programme
        counts = {name: getattr(programme.tally, name) for name in ("arrived", "transplants", "departed", "calls")}
        return {"pool": programme.history.name, "run": programme.run, **counts, "waiting": programme.waiting}

    def _text(self) -> str:
        return draw_text(self._programme)

    def _figure(self) -> Figure:
        return draw_figure(self._programme)
