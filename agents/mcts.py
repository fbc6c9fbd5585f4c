"""Multi-stage UCT with query and outcome nodes (McElfresh et al., algorithms 4 to 6)."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from agents.base import Agent
from agents.uct import Bandit, UctSettings, ValueRange
from kxgym import State

_STOP = -1


@dataclass
class Mcts(UctSettings, Agent):
    """The paper's tree search: bandits for the next `depth` queries, then random ones to the end of the budget.

    Stopping is one more arm, unless it is `forced` to spend its budget as in the paper.
    """

    depth: int = 4
    forced: bool = False

    def edges_at(self, state: State) -> list[int]:
        return state.allowed(state.problem.matchable) if self.all_edges(state) else state.candidates()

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
                edges = self.edges_at(node)
                bandits[key] = Bandit(edges if edges and self.forced else [_STOP, *edges])
            bandit = bandits[key]
            child = bandit.choose(seen, rng)
            edge = bandit.edges[child]
            value = seen.see(node.value) if edge == _STOP else sample(answered(node, edge), depth + 1)
            bandit.record(child, value)
            return value

        for _ in self.effort():
            sample(state, 0)
        best = bandits[state.accepted, state.rejected].best()
        return None if best == _STOP else best
