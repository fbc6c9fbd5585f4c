"""Cycles that are too many to list are found by search when the LP's duals ask for them, as chains are."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from kxgym.clearing.kernels import CYCLE_BONUS, Floats, Ints
from kxgym.jit import compiled


class Arcs(NamedTuple):
    """A graph's edges by source, from `first[v]`, and as `incoming` by target, from `first_in[v]`."""

    source: Ints
    target: Ints
    first: Ints
    first_in: NDArray[np.int64]
    incoming: Ints


class Terms(NamedTuple):
    """What a cycle earns and pays. Its tie-break bonus is on the `plain` weights."""

    weight: Floats
    plain: Floats
    live: Floats
    duals: Floats


@compiled
def mark_cyclic(arcs: Arcs, low: int, high: int, cap: int, cyclic: NDArray[np.bool_]) -> None:
    """Mark the edges into the vertices from `low` to before `high` that lie in a cycle within the cap."""
    queue = np.empty(len(arcs.first), np.int32)
    for start in range(low, high):
        steps = np.full(len(arcs.first), cap, np.int32)
        steps[start], queue[0], head, size = 0, start, 0, 1
        while head < size and steps[queue[head]] < cap - 1:
            for to in arcs.target[arcs.first[queue[head]] : arcs.first[queue[head] + 1]]:
                if steps[to] == cap:
                    steps[to], queue[size], size = steps[queue[head]] + 1, to, size + 1
            head += 1
        for edge in arcs.incoming[arcs.first_in[start] : arcs.first_in[start + 1]]:
            cyclic[edge] = steps[arcs.source[edge]] < cap


@compiled
def _ways_home(arcs: Arcs, terms: Terms, start: int, bonus: float, home: Floats) -> None:
    """`home[k, v]` is the most that a walk of exactly `k` edges from `v` back to `start` gains, on higher vertices."""
    home[:] = -np.inf
    home[0, start] = 0.0
    for k in range(len(home) - 1):
        for to in range(start + (k > 0), home.shape[1] if k else start + 1):
            if home[k, to] == -np.inf:
                continue
            for edge in arcs.incoming[arcs.first_in[to] : arcs.first_in[to + 1]]:
                if arcs.source[edge] > start and terms.live[edge]:
                    worth = terms.live[edge] * (terms.weight[edge] + bonus * terms.plain[edge]) - terms.duals[to]
                    home[k + 1, arcs.source[edge]] = max(home[k + 1, arcs.source[edge]], home[k, to] + worth)


@compiled
def price_long_cycles(
    arcs: Arcs, terms: Terms, low: int, high: int, length: int, floor: float, every: bool, steps: int, out: Ints,
    gains: Floats, count: int,
) -> int:  # fmt: skip
    """Append cycles of this `length` that gain more than `floor`, and whose lowest vertex is from `low` to `high`.

    That is `every` one, or the best of each lowest vertex. Returns the new count, or -1 after too many `steps`.
    """
    bonus, home, path = CYCLE_BONUS / length, np.empty((length, len(terms.duals))), np.empty(length, np.int32)
    reach, total, cost = np.ones(length + 1), np.zeros(length + 1), np.zeros(length + 1)
    for start in range(low, high):
        _ways_home(arcs, terms, start, bonus, home)
        aim, before, depth, path[0] = floor, count, 0, arcs.first[start] - 1
        while depth >= 0:
            path[depth] += 1
            edge, k = path[depth], depth + 1
            if edge >= arcs.first[(arcs.target[path[depth - 1]] if depth else start) + 1]:
                depth -= 1
                continue
            to, steps = arcs.target[edge], steps - 1
            if steps < 0:
                return -1
            reach[k], cost[k] = reach[depth] * terms.live[edge], cost[depth] + terms.duals[to]
            total[k] = total[depth] + terms.weight[edge] + bonus * terms.plain[edge]
            # The rest is reached only with the chance so far, while its duals are paid in full.
            gain = reach[k] * total[k] - cost[k]
            fresh = reach[k] > 0 and gain + reach[k] * home[length - k, to] > aim
            for i in range(depth if fresh else 0):
                fresh &= arcs.target[path[i]] != to
            if fresh and k < length:
                depth, path[k] = k, arcs.first[to] - 1
            elif fresh:
                count = count if every else before
                if count == len(out):
                    return count
                for i in range(out.shape[1]):
                    out[count, i] = path[i] if i < length else -1
                gains[count], count, aim = gain, count + 1, floor if every else gain
    return count
