"""Values the LP's columns, and brings in those that would gain."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from kxgym.clearing.kernels import (
    CYCLE,
    PARTIAL_CHAIN,
    WHOLE_CHAIN,
    Floats,
    Ints,
    chain_bounds,
    column_value,
    price_chains,
    price_cycles,
)
from kxgym.clearing.quick.simplex import Lp, mend_bounds, mend_duals, optimise
from kxgym.jit import compiled, compiled_in_place

_WORTH_ADDING, _DROP = 1e-6, 1e-7
_CHAINS_PER_NDD, _CHAIN_STEPS = 2, 3_000_000


class Market(NamedTuple):
    """A `Graph`'s arrays, with each edge's `weight` and its `live` chance as they stand."""

    pairs: int
    partial: bool
    source: Ints
    target: Ints
    distance: Ints
    first_out: Ints
    first_in: NDArray[np.int64]
    incoming: Ints
    cycles: Ints
    first_through: Ints
    through: Ints
    weight: Floats
    live: Floats


class Anchor(NamedTuple):
    """An optimum's `duals` and chain `bounds`, under which no column gains.

    The rest is laid out to be read straight through. Beside `Market.through`: each cycle's `gains`, and its `members`
    padded with a vertex that does not exist. Beside `Market.incoming`: each edge's giver and weight.
    """

    duals: Floats
    bounds: Floats
    gains: Floats
    members: Ints
    givers: Ints
    weights: Floats


@compiled_in_place
def _revalue(lp: Lp, market: Market, low: int, high: int) -> None:
    for column in range(low, high):
        is_chain = market.source[lp.edges[column, 0]] >= market.pairs
        kind = CYCLE if not is_chain else PARTIAL_CHAIN if market.partial else WHOLE_CHAIN
        value = column_value(lp.edges[column], kind, market.weight, market.live)
        lp.usable[column], lp.value[column] = value > 0, value


@compiled_in_place
def revalue_through(lp: Lp, market: Market, vertex: int, mend: bool) -> None:
    """After a change to the edges at one vertex. Without `mend`, a saved basis is about to be restored."""
    entry, moved = lp.first_entry[vertex], False
    while lp.next_entry[entry] >= 0:  # the last is the vertex's slack
        column = entry // lp.members.shape[1]
        _revalue(lp, market, column, column + 1)
        if mend:
            moved |= mend_duals(lp, column)
            mend_bounds(lp, column, column + 1)
        entry = lp.next_entry[entry]
    if moved:
        mend_bounds(lp, 0, lp.counts[0].columns)


@compiled_in_place
def revalue_all(lp: Lp, market: Market) -> None:
    columns = lp.counts[0].columns
    _revalue(lp, market, len(lp.basis), columns)
    for column in lp.basis:
        mend_duals(lp, column)
    mend_bounds(lp, 0, columns)


@compiled_in_place
def set_anchor(lp: Lp, market: Market, anchor: Anchor) -> None:
    duals, gains = lp.duals, anchor.gains
    for vertex in range(len(duals)):
        anchor.duals[vertex] = duals[vertex]
    chain_bounds(market.first_out, market.target, market.distance, market.weight, market.live, duals, anchor.bounds)
    for entry in range(len(gains)):
        gains[entry] = _cycle_gain(market, anchor, entry, duals)
    for entry in range(len(anchor.weights)):
        anchor.weights[entry] = market.weight[market.incoming[entry]]


@compiled_in_place
def _cycle_gain(market: Market, anchor: Anchor, entry: int, duals: Floats) -> float:
    gain = column_value(market.cycles[market.through[entry]], CYCLE, market.weight, market.live)
    for i in range(anchor.members.shape[1]):
        gain -= duals[anchor.members[entry, i]] if anchor.members[entry, i] < len(duals) else 0.0
    return gain


@compiled
def solve_lp(lp: Lp, market: Market, anchor: Anchor, anchored: bool, raised: int) -> bool:
    """To the optimum over all cycles and chains, or False if it gave up.

    If `anchored`, no edge is likelier than at the anchor, but for those into the vertex `raised`.
    """
    bounds, duals, no_cuts = np.empty_like(anchor.bounds), lp.duals, np.empty(0)
    room = market.pairs + _CHAINS_PER_NDD * (len(duals) - market.pairs) + 1
    found, gains = np.empty((room, lp.edges.shape[1]), np.int32), np.empty(room)
    while optimise(lp):
        if anchored:
            drops = np.zeros(len(duals) + 1)
            cheaper, size = np.empty(len(duals), np.int32), 0
            for vertex in range(len(duals)):
                drops[vertex] = anchor.duals[vertex] - duals[vertex]
                if drops[vertex] > _DROP or vertex == raised:
                    cheaper[size], size = vertex, size + 1
            if not size:
                return True
            count = _cycles_near(market, anchor, duals, drops, cheaper[:size], raised, found)
            _raise_bounds(market, anchor, duals, cheaper[:size], bounds)
        else:
            count = price_cycles(
                market.cycles, market.target, market.weight, market.live, duals, no_cuts, _WORTH_ADDING, False,
                found, gains,
            )  # fmt: skip
            bounds[:] = 0.0
            chain_bounds(market.first_out, market.target, market.distance, market.weight, market.live, duals, bounds)
        if len(bounds) > 1:
            count = price_chains(
                market.pairs, market.first_out, market.target, market.weight, market.live, duals, bounds,
                market.partial, False, _WORTH_ADDING, _CHAINS_PER_NDD, _CHAIN_STEPS,
                found, gains, count,
            )  # fmt: skip
        if count == 0:
            return True
        if count < 0 or lp.counts[0].columns + count > len(lp.value):
            lp.counts[0].pivots_left = -1
        else:
            _add(lp, market, found[:count])
    return False


@compiled
def _cycles_near(
    market: Market, anchor: Anchor, duals: Floats, drops: Floats, cheaper: Ints, raised: int, found: Ints
) -> int:
    """Write the best cycle through each of the `cheaper` vertices, if it gains, and count them."""
    members, cycles, chosen, count = anchor.members, market.cycles, np.empty(len(cheaper), np.int32), 0
    for vertex in cheaper:
        best, top = -1, _WORTH_ADDING
        for entry in range(market.first_through[vertex], market.first_through[vertex + 1]):
            hope = anchor.gains[entry]
            for i in range(members.shape[1]):
                hope += drops[members[entry, i]]
            if hope > top or vertex == raised:
                gain = _cycle_gain(market, anchor, entry, duals)
                if gain > top:
                    best, top = market.through[entry], gain
        for i in range(count):
            best = -1 if chosen[i] == best else best
        if best >= 0:
            for i in range(found.shape[1]):
                found[count, i] = cycles[best, i] if i < cycles.shape[1] else -1
            chosen[count], count = best, count + 1
    return count


@compiled
def _raise_bounds(market: Market, anchor: Anchor, duals: Floats, cheaper: Ints, bounds: Floats) -> None:
    """The anchor's bounds, raised back along the edges into cheaper vertices. They may then be too high, never low."""
    givers, weights, distance = anchor.givers, anchor.weights, market.distance
    is_cheaper = np.zeros(len(duals), np.bool_)
    for vertex in cheaper:
        is_cheaper[vertex] = True
    for k in range(len(bounds) - 1, -1, -1):
        for vertex in range(len(duals)):
            bounds[k, vertex] = anchor.bounds[k, vertex]
        for to in range(market.pairs if 0 < k < len(bounds) - 1 else 0):
            if is_cheaper[to] or bounds[k + 1, to] - duals[to] > anchor.bounds[k + 1, to] - anchor.duals[to] + _DROP:
                onward, dual = bounds[k + 1, to], duals[to]
                for entry in range(market.first_in[to], market.first_in[to + 1]):
                    giver = givers[entry]
                    if weights[entry] + onward - dual > bounds[k, giver] and 0 < distance[giver] <= k:
                        gain = market.live[market.incoming[entry]] * (weights[entry] + onward) - dual
                        bounds[k, giver] = max(bounds[k, giver], gain)


@compiled_in_place
def _add(lp: Lp, market: Market, found: Ints) -> None:
    counts, stride = lp.counts[0], lp.members.shape[1]
    low = counts.columns
    for edges in found:
        column, size = counts.columns, 0
        for i in range(stride):
            lp.members[column, i] = -1
        for i, edge in enumerate(edges):
            lp.edges[column, i] = edge
            if edge >= 0:
                lp.members[column, size], size = market.target[edge], size + 1
        if market.source[edges[0]] >= market.pairs:
            lp.members[column, size], size = market.source[edges[0]], size + 1
        for i in range(size):
            vertex, entry = lp.members[column, i], column * stride + i
            lp.next_entry[entry], lp.first_entry[vertex] = lp.first_entry[vertex], entry
        lp.row_of[column], counts.columns = -1, column + 1
    # A round that makes no pivot must not go on for ever either.
    counts.pivots_left -= 1
    _revalue(lp, market, low, counts.columns)
    mend_bounds(lp, low, counts.columns)
