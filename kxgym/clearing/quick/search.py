"""Tries changes to single edges from one optimal basis, and comes back to it after each."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from kxgym.clearing.kernels import Floats, Ints
from kxgym.clearing.quick.pricing import Anchor, Market, revalue_all, revalue_through, set_anchor, solve_lp
from kxgym.clearing.quick.simplex import Lp, Saved, restore, room_to_save, save
from kxgym.jit import compiled, compiled_in_place

# In place of a matching's size: no better one was found; it is the anchor's own; or the search gave up.
NO_BETTER, AS_ANCHOR, TOO_HARD = -1, -2, -3
_DEPTH, _NODES = 16, 120
_WHOLE, _TIE = 1e-6, 1e-6


class Trail(NamedTuple):
    """The way down a search. Level `k` has a saved basis and an `edge`, which it first keeps and `second` bans.

    Its bans are `banned[first[k]:first[k + 1]]`, with the chances that they had `before`. Level 0 is the change.
    """

    saved: Saved
    edge: Ints
    second: NDArray[np.bool_]
    first: Ints
    banned: Ints
    before: Floats


def empty_trail(vertices: int, edges: int) -> Trail:
    edge, first = np.zeros((2, _DEPTH + 1), np.int32)
    saved, second = room_to_save(vertices, _DEPTH), np.zeros(_DEPTH + 1, bool)
    return Trail(saved, edge, second, first, np.empty(edges + 1, np.int32), np.empty(edges + 1))


@compiled
def relax(lp: Lp, market: Market, anchor: Anchor, pivots: int) -> tuple[bool, float, int]:
    """Solve the LP for a new market. Returns whether that worked, the bound, and the edge to branch on or -1."""
    lp.counts[0].logged, lp.counts[0].pivots_left = -1, pivots
    revalue_all(lp, market)
    solved = solve_lp(lp, market, anchor, False, -1)
    return solved, lp.duals.sum(), _split(lp, market) if solved else -1


@compiled
def _split(lp: Lp, market: Market) -> int:
    """A used edge that shares an end with another, or -1 if the solution is integral.

    Both its ends should be dear: a cheap one has stand-ins, and branching would only go through them one by one.
    """
    basis, shares, edges, source, target = lp.basis, lp.shares, lp.edges, market.source, market.target
    count, rows = 0, np.empty(len(basis), np.int32)
    for row in range(len(basis)):
        if _WHOLE < shares[row] < 1 - _WHOLE and basis[row] >= len(basis):
            rows[count], count = row, count + 1
    best, top = -1, 0.0
    for row in rows[:count]:
        for i in range(edges.shape[1]):
            edge, own, others = edges[basis[row], i], 0.0, 0.0
            for other_row in rows[: count if edge >= 0 else 0]:
                for j in range(edges.shape[1]):
                    other = edges[basis[other_row], j]
                    if other == edge:
                        own += shares[other_row]
                    elif other >= 0 and (source[other] == source[edge] or target[other] == target[edge]):
                        others += shares[other_row]
            score = min(own, others) * (1 + abs(min(lp.duals[source[edge]], lp.duals[target[edge]])))
            if score > top:
                best, top = edge, score
    return best


@compiled_in_place
def chosen_columns(lp: Lp, out: Ints) -> int:
    """Write those of an integral solution, in the order of their first edges, and count them."""
    count = 0
    for row, column in enumerate(lp.basis):
        if column >= len(lp.basis) and lp.shares[row] > 0.5:
            place = count
            while place and lp.edges[out[place - 1], 0] > lp.edges[column, 0]:
                out[place], place = out[place - 1], place - 1
            out[place], count = column, count + 1
    return count


@compiled
def try_changes(
    lp: Lp, market: Market, anchor: Anchor, trail: Trail, edges: Ints, chances: Floats, best: Floats, anew: bool,
    pivots: int, out: Ints, sizes: Ints,
) -> None:  # fmt: skip
    """For each edge at its new chance, look for a matching that beats `best`, and write it to a row of `out`.

    The LP must be at its optimum, which becomes the anchor if `anew`. `sizes` gets each matching's size.
    """
    if anew:
        set_anchor(lp, market, anchor)
    save(lp, trail.saved, 0)
    own = np.empty(out.shape[1], np.int32)
    own = own[: chosen_columns(lp, own)]
    for i, edge in enumerate(edges):
        lp.counts[0].pivots_left, vertex = pivots, market.target[edge]
        raised = vertex if chances[i] > market.live[edge] else -1
        trail.edge[0], trail.banned[0], trail.before[0], trail.first[1] = edge, edge, market.live[edge], 1
        market.live[edge] = chances[i]
        revalue_through(lp, market, vertex, True)
        sizes[i], best[i], depth = _branch(lp, market, anchor, trail, raised, best[i], out[i])
        same = sizes[i] == len(own)
        for place in range(len(own) if same else 0):
            same &= out[i, place] == own[place]
        sizes[i] = AS_ANCHOR if same else sizes[i]
        if lp.counts[0].pivots_left < 0:
            break
        _back_to(lp, market, trail, 0, depth)


@compiled
def _branch(
    lp: Lp, market: Market, anchor: Anchor, trail: Trail, raised: int, best: float, out: Ints
) -> tuple[int, float, int]:
    """Depth first. Returns the size and the value of the best matching, and the depth that it ended at."""
    size, depth = NO_BETTER, 1
    for _ in range(_NODES):
        if not solve_lp(lp, market, anchor, True, raised):
            break
        bound = lp.duals.sum()
        edge = _split(lp, market) if bound > best + _TIE else -1
        if edge >= 0:
            if depth == _DEPTH:
                break
            save(lp, trail.saved, depth)
            trail.edge[depth], trail.second[depth] = edge, False
        else:
            if bound > best + _TIE:
                best, size = bound, chosen_columns(lp, out)
            level = depth - 1
            while level and trail.second[level]:
                level -= 1
            if not level:
                return size, best, depth
            _back_to(lp, market, trail, level, depth)
            depth, trail.second[level] = level, True
        _ban(lp, market, trail, depth)
        depth += 1
    return TOO_HARD, best, depth


@compiled_in_place
def _ban(lp: Lp, market: Market, trail: Trail, level: int) -> None:
    """First the other edges at both ends of the level's edge, and second that edge itself."""
    main, count, live = trail.edge[level], trail.first[level], market.live
    giver, taker = market.source[main], market.target[main]
    into, out_of = (
        market.first_in[taker + 1] - market.first_in[taker],
        market.first_out[giver + 1] - market.first_out[giver],
    )
    for i in range(into + out_of):
        edge = market.incoming[market.first_in[taker] + i] if i < into else market.first_out[giver] + i - into
        if live[edge] and (edge == main) == trail.second[level]:
            trail.banned[count], trail.before[count], live[edge] = edge, live[edge], 0.0
            count += 1
    trail.first[level + 1] = count
    revalue_through(lp, market, giver, True)
    revalue_through(lp, market, taker, True)


@compiled_in_place
def _back_to(lp: Lp, market: Market, trail: Trail, level: int, depth: int) -> None:
    for place in range(trail.first[depth] - 1, trail.first[level] - 1, -1):
        market.live[trail.banned[place]] = trail.before[place]
    for edge in trail.edge[level:depth]:
        revalue_through(lp, market, market.source[edge], False)
        revalue_through(lp, market, market.target[edge], False)
    restore(lp, trail.saved, level)
