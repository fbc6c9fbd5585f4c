"""The non-adaptive method of Blum et al., "Ignorance is almost bliss", as the pre-screening paper's baseline."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from agents.base import SingleStageAgent
from kxgym import State
from kxgym.errors import check_count


@dataclass
class Iiab(SingleStageAgent):
    """Asks about every edge of `rounds` edge-disjoint matchings. Its budget is whatever that takes."""

    rounds: int = 1
    deterministic = True
    variable_budget = True

    def __post_init__(self) -> None:
        check_count("rounds", self.rounds, 1)

    def select(self, state: State, rng: np.random.Generator) -> list[int]:
        problem = state.problem
        limits = replace(state.limits, budget=problem.pool.n_edges)
        seen: set[int] = set()
        chosen: list[int] = []
        for _ in range(self.rounds):
            for edge in sorted(problem.clear(rejected=seen).edges):
                seen.add(edge)
                chosen += limits.allowed(problem.pool, chosen, [edge])
        return chosen
