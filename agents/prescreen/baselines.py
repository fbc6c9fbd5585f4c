"""Asking nothing, and asking at random."""

from __future__ import annotations

import numpy as np

from agents.base import Agent, SingleStageAgent
from kxgym import State


class NoQueries(SingleStageAgent):
    """Asks nothing: the baseline that Δ is measured from."""

    deterministic = True

    def select(self, state: State, rng: np.random.Generator) -> list[int]:
        return []


class FailureAware(NoQueries):
    """Asks nothing, but clears for expected weight: what a programme could gain by changing its policy instead."""

    policy = "failure-aware"


class Random(Agent):
    """Asks about a random edge among those in some cycle or chain."""

    def act(self, state: State, rng: np.random.Generator) -> int | None:
        edges = state.allowed(state.problem.matchable)
        return edges[rng.integers(len(edges))] if edges else None


class SingleRandom(SingleStageAgent):
    """Asks about a random set of the edges in some cycle or chain."""

    def select(self, state: State, rng: np.random.Generator) -> list[int]:
        return fill_at_random(state, [], state.limits.budget, rng)


def fill_at_random(state: State, chosen: list[int], size: int, rng: np.random.Generator) -> list[int]:
    """`chosen` with random matchable edges added, up to `size` or until the limits allow no more."""
    chosen, matchable = list(chosen), state.problem.matchable
    for i in rng.permutation(len(matchable)):
        if len(chosen) >= size:
            break
        chosen += state.limits.allowed(state.problem.pool, chosen, [matchable[i]])
    return chosen
