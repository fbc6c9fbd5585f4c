"""Expectimax over the most promising queries, with an estimate at the leaves. `lookahead` and `gnn-mcts` share it."""

from __future__ import annotations

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from agents.base import best_edge
from kxgym import InputError, State
from kxgym.outlook.spending import GAIN, Outlook, look_ahead
from kxgym.outlook.swaps import solved_swaps

# How many queries each pass tries at each depth. Wide and shallow passes find the queries that the estimate
# underrates; the deep ones that follow keep only the best. Effort n makes the first n passes.
PASSES = ((16,), (5, 3), (3, 10), (3, 3, 3), (3, 3, 2, 2), (5, 4, 6), (4, 3, 3, 4), (4, 3, 3, 2, 3))


@dataclass(frozen=True)
class Estimate:
    """What the rest of the budget will gain, and the askable edges from the most promising down."""

    worth: float
    ranking: list[int]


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


class Tree:
    """All branches reach one depth, so that a bias in the estimate favours none of them."""

    def __init__(self, state: State, estimator: Estimator) -> None:
        self._estimator = estimator
        self.root = Node(state, look_ahead(state, solved_swaps(state)))
        self._estimate([self.root])
        self._nodes: dict[tuple[frozenset[int], frozenset[int]], Node] = {}
        if state.problem.rules.failure_aware:  # an acceptance can pull an unmatched edge in
            gains = {edge: state.gain(edge) for edge in state.candidates() if edge not in state.matching.edges}
            self.root.ranking[1:1] = [edge for edge in sorted(gains, key=lambda e: -gains[e])[:3] if gains[edge] > 0]

    def _estimate(self, nodes: list[Node]) -> None:
        # With one query left or none, the one-step gains are the truth.
        for node in nodes:
            if node.state.budget_left <= 1 or not node.outlook.edges:
                node.estimate = ranked(node.outlook, GAIN)
        deep = [node for node in nodes if not hasattr(node, "estimate")]
        for node, estimate in zip(deep, self._estimator([node.outlook for node in deep]) if deep else (), strict=True):
            node.estimate = estimate
        for node in nodes:
            node.ranking = list(node.estimate.ranking)

    def grow(self, widths: Sequence[int], deadline: float = float("inf")) -> dict[int, float] | None:
        """The worth of each query tried at the root, or None if time ran out. The next call builds on this one."""
        levels = [[self.root]]
        for width in widths:
            level: dict[int, Node] = {}
            for node in levels[-1]:
                if time.perf_counter() > deadline:
                    return None
                edges = node.ranking[:width]
                if node is not self.root and node.state.budget_left <= 1:
                    edges = []
                node.children = {e: [(p, self._node(s, node)) for p, s in node.state.branches(e)] for e in edges}
                level.update((id(child), child) for branches in node.children.values() for _, child in branches)
            levels.append(list(level.values()))
            self._estimate([node for node in levels[-1] if not hasattr(node, "estimate")])
        for nodes in reversed(levels):
            for node in nodes:
                worths = {} if nodes is levels[-1] else node.worths()
                node.worth = max(0.0, *worths.values()) if worths else node.estimate.worth
                tried = sorted(worths, key=lambda edge: -worths[edge])
                node.ranking = tried + [edge for edge in node.ranking if edge not in worths]
        return self.root.worths()

    def _node(self, state: State, parent: Node) -> Node:
        key = (state.accepted, state.rejected)
        if key not in self._nodes:
            swaps = parent.outlook.swaps
            if state.matching is parent.state.matching:
                swaps = {edge: swaps[edge] for edge in state.allowed(swaps)}
            else:
                swaps = solved_swaps(state, swaps if state.budget_left > 1 else None)
            self._nodes[key] = Node(state, look_ahead(state, swaps))
        return self._nodes[key]


def ranked(outlook: Outlook, column: int) -> Estimate:
    """The estimate that one column of the outlook's table gives. Equal queries go by their immediate gain."""
    scores = outlook.table[:, column]
    order = (-scores - 1e-6 * outlook.table[:, GAIN]).argsort(kind="stable").tolist()
    return Estimate(max([0.0, *scores.tolist()]), [outlook.edges[i] for i in order])


def check_effort(effort: int, seconds: float | None) -> None:
    if effort not in range(len(PASSES) + 1) or (seconds is not None and not seconds > 0):
        raise InputError(f"effort must be from 0 to {len(PASSES)}, and seconds above 0")


def search(state: State, estimator: Estimator, effort: int, seconds: float | None) -> int | None:
    """The best query at this `effort` or, given `seconds`, at the highest effort that fits in them."""
    deadline = time.perf_counter() + (seconds or float("inf"))
    tree = Tree(state, estimator)
    estimate = tree.root.estimate
    worths = dict.fromkeys(estimate.ranking[:1], estimate.worth)
    for widths in PASSES if seconds else PASSES[:effort]:
        found = tree.grow(widths, deadline)
        if found is None:
            break
        worths = found
    # Where the order makes no difference, take the gain now: the screening may be cut short.
    return best_edge({edge: worth + 1e-6 * state.gain(edge) for edge, worth in worths.items()}, state)
