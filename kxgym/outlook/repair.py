"""Guesses at each refusal's swap by local search, for pools where a solve for every matched edge is too dear.

A refusal breaks a cycle or chain and leaves its vertices idle. Each step covers the dearest idle vertex with a move,
or gives it up. Sequences of steps are tried best first, and any of them is a feasible swap.
"""

from __future__ import annotations

from collections.abc import Sequence
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray

from kxgym.clearing.graph import unpadded
from kxgym.clearing.kernels import Floats, Ints
from kxgym.jit import compiled
from kxgym.outlook.moves import IDLE, IDLE_COST, LOSS, SCORE, Arcs, find_moves, sort_arcs
from kxgym.outlook.prices import NEVER, Prices, share_out
from kxgym.outlook.swaps import Swap
from kxgym.problem import Problem
from kxgym.state import State

_MOVES = 6
# How many sequences are extended for each edge: in large pools, a share of those for the whole matching.
_FEWEST, _USUAL, _IN_ALL = 6, 14, 700
_THOROUGH = 30


class _Repairs:
    """The search for one matching and set of refusals, and what it has found."""

    def __init__(self, state: State) -> None:
        self.rejected, self.matching = state.rejected, state.matching
        self._graph, weight = state.problem.clearing.graph, state.problem.clearing.objective
        place, live = self._graph.place, np.ones(len(weight))
        refused = place[list(state.rejected)]
        live[refused[refused >= 0]] = 0
        self._prices = share_out(self._graph, [place[list(s)] for s in self.matching.structures], weight, live)
        self._arcs = sort_arcs(self._graph, self._prices, weight, live)
        self._numbers = np.append(self._graph.edges, -1)
        self._found: dict[tuple[int, int], Swap] = {}

    def swap(self, edge: int, expansions: int) -> Swap:
        if (edge, expansions) not in self._found:
            graph, structures = self._graph, self.matching.structures
            broken, added = _search(graph.place.item(edge), self._arcs, self._prices, graph.width, expansions)
            self._found[edge, expansions] = Swap(
                tuple([structures[j] for j in broken.nonzero()[0].tolist()]),
                tuple([unpadded(row) for row in self._numbers[added].tolist() if row[0] >= 0]),
            )
        return self._found[edge, expansions]


# An acceptance leaves the swaps as they were, so each problem's latest are kept.
_LATEST: WeakKeyDictionary[Problem, _Repairs] = WeakKeyDictionary()


def repaired_swaps(state: State, shortlist: Sequence[int] = ()) -> dict[int, Swap]:
    """A feasible swap for each matched edge that may be asked, with no solve. A `shortlist` gets a longer search."""
    edges = shortlist or state.allowed(sorted(state.matching.edges))
    if not edges:
        return {}
    repairs = _LATEST.get(state.problem)
    if repairs is None or (repairs.rejected, repairs.matching) != (state.rejected, state.matching):
        repairs = _LATEST[state.problem] = _Repairs(state)
    expansions = _THOROUGH if shortlist else min(max(_IN_ALL // len(state.matching.edges), _FEWEST), _USUAL)
    return {edge: repairs.swap(edge, expansions) for edge in edges}


@compiled
def _search(refused: int, arcs: Arcs, prices: Prices, width: int, expansions: int) -> tuple[NDArray[np.bool_], Ints]:
    """Which matched structures go when this edge is refused, and a row of edges for each step taken."""
    room = 1 + expansions * (_MOVES + 1)
    moves, parent, settled = np.full((room, width), -1, np.int32), np.zeros(room, np.int32), np.zeros(room, np.int32)
    loss, idle, score = np.zeros(room), np.zeros(room), np.zeros(room)
    idle[0], size = prices.worth[prices.owner[arcs.target[refused]]], 1
    best = node = 0
    arcs.live[refused] = 0.0
    for _ in range(expansions):
        cost, broken = _replay(node, refused, moves, parent, settled, arcs, prices)[:2]
        dearest, score[node] = _dearest_idle(cost, broken, prices.owner), NEVER
        if dearest >= 0:
            limit = loss[best] + idle[best] - loss[node]
            found = find_moves(dearest, arcs, prices, cost, broken, idle[node], limit, moves[size : size + _MOVES])
            for i in range(_MOVES + 1):
                give_up = i == _MOVES or found[i, SCORE] == NEVER
                parent[size], settled[size] = node, dearest
                loss[size] = loss[node] + (cost[dearest] if give_up else found[i, LOSS])
                idle[size] = idle[node] - cost[dearest] if give_up else found[i, IDLE]
                score[size] = loss[size] + IDLE_COST * idle[size]
                best = size if loss[size] + idle[size] < loss[best] + idle[best] else best
                size += 1
                if give_up:
                    break
        for other in range(size):
            if loss[other] < loss[best] + idle[best] and score[other] < score[node]:
                node = other
        if score[node] == NEVER:
            break
    arcs.live[refused] = 1.0
    return _replay(best, refused, moves, parent, settled, arcs, prices)[1:]


@compiled
def _dearest_idle(cost: Floats, broken: NDArray[np.bool_], owner: Ints) -> int:
    dearest = -1
    for v in range(len(cost)):
        if owner[v] >= 0 and broken[owner[v]] and cost[v] < NEVER and (dearest < 0 or cost[v] > cost[dearest]):
            dearest = v
    return dearest


@compiled
def _replay(
    node: int, refused: int, moves: Ints, parent: Ints, settled: Ints, arcs: Arcs, prices: Prices
) -> tuple[Floats, NDArray[np.bool_], Ints]:
    """After the steps that lead to a node: each vertex's cost, which structures are broken, and the moves made."""
    cost, broken = prices.price.copy(), np.zeros(len(prices.worth), np.bool_)
    added, count = np.empty((_THOROUGH, moves.shape[1]), np.int32), 0
    broken[prices.owner[arcs.target[refused]]] = True
    while node:
        cost[settled[node]] = NEVER
        for i in range(moves.shape[1]):
            edge = added[count, i] = moves[node, i]
            if edge >= 0:
                for v in (arcs.source[edge], arcs.target[edge]):
                    cost[v] = NEVER
                    if prices.owner[v] >= 0:
                        broken[prices.owner[v]] = True
        node, count = parent[node], count + 1
    return cost, broken, added[:count]
