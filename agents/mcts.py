"""Multi-stage UCT with query and outcome nodes (McElfresh et al., algorithms 4 to 6)."""

from __future__ import annotations

import numpy as np

from agents.base import Agent
from agents.uct import Bandit, UctSettings, ValueRange
from kxgym import State


class Mcts(UctSettings, Agent):
    """The paper's tree search: bandits for the next `depth` queries, then random ones to the end of the budget."""

    def act(self, state: State, rng: np.random.Generator) -> int | None:
        if not self.edges_at(state):
            return None
        # An outcome node is a state. Its query nodes are the arms of its bandit.
        bandits: dict[tuple[frozenset[int], frozenset[int]], Bandit] = {}
        seen = ValueRange()

        def answered(node: State, edge: int) -> State:
            return node.after(edge, bool(rng.random() >= node.problem.outcomes.p_reject[edge]))

        def sample(node: State, depth: int) -> float:
            if depth == self.depth:
                while edges := self.edges_at(node):
                    node = answered(node, edges[rng.integers(len(edges))])
                return seen.see(node.value)
            key = (node.accepted, node.rejected)
            if key not in bandits:
                bandits[key] = Bandit(self.edges_at(node))
            bandit = bandits[key]
            if not bandit.edges:
                return seen.see(node.value)
            child = bandit.choose(seen, rng)
            value = sample(answered(node, bandit.edges[child]), depth + 1)
            bandit.record(child, value)
            return value

        for _ in self.effort():
            sample(state, 0)
        return bandits[state.accepted, state.rejected].best()
