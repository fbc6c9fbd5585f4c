"""The optimal strategy for sparse graphs (Molinaro and Ravi, 3.1).

With no pendant edge left, a component is a few junctions joined by paths. Once one edge of a path is asked, the
rest are pendant in turn, and all that the other paths notice is which of its two junctions it took.
"""

from __future__ import annotations

from collections import Counter, defaultdict
from dataclasses import dataclass
from itertools import product

import numpy as np
from numpy.typing import NDArray

from agents.query_commit.heuristics import PendantFirst
from kxgym import CommitState, LimitError

Neighbours = dict[int, dict[int, int]]
_TAKES = tuple(product((0, 1), repeat=2))


@dataclass
class OptimalStrategy(PendantFirst):
    """Refuses a graph with a component that splits into more than `max_paths` paths, whatever their length."""

    max_paths: int = 15

    def __post_init__(self) -> None:
        self._first_edges: dict[tuple[tuple[int, ...], bytes], int] = {}

    def act(self, state: CommitState, rng: np.random.Generator) -> int:
        if not state.queries:
            self._components(state)
        return super().act(state, rng)

    def _components(self, state: CommitState) -> list[list[_Path]]:
        components = [_split(component, state.graph.p) for component in _core_components(state)]
        if (most := max(map(len, components), default=0)) > self.max_paths:
            raise LimitError(
                f"optimal: {state.graph.pool.name} is too dense: a component has {most} paths between junctions, "
                f"and the limit is {self.max_paths}"
            )
        return components

    def choose(self, state: CommitState) -> int:
        paths = self._components(state)[0]
        edges = [edge for path in paths for edge in path.edges]
        key = (tuple(edges), state.graph.p[edges].tobytes() + state.graph.ends[edges].tobytes())
        if key not in self._first_edges:
            junctions = frozenset(end for path in paths for end in path.ends)
            self._first_edges[key] = _Solver(paths).best(frozenset(range(len(paths))), junctions)[1]
        return self._first_edges[key]


def _core_components(state: CommitState) -> list[Neighbours]:
    """The components that are left when pendant edges are peeled off."""
    around: Neighbours = defaultdict(dict)
    for edge, (u, v) in zip(state.edges.tolist(), state.ends.tolist(), strict=True):
        around[u][v] = around[v][u] = edge
    leaves = [vertex for vertex in around if len(around[vertex]) == 1]
    for leaf in leaves:
        for other in around.pop(leaf):
            del around[other][leaf]
            if len(around[other]) == 1:
                leaves.append(other)
    components = []
    while around:
        component, queue = {}, [min(around)]
        for vertex in queue:
            if vertex in around:
                component[vertex] = around.pop(vertex)
                queue += component[vertex]
        components.append(component)
    return components


def _split(around: Neighbours, p: NDArray[np.float64]) -> list[_Path]:
    junctions = {vertex for vertex in around if len(around[vertex]) > 2} or {min(around)}
    paths, seen = [], set()
    for start in sorted(junctions):
        for vertex, edge in around[start].items():
            if edge in seen:
                continue
            edges = [edge]
            while vertex not in junctions:
                vertex, edge = next(step for step in around[vertex].items() if step[1] != edges[-1])
                edges.append(edge)
            seen.update(edges)
            paths.append(_Path((start, vertex), edges, p[edges]))
    return paths


def _sweeps(p: NDArray[np.float64]) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """For pendant-first from edge k to the end: the expected matches before the last edge, and its chance."""
    inner, last = np.zeros(len(p) + 2), np.zeros(len(p) + 2)
    last[len(p) - 1] = p[-1]
    for k in range(len(p) - 2, -1, -1):
        inner[k] = p[k] * (1 + inner[k + 2]) + (1 - p[k]) * inner[k + 1]
        last[k] = p[k] * last[k + 2] + (1 - p[k]) * last[k + 1]
    return inner, last


class _Path:
    def __init__(self, ends: tuple[int, int], edges: list[int], p: NDArray[np.float64]) -> None:
        self.ends, self.edges, self._p = ends, edges, p
        self._plans: dict[tuple[bool, ...], tuple[NDArray[np.float64], NDArray[np.float64]]] = {}

    def plan(self, free: tuple[bool, ...]) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """For each first edge: the expected matches, and the chance of each way to take the `free` junctions."""
        if free not in self._plans:
            p, n = self._p.copy(), len(self._p)
            p[0] *= free[0]
            p[-1] *= free[1]
            at = np.arange(n)
            sides = ((_sweeps(p[::-1]), n - 1 - at), (_sweeps(p), at))
            matches, chances = np.zeros(n), np.zeros((n, len(_TAKES)))
            for exists, chance in ((1, p), (0, 1 - p)):
                gained, takes = np.full(n, float(exists)), []
                for (inner, last), place in sides:
                    gained += inner[place + 1 + exists] + last[place + 1 + exists]
                    takes.append(np.where(place == n - 1, exists, last[place + 1 + exists]))
                matches += chance * gained
                for i, (left, right) in enumerate(_TAKES):
                    chances[:, i] += (
                        chance * (takes[0] if left else 1 - takes[0]) * (takes[1] if right else 1 - takes[1])
                    )
            # Where both ends of a loop want its one junction, only one gets it.
            self._plans[free] = matches - chances[:, -1] * (self.ends[0] == self.ends[1]), chances
        return self._plans[free]


class _Solver:
    def __init__(self, paths: list[_Path]) -> None:
        self.paths = paths
        self._known: dict[tuple[frozenset[int], frozenset[int]], tuple[float, int]] = {}

    def best(self, left: frozenset[int], free: frozenset[int]) -> tuple[float, int]:
        """The optimal expected matches on the paths `left` with these junctions free, and the edge to start with."""
        degree = Counter(end for i in left for end in self.paths[i].ends if end in free)
        key = (left, frozenset(degree))
        if left and key not in self._known:
            # A path that hangs from a taken junction or a leaf starts with a pendant edge, so it may go first.
            hanging = [i for i in sorted(left) if any(degree[end] < 2 for end in self.paths[i].ends)]
            self._known[key] = max(self._start_with(i, left, key[1]) for i in hanging[:1] or sorted(left))
        return self._known.get(key, (0.0, -1))

    def _start_with(self, i: int, left: frozenset[int], free: frozenset[int]) -> tuple[float, int]:
        path = self.paths[i]
        matches, chances = path.plan(tuple(end in free for end in path.ends))
        taken = ({end for end, take in zip(path.ends, takes, strict=True) if take} for takes in _TAKES)
        totals = matches + chances @ [self.best(left - {i}, free - gone)[0] for gone in taken]
        return totals.max().item(), path.edges[totals.argmax()]
