"""The askable edges and their swaps as arrays for compiled loops, and what each answer would change."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import accumulate, chain
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from kxgym.clearing.kernels import Floats, Ints
from kxgym.jit import compiled, compiled_in_place
from kxgym.matching import Structure
from kxgym.outlook.swaps import Swaps
from kxgym.state import State


class Structures(NamedTuple):
    """Cycles and chains, back to back: number `s` is `edges[first[s]:first[s + 1]]`."""

    first: Ints
    edges: Ints


class Queries(NamedTuple):
    """Query `i` asks about `edge[i]`, which is in the structure `own[i]`. All are (queries,).

    A refusal drops the structures from `own[i] + 1` to before `added[i]`, and adds those from there to `end[i]`.
    """

    edge: Ints
    own: Ints
    added: Ints
    end: Ints
    structures: Structures


class Chances(NamedTuple):
    """For each of the pool's edges. `success` is its chance to go ahead as things stand, and `asked` after a yes.

    The loops try out an answer by writing to `success`, and put it back.
    """

    success: Floats
    asked: Floats
    unasked: Floats
    refusal: Floats
    utility: Floats
    runs_in_part: NDArray[np.bool_]


def structures_of(listed: Sequence[Structure]) -> Structures:
    first = np.fromiter(accumulate(map(len, listed), initial=0), np.int32, len(listed) + 1)
    return Structures(first, np.fromiter(chain.from_iterable(listed), np.int32, first[-1]))


def queries_of(state: State, swaps: Swaps) -> Queries:
    """In the order of the matching."""
    listed: list[Structure] = []
    rows = []
    for structure in state.matching.structures:
        for edge in structure:
            if swap := swaps.get(edge):
                own = len(listed)
                listed += (structure, *swap.dropped, *swap.added)
                rows.append((edge, own, own + 1 + len(swap.dropped), len(listed)))
    edges, owns, added, ends = np.array(rows, np.int32).reshape(-1, 4).T.copy()
    return Queries(edges, owns, added, ends, structures_of(listed))


def chances_of(state: State) -> Chances:
    outcomes, problem = state.outcomes, state.problem
    success, asked = outcomes.p_success_noquery.copy(), outcomes.p_success_accept
    for edge in state.accepted:
        success[edge] = asked[edge]
    return Chances(success, asked, outcomes.p_success_noquery, outcomes.p_reject, problem.utility, problem.runs_in_part)


@compiled
def edges_of(structures: Structures, number: int) -> Ints:
    return structures.edges[structures.first[number] : structures.first[number + 1]]


@compiled_in_place
def expected(structures: Structures, number: int, success: Floats, chances: Chances) -> float:
    """The expected weight of one cycle or chain, if its edges go ahead with `success`."""
    reach, total, running = 1.0, 0.0, 0.0
    for place in range(structures.first[number], structures.first[number + 1]):
        edge = structures.edges[place]
        reach *= success[edge]
        total += chances.utility[edge]
        running += reach * chances.utility[edge]
    return running if chances.runs_in_part[structures.edges[structures.first[number]]] else reach * total


@compiled_in_place
def expected_if(structures: Structures, number: int, edge: int, chance: float, chances: Chances) -> float:
    """As things stand, but for one edge's chance."""
    before, chances.success[edge] = chances.success[edge], chance
    value = expected(structures, number, chances.success, chances)
    chances.success[edge] = before
    return value


@compiled_in_place
def answers(queries: Queries, i: int, chances: Chances, evidence: float) -> tuple[float, float, float]:
    """The change in value after a yes to query `i`, that after a no, and their mean. `evidence` is added to the no."""
    structures, edge, own, reject = queries.structures, queries.edge[i], queries.own[i], evidence
    accept = expected_if(structures, own, edge, chances.asked[edge], chances)
    accept -= expected(structures, own, chances.success, chances)
    for number in range(own + 1, queries.end[i]):
        value = expected(structures, number, chances.success, chances)
        reject += value if number >= queries.added[i] else -value
    return accept, reject, (1 - chances.refusal[edge]) * accept + chances.refusal[edge] * reject


@compiled_in_place
def at_risk(structures: Structures, number: int, chances: Chances) -> float:
    """What a cycle or chain would gain if all its edges were accepted."""
    return expected(structures, number, chances.asked, chances) - expected(structures, number, chances.success, chances)
