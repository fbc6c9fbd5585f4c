"""A dual simplex for packing columns into vertices, on the explicit inverse of a basis that is nearly a forest.

Each column lies between 0 and BOX, which never binds. So any basis is dual feasible once the columns that would gain
stand at BOX, and one method serves for new columns, new values and bans alike.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from kxgym.clearing.kernels import Floats, Ints
from kxgym.jit import compiled, compiled_in_place

BOX = 2.0
# Values are of the order of 1e7, and shares and entries of the order of 1.
_GAIN, _FEASIBLE, _PIVOT, _ZERO = 1e-7, 1e-9, 1e-7, 1e-11
# `logged` is -1 while no pivot needs to be taken back. Once `pivots_left` is below 0, the LP is of no more use.
_COUNTS = np.dtype([("columns", np.int64), ("logged", np.int64), ("pivots_left", np.int64)])
_ENTRY = np.dtype([("row", np.int32), ("vertex", np.int32), ("before", np.float64)])
_LOG_PER_VERTEX = 200


class Lp(NamedTuple):
    """The first columns are the vertices' slacks.

    Attributes:
        edges, members: (columns, width) and (columns, width + 1), the edges and the vertices, padded with -1.
        value, usable, at_box, row_of: (columns,). `row_of` is the place in the basis, or -1.
        first_entry, next_entry: for each vertex, a linked list of its places in the flattened `members`.
        basis, shares, norms: (vertices,), for each row its column, that column's share, and the row's squared length.
        inverse, transposed: (vertices, vertices), by row and vertex and the other way round. Both are mostly 0.
        counts: one record of `_COUNTS`.
        log: the entries of the inverse that pivots have overwritten.
    """

    edges: Ints
    members: Ints
    value: Floats
    usable: NDArray[np.bool_]
    at_box: NDArray[np.bool_]
    row_of: Ints
    first_entry: Ints
    next_entry: Ints
    basis: Ints
    shares: Floats
    norms: Floats
    duals: Floats
    inverse: Floats
    transposed: Floats
    counts: NDArray[Any]
    log: NDArray[Any]


class Saved(NamedTuple):
    """Optimal bases to come back to: a row for each, with the length that the log had."""

    basis: Ints
    shares: Floats
    norms: Floats
    duals: Floats
    logged: NDArray[np.int64]


def empty_lp(vertices: int, width: int, room: int) -> Lp:
    slacks, members = np.arange(vertices, dtype=np.int32), np.empty((room, width + 1), np.int32)
    row_of, next_entry = np.empty(room, np.int32), np.empty(members.size, np.int32)
    members[:vertices], next_entry[: vertices * (width + 1)] = -1, -1
    members[:vertices, 0] = row_of[:vertices] = slacks
    return Lp(
        np.empty((room, width), np.int32), members, np.zeros(room), np.ones(room, bool), np.zeros(room, bool), row_of,
        slacks * np.int32(width + 1), next_entry, slacks, np.ones(vertices), np.ones(vertices), np.zeros(vertices),
        np.eye(vertices), np.eye(vertices), np.array([(vertices, -1, 0)], _COUNTS),
        np.empty(_LOG_PER_VERTEX * vertices, _ENTRY),
    )  # fmt: skip


def room_to_save(vertices: int, count: int) -> Saved:
    shares, norms, duals = np.empty((3, count, vertices))
    return Saved(np.empty((count, vertices), np.int32), shares, norms, duals, np.empty(count, np.int64))


@compiled_in_place
def _total(members: Ints, column: int, by_vertex: Floats) -> float:
    total = 0.0
    for i in range(members.shape[1]):
        if members[column, i] < 0:
            break
        total += by_vertex[members[column, i]]
    return total


@compiled_in_place
def _add_image(members: Ints, column: int, transposed: Floats, times: float, out: Floats) -> None:
    """Add `times` the column, as the basis expresses it."""
    for i in range(members.shape[1]):
        vertex = members[column, i]
        if vertex >= 0:
            for row in range(len(out)):
                out[row] += times * transposed[vertex, row]


@compiled_in_place
def mend_duals(lp: Lp, column: int) -> bool:
    """Make a basic column's gain 0 again, after a new value or rounding. Says whether the duals moved."""
    row, duals = lp.row_of[column], lp.duals
    gain = lp.value[column] - _total(lp.members, column, duals)
    if row < 0 or not lp.usable[column] or abs(gain) < _GAIN / 4:
        return False
    for vertex in range(len(duals)):
        duals[vertex] += gain * lp.inverse[row, vertex]
    return True


@compiled_in_place
def mend_bounds(lp: Lp, low: int, high: int) -> None:
    """Put these columns at BOX if they would gain, and else at 0."""
    members, value, duals, at_box = lp.members, lp.value, lp.duals, lp.at_box
    for column in range(low, high):
        if lp.row_of[column] < 0:
            gain = value[column] - _total(members, column, duals)
            if at_box[column] != (lp.usable[column] and gain > (-_GAIN if at_box[column] else _GAIN)):
                at_box[column] = not at_box[column]
                _add_image(members, column, lp.transposed, -BOX if at_box[column] else BOX, lp.shares)


