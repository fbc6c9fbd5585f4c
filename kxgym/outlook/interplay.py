"""How queries help and hinder each other, which the outlook's dynamic programme leaves out.

An acceptance changes the gain of every query whose swap holds that edge. A refusal spoils the swaps of its rivals:
the queries whose swaps share a vertex with its own.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from kxgym.clearing.kernels import Floats
from kxgym.jit import compiled, compiled_in_place
from kxgym.outlook.queries import Chances, Queries, answers, edges_of


class Interplay(NamedTuple):
    """Row `i` is about query `i`, and column `j` about query `j`.

    Refusing `i` `drops` the structure of `j`, and `brings` `j` back in another. `help` is the change in `j`'s gain
    once `i` is accepted.
    """

    drops: NDArray[np.bool_]
    brings: NDArray[np.bool_]
    rivals: NDArray[np.bool_]
    help: Floats


class Ends(NamedTuple):
    """The vertices of each of the pool's edges. Those from `pairs` on are NDDs."""

    source: NDArray[np.int64]
    target: NDArray[np.int64]
    pairs: int
    vertices: int


@compiled
def interplay_of(queries: Queries, chances: Chances, ends: Ends) -> Interplay:
    count = len(queries.edge)
    drops, brings = np.zeros((count, count), np.bool_), np.zeros((count, count), np.bool_)
    rivals, helps = np.zeros((count, count), np.bool_), np.zeros((count, count))
    # A recipient has one matched edge, so it names that edge's query.
    query_of, touched = np.full(ends.vertices, -1, np.int32), np.full(ends.vertices, -1, np.int32)
    for i in range(count):
        query_of[ends.target[queries.edge[i]]] = i
    # The vertices of swap `i` are `held[first[i]:first[i + 1]]`.
    held, first, size = np.empty(2 * len(queries.structures.edges), np.int32), np.zeros(count + 1, np.int32), 0
    for i in range(count):
        for number in range(queries.own[i] + 1, queries.end[i]):
            structure = edges_of(queries.structures, number)
            held[size], size = ends.source[structure[0]], size + 1
            for edge in structure:
                held[size], size, j = ends.target[edge], size + 1, query_of[ends.target[edge]]
                if j >= 0 and queries.edge[j] == edge:
                    (brings if number >= queries.added[i] else drops)[i, j] = True
        first[i + 1] = size
    for i in range(count):
        for vertex in held[first[i] : first[i + 1]]:
            touched[vertex] = i
        for j in range(count):
            for place in range(first[j], first[j + 1] if j < i else 0):
                if touched[held[place]] == i:
                    rivals[i, j] = rivals[j, i] = True
                    break
            if j != i and drops[j, i]:
                helps[i, j] = _help(queries, i, j, chances)
    return Interplay(drops, brings, rivals, helps)


@compiled_in_place
def _help(queries: Queries, i: int, j: int, chances: Chances) -> float:
    edge, before = queries.edge[i], answers(queries, j, chances, 0.0)[2]
    chances.success[edge] = chances.asked[edge]
    after = answers(queries, j, chances, 0.0)[2]
    chances.success[edge] = chances.unasked[edge]
    return after - before


class Forecast(NamedTuple):
    """For each query: its chance of a refusal, the `chance` that a greedy agent asks it, and its `gain` by then."""

    refusal: Floats
    chance: Floats
    gain: Floats


@compiled
def greedy_forecast(interplay: Interplay, gains: Floats, refusal: Floats, budget: int) -> Forecast:
    """A query is asked only if no rival's refusal has spoilt it before."""
    count = len(gains)
    gain, intact, chance = gains.copy(), np.ones(count), np.zeros(count)
    open_, left = np.ones(count, np.bool_), float(budget)
    while left > 1e-9:
        i = -1
        for j in range(count):
            if open_[j] and gain[j] > 0 and (i < 0 or gain[j] > gain[i]):
                i = j
        if i < 0:
            break
        open_[i], chance[i] = False, min(intact[i], left)
        left -= chance[i]
        for j in range(count):
            if open_[j] and interplay.rivals[i, j]:
                intact[j] *= 1 - refusal[i] * min(1.0, chance[i] / max(intact[j], 1e-9))
                gain[j] += interplay.help[i, j]
    return Forecast(refusal, chance, gain)
