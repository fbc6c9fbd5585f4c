"""How queries help and hinder each other, which the outlook's dynamic programme leaves out.

An acceptance changes the gain of every query whose swap holds that edge. A refusal spoils the swaps of its rivals:
the queries whose swaps share a vertex with its own.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from kxgym.clearing.kernels import Floats, Ints
from kxgym.jit import compiled
from kxgym.outlook.spending import value_at


class Interplay(NamedTuple):
    """Row `i` is about the outlook's edge `i`, and column `j` about its edge `j`.

    Refusing `i` `drops` the structure of `j`, and `brings` `j` back in another. `help` is the change in `j`'s gain
    once `i` is accepted.
    """

    drops: NDArray[np.bool_]
    brings: NDArray[np.bool_]
    rivals: NDArray[np.bool_]
    help: Floats


@compiled
def interplay_of(
    edges: Ints, starts: Ints, code: Ints, gains: Floats, success: Floats, asked: Floats, refusal: Floats,
    utility: Floats, partial: np.ndarray, source: np.ndarray, target: np.ndarray, vertices: int,
) -> Interplay:  # fmt: skip
    count = len(edges)
    drops, brings = np.zeros((count, count), np.bool_), np.zeros((count, count), np.bool_)
    rivals, helps = np.zeros((count, count), np.bool_), np.zeros((count, count))
    # A recipient has one matched edge, so it names that edge's row.
    row_of, touched = np.full(vertices, -1, np.int32), np.full(vertices, -1, np.int32)
    for i in range(count):
        row_of[target[edges[i]]] = i
    held, sizes = np.empty(2 * len(code), np.int32), np.zeros(count + 1, np.int32)
    for i in range(count):
        at, size = starts[i] + code[starts[i]] + 2, sizes[i]
        for _ in range(code[at - 1]):
            held[size], size = source[code[at + 1]], size + 1
            for edge in code[at + 1 : at + 1 + abs(code[at])]:
                held[size], size, j = target[edge], size + 1, row_of[target[edge]]
                if j >= 0 and edges[j] == edge:
                    (brings if code[at] > 0 else drops)[i, j] = True
            at += abs(code[at]) + 1
        sizes[i + 1] = size
    for i in range(count):
        for vertex in held[sizes[i] : sizes[i + 1]]:
            touched[vertex] = i
        for j in range(i):
            for vertex in held[sizes[j] : sizes[j + 1]]:
                if touched[vertex] == i:
                    rivals[i, j] = rivals[j, i] = True
                    break
        before, success[edges[i]] = success[edges[i]], asked[edges[i]]
        for j in range(count):
            if j != i and drops[j, i]:
                helps[i, j] = _gain(edges[j], starts[j], code, success, asked, refusal, utility, partial) - gains[j]
        success[edges[i]] = before
    return Interplay(drops, brings, rivals, helps)


@compiled
def _gain(
    edge: int, at: int, code: Ints, success: Floats, asked: Floats, refusal: Floats, utility: Floats,
    partial: np.ndarray,
) -> float:  # fmt: skip
    accept, reject = -value_at(code, at, success, utility, partial), 0.0
    before, success[edge] = success[edge], asked[edge]
    accept += value_at(code, at, success, utility, partial)
    success[edge] = before
    at += code[at] + 2
    for _ in range(code[at - 1]):
        reject += (1 if code[at] > 0 else -1) * value_at(code, at, success, utility, partial)
        at += abs(code[at]) + 1
    return (1 - refusal[edge]) * accept + refusal[edge] * reject


@compiled
def greedy_forecast(interplay: Interplay, gains: Floats, refusal: Floats, budget: int) -> tuple[Floats, Floats]:
    """Each query's chance of being asked by a greedy agent before a rival spoils it, and its gain by then."""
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
    return chance, gain
