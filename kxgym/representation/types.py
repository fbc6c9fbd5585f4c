"""Clearing over types (4.1.2): vertices of one type can stand in for each other, so only their numbers matter."""

from __future__ import annotations

from collections import Counter, defaultdict
from itertools import pairwise
from typing import Any

from kxgym.clearing.deadline import Deadline
from kxgym.errors import LimitError
from kxgym.matching import Matching, Structure
from kxgym.pool import Pool
from kxgym.problem import Problem

_MOST_WALKS = 500_000


def clear_types(pool: Pool, types: list[list[int]], cycle_cap: int, chain_cap: int) -> Matching:
    """The most transplants. `types` lists the vertices of each type."""
    from kxgym.clearing.integer import OPTIMAL, run_scip, scip

    rules = Problem(pool, "simple", cycle_cap=cycle_cap, chain_cap=chain_cap).rules
    ends = zip(pool.edge_source.tolist(), pool.edge_recipient.tolist(), strict=True)
    edge_of = {pair: edge for edge, pair in enumerate(ends) if pair[0] != pair[1]}
    onward = [[b for b, takers in enumerate(types) if (givers[0], takers[-1]) in edge_of] for givers in types]
    solver, uses = scip(), defaultdict(list)
    cycles = {walk: solver.IntVar(0, pool.n_pairs, "") for walk in _closed_walks(onward, rules.cycle_cap)}
    for walk, count in cycles.items():
        for kind, times in Counter(walk).items():
            uses[kind].append(times * count)
    # How many chains go from one type to another at each position.
    steps: list[dict[tuple[int, int], Any]] = []
    reached: dict[int, Any] = {kind: len(members) for kind, members in enumerate(types) if members[0] >= pool.n_pairs}
    for _ in range(rules.chain_cap):
        steps.append({(a, b): solver.IntVar(0, pool.n_pairs, "") for a in reached for b in onward[a]})
        for a in (a for a in reached if onward[a]):
            solver.Add(solver.Sum([steps[-1][a, b] for b in onward[a]]) <= reached[a])
        reached = defaultdict(int)
        for (_, b), count in steps[-1].items():
            reached[b] += count
            uses[b].append(count)
    for kind, terms in uses.items():
        solver.Add(solver.Sum(terms) <= len(types[kind]))
    solver.Maximize(solver.Sum([term for terms in uses.values() for term in terms]))
    if run_scip(solver, deadline := Deadline(rules.solve_seconds)) != OPTIMAL:
        raise deadline.missed()

    free, rings = [list(members) for members in types], list[Structure]()
    for walk in (walk for walk, count in cycles.items() for _ in range(round(count.solution_value()))):
        ring = [free[kind].pop() for kind in walk]
        rings.append(tuple(edge_of[pair] for pair in zip(ring, ring[1:] + ring[:1], strict=True)))
    paths = [[ndd] for ndd in range(pool.n_pairs, pool.n_vertices)]
    for position, step in enumerate(steps):
        for a, b in (pair for pair, count in step.items() for _ in range(round(count.solution_value()))):
            next(path for path in paths if len(path) == position + 1 and path[-1] in types[a]).append(free[b].pop())
    chains = [tuple(edge_of[pair] for pair in pairwise(path)) for path in paths if path[1:]]
    edges = sorted(edge for structure in rings + chains for edge in structure)
    return Matching(tuple(rings), tuple(chains), frozenset(edges), float(pool.weights[edges].sum()))


def _closed_walks(onward: list[list[int]], cap: int) -> list[tuple[int, ...]]:
    """Each from its lowest type. A type may come twice."""
    walks: list[tuple[int, ...]] = [(kind,) for kind in range(len(onward))]
    closed, suits = [], list(map(set, onward))
    for _ in range(cap - 1):
        if sum(len(onward[walk[-1]]) for walk in walks) > 4 * _MOST_WALKS:
            raise LimitError("there are too many types to clear over them: clear the pool itself")
        walks = [(*walk, kind) for walk in walks for kind in onward[walk[-1]] if kind >= walk[0]]
        closed += [walk for walk in walks if walk[0] in suits[walk[-1]]]
    return closed
