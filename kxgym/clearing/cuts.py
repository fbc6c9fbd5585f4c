"""Odd-set cuts. The LP likes half of each exchange round an odd ring, and branching only moves the ring."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import numpy as np

from kxgym.clearing.graph import Column, Graph
from kxgym.clearing.kernels import CYCLE, Floats

_VIOLATION = 0.05


class OddSet:
    """Columns can use at most `limit` disjoint twos of these vertices. Only listed ones count, for simple pricing."""

    def __init__(self, graph: Graph, members: frozenset[int]) -> None:
        self.graph, self.members, self.limit = graph, members, len(members) // 2
        first, through = graph.listed_through
        rows, counts = np.unique(
            np.concatenate([through[first[v] : first[v + 1]] for v in members]), return_counts=True
        )
        self.columns, self.twos = rows[counts > 1], counts[counts > 1] // 2

    def coefficient(self, column: Column) -> int:
        return _twos(self.graph, self.members, column)


PricedCuts = Sequence[tuple[OddSet, float]]


def _is_listed(graph: Graph, column: Column) -> bool:
    return graph.lists_chains or (graph.kind(column) == CYCLE and len(column) <= graph.listed_cap)


def _twos(graph: Graph, members: frozenset[int], column: Column) -> int:
    return len(members.intersection(graph.vertices_of(column))) // 2 if _is_listed(graph, column) else 0


def penalties(graph: Graph, cuts: PricedCuts) -> Floats:
    """What the cuts' duals charge each listed column; empty if they charge nothing."""
    charges = np.zeros(len(graph.listed) if cuts else 0)
    for cut, price in cuts:
        charges[cut.columns] += price * cut.twos
    return charges


def violated(
    graph: Graph, support: Sequence[tuple[Column, float]], sets: Iterable[frozenset[int]]
) -> list[frozenset[int]]:
    """Those of `sets` whose cut this LP solution breaks."""
    return [
        members
        for members in dict.fromkeys(sets)
        if len(members) % 2
        and sum(share * _twos(graph, members, column) for column, share in support) > len(members) // 2 + _VIOLATION
    ]


def rings(graph: Graph, support: Sequence[tuple[Column, float]]) -> list[frozenset[int]]:
    """Candidate sets: the groups that fractional two-way cycles connect, and those that all fractional cycles do."""
    cycles = [graph.vertices_of(column) for column, share in support if share < 0.999 and _is_listed(graph, column)]
    return [*components(cycle for cycle in cycles if len(cycle) == 2), *components(cycles)]


def components(groups: Iterable[Sequence[int]]) -> list[frozenset[int]]:
    part_of: dict[int, set[int]] = {}
    for group in groups:
        parts = [part_of.setdefault(vertex, {vertex}) for vertex in group]
        whole = max(parts, key=len)
        for part in parts:
            if part is not whole:
                whole |= part
                part_of.update(dict.fromkeys(part, whole))
    return [frozenset(part) for part in {id(part): part for part in part_of.values()}.values()]
