"""Exhaustive single-stage search (McElfresh et al., section 3)."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from agents.base import SingleStageAgent, least_gain
from agents.prescreen.optimal import refuse_large_tree
from agents.prescreen.single.objective import Objective
from kxgym import State


@dataclass
class SingleOptimal(SingleStageAgent):
    """The best set of any size within the limits. It refuses a tree of more than about `max_nodes` nodes."""

    max_nodes: float = 3e7
    deterministic = True

    def select(self, state: State, rng: np.random.Generator) -> list[int]:
        refuse_large_tree(state, self.max_nodes, "single-optimal", adaptive=False)
        objective = Objective(state, likely=False)
        best: frozenset[int] = frozenset()
        level = {best}
        # Only edges that some outcome relies on are added. The others in a set never change its value.
        while level:
            level = {edges | {edge} for edges in level for edge in objective.candidates(edges)}
            for edges in sorted(level, key=sorted):
                if objective(edges) > objective(best) + least_gain(state):
                    best = edges
        return sorted(best)
