"""Exact clearing by branch and price."""

from __future__ import annotations

import heapq
from collections import defaultdict

import numpy as np

from kxgym.clearing import cuts
from kxgym.clearing.deadline import Deadline
from kxgym.clearing.graph import Column, Graph
from kxgym.clearing.integer import close_gap
from kxgym.clearing.kernels import Floats, Ints
from kxgym.clearing.master import Master
from kxgym.clearing.relaxation import WHOLE, Relaxation

TOLERANCE = 1e-6
_NODES_BEFORE_SCIP = 64
_COLUMNS_PER_NODE = 100
_TRIALS = 4
_CUT_ROUNDS = 20
Bans = tuple[Ints, ...]
# A vertex, and whether its in-edges or its out-edges are meant.
Side = tuple[int, bool]


class BranchAndPrice:
    """Finds the best matching for any `weight` and `live`, reusing its columns and basis from earlier solves."""

    def __init__(self, graph: Graph, *, certain: bool) -> None:
        self.graph, self.certain = graph, certain
        self._drops: dict[Side, float] = {}
        self.reset()

    def reset(self) -> None:
        self.master = Master(self.graph)

    def relax(self, weight: Floats, live: Floats, deadline: Deadline) -> Relaxation:
        self.master.restrict(weight, live)
        while True:
            deadline.left()
            bound, support, duals = self.master.solve()
            duals, prices = duals[: self.graph.vertices], duals[self.graph.vertices :].tolist()
            priced = [(cut, price) for cut, price in zip(self.master.cuts, prices, strict=True) if price > 0]
            found = self.graph.improving(
                weight, live, duals, cuts.penalties(self.graph, priced), TOLERANCE, self.certain
            )
            if not (len(found) and self.master.add(found, weight, live)):
                return Relaxation(bound, support, duals, priced)

    def _tighten(self, node: Relaxation, weight: Floats, live: Floats, deadline: Deadline) -> Relaxation:
        """Add the cuts that the root breaks. They hold whatever is rejected, so later solves keep them."""
        for _ in range(_CUT_ROUNDS):
            broken = (
                [] if node.integral else cuts.violated(self.graph, node.support, cuts.rings(self.graph, node.support))
            )
            if not broken:
                break
            broken += cuts.violated(self.graph, node.support, cuts.tight_classes(self.graph, weight, live, node.duals))
            for members in dict.fromkeys(broken):
                self.master.add_cut(cuts.OddSet(self.graph, members))
            node = self.relax(weight, live, deadline)
        return node

    def solve(self, weight: Floats, live: Floats, deadline: Deadline) -> list[Column]:
        """Best first, so the first integral node to come up is optimal."""
        self.master.trim(weight, live, spare=3)
        root = node = self._tighten(self.relax(weight, live, deadline), weight, live, deadline)
        bans: Bans = ()
        frontier: list[tuple[float, int, Relaxation, Bans]] = []
        nodes, patience = 0, _NODES_BEFORE_SCIP
        while not node.integral:
            if nodes >= patience:
                gap = 1.5 * (root.bound - node.bound) + 1e-2
                best = close_gap(self.graph, weight, live, root, gap, patience * _COLUMNS_PER_NODE, deadline)
                if best is not None:
                    return best
                patience *= 2
            for child, child_bans in self._children(node, bans, weight, live, deadline, _TRIALS if nodes else 1):
                nodes += 1
                heapq.heappush(frontier, (-child.bound, -nodes, child, child_bans))
            _, _, node, bans = heapq.heappop(frontier)
        return [column for column, _ in node.support]

    def _children(
        self, node: Relaxation, bans: Bans, weight: Floats, live: Floats, deadline: Deadline, trials: int
    ) -> list[tuple[Relaxation, Bans]]:
        """Try the most promising splits, and keep the one whose better child has the lowest bound.

        Re-solves meet the same fractional spots again and again, so what each split achieved is remembered.
        """
        best: list[tuple[Relaxation, Bans]] = []
        best_drop = -np.inf
        splits = self._splits(node)
        for side in sorted(splits, key=lambda s: -self._drops.get(s, splits[s][0]))[:trials]:
            if self._drops.get(side, np.inf) <= best_drop:
                break
            edges = self.graph.incoming(side[0]) if side[1] else self.graph.outgoing(side[0])
            edge, children = splits[side][1], []
            for ban in (np.array([edge], np.int32), edges[edges != edge]):
                child = live.copy()
                for banned in (*bans, ban):
                    child[banned] = 0.0
                self.master.trim(weight, child, spare=8)
                children.append((self.relax(weight, child, deadline), (*bans, ban)))
            drops = sorted(node.bound - child.bound for child, _ in children)
            drop = drops[0] + 0.05 * drops[1]
            self._drops[side] = (drop + self._drops.get(side, drop)) / 2
            if any(child.integral and child.bound >= node.bound - drops[0] for child, _ in children):
                return children
            if drop > best_drop:
                best, best_drop = children, drop
        return best

    def _splits(self, node: Relaxation) -> dict[Side, tuple[float, int]]:
        """Each vertex with two used in-edges or out-edges: a guess at what splitting there achieves, and its main edge.

        The split is "not this edge" against "none of its others", so both branches are just more rejected edges.
        Every fractional basic solution has such a vertex.
        """
        flow: dict[int, float] = defaultdict(float)
        for column, share in node.support:
            if share <= WHOLE:
                for edge in column:
                    flow[edge] += share
        sides: dict[Side, list[tuple[float, int]]] = defaultdict(list)
        for edge, share in flow.items():
            sides[self.graph.sources[edge], False].append((share, edge))
            sides[self.graph.targets[edge], True].append((share, edge))
        splits = {}
        for side, used in sides.items():
            if len(used) > 1:
                main, edge = max(used)
                splits[side] = (sum([share for share, _ in used]) - main) * (1.0 + node.duals.item(side[0])), edge
        return splits
