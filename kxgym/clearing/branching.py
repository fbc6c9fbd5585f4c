"""Exact clearing by branch and price."""

from __future__ import annotations

import heapq
import math
from collections import defaultdict

import numpy as np

from kxgym.clearing import cuts
from kxgym.clearing.deadline import Deadline
from kxgym.clearing.goal import Goal
from kxgym.clearing.graph import Column, Graph
from kxgym.clearing.integer import close_gap
from kxgym.clearing.kernels import Floats, Ints
from kxgym.clearing.master import Master
from kxgym.clearing.relaxation import WHOLE, Relaxation

TOLERANCE = 1e-6
# More than all the columns of a matching, each within the tolerance, can add up to.
SLACK = 0.03
_LOW_FINE = 16
_NODES_BEFORE_SCIP = 64
_COLUMNS_PER_NODE = 100
_TRIALS = 4
_NODES_BEFORE_DIVING, _SURE = 16, 0.9
_CUT_ROUNDS = 20
Bans = tuple[Ints, ...]
# A vertex, and whether its in-edges or its out-edges are meant.
Side = tuple[int, bool]


def rounded_down(bound: float) -> int:
    return math.floor(bound + SLACK)


class BranchAndPrice:
    """Finds the best matching for any goal with this many `floors`, reusing earlier solves' columns and basis."""

    def __init__(self, graph: Graph, floors: int = 0) -> None:
        self.graph, self.master = graph, Master(graph, floors)
        self._drops: dict[Side, float] = {}

    def relax(self, goal: Goal, live: Floats, deadline: Deadline) -> Relaxation:
        self.master.restrict(goal, live)
        if not goal.floors:
            return self._priced_out(goal, live, deadline)
        # A high fine costs precision, so a low one goes first. The high one is more than any matching is worth.
        for times in (_LOW_FINE, _LOW_FINE + 4 * self.graph.vertices):
            self.master.fine(times * goal.heaviest)
            if (node := self._priced_out(goal, live, deadline)).shortfall < TOLERANCE:
                break
        return node

    def _priced_out(self, goal: Goal, live: Floats, deadline: Deadline) -> Relaxation:
        while True:
            deadline.left()
            node = self.master.solve()
            found = goal.improving(live, node.prices, TOLERANCE)
            if not (len(found) and self.master.add(found, goal, live)):
                return node

    def root(self, goal: Goal, live: Floats, deadline: Deadline) -> Relaxation:
        """The LP with the cuts that it broke. They hold whatever is rejected, so later solves keep them."""
        self.master.trim(goal, live, spare=3)
        node = self.relax(goal, live, deadline)
        for _ in range(_CUT_ROUNDS):
            broken = (
                [] if node.integral else cuts.violated(self.graph, node.support, cuts.rings(self.graph, node.support))
            )
            if not broken:
                break
            # In a pool with many ties, a cut must hold all the vertices that a ring could move to at next to no cost.
            classes = (members for twos in goal.tight_twos(live, node.prices) for members in cuts.components(twos))
            for members in dict.fromkeys(broken + cuts.violated(self.graph, node.support, classes)):
                self.master.add_cut(cuts.OddSet(self.graph, members))
            node = self.relax(goal, live, deadline)
        return node

    def solve(self, goal: Goal, live: Floats, deadline: Deadline) -> list[Column]:
        return self.best(goal, live, deadline, self.root(goal, live, deadline))[0] or []

    def settle(self, goal: Goal, live: Floats, deadline: Deadline) -> list[Column]:
        """The best matching if a short search proves it, and else a good one."""
        root = self.root(goal, live, deadline)
        found = self.best(goal, live, deadline, root, _NODES_BEFORE_DIVING)[0]
        return self.dive(goal, live, deadline, root) if found is None else found

    def dive(self, goal: Goal, live: Floats, deadline: Deadline, node: Relaxation) -> list[Column]:
        """A matching with no proof: keep the columns that the LP is surest of, and solve it again without them."""
        graph = self.graph
        kept: list[Column] = []
        while True:
            # The LP may hold walks that revisit a vertex.
            support = [(share, c) for c, share in node.support if len({graph.targets[e] for e in c}) == len(c)]
            if not support:
                return kept
            sure = [column for share, column in support if share > _SURE] or [max(support)[1]]
            taken = np.zeros(graph.vertices, bool)
            taken[[vertex for column in sure for vertex in graph.vertices_of(column)]] = True
            kept += sure
            live = live * ~(taken[graph.source] | taken[graph.target])
            self.master.trim(goal, live, spare=3)
            node = self.relax(goal, live, deadline)

    def best(
        self, goal: Goal, live: Floats, deadline: Deadline, root: Relaxation, most_nodes: float = math.inf
    ) -> tuple[list[Column] | None, float]:
        """The best matching and its value. Best first, so the first integral node to come up is optimal.

        Floors that may be out of reach need `most_nodes`: past those, or if they are, the matching is None.
        """
        node, nodes, patience = root, 0, _NODES_BEFORE_SCIP
        bans: Bans = ()
        frontier: list[tuple[float, int, Relaxation, Bans]] = []
        while not node.integral:
            if nodes >= most_nodes or (most_nodes < math.inf and node.shortfall > TOLERANCE):
                return None, node.bound
            if nodes >= patience and most_nodes == math.inf:
                gap = root.bound - rounded_down(node.bound) + SLACK if goal.whole else 1.5 * (root.bound - node.bound)
                found = close_gap(self.graph, goal, live, root, gap + 1e-2, patience * _COLUMNS_PER_NODE, deadline)
                if found is not None:
                    return found[0], round(found[1]) if goal.whole else found[1]
                patience *= 2
            for child, child_bans in self._children(node, bans, goal, live, deadline, _TRIALS if nodes else 1):
                nodes += 1
                # Among nodes that can reach the same whole value, the latest goes first: that dives to a matching.
                bound = rounded_down(child.bound) + 0.5 * child.integral if goal.whole else child.bound
                heapq.heappush(frontier, (-bound, -nodes, child, child_bans))
            _, _, node, bans = heapq.heappop(frontier)
        return None if node.shortfall > 0.5 else [column for column, _ in node.support], node.bound

    def _children(
        self, node: Relaxation, bans: Bans, goal: Goal, live: Floats, deadline: Deadline, trials: int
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
                self.master.trim(goal, child, spare=8)
                children.append((self.relax(goal, child, deadline), (*bans, ban)))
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
                splits[side] = (
                    (sum([share for share, _ in used]) - main) * (1.0 + node.prices.vertices.item(side[0])),
                    edge,
                )
        return splits
