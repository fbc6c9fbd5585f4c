"""The UK scheme's rule: five objectives, optimised in turn. docs/rules.md states them."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from kxgym.clearing.graph import Graph
from kxgym.clearing.hierarchy import Hierarchy
from kxgym.clearing.kernels import Floats, Ints
from kxgym.clearing.listed import ListedGoal, Listing
from kxgym.clearing.relaxation import Relaxation
from kxgym.clearing.solver import Request, Solver
from kxgym.matching import Matching
from kxgym.pool import Pool
from kxgym.rules import Rules

TWO_WAYS, SIZE, THREE_WAYS, BACK_ARCS, SCORE = _OBJECTIVES = range(5)
# The best column's score is scaled to this, so that the tie-break stands above the solvers' absolute tolerances.
_SCALE = 1e7


class UkScheme(Solver):
    """An arc joins two vertices, and lives while one of its edges, which have different donors, is not refused."""

    lists_chains = True

    def __init__(self, pool: Pool, rules: Rules) -> None:
        super().__init__(pool, rules)
        graph = self.graph
        rows = np.pad(graph.listed, ((0, 0), (0, 3 - graph.width)), constant_values=-1)
        chain, length = np.arange(len(rows)) >= len(graph.cycles), (rows >= 0).sum(axis=1)
        three_way = length + chain == 3
        self._two_way, self._long_chain = ~three_way | chain, three_way & chain
        arcs, self._arc_of = np.unique(_arc(graph, graph.source, graph.target), return_inverse=True)
        self._first_edge = np.searchsorted(self._arc_of, np.arange(len(arcs) + 1))
        self._back = _back_arcs(graph, arcs, rows, three_way, chain)
        self._score = np.append(self.weights, 0)[rows].sum(axis=1) + _age_terms(pool, graph, rows, chain)
        self._listing = Listing(graph, np.zeros((len(rows), len(_OBJECTIVES))))
        # Every NDD adds 1 to the size whatever the matching, so the search leaves that out.
        self._listing.scores[:, SIZE], self._listing.scores[:, THREE_WAYS] = length, -1.0 * three_way
        self._every = np.arange(len(rows), dtype=np.int32)
        self._jitter = _jitter(self._score, graph.pairs)
        self._noise: Floats | None = None
        # For local search alone: size comes before score.
        self.weights = self.weights + 3 * self.weights.max(initial=0) + 1

    def reset(self) -> None:
        self._hierarchy = Hierarchy(self.graph, len(_OBJECTIVES))

    def solve(self, request: Request) -> Matching:
        live, scores = request.live, self._listing.scores
        lives = np.append(np.bincount(self._arc_of, live, len(self._first_edge) - 1) > 0, 0)
        scores[:, BACK_ARCS] = self._long_chain + lives[self._back].sum(axis=0)
        scores[:, TWO_WAYS] = self._two_way | (scores[:, BACK_ARCS] > 0)
        if request.noise is not self._noise:
            noise = np.append(request.noise, 0)[self.graph.listed].sum(axis=1)
            scores[:, SCORE] = (self._score + self._jitter * noise) * _SCALE / (self._score.max(initial=0) or 1)
            self._noise = request.noise

        def then(goal: Any, root: Relaxation, optimum: int) -> ListedGoal:
            return goal.then(live, root, optimum, _SCALE if len(goal.floors) == BACK_ARCS else goal.heaviest)

        columns = self._hierarchy.solve(ListedGoal(self._listing, self._every, 3), then, live, request.deadline)
        matching, places = self.matching_of(columns), sorted(self._listing.places[column] for column in columns)
        two_ways, size, three_ways, back_arcs = scores[places, :SCORE].sum(axis=0).astype(int).tolist()
        score = round(self._score[places].sum().item(), 9)
        first, arcs = self._first_edge, self._back[:, places]
        edges = [edge for arc in arcs[arcs >= 0].tolist() for edge in range(first[arc], first[arc + 1]) if live[edge]]
        return replace(
            matching,
            objectives=(two_ways, size + self.pool.n_ndds, -three_ways, back_arcs, score),
            relies_on=matching.edges.union(self.graph.edges[edges].tolist()),
        )


def _arc(graph: Graph, source: NDArray[np.integer], target: NDArray[np.integer]) -> NDArray[np.int64]:
    return source.astype(np.int64) * graph.vertices + target


def _back_arcs(
    graph: Graph, arcs: NDArray[np.int64], rows: Ints, three_way: NDArray[np.bool_], chain: NDArray[np.bool_]
) -> NDArray[np.int64]:
    """Three rows, with the arcs that would be each column's back-arcs, or -1."""
    source, target = np.append(graph.source, 0)[rows.T], np.append(graph.target, 0)[rows.T]
    wanted = np.where(three_way & (rows.T >= 0), _arc(graph, target, source), -1)
    wanted[0] = np.where(three_way & chain, _arc(graph, source[0], target[1]), wanted[0])
    places = np.searchsorted(arcs, wanted)
    return np.where(np.append(arcs, -2)[places] == wanted, places, -1)


def _age_terms(pool: Pool, graph: Graph, rows: Ints, chain: NDArray[np.bool_]) -> Floats:
    """For each column. A transplant has none where either age is unknown."""
    ages = np.array([np.nan if donor.age is None else donor.age for donor in pool.donors], np.float64)
    age = np.append(ages[pool.edge_donor[graph.edges]], np.nan)

    def term(one: Floats, other: Floats | float) -> Floats:
        gap = np.abs(one - other)
        return np.nan_to_num(3 * (gap <= 20) + np.round(1e-5 * (70 - gap) ** 2, 5))

    # At a chain's end, whichever of the recipient's donors scores most.
    last, place = np.zeros(len(age)), {person.id: i for i, person in enumerate(pool.recipients)}
    for donor in pool.donors:
        if donor.recipient is not None and donor.age is not None:
            into = graph.incoming(place[donor.recipient])
            last[into] = np.maximum(last[into], term(age[into], donor.age))
    following = np.roll(rows, -1, axis=1)
    following = np.where(following >= 0, following, np.where(chain, -1, rows[:, 0])[:, None])
    return np.where(following >= 0, term(age[rows], age[following]), last[rows]).sum(axis=1)


def _jitter(scores: Floats, pairs: int) -> float:
    """The most that the tie-break adds to an edge: in all, less than the scores' last decimal, where they have one."""
    best = float(scores.max(initial=0)) or 1.0
    for step in (1, 0.1, 0.01, 1e-3, 1e-4, 1e-5):
        if np.allclose(scores / step, np.round(scores / step), rtol=0, atol=1e-4):
            return min(max(step / (pairs + 1), 1e-11 * best), 1e-6 * best)
    return 1e-9 * best
