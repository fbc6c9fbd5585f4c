"""Compiled loops that list, price and value cycles and chains.

A column is a row of edge numbers padded with -1, and has a kind. `live[e]` is the probability that the
objective gives edge `e`: 1 throughout under max-weight clearing, and 0 for an edge that may not be used.
`first[v]:first[v + 1]` are the edges that leave vertex `v`.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from kxgym.jit import compiled, compiled_in_place

Ints = NDArray[np.int32]
Floats = NDArray[np.float64]

CYCLE, PARTIAL_CHAIN, WHOLE_CHAIN = 0, 1, 2
# Part of the tie-break: each cycle gains this share of its mean edge weight. Leaning to many short cycles keeps
# the LP nearly integral on dense pools of equal weights, where random ties alone make a hard packing problem.
CYCLE_BONUS = 0.98e-6


@compiled
def list_cycles(
    low: int, high: int, first: Ints, source: Ints, target: Ints, first_in: Ints, by_target: Ints, out: Ints, count: int
) -> int:
    """Append the cycles whose lowest vertex is from `low` to before `high`.

    Returns the new count, which passes `len(out)` if they do not fit.
    """
    closing = np.full(len(first), -1, np.int32)
    for start in range(low, high):
        incoming = by_target[first_in[start] : first_in[start + 1]]
        for edge in incoming[::-1]:
            closing[source[edge]] = edge
        if len(incoming):
            count = _cycles_from(start, out.shape[1], first, target, closing, out, count)
        for edge in incoming:
            closing[source[edge]] = -1
    return count


@compiled
def _cycles_from(start: int, cap: int, first: Ints, target: Ints, closing: Ints, out: Ints, count: int) -> int:
    """`closing[u]` is the first edge from `u` back to `start`, or -1."""
    path = np.empty(cap, np.int32)
    depth, path[0] = 0, first[start] - 1
    while depth >= 0:
        path[depth] += 1
        if path[depth] >= first[(target[path[depth - 1]] if depth else start) + 1]:
            depth -= 1
            continue
        vertex = target[path[depth]]
        fresh = vertex > start
        for i in range(depth):
            fresh &= target[path[i]] != vertex
        if not fresh:
            continue
        back = closing[vertex]
        while 0 <= back < first[vertex + 1] and target[back] == start:
            if count < len(out):
                for i in range(cap):
                    out[count, i] = path[i] if i <= depth else -1
                out[count, depth + 1] = back
            count += 1
            back += 1
        if depth + 2 < cap:
            depth += 1
            path[depth] = first[vertex] - 1
    return count


@compiled
def index_cycles(cycles: Ints, target: Ints, vertices: int) -> tuple[Ints, Ints]:
    """A counting sort of the cycles by each of their vertices."""
    first = np.zeros(vertices + 2, np.int32)
    for edge in cycles.ravel():
        if edge >= 0:
            first[target[edge] + 2] += 1
    for vertex in range(vertices):
        first[vertex + 2] += first[vertex + 1]
    rows = np.empty(first[-1], np.int32)
    for j in range(len(cycles)):
        for edge in cycles[j]:
            if edge >= 0:
                rows[first[target[edge] + 1]] = j
                first[target[edge] + 1] += 1
    return first[:-1], rows


@compiled_in_place
def column_value(edges: Ints, kind: int, weight: Floats, live: Floats) -> float:
    """Expected weight, or 0 if an edge may not be used."""
    reach, total, running, length = 1.0, 0.0, 0.0, 0
    for edge in edges:
        if edge < 0:
            break
        reach *= live[edge]
        total += weight[edge]
        running += reach * weight[edge]
        length += 1
    if kind == CYCLE:
        return reach * total * (1 + CYCLE_BONUS / length)
    return running if kind == PARTIAL_CHAIN and reach > 0 else reach * total


@compiled_in_place
def revalue(columns: Ints, kinds: NDArray[np.int64], values: Floats, weight: Floats, live: Floats, out: Ints) -> int:
    """Bring `values` up to date, list the columns that changed in `out`, and count them."""
    count = 0
    for j in range(len(values)):
        value = column_value(columns[j], kinds[j], weight, live)
        if value != values[j]:
            values[j], out[count] = value, j
            count += 1
    return count


@compiled_in_place
def price_cycles(
    cycles: Ints, target: Ints, weight: Floats, live: Floats, duals: Floats, penalty: Floats, floor: float,
    every: bool, out: Ints, gains: Floats,
) -> int:  # fmt: skip
    """Write cycles with reduced gain above `floor` to `out`: `every` one, or the best of each lowest vertex."""
    count, last = 0, -1
    for j in range(len(cycles)):
        reach, total, cost, lowest, length = 1.0, 0.0, penalty[j] if len(penalty) else 0.0, 0, 0
        for i in range(cycles.shape[1]):
            edge = cycles[j, i]
            if edge >= 0:
                lowest, length = target[edge], i + 1
                reach *= live[edge]
                total += weight[edge]
                cost += duals[lowest]
        gain = reach * total * (1 + CYCLE_BONUS / length) - cost
        if gain <= floor or reach == 0:
            continue
        if every or lowest != last:
            if count == len(out):
                return count
            count, last = count + 1, lowest
        elif gain <= gains[count - 1]:
            continue
        gains[count - 1] = gain
        for i in range(out.shape[1]):
            out[count - 1, i] = cycles[j, i] if i < cycles.shape[1] else -1
    return count


@compiled_in_place
def chain_bounds(
    first: Ints, target: Ints, distance: Ints, weight: Floats, live: Floats, duals: Floats, bounds: Floats
) -> None:
    """`bounds[k, v]` is the most that a chain standing at `v` after `k` transplants can still add.

    It lets a chain revisit vertices and takes `v` as reached for sure, so it never understates.
    """
    for k in range(len(bounds) - 2, 0, -1):
        for vertex in range(len(distance)):
            best = 0.0
            if 0 < distance[vertex] <= k:
                for edge in range(first[vertex], first[vertex + 1]):
                    to = target[edge]
                    best = max(best, live[edge] * (weight[edge] + bounds[k + 1, to]) - duals[to])
            bounds[k, vertex] = best


@compiled
def price_chains(
    pairs: int, first: Ints, target: Ints, weight: Floats, live: Floats, duals: Floats, bounds: Floats,
    partial: bool, revisit: bool, floor: float, quota: int, steps: int, out: Ints, gains: Floats, count: int,
) -> int:  # fmt: skip
    """Append chains with reduced gain above `floor`: up to `quota` good ones for each NDD, or all if it is 0.

    Returns the new count, or -1 if the search took more than `steps` steps.
    """
    cap = len(bounds) - 1
    path = np.empty(cap, np.int32)
    reach, total, running, cost = np.ones(cap + 1), np.zeros(cap + 1), np.zeros(cap + 1), np.zeros(cap + 1)
    for ndd in range(pairs, len(first) - 1):
        cost[0], top, before = duals[ndd], floor, count
        for edge in range(first[ndd], first[ndd + 1]):
            to = target[edge]
            top = max(top, live[edge] * (weight[edge] + bounds[1, to]) - duals[to] - cost[0])
        # Aim high first: a search that takes anything above the floor returns poor columns.
        for share in (0.999, 0.8, 0.3, 0.0):
            if top <= floor or (share and not quota) or (count > before and share < 0.5):
                continue
            aim = floor + share * (top - floor)
            depth, path[0] = 0, first[ndd] - 1
            while depth >= 0 and (not quota or count - before < quota):
                path[depth] += 1
                edge = path[depth]
                if edge >= first[(target[path[depth - 1]] if depth else ndd) + 1]:
                    depth -= 1
                    continue
                steps -= 1
                if steps < 0:
                    return -1
                to, k = target[edge], depth + 1
                reach[k] = reach[depth] * live[edge]
                total[k] = total[depth] + weight[edge]
                running[k] = running[depth] + reach[k] * weight[edge]
                cost[k] = cost[depth] + duals[to]
                gain = (running[k] if partial else reach[k] * total[k]) - cost[k]
                if gain + reach[k] * bounds[k, to] <= aim or reach[k] == 0:
                    continue
                fresh = True
                for i in range(depth):
                    fresh &= target[path[i]] != to
                if not (fresh or revisit):
                    continue
                if gain > aim:
                    if count == len(out):
                        return count
                    for i in range(out.shape[1]):
                        out[count, i] = path[i] if i < k else -1
                    gains[count] = gain
                    count += 1
                    if quota:  # one chain for each first edge, for variety
                        depth = 0
                        continue
                if k < cap:
                    depth = k
                    path[depth] = first[to] - 1
    return count


@compiled
def reaches(goal: int, avoid: int, cap: int, pairs: int, first_in: Ints, givers: Ints, distance: Ints) -> bool:
    """Whether a chain of at most `cap` transplants ends at `goal` without passing `avoid`."""
    steps = np.full(len(distance), -1, np.int32)
    queue = np.empty(len(distance), np.int32)
    steps[avoid], steps[goal], queue[0], size, head = 0, 0, goal, 1, 0
    while head < size:
        vertex = queue[head]
        head += 1
        if vertex >= pairs:
            return True
        for giver in givers[first_in[vertex] : first_in[vertex + 1]]:
            if steps[giver] < 0 and steps[vertex] + 1 + distance[giver] <= cap:
                steps[giver], queue[size] = steps[vertex] + 1, giver
                size += 1
    return False