@compiled
def optimise(lp: Lp) -> bool:
    """Pivot until the shares are feasible. False if it gave up."""
    counts, shares, basis, duals, members = lp.counts[0], lp.shares, lp.basis, lp.duals, lp.members
    image, support = np.empty(len(shares)), np.empty(len(shares), np.int32)
    while counts.pivots_left >= 0:
        row, excess = _leaving(lp)
        if row < 0:
            return True
        along, size = lp.inverse[row], 0
        for vertex in range(len(along)):
            if along[vertex] != 0:
                support[size], size = vertex, size + 1
        entering = _entering(lp, along, support[:size], excess)
        if entering < 0:
            break
        pivot = _total(members, entering, along)
        step, move = excess / pivot, (lp.value[entering] - _total(members, entering, duals)) / pivot
        for vertex in support[:size]:
            duals[vertex] += move * along[vertex]
        image[:] = 0.0
        _add_image(members, entering, lp.transposed, 1.0, image)
        for other in range(len(shares)):
            shares[other] -= step * image[other]
        shares[row] = step + BOX * lp.at_box[entering]
        leaving = basis[row]
        lp.at_box[leaving], lp.at_box[entering] = excess > 0 and lp.usable[leaving], False
        lp.row_of[leaving], lp.row_of[entering], basis[row] = -1, row, entering
        counts.pivots_left -= 1
        _eliminate(lp, row, image, support[:size])
    counts.pivots_left = -1
    return False


@compiled_in_place
def _leaving(lp: Lp) -> tuple[int, float]:
    """The row that is furthest out of its bounds for its length, and by how much; or -1."""
    best, best_excess, top = -1, 0.0, 0.0
    for row, share in enumerate(lp.shares):
        if abs(share) > _FEASIBLE:
            excess = share if share < 0 else max(share - BOX * lp.usable[lp.basis[row]], 0.0)
            if abs(excess) > _FEASIBLE and excess * excess > top * lp.norms[row]:
                best, best_excess, top = row, excess, excess * excess / lp.norms[row]
    return best, best_excess


@compiled_in_place
def _entering(lp: Lp, along: Floats, support: Ints, excess: float) -> int:
    """The column whose gain first reaches 0 as the duals move `along` the leaving row."""
    members, duals, next_entry, row_of, usable = lp.members, lp.duals, lp.next_entry, lp.row_of, lp.usable
    best, least, largest, stride = -1, np.inf, 0.0, np.int32(members.shape[1])
    for vertex in support:
        entry = lp.first_entry[vertex]
        while entry >= 0:
            column, entry = entry // stride, next_entry[entry]
            if row_of[column] >= 0 or not usable[column]:
                continue
            sign = -1.0 if lp.at_box[column] else 1.0
            pivot = _total(members, column, along) * (sign if excess > 0 else -sign)
            if pivot > _PIVOT:
                ratio = max(sign * (_total(members, column, duals) - lp.value[column]), 0.0) / pivot
                if ratio < least - _FEASIBLE or (ratio <= least + _FEASIBLE and pivot > largest):
                    best, least, largest = column, ratio, pivot
    return best


@compiled_in_place
def _eliminate(lp: Lp, row: int, image: Floats, support: Ints) -> None:
    inverse, transposed, log, counts = lp.inverse, lp.transposed, lp.log, lp.counts[0]
    # The pivot's own row comes last, because the others are made from it.
    for turn in range(len(image)):
        other = turn + (turn >= row) if turn < len(image) - 1 else row
        if abs(image[other]) < _ZERO:
            continue
        if counts.logged + len(support) > len(log):
            counts.pivots_left = -1
            return
        times, norm = (image[other] - (other == row)) / image[row], lp.norms[other]
        for vertex in support:
            before = inverse[other, vertex]
            after = before - times * inverse[row, vertex]
            inverse[other, vertex] = transposed[vertex, other] = after = after if abs(after) > _ZERO else 0.0
            norm += after * after - before * before
            if counts.logged >= 0:
                entry = log[counts.logged]
                entry.row, entry.vertex, entry.before = other, vertex, before
                counts.logged += 1
        lp.norms[other] = max(norm, 1e-4)


@compiled_in_place
def save(lp: Lp, saved: Saved, level: int) -> None:
    counts = lp.counts[0]
    saved.logged[level] = counts.logged = max(counts.logged, 0)
    for row in range(len(lp.basis)):
        saved.basis[level, row], saved.shares[level, row] = lp.basis[row], lp.shares[row]
        saved.norms[level, row], saved.duals[level, row] = lp.norms[row], lp.duals[row]


@compiled_in_place
def restore(lp: Lp, saved: Saved, level: int) -> None:
    """From one optimum, at which no column stands at BOX, to an earlier one."""
    counts = lp.counts[0]
    while counts.logged > saved.logged[level]:
        counts.logged -= 1
        entry = lp.log[counts.logged]
        lp.inverse[entry.row, entry.vertex] = lp.transposed[entry.vertex, entry.row] = entry.before
    for column in lp.basis:
        lp.row_of[column] = -1
    for row in range(len(lp.basis)):
        lp.basis[row], lp.shares[row] = saved.basis[level, row], saved.shares[level, row]
        lp.norms[row], lp.duals[row] = saved.norms[level, row], saved.duals[level, row]
        lp.row_of[lp.basis[row]] = row
