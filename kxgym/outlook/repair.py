"""Guesses at each refusal's swap by local search, for pools where a solve for every matched edge is too dear."""

from __future__ import annotations

from weakref import WeakKeyDictionary

import numpy as np

from kxgym.clearing.graph import unpadded
from kxgym.clearing.kernels import Floats, Ints, chain_bounds, compiled, price_chains
from kxgym.outlook.swaps import Swap
from kxgym.problem import Problem
from kxgym.state import State

_MOVES = 4
_TAKEN = 1e30
# An acceptance leaves the swaps as they were, so each problem's latest are kept.
_LATEST: WeakKeyDictionary[Problem, tuple[object, dict[int, Swap]]] = WeakKeyDictionary()


def repaired_swaps(state: State) -> dict[int, Swap]:
    """A feasible swap for each matched edge that may be asked, with no solve."""
    key, swaps = _LATEST.get(state.problem, (None, {}))
    if key != (state.rejected, state.matching):
        _LATEST[state.problem] = (state.rejected, state.matching), (swaps := {})
    edges = state.allowed(sorted(state.matching.edges))
    if missing := [edge for edge in edges if edge not in swaps]:
        swaps |= _repair(state, missing)
    return {edge: swaps[edge] for edge in edges}


def _repair(state: State, edges: list[int]) -> dict[int, Swap]:
    problem, structures = state.problem, state.matching.structures
    graph = problem.clearing.graph
    matched = np.full((len(structures) + _MOVES * 2, graph.width), -1, np.int32)
    for row, structure in zip(matched, structures, strict=False):
        row[: len(structure)] = graph.place[list(structure)]
    live = np.ones(len(graph.edges))
    refused = graph.place[list(state.rejected)]
    live[refused[refused >= 0]] = 0
    weight = problem.pool.weights[graph.edges]
    kept, added = _repair_all(
        graph.place[edges], matched, len(structures), graph.pairs, graph.chain_cap, graph.first, graph.source,
        graph.target, graph.distance, graph.cycles, *graph.cycles_through, weight, live,
    )  # fmt: skip
    numbers = np.append(graph.edges, -1)
    return {
        edge: Swap(
            tuple([structures[i] for i in np.flatnonzero(~stays).tolist()]),
            tuple([unpadded(row) for row in rows if row[0] >= 0]),
        )
        for edge, stays, rows in zip(edges, kept, numbers[added].tolist(), strict=True)
    }


@compiled
def _repair_all(
    edges: Ints, matched: Ints, count: int, pairs: int, chain_cap: int, first: Ints, source: Ints, target: Ints,
    distance: Ints, cycles: Ints, through_first: Ints, through: Ints, weight: Floats, live: Floats,
) -> tuple[np.ndarray, Ints]:  # fmt: skip
    """For each edge: which of the `count` matched rows stay, and the rows that come in.

    A move gives the freed vertices their best cycle or chain, and may break others to do so. Breaking is tried at
    its full cost and at a discount, since what is broken can often be mended by the next move.
    """
    kept = np.ones((len(edges), count), np.bool_)
    added = np.full((len(edges), len(matched) - count, matched.shape[1]), -1, np.int32)
    bounds, prices = np.zeros((chain_cap + 1, len(distance))), np.zeros(len(distance))
    found, gains = np.empty((1, matched.shape[1]), np.int32), np.empty(1)
    for i in range(len(edges)):
        live[edges[i]], best = 0.0, -1.0
        for discount in (1.0, 0.45):
            rows, size = matched.copy(), count
            alive, freed = np.arange(len(rows)) < count, np.zeros(len(distance), np.bool_)
            for j in range(count):
                for edge in rows[j]:
                    if edge == edges[i]:
                        _release(j, rows, alive, freed, source, target)
            for move in range(_MOVES):
                _set_prices(rows, alive, source, target, weight, pairs, discount if move == 0 else 1.0, prices, freed)
                gain = _best_cycle(cycles, through_first, through, freed, target, weight, live, prices, rows[size])
                if freed[pairs:].any():
                    for ndd in range(pairs, len(prices)):
                        prices[ndd] = 0.0 if freed[ndd] else _TAKEN
                    chain_bounds(first, target, distance, weight, live, prices, bounds)
                    if price_chains(
                        pairs, first, target, weight, live, prices, bounds, True, False, gain, 1, 100_000,
                        found, gains, 0,
                    ) > 0:  # fmt: skip
                        gain = gains[0]
                        for k in range(rows.shape[1]):
                            rows[size, k] = found[0, k]
                if gain <= 0:
                    break
                for j in range(size):
                    if alive[j] and _overlap(rows[j], rows[size], target):
                        _release(j, rows, alive, freed, source, target)
                alive[size] = True
                size += 1
            total = 0.0
            for j in range(size):
                for edge in rows[j]:
                    total += weight[edge] if alive[j] and edge >= 0 else 0.0
            if total > best:
                best = total
                for j in range(len(rows)):
                    if j < count:
                        kept[i, j] = alive[j]
                    else:
                        for k in range(rows.shape[1]):
                            added[i, j - count, k] = rows[j, k] if alive[j] else -1
        live[edges[i]] = 1.0
    return kept, added


@compiled
def _release(j: int, rows: Ints, alive: np.ndarray, freed: np.ndarray, source: Ints, target: Ints) -> None:
    alive[j] = False
    for edge in rows[j]:
        if edge >= 0:
            freed[source[edge]] = freed[target[edge]] = True


@compiled
def _overlap(one: Ints, other: Ints, target: Ints) -> bool:
    for a in one:
        for b in other:
            if a >= 0 and b >= 0 and target[a] == target[b]:
                return True
    return False


@compiled
def _set_prices(
    rows: Ints, alive: np.ndarray, source: Ints, target: Ints, weight: Floats, pairs: int, discount: float,
    prices: Floats, freed: np.ndarray,
) -> None:  # fmt: skip
    """Taking a vertex costs its whole cycle, or its chain from there on."""
    prices[:] = 0.0
    for j in range(len(rows)):
        if alive[j]:
            total = 0.0
            for edge in rows[j]:
                total += weight[edge] if edge >= 0 else 0.0
            for edge in rows[j]:
                if edge >= 0:
                    prices[target[edge]] = discount * total
                    freed[source[edge]] = freed[target[edge]] = False
                    total -= weight[edge] if source[rows[j, 0]] >= pairs else 0.0


@compiled
def _best_cycle(
    cycles: Ints, through_first: Ints, through: Ints, freed: np.ndarray, target: Ints, weight: Floats, live: Floats,
    prices: Floats, out: Ints,
) -> float:  # fmt: skip
    best = 0.0
    for vertex in range(len(freed)):
        for j in through[through_first[vertex] : through_first[vertex + 1 if freed[vertex] else vertex]]:
            gain = 0.0
            for edge in cycles[j]:
                if edge >= 0:
                    gain += weight[edge] - prices[target[edge]] if live[edge] else -_TAKEN
            if gain > best:
                best = gain
                for k in range(len(out)):
                    out[k] = cycles[j, k] if k < cycles.shape[1] else -1
    return best
