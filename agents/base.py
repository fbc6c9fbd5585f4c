"""What an agent is."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import TypeVar

import numpy as np

from kxgym import Pool, Problem, State

Option = TypeVar("Option")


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


def tiers(values: Mapping[Option, float], state: State) -> list[list[Option]]:
    """Options from best to worst, in groups that are equal but for rounding, each in the order given.

    The edges of one cycle often tie, and how their sums round differs from one version of Python to the next.
    """
    noise, top, place = least_gain(state), math.inf, {option: i for i, option in enumerate(values)}
    found: list[list[Option]] = []
    for option in sorted(values, key=lambda option: -values[option]):
        if values[option] < top - noise:
            top = values[option]
            found.append([])
        found[-1].append(option)
    return [sorted(tier, key=lambda option: place[option]) for tier in found]


def best_first(values: Mapping[Option, float], state: State) -> list[Option]:
    """Best first, and in the order given among equals."""
    return [option for tier in tiers(values, state) for option in tier]
