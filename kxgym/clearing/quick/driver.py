"""Holds the quick search's arrays for one graph, and leads it through the branches of the unchanged problem."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import chain

import numpy as np

from kxgym.clearing.deadline import Deadline
from kxgym.clearing.graph import Graph, unpadded
from kxgym.clearing.kernels import Floats, Ints
from kxgym.clearing.quick import search
from kxgym.clearing.quick.pricing import Anchor, Market
from kxgym.clearing.quick.simplex import empty_lp
from kxgym.matching import Matching, Structure

# The two inverses take 16 bytes for each two vertices, and the anchor about 100 for each cycle.
_MOST_VERTICES, _MOST_CYCLES = 4000, 2_000_000
_BRANCHES = 40
# Python sees Ctrl-C and the time limit only between calls, so a call takes few changes in a large graph.
_CHANGES_TIMES_VERTICES = 100_000
_TIE = 1e-6


class GaveUpError(Exception):
    """The LP is of no more use."""


class QuickSearch:
    """`weights` are the pool's own, for `Matching.weight`."""

    def __init__(self, graph: Graph, weights: Floats) -> None:
        self._graph, self._weights, vertices = graph, weights.data, graph.vertices
        self._roomy = 8 * vertices + 400
        self._lp = empty_lp(vertices, graph.width, 3 * self._roomy)
        self._trail = search.empty_trail(vertices, len(graph.edges))
        bounds, no_edges = np.zeros((graph.chain_cap + 1, vertices)), graph.source[:0]
        # Its long arrays wait for the first `solve_each`.
        self._anchor = Anchor(np.empty(vertices), bounds, np.empty(0), graph.cycles[:0], no_edges, np.empty(0))
        self._arrays = (
            graph.pairs, graph.partial_chains, graph.source, graph.target, graph.distance, graph.first, graph.first_in,
            graph.by_target, graph.cycles, *graph.cycles_through,
        )  # fmt: skip
        # Pools that take more than this are dense, fill the inverse, and are solved sooner by CLP.
        self._pivots = 3 * vertices + 400
        self._structures: dict[int, Structure] = {}
        self._numbers = np.append(graph.edges, -1)

    @staticmethod
    def suits(graph: Graph) -> bool:
        small = graph.vertices <= _MOST_VERTICES and len(graph.cycles) <= _MOST_CYCLES
        return small and len(graph.edges) > 0 and graph.listed_cap == graph.cycle_cap

    @property
    def is_crowded(self) -> bool:
        """Every solve pays for every column, so it is then better to start again."""
        return bool(self._lp.counts[0]["columns"] > self._roomy)

    def solve(self, weight: Floats, live: Floats, deadline: Deadline) -> Matching:
        best, chosen = np.full(1, -1.0), []
        for _, bound in self._leaves(Market(*self._arrays, weight, live), best, deadline):
            best[0], chosen = bound, self._chosen()
        return self._matching(chosen)

    def solve_each(
        self, weight: Floats, live: Floats, edges: Ints, chances: Floats, deadline: Deadline
    ) -> list[Matching | None]:
        """The matching with each of `edges` at its new chance, or None where that is too hard."""
        graph, rises = self._graph, chances > live[edges]
        if not len(self._anchor.givers):
            members = np.append(graph.target, np.int32(graph.vertices))[graph.cycles][graph.cycles_through[1]]
            givers = graph.source[graph.by_target]
            self._anchor = self._anchor._replace(
                gains=np.empty(len(members)), members=members, givers=givers, weights=np.empty(len(givers))
            )
        best, found = np.full(len(edges), -1.0), np.full(len(edges), None, object)
        hard, at_a_time = np.zeros(len(edges), bool), max(1, _CHANGES_TIMES_VERTICES // graph.vertices)
        out = np.empty((min(at_a_time, len(edges)), graph.pairs + 1), np.int32)
        # What a rise adds is not bounded by the unchanged LP, so no branch can be left out for one.
        floors = np.full(1, -1.0) if rises.any() else best
        for market, bound in self._leaves(Market(*self._arrays, weight, live.copy()), floors, deadline):
            open_, own = np.flatnonzero(rises | (best + _TIE < bound)), None
            for start in range(0, len(open_), at_a_time):
                deadline.left()
                some = open_[start : start + at_a_time]
                banned = (market.live[edges[some]] == 0) & (live[edges[some]] > 0)
                values, allowed = best[some], np.where(banned, 0, chances[some])
                sizes = np.full(len(some), search.TOO_HARD, np.int32)
                search.try_changes(
                    self._lp, market, self._anchor, self._trail, edges[some], allowed, values, not start,
                    self._pivots, out, sizes,
                )  # fmt: skip
                if self._lp.counts[0]["pivots_left"] < 0:
                    raise GaveUpError
                best[some] = values
                hard[some[sizes == search.TOO_HARD]] = True
                if len(same := some[sizes == search.AS_ANCHOR]):
                    found[same] = own = own or self._matching(self._chosen())
                for row in np.flatnonzero(sizes >= 0).tolist():
                    found[some[row]] = self._matching(out[row, : sizes[row]].tolist())
        found[hard] = None
        return list(found.tolist())

    def _leaves(self, market: Market, floors: Floats, deadline: Deadline) -> Iterator[tuple[Market, float]]:
        """The integral LPs that a search of the unchanged problem ends in, where they beat any of `floors` by then."""
        waiting, graph, pivots = [(market.live, np.inf)], self._graph, self._pivots
        for _ in range(_BRANCHES):
            deadline.left()
            live, bound = waiting.pop()
            if bound > floors.min() + _TIE:
                market = market._replace(live=live)
                solved, bound, edge = search.relax(self._lp, market, self._anchor, pivots)
                pivots = int(self._lp.counts[0]["pivots_left"])
                if not solved:
                    break
            if bound > floors.min() + _TIE:
                if edge < 0:
                    yield market, bound
                else:
                    without, only = live.copy(), live.copy()
                    only[graph.incoming(graph.targets[edge])] = only[graph.outgoing(graph.sources[edge])] = 0
                    without[edge], only[edge] = 0, live[edge]
                    waiting += [(without, bound), (only, bound)]
            if not waiting:
                return
        raise GaveUpError

    def _chosen(self) -> list[int]:
        out = np.empty(self._graph.pairs + 1, np.int32)
        return list(out[: search.chosen_columns(self._lp, out)].tolist())

    def _matching(self, columns: list[int]) -> Matching:
        known, graph = self._structures, self._graph
        for column in [column for column in columns if column not in known]:
            known[column] = unpadded(self._numbers[self._lp.edges[column]].tolist())
        structures = [known[column] for column in columns]
        cycles = len(structures)
        while cycles and graph.sources[graph.place.item(structures[cycles - 1][0])] >= graph.pairs:
            cycles -= 1
        edges = list(chain.from_iterable(structures))
        weight = sum(map(self._weights.__getitem__, edges), 0.0)
        return Matching(tuple(structures[:cycles]), tuple(structures[cycles:]), frozenset(edges), weight)
