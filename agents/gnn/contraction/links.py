"""A link's features: its own path, and the heaviest cycle and chain that the links around it let it join."""

from __future__ import annotations

import numpy as np

from agents.gnn.contraction.paths import (
    BEST_CHANCE,
    BEST_RUNNING,
    CHANCE,
    HEFT,
    PATH,
    PATHS,
    REFUSAL,
    RUNNING,
    UNASKED,
    WORTH,
    Keyed,
    Table,
    Whole,
    join,
    no_path,
    put,
)
from kxgym.clearing.kernels import Floats
from kxgym.jit import compiled

LINK_FEATURES = 54


@compiled
def link_rows(graph: Keyed, paths: Floats, ends: Whole) -> tuple[Table, Whole]:
    """The features of those paths that could lie in a cycle or chain, with the best cycle that each closes."""
    keys, count = len(graph.into), len(paths)
    # The matched edges are steps of cycles and chains too.
    matched = graph.out_of[graph.out_of >= 0]
    arcs, every = np.zeros((count + len(matched), 4), np.int64), np.empty((count + len(matched), PATH))
    for i in range(count):
        put(arcs[i], 0, ends[i])
        put(every[i], 0, paths[i])
    for i, edge in enumerate(matched):
        put(arcs[count + i], 0, (graph.key[graph.source[edge]], graph.key[graph.target[edge]], np.int64(1)))
        put(every[count + i], 0, graph.steps[edge])
    held, depth = np.zeros(keys), np.where(graph.into < 0, 0, 99)
    for k in range(keys):
        held[k] = graph.steps[graph.into[k], HEFT] if graph.into[k] >= 0 else 0
    head, following = np.full(keys, -1), np.full(len(arcs), -1)
    for arc in range(len(arcs)):
        if not arcs[arc, 3]:
            following[arc], head[arcs[arc, 0]] = head[arcs[arc, 0]], arc
    for _ in range(min(graph.chain_cap, 12)):
        for arc in range(len(arcs)):
            depth[arcs[arc, 1]] = min(depth[arcs[arc, 1]], depth[arcs[arc, 0]] + arcs[arc, 2])
    out, kept, found = np.empty((count, LINK_FEATURES), np.float32), np.empty((count, 2), np.int64), 0
    surpluses, onward, chain_of = np.full((count, 2), -np.inf), np.empty((0, 0), np.int64), -1
    for i in range(count):
        u, v, hops, tail = arcs[i, 0], arcs[i, 1], arcs[i, 2], arcs[i, 3]
        cycle, surplus, members, inside = _closed(graph, i, arcs, every, head, following, held)
        if not members and (depth[u] + hops > graph.chain_cap or (u == v and not tail)):
            continue
        path, room = paths[i], graph.chain_cap - graph.position[u] - hops
        extends, closes = graph.in_chain[u] and room >= 0, members > 0
        given_up = graph.steps[graph.out_of[u], HEFT] if graph.out_of[u] >= 0 else 0.0
        together = graph.first[u] == graph.first[v] and not tail
        at = put(out[found], 0, (
            1.0 * (hops == 1), 1.0 * (hops == 2), 1.0 * (hops == 3), 1.0 * (hops == 4), 1.0 * tail, 1.0 * together,
            1.0 * (together and graph.position[v] > graph.position[u]),
            1.0 * (graph.out_of[u] >= 0 and graph.key[graph.target[graph.out_of[u]]] == v),
            path[HEFT] / 2, path[HEFT] - hops, path[WORTH] / 2, path[HEFT] - given_up,
            path[HEFT] - held[v] * (1 - tail),
            path[CHANCE], 2 * path[RUNNING], path[BEST_CHANCE], path[BEST_RUNNING], path[UNASKED] / 2,
            path[REFUSAL], np.log(path[PATHS]) / 2, 1.0 * extends, 1.0 * (extends and room == 0),
            extends * min(room, 4) / 2, 1.0 * (depth[u] + hops <= graph.chain_cap),
            (extends and graph.in_chain[v] and not tail) * (graph.position[u] + hops - graph.position[v]) / 2,
        ))  # fmt: skip
        if extends and chain_of != graph.first[u]:
            chain_of = graph.first[u]
            onward = _onward(graph, chain_of, arcs, every, held)
        chain, now, taken, rejoins = no_path(), no_path(), 0.0, False
        if extends:
            taken, rejoins = _continued(graph, i, arcs, every, held, onward, chain, now)
            surpluses[found, 0] = chain[HEFT] - now[HEFT] - taken
        if closes:
            surpluses[found, 1] = surplus
        at = put(out[found], at, (
            chain[HEFT] - now[HEFT], chain[HEFT] - now[HEFT] - taken, taken, 1.0 * rejoins,
            2 * (chain[RUNNING] - now[RUNNING]), chain[BEST_RUNNING] - now[BEST_RUNNING],
            chain[CHANCE] * chain[WORTH] - now[CHANCE] * now[WORTH], (chain[UNASKED] - now[UNASKED]) / 2,
        ))  # fmt: skip
        put(out[found], at, (
            1.0 * closes, 1.0 * (members == 1), 1.0 * (members == 2), 1.0 * inside, cycle[HEFT] / 2, closes * surplus,
            closes * cycle[CHANCE], 2 * cycle[CHANCE] * cycle[WORTH], cycle[BEST_CHANCE] * cycle[WORTH] / 2,
            cycle[UNASKED] / 2, cycle[REFUSAL], np.log(cycle[PATHS]) / 2, min(depth[u], 5) / 4,
        ))  # fmt: skip
        kept[found, 0], kept[found, 1], found = u, v, found + 1
    _compare(graph, surpluses[:found], kept, out)
    return out[:found].copy(), kept[:found].copy()


