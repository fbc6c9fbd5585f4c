"""The graph observation: facts about the matchable edges, with no gain, plan or what-if solve."""

from __future__ import annotations

from itertools import accumulate
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray

from kxgym.clearing.kernels import Ints
from kxgym.envs.observation import Observation, Seen
from kxgym.errors import LimitError
from kxgym.jit import compiled
from kxgym.pool import MAX_PEOPLE
from kxgym.problem import Problem
from kxgym.state import State

# Models are trained on these lists, so a column keeps its place and its meaning for good.
EDGE_COLUMNS = (
    "present", "askable", "matched", "accepted", "rejected", "in_chain", "from_ndd", "weight", "utility", "p_reject",
    "p_success_accept", "p_success_noquery", "two_cycles", "longer_cycles",
)  # fmt: skip
CONTEXT_COLUMNS = ("budget_left", "cycle_cap", "chain_cap", "partial_chains", "baseline")
(
    PRESENT, ASKABLE, MATCHED, ACCEPTED, REJECTED, IN_CHAIN, FROM_NDD, WEIGHT, UTILITY, P_REJECT, P_ACCEPT, P_NOQUERY,
    TWO_CYCLES, LONGER_CYCLES,
) = range(len(EDGE_COLUMNS))  # fmt: skip
BUDGET_LEFT, CYCLE_CAP, CHAIN_CAP, PARTIAL_CHAINS, BASELINE = range(len(CONTEXT_COLUMNS))
SLOTS = 1024
_EDGE_BOUND, _CONTEXT_BOUND = 20.0, 1e6


def graph_space(slots: int) -> spaces.Dict:
    return spaces.Dict(
        {
            "edges": spaces.Box(0, _EDGE_BOUND, (slots, len(EDGE_COLUMNS)), np.float32),
            "ends": spaces.Box(-1, MAX_PEOPLE, (slots, 2), np.float32),
            "context": spaces.Box(0, _CONTEXT_BOUND, (len(CONTEXT_COLUMNS),), np.float32),
        }
    )


class _Matchable(NamedTuple):
    """What no answer changes, with an entry for each of the clearing graph's edges.

    `order` lists those that are matchable, heaviest first. `cycles` are the graph's, and `counts` has each edge's
    two-way and longer ones.
    """

    edges: NDArray[np.int64]
    source: Ints
    target: Ints
    order: Ints
    facts: NDArray[np.float32]
    counts: Ints
    cycles: Ints
    first_through: Ints
    through: Ints
    vertices: int


_KNOWN: WeakKeyDictionary[Problem, tuple[_Matchable, float]] = WeakKeyDictionary()


def _matchable(problem: Problem) -> tuple[_Matchable, float]:
    """With the baseline, in the observation's units."""
    if problem not in _KNOWN:
        graph, outcomes = problem.clearing.graph, problem.outcomes
        edges, rows = graph.edges, graph.place[graph.matchable_edges]
        weight, utility = problem.pool.weights[edges], problem.utility[edges]
        heaviest, dearest = weight[rows].max(initial=0) or 1, utility[rows].max(initial=0) or 1
        chances = (values[edges] for values in vars(outcomes).values())
        facts = np.column_stack([graph.source >= graph.pairs, weight / heaviest, utility / dearest, *chances])
        order = rows[np.argsort(-weight[rows], kind="stable")]
        counts = _count_cycles(graph.cycles, len(edges))
        first_through, through = graph.cycles_through
        fixed = _Matchable(
            edges, graph.source, graph.target, order, facts.astype(np.float32), counts, graph.cycles,
            first_through, through, graph.vertices,
        )  # fmt: skip
        _KNOWN[problem] = fixed, problem.baseline / dearest
    return _KNOWN[problem]


def see_graph(state: State, slots: int, *, any_edge: bool = False) -> Seen:
    """The matched edges come first, in order of giving. With `any_edge`, unmatched ones may be asked about too."""
    problem, matching, rules = state.problem, state.matching, state.problem.rules
    if len(matching.edges) > slots:
        raise LimitError(
            f"{problem.pool.name} has {len(matching.edges)} matched edges: it needs at least that many slots"
        )
    (fixed, baseline), place = _matchable(problem), problem.clearing.graph.place
    matched = [edge for structure in matching.structures for edge in structure]
    lists = (matched, state.allowed(problem.matchable if any_edge else matched), state.accepted, state.rejected)
    marked = place[np.array([edge for edges in lists for edge in edges], np.int64)]
    ends = np.array(list(accumulate(map(len, lists))))
    rows, vertices, edges, mask = _fill(fixed, marked, ends, sum(map(len, matching.cycles)), slots)
    if problem.causes:
        now, shown = state.outcomes, edges[edges >= 0]
        rows[: len(shown), P_REJECT], rows[: len(shown), P_NOQUERY] = now.p_reject[shown], now.p_success_noquery[shown]
    context = [state.budget_left, rules.cycle_cap, rules.chain_cap, rules.partial_chains, baseline]
    observation = {"edges": rows, "ends": vertices, "context": np.minimum(context, _CONTEXT_BOUND).astype(np.float32)}
    return Seen(observation, mask, edges, max(0, len(fixed.order) - slots))


