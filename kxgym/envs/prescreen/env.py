"""The pre-screening environment."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray

from kxgym.envs.episodes import Observation, PoolEnv, PoolGenerator, slot_edges
from kxgym.envs.observation import graph_arrays, observation_space, observe
from kxgym.envs.prescreen import viewer
from kxgym.errors import InputError, check_count
from kxgym.outlook.features import ASKABLE, CONTEXT_FEATURES, NODE_FEATURES, view_of, with_all_matchable
from kxgym.outlook.repair import repaired_swaps
from kxgym.outlook.spending import look_ahead
from kxgym.outlook.swaps import solved_swaps
from kxgym.pool import Pool
from kxgym.problem import Problem, problem_arguments
from kxgym.state import HiddenAnswers, Limits, State
from kxgym.suites import PoolsSpec

if TYPE_CHECKING:
    from matplotlib.figure import Figure

REWARDS = ("expected", "terminal", "realised")


class PreScreenEnv(PoolEnv[int | np.integer]):
    """Ask about a few edges, one a step, before a fixed policy clears the pool.

    Observation: `nodes`, a row of features for each of `slots` edges; `present`, which rows are in use; `links`
        between rows, as source, target and type; and `context`. `info["edges"]` holds the pool's edge in each slot.
    Action: a slot to ask about, or `slots` itself for STOP. A masked action asks nothing and uses up one step.
    Reward: "expected", each step's change in expected weight over the no-query value, so that the return is Δ;
        "terminal", all of that at the end; or "realised", Δ of the transplants sampled at the end.
        It is 0 throughout on a pool whose no-query value is 0.
    Termination: on STOP, after `budget` steps, or when nothing is left to ask.

    `candidates` is "matched" or "matchable", by default the first unless clearing is failure-aware. `gains` is
    "solved" (exact one-step gains among the features) or "estimated" (no solve beyond the matching's own).
    Other arguments go to `Problem`.

        env = gymnasium.make("kxgym/PreScreen-v0", pools="unos-like:train", budget=10)
        observation, info = env.reset(seed=0)
        action = env.action_space.sample(info["action_mask"].astype("int8"))
        observation, reward, terminated, truncated, info = env.step(action)
    """

    state: State

    def __init__(
        self,
        pools: PoolsSpec | PoolGenerator = "unos-like:train",
        budget: int = 10,
        *,
        per_recipient: int | None = None,
        per_centre: int | None = None,
        reward: str = "expected",
        candidates: str | None = None,
        gains: str = "solved",
        slots: int = 128,
        render_mode: str | None = None,
        **problem: Any,
    ) -> None:
        super().__init__(pools, render_mode)
        candidates = candidates or ("matchable" if problem.get("policy") == "failure-aware" else "matched")
        slots = check_count("slots", slots, 1)
        for name, value, choices in (
            ("reward", reward, REWARDS),
            ("candidates", candidates, ("matched", "matchable")),
            ("gains", gains, ("solved", "estimated")),
        ):
            if value not in choices:
                raise InputError(f"unknown {name} {value!r}; choose from {', '.join(choices)}")
        self.limits = Limits(budget, per_recipient, per_centre)
        self.slots = self.stop_action = slots
        self.observation_space = observation_space(slots, len(NODE_FEATURES), len(CONTEXT_FEATURES))
        self.action_space = spaces.Discrete(slots + 1)
        self._reward, self._candidates, self._settings = reward, candidates, problem_arguments(problem)
        self._swaps = solved_swaps if gains == "solved" else repaired_swaps
        self._problem: Problem | None = None
        for pool in self._trial_pools(problem.get("outcomes")):
            State(Problem(pool, **self._settings), self.limits)

    def _start(self, pool: Pool) -> State:
        # A pool that comes again keeps its warm LP and its cache.
        if self._problem is None or self._problem.pool is not pool:
            self._problem = Problem(pool, **self._settings)
        return State(self._problem, self.limits)

    def _begin(self, pool: Pool, seed: int) -> tuple[Observation, dict[str, Any]]:
        self.state = self._start(pool)
        self._hidden = HiddenAnswers(self.state.problem, seed)
        return self._observe(), self._info()

    def step(self, action: int | np.integer) -> tuple[Observation, float, bool, bool, dict[str, Any]]:
        action = int(self._checked(action))
        before, legal, gain = self.state, bool(self._mask[action]), 0.0
        if not legal:
            limits = replace(before.limits, budget=max(0, before.limits.budget - 1))
            self.state = State(before.problem, limits, before.accepted, before.rejected)
        elif action != self.stop_action:
            edge = self._view.edges[action]
            self.state, gain = before.after(edge, bool(self._hidden.accepts[edge])), before.gain(edge)
        observation = self._observe()
        done = bool(action == self.stop_action or not self._mask[:-1].any())
        self._running = not done
        info = self._info() | {"illegal": not legal, "expected_gain": self._relative(gain)}
        return observation, self._relative(self._pay(before, done)), done, False, info

    def _pay(self, before: State, done: bool) -> float:
        state, problem = self.state, self.state.problem
        if self._reward == "expected":
            return state.value - before.value
        if not done:
            return 0.0
        if self._reward == "terminal":
            return state.value - problem.baseline
        transplants = problem.realised(state.matching.structures, self._hidden.works(state.accepted))
        return float(problem.utility[transplants].sum()) - problem.baseline

    def _relative(self, change: float) -> float:
        baseline = self.state.problem.baseline
        return change / baseline if baseline else 0.0

    def _observe(self) -> Observation:
        self._view = view_of(look_ahead(self.state, self._swaps(self.state)))
        if self._candidates == "matchable":
            self._view = with_all_matchable(self._view, self.state, self.slots)
        observation = observe(self._view, self.slots)
        self._mask = np.append(observation["nodes"][:, ASKABLE] > 0, True)
        return observation

    def _info(self) -> dict[str, Any]:
        state = self.state
        return {
            "pool": state.problem.pool.name,
            "edges": slot_edges(self._view.edges, self.slots),
            "action_mask": self._mask.copy(),
            "value": state.value,
            "delta": self._relative(state.value - state.problem.baseline),
        }

    def action_masks(self) -> NDArray[np.bool_]:
        """Which actions are legal now. STOP always is."""
        self._check_begun()
        return self._mask.copy()

    def graph(self, *, whole: bool = False) -> dict[str, NDArray[Any]]:
        """Arrays for `torch_geometric.data.Data`: the observed graph unpadded, or the `whole` compatibility graph.

        In the whole graph, `x` marks NDDs and `edge_attr` is weight, P_R, P_Q, P_N, matched, accepted, rejected.
        """
        self._check_begun()
        if not whole:
            return graph_arrays(self._view)
        state, pool = self.state, self.state.problem.pool
        flags = [
            np.isin(np.arange(pool.n_edges), list(s)) for s in (state.matching.edges, state.accepted, state.rejected)
        ]
        columns = [pool.weights, *vars(state.problem.outcomes).values(), *flags]
        return {
            "x": (np.arange(pool.n_vertices) >= pool.n_pairs).astype(np.float32)[:, None],
            "edge_index": np.stack([pool.edge_source, pool.edge_recipient]),
            "edge_attr": np.column_stack(columns).astype(np.float32),
        }

    def _text(self) -> str:
        return viewer.draw_text(self.state)

    def _figure(self) -> Figure:
        return viewer.draw_figure(self.state)
