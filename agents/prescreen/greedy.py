"""Multi-stage greedy (McElfresh et al., algorithm 7)."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from agents.base import Agent, best_edge
from kxgym import State


@dataclass
class Greedy(Agent):
    """Asks the edge that gains most if it is the last. It stops when none gains, unless `forced` as in the paper."""

    forced: bool = False
    deterministic = True

    def act(self, state: State, rng: np.random.Generator) -> int | None:
        gains = state.gains(state.candidates())
        edge = best_edge(gains, state)
        if edge is None and self.forced:
            # An unmatched edge gains exactly 0, which beats a matched one that does harm.
            idle = [other for other in state.allowed(state.problem.matchable) if other not in gains]
            return best_edge(gains | dict.fromkeys(idle[:1], 0.0), state, forced=True)
        return edge