def edge_graph_arrays(observation: Observation) -> dict[str, NDArray[Any]]:
    """The unpadded graph, under the names of `torch_geometric.data.Data`. `x` marks NDDs and matched vertices."""
    present = observation["edges"][:, PRESENT] > 0
    rows, ends = observation["edges"][present], observation["ends"][present].astype(np.int64)
    x = np.zeros((ends.max(initial=-1) + 1, 2), np.float32)
    x[ends[rows[:, FROM_NDD] > 0, 0], 0] = x[ends[rows[:, MATCHED] > 0], 1] = 1
    return {"x": x, "edge_index": ends.T.copy(), "edge_attr": rows, "context": observation["context"][None]}


@compiled
def _count_cycles(cycles: Ints, edges: int) -> Ints:
    counts = np.zeros((edges, 2), np.int32)
    for cycle in cycles:
        _count(cycle, 1, counts)
    return counts


@compiled
def _count(cycle: Ints, change: int, counts: Ints) -> None:
    longer = int(len(cycle) > 2 and cycle[2] >= 0)
    for edge in cycle:
        if edge >= 0:
            counts[edge, longer] += change


@compiled
def _live_counts(fixed: _Matchable, rejected: Ints) -> Ints:
    """Each edge's cycles, less those with a refused edge."""
    counts, gone = fixed.counts.copy(), np.zeros(len(fixed.edges), np.bool_)
    for edge in rejected:
        if edge < 0:
            continue
        vertex = fixed.target[edge]
        for row in fixed.through[fixed.first_through[vertex] : fixed.first_through[vertex + 1]]:
            uses, broken = False, False
            for other in fixed.cycles[row]:
                uses |= other == edge
                broken |= other >= 0 and gone[other]
            if uses and not broken:
                _count(fixed.cycles[row], -1, counts)
        gone[edge] = True
    return counts


@compiled
def _fill(
    fixed: _Matchable, marked: Ints, ends: NDArray[np.int64], in_cycles: int, slots: int
) -> tuple[NDArray[np.float32], NDArray[np.float32], NDArray[np.int64], NDArray[np.bool_]]:
    """`marked` holds the matched, askable, accepted and rejected edges, and `ends` where each of those lists ends."""
    flags, start = np.zeros((len(fixed.edges), 4), np.bool_), 0
    for kind, column in enumerate((MATCHED, ASKABLE, ACCEPTED, REJECTED)):
        for edge in marked[start : ends[kind]]:
            if edge >= 0:
                flags[edge, column - ASKABLE] = True
        start = ends[kind]
    shown, count = np.empty(slots, np.int32), 0
    busy = np.zeros(fixed.vertices, np.int8)
    for edge in marked[: ends[0]]:
        shown[count], busy[fixed.source[edge]], busy[fixed.target[edge]] = edge, 1, 1
        count += 1
    # Then by how many of their ends are matched, so that what is cut lies farthest from the matching.
    for touching in (2, 1, 0):
        for edge in fixed.order:
            near = max(busy[fixed.source[edge]], int(fixed.facts[edge, 0])) + busy[fixed.target[edge]]
            if near == touching and count < slots and not flags[edge, MATCHED - ASKABLE]:
                shown[count] = edge
                count += 1
    counts = _live_counts(fixed, marked[ends[2] :])
    rows, vertices = np.zeros((slots, LONGER_CYCLES + 1), np.float32), np.full((slots, 2), -1, np.float32)
    edges, mask = np.full(slots, -1, np.int64), np.zeros(slots + 1, np.bool_)
    number, numbered = np.full(fixed.vertices, -1, np.int32), 0
    for slot in range(count):
        edge = shown[slot]
        edges[slot], mask[slot] = fixed.edges[edge], flags[edge, 0]
        rows[slot, PRESENT], rows[slot, IN_CHAIN] = 1, in_cycles <= slot < ends[0]
        for i in range(4):
            rows[slot, ASKABLE + i] = flags[edge, i]
        for i in range(fixed.facts.shape[1]):
            rows[slot, FROM_NDD + i] = fixed.facts[edge, i]
        for side, vertex in enumerate((fixed.source[edge], fixed.target[edge])):
            if number[vertex] < 0:
                number[vertex], numbered = numbered, numbered + 1
            vertices[slot, side] = number[vertex]
            if counts[edge, side]:
                rows[slot, TWO_CYCLES + side] = np.log1p(counts[edge, side])
    mask[slots] = True
    return rows, vertices, edges, mask
