"""Exact clearing by branch and price."""

from __future__ import annotations

import heapq
from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from kxgym.clearing.deadline import Deadline
from kxgym.clearing.graph import Column, Graph
from kxgym.clearing.integer import close_gap
from kxgym.clearing.kernels import Floats, Ints
from kxgym.clearing.master import Master, Support

TOLERANCE = 1e-6
_WHOLE = 1 - 1e-6
_NODES_BEFORE_SCIP = 64
_COLUMNS_PER_NODE = 100


@dataclass(frozen=True)
class Relaxation:
    bound: float
    support: Support
    duals: Floats

    @property
    def integral(self) -> bool:
        return all(share > _WHOLE for _, share in self.support)


class BranchAndPrice:
    """Finds the best matching for any `weight` and `live`, reusing its columns and basis from earlier solves."""

    def __init__(self, graph: Graph, *, certain: bool) -> None:
        self.graph, self.certain = graph, certain
        self.reset()

    def reset(self) -> None:
        self.master = Master(self.graph)

    def relax(self, weight: Floats, live: Floats, deadline: Deadline) -> Relaxation:
        self.master.restrict(weight, live)
        while True:
            deadline.left()
            bound, support, duals = self.master.solve()
            found = self.graph.improving(weight, live, duals, TOLERANCE, self.certain)
            if not (len(found) and self.master.add(found, weight, live)):
                return Relaxation(bound, support, duals)

    def solve(self, weight: Floats, live: Floats, deadline: Deadline) -> list[Column]:
        """Best first, so the first integral node to come up is optimal."""
        self.master.trim(weight, live, spare=3)
        root = node = self.relax(weight, live, deadline)
        bans: tuple[Ints, ...] = ()
        frontier: list[tuple[float, int, Relaxation, tuple[Ints, ...]]] = []
        nodes, patience = 0, _NODES_BEFORE_SCIP
        while not node.integral:
            if nodes >= patience:
                gap = 1.5 * (root.bound - node.bound) + 1e-2
                best = close_gap(self.graph, weight, live, root.duals, gap, patience * _COLUMNS_PER_NODE, deadline)
                if best is not None:
                    return best
                patience *= 2
            for ban in self._branch(node):
                child = live.copy()
                for edges in (*bans, ban):
                    child[edges] = 0.0
                self.master.trim(weight, child, spare=8)
                relaxed = self.relax(weight, child, deadline)
                nodes += 1
                heapq.heappush(frontier, (-relaxed.bound, -nodes, relaxed, (*bans, ban)))
            _, _, node, bans = heapq.heappop(frontier)
        return [column for column, _ in node.support]

    def _branch(self, node: Relaxation) -> tuple[Ints, Ints]:
        """Split on a vertex with two used in-edges or out-edges: "not this edge" against "none of its others".

        Such a vertex exists in every fractional basic solution, and both branches are just more rejected edges.
        """
        flow: dict[int, float] = defaultdict(float)
        for column, share in node.support:
            if share <= _WHOLE:
                for edge in column:
                    flow[edge] += share
        sides: dict[tuple[int, bool], list[tuple[float, int]]] = defaultdict(list)
        for edge, share in flow.items():
            sides[self.graph.sources[edge], False].append((share, edge))
            sides[self.graph.targets[edge], True].append((share, edge))

        def promise(side: tuple[int, bool]) -> float:
            shares = [share for share, _ in sides[side]]
            return (sum(shares) - max(shares)) * (1.0 + node.duals.item(side[0]))

        vertex, incoming = max(sides, key=promise)
        edges = self.graph.incoming(vertex) if incoming else self.graph.outgoing(vertex)
        _, edge = max(sides[vertex, incoming])
        return np.array([edge], np.int32), edges[edges != edge]
