"""Multi-stage UCT with query and outcome nodes (McElfresh et al., algorithms 4 to 6)."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from agents.base import Agent
from agents.prescreen.uct import Bandit, UctSettings, ValueRange
from kxgym import State

_STOP = -1
Bandits = dict[tuple[frozenset[int], frozenset[int]], Bandit]


@dataclass
class Mcts(UctSettings, Agent):
    """The paper's tree search: bandits for the next `depth` queries, then random ones to the end of the budget.

    Stopping is one more arm, unless it is `forced` to spend its budget as in the paper.
    """

    depth: int = 4
    forced: bool = False

    def edges_at(self, state: State) -> list[int]:
        return state.allowed(state.problem.matchable) if self.all_edges(state) else state.candidates(likely=True)

    def act(self, state: State, rng: np.random.Generator) -> int | None:
        if not self.edges_at(state):
            return None
        # An outcome node is a state. Its query nodes are the arms of its bandit.
        bandits: Bandits = {}
        seen = ValueRange()

        def answered(node: State, edge: int) -> State:
            return node.after(edge, bool(rng.random() >= node.refusal(edge)))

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
        # Means converge slowly, since they include exploration. A tree that is complete needs no means.
        if exact := _exact_values(state, bandits):
            best = max(exact, key=lambda edge: exact[edge])
        return None if best == _STOP else best


def _exact_values(node: State, bandits: Bandits) -> dict[int, float] | None:
    """The value of each arm, if the search has reached every state below this one that has queries left."""
    bandit = bandits.get((node.accepted, node.rejected))
    if bandit is None or not bandit.visits.all():
        return None
    values = dict.fromkeys(bandit.edges, node.value)
    for edge in (edge for edge in bandit.edges if edge != _STOP):
        for p, child in node.branches(edge):
            below = _exact_values(child, bandits) if child.budget_left else {_STOP: child.value}
            if below is None:
                return None
            values[edge] += p * (max(below.values()) - node.value)
    return values
