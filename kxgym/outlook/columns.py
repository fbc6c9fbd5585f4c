"""The view's columns: their names, and the compiled loops that fill each group of them.

Constant factors bring each column to about 1. SWAP and QUERY are filled for askable edges only.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from kxgym.clearing.kernels import Floats, Ints
from kxgym.jit import compiled
from kxgym.outlook.interplay import Interplay, greedy_forecast
from kxgym.outlook.spending import ACCEPT, GAIN, REJECT, RENEWED, WORTH, value_at

EDGE = (
    "matched", "accepted", "askable", "in_chain", "length", "position", "unasked", "unasked_before", "weight",
    "p_reject", "p_success_accept", "p_success_noquery", "structure_value", "structure_at_risk", "value_onward",
    "in_degree", "out_degree", "onward_degree", "cycles_through", "refused_in", "refused_out",
)  # fmt: skip
_SIDE = ("edges", "unasked", "weakness", "weight", "value", "at_risk", "best_accept", "best_gamble", "weak_degree")
SWAP = (*(f"{side}_{name}" for side in ("dropped", "added") for name in _SIDE), "donor_stays", "recipient_stays")
QUERY = (
    "accept", "reject", "gain", "renewed", "advantage", "gain_behind_best", "rank", "helps", "best_after_accept",
    "rivals_gain", "best_elsewhere", "threat", "twins", "chance_asked", "gain_when_asked",
)  # fmt: skip
_EDGE, _SWAP, _SIDE_SIZE = len(EDGE), len(SWAP), len(_SIDE)


class Facts(NamedTuple):
    """What the loops need to know of each of the pool's edges. Weights and values are divided by `scale`."""

    utility: Floats
    refusal: Floats
    asked: Floats
    unasked: Floats
    success: Floats
    partial: NDArray[np.bool_]
    source: NDArray[np.int64]
    target: NDArray[np.int64]
    place: Ints
    degrees: NDArray[np.float32]
    accepted: Ints
    rejected: Ints
    pairs: int
    scale: float


@compiled
def _among(edge: int, edges: Ints) -> bool:
    found = False
    for other in edges:
        found |= other == edge
    return found


@compiled
def describe_edges(places: Ints, code: Ints, facts: Facts, out: NDArray[np.float32]) -> None:
    """The EDGE columns. A row of `places` has the edge, where its structure is in `code`, matched, askable."""
    utility, refusal, asked, unasked, success, partial, source, target, place, degrees, accepted, rejected = facts[:12]
    for n in range(len(places)):
        edge, at, row = places[n, 0], places[n, 1], out[n]
        chain, position, open_, open_before = source[code[at + 1]] >= facts.pairs, 0, 0, 0
        for i in range(code[at]):
            if code[at + 1 + i] == edge:
                position, open_before = i, open_
            open_ += not _among(code[at + 1 + i], accepted)
        value = value_at(code, at, success, utility, partial)
        before, success[edge] = success[edge], 0.0
        onward = value - value_at(code, at, success, utility, partial)
        success[edge] = before
        at_risk = value_at(code, at, asked, utility, partial) - value
        row[0], row[1], row[2], row[3] = places[n, 2], _among(edge, accepted), places[n, 3], chain
        row[4], row[5], row[6], row[7] = code[at] / 4, chain * position / 4, open_ / 4, chain * open_before / 4
        row[8], row[9], row[10], row[11] = utility[edge] / facts.scale, refusal[edge], asked[edge], unasked[edge]
        row[12], row[13], row[14] = value / facts.scale, at_risk / facts.scale, onward / facts.scale
        for i in range(4):
            row[15 + i] = degrees[place[edge], i]
        for other in rejected:
            row[19] += (target[other] == target[edge]) / 2
            row[20] += (source[other] == source[edge]) / 2


@compiled
def describe_swaps(edges: Ints, starts: Ints, code: Ints, facts: Facts, out: NDArray[np.float32]) -> None:
    """The SWAP columns: the prospects of what a refusal drops, and of what it adds."""
    utility, refusal, asked, _, success, partial, source, target, place, degrees, accepted = facts[:11]
    scale = facts.scale
    for n in range(len(edges)):
        at = starts[n] + code[starts[n]] + 2
        for _ in range(code[at - 1]):
            row = out[n, _EDGE + (code[at] > 0) * _SIDE_SIZE :]
            value = value_at(code, at, success, utility, partial)
            row[4] += value / scale
            row[5] += (value_at(code, at, asked, utility, partial) - value) / scale
            for edge in code[at + 1 : at + 1 + abs(code[at])]:
                row[0] += 1 / 4
                row[3] += utility[edge] / scale / 2
                if code[at] > 0:
                    out[n, _EDGE + _SWAP - 2] += source[edge] == source[edges[n]]
                    out[n, _EDGE + _SWAP - 1] += target[edge] == target[edges[n]]
                if _among(edge, accepted):
                    continue
                before, success[edge] = success[edge], asked[edge]
                accept = (1 - refusal[edge]) * (value_at(code, at, success, utility, partial) - value) / scale
                success[edge] = 0.0
                lost = refusal[edge] * (value - value_at(code, at, success, utility, partial)) / scale
                success[edge] = before
                row[1] += 1 / 4
                row[2] += 1 - before
                row[6], row[7] = max(row[6], 4 * accept), max(row[7], 4 * accept - 2 * lost)
                row[8] += (1 - before) * degrees[place[edge], 0]
            at += abs(code[at]) + 1


@compiled
def describe_queries(
    table: Floats, refusal: Floats, interplay: Interplay, budget: int, scale: float, out: NDArray[np.float32]
) -> tuple[float, float]:
    """The QUERY columns. Returns what a greedy agent is forecast to gain from these queries, and to spend on them."""
    gains = table[:, GAIN].copy()
    drops, brings, rivals, helps = interplay
    chance, then = greedy_forecast(interplay, gains, refusal, budget)
    worth, best, gained, spent = 0.0, -np.inf, 0.0, 0.0
    for i in range(len(table)):
        worth, best = max(worth, table[i, WORTH]), max(best, gains[i])
        gained, spent = gained + chance[i] * then[i], spent + chance[i]
    for i in range(len(table)):
        row = out[i, _EDGE + _SWAP :]
        row[0], row[1], row[2] = table[i, ACCEPT] / scale, table[i, REJECT] / scale, 4 * gains[i] / scale
        row[3], row[4] = table[i, RENEWED], 10 * (table[i, WORTH] - worth) / scale
        row[5] = 4 * (gains[i] - best) / scale
        for j in range(len(table)):
            if j == i:
                continue
            gain, helped = 4 * max(gains[j], 0.0) / scale, 4 * max(gains[j] + helps[i, j], 0.0) / scale
            row[6] += (gains[j] > gains[i] + 1e-9 * scale) / max(budget, 1)
            row[7] += helped - gain
            row[8] = max(row[8], helped)
            if rivals[i, j]:
                row[9] += gain * chance[j]
            else:
                row[10] = max(row[10], gain)
            row[11] += 2 * chance[j] * refusal[j] * (drops[j, i] and not brings[j, i])
            row[12] += (rivals[i, j] and abs(table[i, REJECT] - table[j, REJECT]) < 1e-9 * scale) / 2
        row[13], row[14] = chance[i], 4 * then[i] / scale
    return gained, spent
