"""What an agent is."""

from __future__ import annotations

from abc import ABC, abstractmethod

import numpy as np

from kxgym import Pool, Problem, State


class Agent(ABC):
    """Chooses one query at a time. It can plan with the state, which holds no hidden answers.

    Set `deterministic` if `act` depends on the state alone: small budgets are then valued exactly.
    """

    deterministic = False

    @abstractmethod
    def act(self, state: State, rng: np.random.Generator) -> int | None:
        """The edge to ask about next, or None to stop."""


class SingleStageAgent(ABC):
    """Chooses all its queries before it hears any answer."""

    deterministic = False

    @abstractmethod
    def select(self, state: State, rng: np.random.Generator) -> list[int]:
        """The edges to ask about, given a state with no answers."""


def rehearse(agent: Agent) -> None:
    """Act once on a tiny pool, so that loading compiled code is not charged to the first real decision."""
    pool = Pool.from_edges([("a", "b", 1), ("b", "a", 1), ("n", "a", 1)], ndds=["n"])
    agent.act(State(Problem(pool)), np.random.default_rng(0))


def least_gain(state: State) -> float:
    """A gain no larger than this is rounding error."""
    return 1e-9 * max(state.value, state.problem.baseline)


def best_edge(gains: dict[int, float], state: State, *, forced: bool = False) -> int | None:
    """The edge with the highest gain, the lowest-numbered among equals; None if none gains, unless `forced`."""
    top, noise = max(gains.values(), default=0.0), least_gain(state)
    if not gains or (top <= noise and not forced):
        return None
    return min(edge for edge, gain in gains.items() if gain >= top - noise)
