"""Stochastic matching on two-way exchanges (Blum et al., algorithms 1 and 2). Like the paper, it ignores weights."""

from __future__ import annotations

import numpy as np

from kxgym import CrossmatchState
from kxgym.exchanges import best_matching


class _Exchanges:
    """The pool's two-way cycles as the edges of an undirected graph."""

    def __init__(self, state: CrossmatchState) -> None:
        self.cycles = [cycle for cycle in state.problem.cycles if len(cycle) == 2]
        self.ends = state.problem.pool.edge_recipient[np.array(self.cycles, np.int64).reshape(-1, 2)]


class AdaptiveMatching:
    """Each round tests the paths that augment the best known matching towards the best one still possible."""

    def act(self, state: CrossmatchState, rng: np.random.Generator) -> list[int]:
        graph, known = _Exchanges(state), state.known
        possible = [i for i, cycle in enumerate(graph.cycles) if known.rejected.isdisjoint(cycle)]
        held = set(best_matching(graph.ends, (i for i in possible if known.accepted.issuperset(graph.cycles[i]))))
        hoped = set(best_matching(graph.ends, possible))
        # Each vertex has at most one edge of each matching, so their difference is made of paths and cycles.
        at: dict[int, set[int]] = {}
        for i in held ^ hoped:
            for vertex in graph.ends[i].tolist():
                at.setdefault(vertex, set()).add(i)
        paths = []
        while at:
            part, queue = set(), [min(at)]
            for vertex in queue:
                for i in at.pop(vertex, ()):
                    part.add(i)
                    queue += graph.ends[i].tolist()
            if len(part & hoped) > len(part & held):
                paths.append(tuple(edge for i in sorted(part) for edge in graph.cycles[i]))
        return state.affordable(paths)


class NonAdaptiveMatching:
    """Tests at once a maximum matching for each round, each without the exchanges of those before."""

    def act(self, state: CrossmatchState, rng: np.random.Generator) -> list[int]:
        graph = _Exchanges(state)
        chosen: list[int] = []
        for _ in range(0 if state.batches else state.rounds_left):
            chosen += best_matching(graph.ends, sorted(set(range(len(graph.cycles))) - set(chosen)))
        return state.affordable(graph.cycles[i] for i in chosen)
