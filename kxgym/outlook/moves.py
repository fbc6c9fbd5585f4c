"""The local search's moves: the most promising cycles and chains through one vertex.

A move's loss is the price of its vertices less its weight. It breaks the matched structures that it meets, and their
other vertices fall idle until later moves cover them.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from kxgym.clearing.graph import Graph
from kxgym.clearing.kernels import Floats, Ints
from kxgym.jit import compiled
from kxgym.outlook.prices import NEVER, Prices

# The share of idle vertices' price that later moves are expected not to win back.
IDLE_COST = 0.25
SCORE, LOSS, IDLE = range(3)
# From each vertex, a chain tries this many unmatched vertices and this many in unbroken structures.
_TRIES = (2, 3)
_STEPS = 5_000


class Arcs(NamedTuple):
    """A `Graph`'s arrays, with each vertex's in-edges and out-edges sorted by their promise."""

    pairs: int
    source: Ints
    target: Ints
    first_in: NDArray[np.int64]
    incoming: Ints
    first_out: Ints
    outgoing: Ints
    cycles: Ints
    first_through: Ints
    through: Ints
    weight: Floats
    live: Floats


def sort_arcs(graph: Graph, prices: Prices, weight: Floats, live: Floats) -> Arcs:
    order = np.argsort(-prices.promise, kind="stable").astype(np.int32)
    narrow = np.min_scalar_type(graph.vertices)  # NumPy sorts 16-bit keys in linear time
    ends = (graph.target.astype(narrow), graph.source.astype(narrow))
    incoming, outgoing = (order[end[order].argsort(kind="stable")] for end in ends)
    return Arcs(
        graph.pairs, graph.source, graph.target, graph.first_in, incoming, graph.first, outgoing, graph.cycles,
        *graph.cycles_through, weight, live,
    )  # fmt: skip


@compiled
def find_moves(
    vertex: int, arcs: Arcs, prices: Prices, cost: Floats, broken: NDArray[np.bool_], idle: float, limit: float,
    found: Ints,
) -> Floats:  # fmt: skip
    """Fill `found` with moves that lose less than `limit`, best first, and return each one's SCORE, LOSS and IDLE.

    `cost` is the price, or NEVER for a vertex that is settled. `idle` is the price of all idle vertices now.
    """
    pairs, source, target, first_in, incoming, first_out, outgoing, cycles, first_through, through, weight, live = arcs
    owner, worth, price, heads, tails, promise = prices
    cap, width = len(heads) - 1, found.shape[1]
    column, scores = np.empty(width, np.int32), np.full((len(found), 3), NEVER)

    def offer(length: int, loss: float) -> None:
        left, start = idle, source[column[0]]
        low = -1 if start >= pairs else 0
        for i in range(low, length):
            v = start if i < 0 else target[column[i]]
            breaks = owner[v] >= 0 and not broken[owner[v]]
            for j in range(low, i):
                breaks &= owner[start if j < 0 else target[column[j]]] != owner[v]
            left += (worth[owner[v]] if breaks else 0.0) - cost[v]
        score, place = loss + IDLE_COST * left, len(found) - 1
        # Moves that leave the same vertices idle are variants of one, and would crowd out the rest.
        for other in range(len(found)):
            if abs(scores[other, IDLE] - left) < 1e-3:
                place = other
        if score < scores[place, SCORE]:
            while place and score < scores[place - 1, SCORE]:
                for i in range(width):
                    found[place, i] = found[place - 1, i]
                for i in range(3):
                    scores[place, i] = scores[place - 1, i]
                place -= 1
            for i in range(width):
                found[place, i] = column[i] if i < length else -1
            scores[place, SCORE], scores[place, LOSS], scores[place, IDLE] = score, loss, left

    for j in through[first_through[vertex] : first_through[vertex + 1]]:
        loss, length = 0.0, 0
        for i in range(cycles.shape[1]):
            edge = column[i] = cycles[j, i]
            if edge >= 0:
                loss += cost[target[edge]] - weight[edge] if live[edge] else NEVER
                length += 1
        if loss < min(limit, scores[-1, SCORE]):
            offer(length, loss)

    # A chain has `before` transplants up to the vertex. Those are filled in backwards, and then the rest forwards.
    at, losses, visited = np.empty(cap, np.int64), np.empty(cap), np.empty(cap, np.int64)
    tried = np.zeros((cap, 2), np.int64)
    for before in range(cap + 1 if cap else 0):
        if heads[before, vertex] == -NEVER:
            continue
        depth, losses[0], visited[0], tried[0, 0], tried[0, 1] = 0, cost[vertex], vertex, 0, 0
        at[0] = first_in[vertex] if before else first_out[vertex]
        for _ in range(_STEPS):
            back, bar = depth < before, min(limit, scores[-1, SCORE])
            here = vertex if depth == before else visited[depth]
            edge = -1
            if at[depth] < (first_in[here + 1] if back else first_out[here + 1]):
                edge = incoming[at[depth]] if back else outgoing[at[depth]]
            if edge < 0 or -promise[edge] >= bar:
                depth -= 1
                if depth < 0:
                    break
                continue
            at[depth] += 1
            to = source[edge] if back else target[edge]
            loss = losses[depth] + cost[to] - weight[edge]
            hope = heads[before - depth - 1, to] + price[to] + tails[before, vertex] if back else tails[depth + 1, to]
            fit = loss - hope < bar and live[edge] > 0
            for i in range(depth + 1 if fit else 0):
                fit &= visited[i] != to
            if fit and (owner[to] < 0 or not broken[owner[to]]):
                kind = int(owner[to] >= 0)
                tried[depth, kind] += 1
                fit = tried[depth, kind] <= _TRIES[kind]
            if not fit:
                continue
            column[before - depth - 1 if back else depth] = edge
            if depth + 1 >= before and loss < bar:
                offer(depth + 1, loss)
            if depth + 1 < cap:
                depth += 1
                losses[depth], visited[depth], tried[depth, 0], tried[depth, 1] = loss, to, 0, 0
                here = vertex if depth == before else to
                at[depth] = first_in[here] if depth < before else first_out[here]
    return scores
