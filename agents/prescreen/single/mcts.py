"""Single-stage UCT with a moving root (McElfresh et al., algorithms 1 and 2)."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from agents.base import SingleStageAgent, least_gain
from agents.prescreen.baselines import fill_at_random
from agents.prescreen.single.objective import EXACT_EDGES, SAMPLES, Objective
from agents.prescreen.uct import Bandit, UctSettings, ValueRange
from kxgym import State

Edges = frozenset[int]


@dataclass
class SingleMcts(UctSettings, SingleStageAgent):
    """Searches `depth` levels below a root, moves the root to its best child, and returns the best set it ever met."""

    samples: int = SAMPLES
    exact: int = EXACT_EDGES

    def select(self, state: State, rng: np.random.Generator) -> list[int]:
        search = _Search(self, state, rng)
        root: Edges = frozenset()
        while search.children(root):
            search.bandits.clear()
            for _ in self.effort():
                search.sample(root, self.depth)
            root |= {search.bandits[root].best()}
        return sorted(search.best)


class _Search:
    def __init__(self, settings: SingleMcts, state: State, rng: np.random.Generator) -> None:
        self.settings, self.state, self.rng = settings, state, rng
        self.objective, self.seen = Objective(state, settings.samples, settings.exact), ValueRange()
        self.bandits: dict[Edges, Bandit] = {}
        self.best: Edges = frozenset()

    def children(self, edges: Edges) -> list[int]:
        if not self.settings.all_edges(self.state):
            return self.objective.candidates(edges)
        return self.state.limits.allowed(self.state.problem.pool, edges, self.state.problem.matchable)

    def visit(self, edges: Edges) -> float:
        value = self.seen.see(self.objective(edges))
        if value > self.objective(self.best) + least_gain(self.state):
            self.best = edges
        return value

    def sample(self, edges: Edges, levels: int) -> float:
        value = self.visit(edges)
        if not self.children(edges):
            return value
        if not levels:
            return self.visit(self.descendant(edges))
        if edges not in self.bandits:
            self.bandits[edges] = Bandit(self.children(edges))
        bandit = self.bandits[edges]
        child = bandit.choose(self.seen, self.rng)
        value = self.sample(edges | {bandit.edges[child]}, levels - 1)
        bandit.record(child, value)
        return value

    def descendant(self, edges: Edges) -> Edges:
        """A random set below this one, at any level."""
        size = int(self.rng.integers(len(edges), self.state.limits.budget)) + 1
        if self.settings.all_edges(self.state):
            return frozenset(fill_at_random(self.state, sorted(edges), size, self.rng))
        near = self.children(edges)
        for i in self.rng.permutation(len(near)):
            if len(edges) < size:
                edges = edges.union(self.state.limits.allowed(self.state.problem.pool, edges, [near[i]]))
        return edges