@compiled
def _compare(graph: Keyed, surpluses: Floats, ends: Whole, out: Table) -> None:
    """The last eight columns: whether a link's chain or cycle is the heaviest at a vertex, and how far behind it is."""
    # Chains that leave this vertex; those that leave it or an earlier one; cycles out of it; cycles into it.
    best = np.full((4, len(graph.into)), -np.inf)
    for i in range(len(surpluses)):
        at = ends[i, 0]
        best[0, at], best[2, at] = max(best[0, at], surpluses[i, 0]), max(best[2, at], surpluses[i, 1])
        best[3, ends[i, 1]] = max(best[3, ends[i, 1]], surpluses[i, 1])
        while surpluses[i, 0] > best[1, at]:
            best[1, at] = surpluses[i, 0]
            at = graph.key[graph.target[graph.out_of[at]]] if graph.out_of[at] >= 0 else at
    for i in range(len(surpluses)):
        for kind in range(4):
            own, column = surpluses[i, kind // 2], LINK_FEATURES - 8 + 2 * kind
            behind = best[kind, ends[i, kind // 3]] - own if own > -np.inf else np.inf
            out[i, column], out[i, column + 1] = behind <= 0, np.exp(-3 * behind)


@compiled
def _onward(graph: Keyed, ndd: int, arcs: Whole, paths: Floats, held: Floats) -> Whole:
    """For each count of transplants left and each key vertex: the first arc of the heaviest way on, or -1.

    A vertex of another cycle or chain than this NDD's counts less the weight of its own matched edge.
    """
    gain, first = np.zeros((graph.chain_cap + 1, len(held))), np.full((graph.chain_cap + 1, len(held)), -1)
    for left in range(1, graph.chain_cap):
        for arc in range(len(arcs)):
            u, v, hops, tail = arcs[arc, 0], arcs[arc, 1], arcs[arc, 2], arcs[arc, 3]
            if hops <= left and (tail or u != v):
                more = paths[arc, HEFT] + (0 if tail else gain[left - hops, v] - held[v] * (graph.first[v] != ndd))
                if more > gain[left, u]:
                    gain[left, u], first[left, u] = more, arc
    return first


@compiled
def _continued(
    graph: Keyed, arc: int, arcs: Whole, paths: Floats, held: Floats, onward: Whole, chain: Floats, now: Floats
) -> tuple[float, bool]:
    """Fills `now` with a matched chain, and `chain` with the one that leaves it by this arc.

    Returns the matched weight of the vertices that it takes from elsewhere, and whether it comes back to the old chain.
    """
    u = arcs[arc, 0]
    at, visited = graph.first[u], np.zeros(len(held), np.bool_)
    while graph.out_of[at] >= 0:
        edge = graph.out_of[at]
        join(now, graph.steps[edge], now)
        at = graph.key[graph.target[edge]]
        if graph.position[at] <= graph.position[u]:
            join(chain, graph.steps[edge], chain)
            visited[at] = True
    left, taken, rejoins = graph.chain_cap - graph.position[u], 0.0, False
    while arc >= 0 and (arcs[arc, 3] or not visited[arcs[arc, 1]]):
        join(chain, paths[arc], chain)
        if arcs[arc, 3]:
            break
        at, left = arcs[arc, 1], left - arcs[arc, 2]
        visited[at], own = True, graph.first[at] == graph.first[u]
        taken, rejoins, arc = taken + held[at] * (not own), rejoins or own, onward[left, at]
    return taken, rejoins


@compiled
def _closed(
    graph: Keyed, arc: int, arcs: Whole, paths: Floats, head: Whole, following: Whole, held: Floats
) -> tuple[Floats, float, int, bool]:
    """The cycle of up to three arcs, this among them, that most outweighs its key vertices' own matched edges.

    With that surplus, its count of key vertices (0 if there is no cycle), and whether they share one structure.
    """
    u, v, room = arcs[arc, 0], arcs[arc, 1], graph.cycle_cap - arcs[arc, 2]
    cycle, surplus, members, inside, second, third = no_path(), -np.inf, 0, False, -1, -1
    if arcs[arc, 3] or room < 0:
        return cycle, 0.0, 0, False
    own, together = paths[arc, HEFT] - held[v], graph.first[u] == graph.first[v]
    if u == v:
        surplus, members, inside = own, 1, True
    one = head[v] if u != v else -1
    while one >= 0:
        w, left, so_far = arcs[one, 1], room - arcs[one, 2], own + paths[one, HEFT] - held[arcs[one, 1]]
        if w == u and left >= 0 and so_far > surplus:
            surplus, members, inside, second, third = so_far, 2, together, one, -1
        other = head[w] if left > 0 and w != u and w != v else -1
        while other >= 0:
            if arcs[other, 1] == u and arcs[other, 2] <= left and so_far + paths[other, HEFT] - held[u] > surplus:
                surplus, members, second, third = so_far + paths[other, HEFT] - held[u], 3, one, other
                inside = together and graph.first[w] == graph.first[u]
            other = following[other]
        one = following[one]
    for part in (arc, second, third):
        if members and part >= 0:
            join(cycle, paths[part], cycle)
    return cycle, surplus if members else 0.0, members, inside
