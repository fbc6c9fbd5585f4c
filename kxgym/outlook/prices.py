"""Shares each matched cycle's and chain's weight among its vertices, by how much the others want them.

The shares stand in for the LP's duals. Those would need a solve, and depend on the solves before it.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from kxgym.clearing.graph import Graph
from kxgym.clearing.kernels import Floats, Ints, chain_bounds
from kxgym.jit import compiled

NEVER = 1e30
_ROUNDS, _STEP = 20, 0.8


class Prices(NamedTuple):
    """`owner[v]` is the matched structure that holds vertex `v`, or -1, and `worth` is each structure's weight.

    A gain is weight less prices. `heads[k, v]` bounds the gain of a chain that reaches `v` in exactly `k`
    transplants, `tails[k, v]` what it can add from there, and `promise[e]` the gain of any chain along edge `e`.
    """

    owner: Ints
    worth: Floats
    price: Floats
    heads: Floats
    tails: Floats
    promise: Floats


def share_out(graph: Graph, structures: list[Ints], weight: Floats, live: Floats) -> Prices:
    """`structures` and the two arrays go by the graph's own edge numbers."""
    owner = np.full(graph.vertices, -1, np.int32)
    for j, edges in enumerate(structures):
        owner[graph.source[edges]] = owner[graph.target[edges]] = j
    worth = np.array([weight[edges].sum() for edges in structures])
    heads, tails = np.zeros((2, graph.chain_cap + 1, graph.vertices))
    prices = Prices(owner, worth, np.zeros(graph.vertices), heads, tails, np.full(len(weight), -NEVER))
    _settle(prices, graph.pairs, graph.first, graph.target, graph.distance, graph.cycles, weight, live)
    return prices


@compiled
def _settle(
    prices: Prices, pairs: int, first: Ints, target: Ints, distance: Ints, cycles: Ints, weight: Floats, live: Floats
) -> None:
    """Subgradient steps: within a structure, price moves to the vertices through which most could be gained."""
    owner, worth, price, heads, tails, promise = prices
    held = np.flatnonzero(owner >= 0)
    size, wanted = np.zeros(len(worth)), np.zeros(len(price))
    for vertex in held:
        size[owner[vertex]] += 1
    for _ in range(_ROUNDS):
        mean, total = np.zeros(len(worth)), np.zeros(len(worth))
        for vertex in held:
            mean[owner[vertex]] += wanted[vertex] / size[owner[vertex]]
        for vertex in held:
            price[vertex] = max(price[vertex] + _STEP * (wanted[vertex] - mean[owner[vertex]]), 1e-9)
            total[owner[vertex]] += price[vertex]
        for vertex in held:
            price[vertex] *= worth[owner[vertex]] / total[owner[vertex]]
        chain_bounds(first, target, distance, weight, live, price, tails)
        _chain_heads(pairs, first, target, weight, live, price, heads)
        for vertex in held:
            wanted[vertex] = 0.0
            for k in range(1, len(heads)):
                wanted[vertex] = max(wanted[vertex], heads[k, vertex] + tails[k, vertex])
        for ndd in range(pairs, len(price) if len(tails) > 1 else 0):
            for edge in range(first[ndd], first[ndd + 1]):
                to = target[edge]
                wanted[ndd] = max(wanted[ndd], live[edge] * (weight[edge] + tails[1, to]) - price[to] - price[ndd])
        _raise_by_cycles(cycles, target, weight, live, price, wanted)
    for k in range(len(heads) - 1):
        for giver in range(len(price)):
            for edge in range(first[giver], first[giver + 1] if heads[k, giver] > -NEVER else 0):
                to = target[edge]
                promise[edge] = max(promise[edge], heads[k, giver] + weight[edge] - price[to] + tails[k + 1, to])


@compiled
def _chain_heads(
    pairs: int, first: Ints, target: Ints, weight: Floats, live: Floats, price: Floats, heads: Floats
) -> None:
    for k in range(len(heads)):
        for vertex in range(len(price)):
            heads[k, vertex] = -price[vertex] if k == 0 and vertex >= pairs else -NEVER
    for k in range(len(heads) - 1):
        for vertex in range(len(price)):
            for edge in range(first[vertex], first[vertex + 1] if heads[k, vertex] > -NEVER else 0):
                if live[edge]:
                    to = target[edge]
                    heads[k + 1, to] = max(heads[k + 1, to], heads[k, vertex] + weight[edge] - price[to])


@compiled
def _raise_by_cycles(cycles: Ints, target: Ints, weight: Floats, live: Floats, price: Floats, wanted: Floats) -> None:
    for j in range(len(cycles)):
        gain = 0.0
        for i in range(cycles.shape[1]):
            edge = cycles[j, i]
            if edge >= 0:
                gain += weight[edge] - price[target[edge]] if live[edge] else -NEVER
        for i in range(cycles.shape[1] if gain > 0 else 0):
            if cycles[j, i] >= 0:
                wanted[target[cycles[j, i]]] = max(wanted[target[cycles[j, i]]], gain)
