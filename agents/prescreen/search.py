"""A tree of queries and answers, with an estimate at the leaves. `lookahead`, `gnn-mcts` and training share it."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from agents.base import best_edge
from kxgym import InputError, State
from kxgym.clearing.kernels import Floats
from kxgym.outlook.spending import Outlook, look_ahead
from kxgym.outlook.swaps import solved_swaps

# The root tries nearly every query: a gain that takes two refusals often starts with one that looks poor.
ROOT_WIDTH = 16


@dataclass(frozen=True)
class Estimate:
    """What the rest of the budget will gain, and the askable edges from the most promising down.

    `shortfalls` guesses how much less than the first each of them is worth.
    """

    worth: float
    ranking: list[int]
    shortfalls: list[float]


Estimator = Callable[[Sequence[Outlook]], list[Estimate]]


@dataclass
class Node:
    state: State
    outlook: Outlook
    estimate: Estimate = field(init=False)
    children: dict[int, list[tuple[float, Node]]] = field(default_factory=dict)
    ranking: list[int] = field(default_factory=list)
    worth: float = 0.0

    def worths(self) -> dict[int, float]:
        """The gain from each query tried here, with the best found after it."""
        value = self.state.value
        return {
            edge: sum([p * (child.state.value - value + child.worth) for p, child in branches])
            for edge, branches in self.children.items()
        }

    def back_up(self, worths: dict[int, float]) -> None:
        """Take the best of these queries or of stopping; with none, the estimate."""
        self.worth = max(0.0, *worths.values()) if worths else self.estimate.worth


class Tree:
    """Answers that differ only in their order lead to one node."""

    def __init__(self, state: State, estimator: Estimator) -> None:
        self._estimator = estimator
        self.root = Node(state, look_ahead(state, solved_swaps(state)))
        self.estimate([self.root])
        self._nodes: dict[tuple[frozenset[int], frozenset[int]], Node] = {}
        # Under some rules an unmatched edge matters too, and the outlook has none of those.
        gains = state.gains(edge for edge in state.candidates(likely=True) if edge not in state.matching.edges)
        self.root.ranking[1:1] = [edge for edge in sorted(gains, key=lambda e: -gains[e])[:3] if gains[edge] > 0]

    def estimate(self, nodes: list[Node]) -> None:
        """Estimate those nodes that are new, in one batch."""
        nodes = [node for node in nodes if not hasattr(node, "estimate")]
        # With one query left or none, the one-step gains are the truth.
        for node in nodes:
            if node.state.budget_left <= 1 or not node.outlook.edges:
                node.estimate = ranked(node.outlook, node.outlook.plan.gain)
        deep = [node for node in nodes if not hasattr(node, "estimate")]
        for node, estimate in zip(deep, self._estimator([node.outlook for node in deep]) if deep else (), strict=True):
            node.estimate = estimate
        for node in nodes:
            node.ranking = list(node.estimate.ranking)

    def expand(self, node: Node, edge: int) -> list[tuple[float, Node]]:
        """Try a query at a node. New children are still to be estimated."""
        node.children[edge] = [(p, self._node(state, node)) for p, state in node.state.branches(edge)]
        return node.children[edge]

    def grow(self, widths: Sequence[int], deadline: float = math.inf) -> dict[int, float] | None:
        """The worth of each query tried at the root, or None if time ran out. The next call builds on this one.

        All branches reach one depth, so that a bias in the estimate favours none of them.
        """
        levels = [[self.root]]
        for width in widths:
            level: dict[int, Node] = {}
            for node in levels[-1]:
                if time.perf_counter() > deadline:
                    return None
                edges = node.ranking[:width]
                if node is not self.root and node.state.budget_left <= 1:
                    edges = []
                node.children = {}
                level.update((id(child), child) for edge in edges for _, child in self.expand(node, edge))
            levels.append(list(level.values()))
            self.estimate(levels[-1])
        for nodes in reversed(levels):
            for node in nodes:
                worths = {} if nodes is levels[-1] else node.worths()
                node.back_up(worths)
                tried = sorted(worths, key=lambda edge: -worths[edge])
                node.ranking = tried + [edge for edge in node.ranking if edge not in worths]
        return self.root.worths()

    def _node(self, state: State, parent: Node) -> Node:
        key = (state.accepted, state.rejected)
        if key not in self._nodes:
            swaps = parent.outlook.swaps
            if state.matching is parent.state.matching and state.rejected == parent.state.rejected:
                swaps = {edge: swaps[edge] for edge in state.allowed(swaps)}
            else:
                swaps = solved_swaps(state, swaps if state.budget_left > 1 else None)
            self._nodes[key] = Node(state, look_ahead(state, swaps))
        return self._nodes[key]


def ranked(outlook: Outlook, scores: Floats) -> Estimate:
    """The estimate that a score for each of the outlook's edges gives. Equal queries go by their immediate gain."""
    order = (-scores - 1e-6 * outlook.plan.gain).argsort(kind="stable")
    shortfalls = scores[order[:1]] - scores[order]
    return Estimate(max([0.0, *scores.tolist()]), [outlook.edges[i] for i in order.tolist()], shortfalls.tolist())


def check_seconds(seconds: float | None) -> None:
    if seconds is not None and not 0 < seconds < math.inf:
        raise InputError(f"seconds must be a number above 0, not {seconds}")


def best_query(worths: dict[int, float], state: State) -> int | None:
    # Where the order makes no difference, take the gain now: the screening may be cut short.
    return best_edge({edge: worth + 1e-6 * state.gain(edge) for edge, worth in worths.items()}, state)
