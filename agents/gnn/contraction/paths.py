"""Paths through the unmatched vertices, found by passing on the heaviest message."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from kxgym.clearing.kernels import Floats
from kxgym.envs.prescreen.graph import (
    ACCEPTED,
    CHAIN_CAP,
    CYCLE_CAP,
    FROM_NDD,
    IN_CHAIN,
    MATCHED,
    P_ACCEPT,
    P_NOQUERY,
    P_REJECT,
    PARTIAL_CHAINS,
    PRESENT,
    REJECTED,
    UTILITY,
    WEIGHT,
)  # fmt: skip
from kxgym.jit import compiled

Table = NDArray[np.float32]
Whole = NDArray[np.int64]
_HOPS, _LINKS_PER_VERTEX = 4, 24

# A path: its weight (HEFT) and its utility (WORTH); its chance of going ahead and its expected utility as a chain,
# both now and if every edge were accepted; its unasked edges; their chances of refusal, summed; and how many paths it
# stands for.
HEFT, WORTH, CHANCE, RUNNING, BEST_CHANCE, BEST_RUNNING, UNASKED, REFUSAL, PATHS = range(9)
PATH = 9


class Keyed(NamedTuple):
    """The edges as paths of one step, and the matching by key vertex. `key` is -1 for the other vertices."""

    rows: Table
    steps: Floats
    source: Whole
    target: Whole
    key: Whole
    into: Whole
    out_of: Whole
    first: Whole
    position: Whole
    in_chain: NDArray[np.bool_]
    cycle_cap: int
    chain_cap: int
    partial: bool


@compiled
def read_keyed(rows: Table, ends: Table, context: Table) -> Keyed:
    count = np.count_nonzero(rows[:, PRESENT])
    source, target = ends[:count, 0].astype(np.int64), ends[:count, 1].astype(np.int64)
    matched = np.flatnonzero(rows[:count, MATCHED])
    unit_weight, unit_utility = rows[matched, WEIGHT].sum(), rows[matched, UTILITY].sum()
    unit_weight = unit_weight / len(matched) if unit_weight > 0 else 1.0
    unit_utility = unit_utility / len(matched) if unit_utility > 0 else 1.0
    steps, key, keys = np.empty((count, PATH)), np.full(2 * count, -1), 0
    for e in range(count):
        row, step = rows[e], steps[e]
        step[HEFT], step[WORTH] = min(row[WEIGHT] / unit_weight, 30), min(row[UTILITY] / unit_utility, 30)
        step[CHANCE], step[BEST_CHANCE] = row[P_ACCEPT if row[ACCEPTED] else P_NOQUERY], row[P_ACCEPT]
        step[RUNNING], step[BEST_RUNNING] = step[CHANCE] * step[WORTH], step[BEST_CHANCE] * step[WORTH]
        step[UNASKED], step[REFUSAL], step[PATHS] = 1 - row[ACCEPTED], (1 - row[ACCEPTED]) * row[P_REJECT], 1
        for vertex, is_key in ((source[e], row[MATCHED] + row[FROM_NDD] > 0), (target[e], row[MATCHED] > 0)):
            if is_key and key[vertex] < 0:
                key[vertex], keys = keys, keys + 1
    into, out_of, first, position = np.full(keys, -1), np.full(keys, -1), np.arange(keys), np.zeros(keys, np.int64)
    in_chain = np.ones(keys, np.bool_)
    for edge in matched:  # in order of giving
        giver, taker = key[source[edge]], key[target[edge]]
        out_of[giver] = into[taker] = edge
        in_chain[giver] = in_chain[taker] = rows[edge, IN_CHAIN] > 0
        if taker != first[giver]:
            first[taker], position[taker] = first[giver], position[giver] + 1
    caps = int(context[CYCLE_CAP]), int(context[CHAIN_CAP])
    return Keyed(
        rows, steps, source, target, key, into, out_of, first, position, in_chain, *caps, context[PARTIAL_CHAINS] > 0
    )


@compiled
def join(head: Floats, tail: Floats, out: Floats) -> None:
    """One path and then another. `out` may be `head`."""
    out[RUNNING] = head[RUNNING] + head[CHANCE] * tail[RUNNING]
    out[BEST_RUNNING] = head[BEST_RUNNING] + head[BEST_CHANCE] * tail[BEST_RUNNING]
    for i in (HEFT, WORTH, UNASKED, REFUSAL):
        out[i] = head[i] + tail[i]
    for i in (CHANCE, BEST_CHANCE, PATHS):
        out[i] = head[i] * tail[i]


@compiled
def put(out: NDArray[Any], at: int, values: Any) -> int:
    """A loop, because Numba takes seconds to compile each assignment to a slice."""
    for i in range(len(values)):
        out[at + i] = values[i]
    return at + len(values)


@compiled
def no_path() -> Floats:
    path = np.zeros(PATH)
    path[CHANCE] = path[BEST_CHANCE] = path[PATHS] = 1
    return path


@compiled
def send(graph: Keyed, keys: int) -> tuple[Floats, Whole]:
    """The heaviest path of each length from each key vertex: to each key vertex, and to nowhere.

    A row of the second table has the path's two key vertices and its length, and 1 if it just ends.
    """
    size, hops = len(graph.key), min(_HOPS, max(graph.cycle_cap, graph.chain_cap))
    usable = np.flatnonzero(graph.rows[: len(graph.source), MATCHED] + graph.rows[: len(graph.source), REJECTED] == 0)
    head, following = np.full(size, -1), np.full(len(graph.source), -1)
    for edge in usable[::-1]:
        following[edge], head[graph.source[edge]] = head[graph.source[edge]], edge
    best, came_from = np.empty((hops + 1, size, PATH)), np.full((hops + 1, size), -1)
    reached, counts = np.empty((hops + 1, size), np.int64), np.zeros(hops + 1, np.int64)
    paths, ends = (
        np.empty((keys * hops * (_LINKS_PER_VERTEX + 1), PATH)),
        np.empty((keys * hops * (_LINKS_PER_VERTEX + 1), 4), np.int64),
    )
    found = 0
    for start in np.flatnonzero(graph.key >= 0) if keys else np.empty(0, np.int64):
        reached[0, 0], counts[0] = start, 1
        put(best[0, start], 0, no_path())
        for h in range(1, hops + 1):
            counts[h] = 0
            for at in reached[h - 1, : counts[h - 1]]:
                edge = head[at] if h == 1 or graph.key[at] < 0 else -1
                while edge >= 0:
                    to, back, fresh = graph.target[edge], at, True
                    for earlier in range(h - 1, 0, -1):
                        fresh, back = fresh and back != to, came_from[earlier, back]
                    if fresh:
                        new = came_from[h, to] < 0
                        number = best[h - 1, at, PATHS] + (0 if new else best[h, to, PATHS])
                        if new or best[h - 1, at, HEFT] + graph.steps[edge, HEFT] > best[h, to, HEFT]:
                            join(best[h - 1, at], graph.steps[edge], best[h, to])
                            reached[h, counts[h]], came_from[h, to] = to, at
                            counts[h] += new
                        best[h, to, PATHS] = number
                    edge = following[edge]
            arrived, tail, number, links = reached[h, : counts[h]], -1, 0.0, 0
            for to in arrived:
                if graph.key[to] < 0:
                    number += best[h, to, PATHS]
                    tail = to if tail < 0 or best[h, to, HEFT] > best[h, tail, HEFT] else tail
                elif links < _LINKS_PER_VERTEX:
                    put(paths[found], 0, best[h, to])
                    put(ends[found], 0, (graph.key[start], graph.key[to], h, np.int64(0)))
                    found, links = found + 1, links + 1
            if tail >= 0:
                put(paths[found], 0, best[h, tail])
                put(ends[found], 0, (graph.key[start], graph.key[start], h, np.int64(1)))
                paths[found, PATHS] = number
                found += 1
        for h in range(1, hops + 1):
            for to in reached[h, : counts[h]]:
                came_from[h, to] = -1
    return paths[:found], ends[:found]
