"""A clearing policy on one pool: answers in, matching out."""

from __future__ import annotations

import threading

import numpy as np

from kxgym.clearing.branching import BranchAndPrice
from kxgym.clearing.deadline import Deadline
from kxgym.clearing.graph import Column, Graph
from kxgym.clearing.kernels import CYCLE, Floats
from kxgym.clearing.lexicographic import Lexicographic
from kxgym.hashing import uniform
from kxgym.matching import Matching
from kxgym.outcomes import Outcomes
from kxgym.pool import Pool
from kxgym.rules import Rules

# The heaviest edge is scaled to this, so that the tie-break stands far above the solvers' absolute tolerances.
_SCALE = 1e7
# With the cycles' bonus, the tie-break adds less than 1e-6 of any matching's weight.
_EDGE_NOISE = 0.49e-6
_ZERO_WEIGHT = 1e-2
# Edge numbers that each of the cache's two generations may hold: about 25 MB.
_CACHE_SIZE = 250_000
_NEAR_LOOKUP = 24


class ClearingPolicy:
    """Exact, and a function of the pool and the answers alone: a hash of each edge's ids breaks ties."""

    def __init__(self, pool: Pool, rules: Rules, outcomes: Outcomes) -> None:
        self.graph = graph = Graph(pool, rules.cycle_cap, rules.chain_cap, rules.partial_chains)
        self.solves = 0
        # Envs share their problems, and two threads in one LP would crash it.
        self._solving = threading.Lock()
        self._rules, self._outcomes = rules, outcomes
        self._edges, self._weights = graph.edges.data, pool.weights.data
        weight = pool.weights[graph.edges]
        self._solver: BranchAndPrice | Lexicographic
        if rules.policy == "lexicographic-fair":
            self._solver = Lexicographic(graph, pool.sensitised_edges(rules.policy)[graph.edges], rules.fairness)
        else:
            self._solver = BranchAndPrice(graph, certain=not rules.failure_aware and rules.edge_success_prob == 1)
        if rules.policy == "weighted-fair":
            weight = weight * (1 + rules.fairness * pool.sensitised_edges(rules.policy)[graph.edges])
        # What the policy maximises, for each of the graph's edges.
        self.objective = _break_ties(weight, uniform(pool.edge_keys[graph.edges], "tie"))
        self._live = (
            outcomes.p_success_noquery[graph.edges]
            if rules.failure_aware
            else np.full(len(weight), rules.edge_success_prob)
        )
        self._recent: dict[frozenset[int], Matching] = {}
        self._older: dict[frozenset[int], Matching] = {}
        self._held = 0

    def clear(self, rejected: frozenset[int], accepted: frozenset[int]) -> Matching:
        key = rejected.union(~edge for edge in accepted) if self._rules.failure_aware else rejected
        matching = self._recent.get(key)
        if matching is None:
            matching = self._older.get(key) or self._unchanged(key, rejected) or self.solve(rejected, accepted)
            self._held += len(key) + len(matching.edges) + 4
            # A greedy decision holds a matching for each matched edge, and must fit however large the pool.
            if self._held > max(_CACHE_SIZE, min(2 * len(matching.edges) ** 2, 10 * _CACHE_SIZE)):
                self._older, self._recent, self._held = self._recent, {}, 0
            self._recent[key] = matching
        return matching

    def forget(self, keep: int) -> None:
        """Drop all cached matchings but the earliest, which have the fewest answers, of about `keep` edges in all."""
        kept, self._older, self._held = {}, {}, 0
        for key, matching in list(self._recent.items()):
            if self._held < keep:
                kept[key], self._held = matching, self._held + len(key) + len(matching.edges) + 4
        self._recent = kept

    def _unchanged(self, key: frozenset[int], rejected: frozenset[int]) -> Matching | None:
        """A known matching for one rejection fewer still stands if it does not use that edge."""
        if len(rejected) <= _NEAR_LOOKUP:
            for edge in rejected:
                near = key - {edge}
                known = self._recent.get(near) or self._older.get(near)
                if known is not None and edge not in known.edges:
                    return known
        return None

    def solve(self, rejected: frozenset[int], accepted: frozenset[int]) -> Matching:
        """Like `clear`, but never from the cache."""
        live, place = self._live.copy(), self.graph.place
        for edge in rejected:
            if place[edge] >= 0:
                live[place[edge]] = 0.0
        for edge in accepted if self._rules.failure_aware else ():
            if place[edge] >= 0:
                live[place[edge]] = self._outcomes.p_success_accept[edge]
        self.solves += 1
        with self._solving:
            try:
                columns = self._solver.solve(self.objective, live, Deadline(self._rules.solve_seconds))
            except BaseException:
                self._solver.reset()  # the LP may be half updated
                raise
        cycles: list[Column] = []
        chains: list[Column] = []
        for column in sorted(columns):
            (cycles if self.graph.kind(column) == CYCLE else chains).append(tuple([self._edges[e] for e in column]))
        edges = [edge for structure in cycles + chains for edge in structure]
        return Matching(tuple(cycles), tuple(chains), frozenset(edges), sum([self._weights[e] for e in edges], 0.0))


def _break_ties(weight: Floats, noise: Floats) -> Floats:
    scaled = weight / (weight.max(initial=0) or 1) * _SCALE
    # An edge of weight 0 can still close a cycle, so it needs noise too, on the scale of the lightest real edge.
    lightest = scaled[scaled > 0].min(initial=_SCALE)
    return scaled + _EDGE_NOISE * noise * np.where(scaled > 0, scaled, _ZERO_WEIGHT * lightest)
