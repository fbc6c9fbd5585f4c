"""The warm LP: a few hundred cycles and chains, kept in OR-Tools from one solve to the next."""

from __future__ import annotations

import numpy as np

from kxgym.clearing.cuts import OddSet, penalties
from kxgym.clearing.goal import Goal
from kxgym.clearing.graph import Column, Graph, unpadded
from kxgym.clearing.kernels import Floats, Ints
from kxgym.clearing.lp import Entries, packing_lp
from kxgym.clearing.relaxation import Prices, Relaxation

_SPARE_COLUMNS, _SPARE_CUTS = 100, 12


class Master:
    """Maximises the value of columns, with each vertex used at most once.

    The LP's first rows are the `floors`. Its first columns are their shortfalls, which are fined and not forbidden,
    so that it has a solution and prices before it has the columns that meet them.
    """

    def __init__(self, graph: Graph, floors: int) -> None:
        self.graph, self._floors = graph, floors
        self._clock = 0
        self.cuts: list[OddSet] = []
        self._reset()

    def _reset(self) -> None:
        self._lp, floors = packing_lp(self.graph.vertices), self._floors
        # The LP's row for each floor, for each vertex that a column uses, and for each cut. The floors are numbered
        # from -1 down, and the cuts after the vertices.
        self._rows = {~floor: floor for floor in range(floors)}
        self._row_vertices = np.fromiter(self._rows, np.int64)
        if floors:
            self._lp.add_rows([0.0] * floors, [{}] * floors)
            self._lp.add_columns(np.zeros(floors), [{floor: -1} for floor in range(floors)])
        self._fine = 0.0
        self._known: set[Column] = set()
        self.columns: list[Column] = []
        self._edges, self._scores = np.empty((256, self.graph.width), np.int32), np.empty((256, floors), np.int64)
        self._labels, self._values = np.empty(256, np.int64), np.empty(256)
        self._last_used, self._changed = np.empty(256, np.int64), np.empty(256, np.int32)

    def add(self, found: Ints, goal: Goal, live: Floats) -> bool:
        """Add those columns that are new, and say whether any was."""
        before = len(self.columns)
        if before + len(found) > len(self._values):
            size = 2 * (before + len(found))
            self._edges = np.resize(self._edges, (size, self.graph.width))
            self._scores = np.resize(self._scores, (size, self._floors))
            self._labels, self._values = np.resize(self._labels, size), np.resize(self._values, size)
            self._last_used, self._changed = np.resize(self._last_used, size), np.resize(self._changed, size)
        new = {unpadded(row): place for place, row in enumerate(found.tolist())}
        new = {column: place for column, place in new.items() if column not in self._known}
        if not new:
            return False
        self._known.update(new)
        self.columns += new
        span, entries = slice(before, len(self.columns)), list(map(self._entries, new))
        self._edges[span], self._last_used[span] = found[list(new.values())], self._clock
        self._labels[span], self._values[span] = goal.labels(self.columns[span]), np.nan
        goal.revalue(self._edges[span], self._labels[span], self._values[span], live, self._changed)
        if self._floors:
            self._scores[span] = goal.scores(self._edges[span], self._labels[span])
            for column, scores in zip(entries, self._scores[span].tolist(), strict=True):
                column.update((floor, -score) for floor, score in enumerate(scores) if score)
        if count := len(self._rows) - len(self._row_vertices):
            self._lp.add_rows([1.0] * count, [{}] * count)
            self._row_vertices = np.fromiter(self._rows, np.int64)
        self._lp.add_columns(self._values[span], entries)
        return True

    def _entries(self, column: Column) -> Entries:
        entries: Entries = {}
        for vertex in self.graph.vertices_of(column):
            row = self._rows.setdefault(vertex, len(self._rows))
            entries[row] = entries.get(row, 0) + 1
        for place, cut in enumerate(self.cuts, self.graph.vertices):
            if coefficient := cut.coefficient(column):
                entries[self._rows[place]] = coefficient
        return entries

    def add_cut(self, cut: OddSet) -> None:
        self._rows[self.graph.vertices + len(self.cuts)] = len(self._rows)
        coefficients = enumerate(map(cut.coefficient, self.columns), self._floors)
        self._lp.add_rows([cut.limit], [{j: coefficient for j, coefficient in coefficients if coefficient}])
        self.cuts.append(cut)
        self._row_vertices = np.fromiter(self._rows, np.int64)

    def restrict(self, goal: Goal, live: Floats) -> None:
        """Make the LP follow `goal` and `live`, changing only what differs."""
        size = len(self.columns)
        values = self._values[:size]
        if count := goal.revalue(self._edges, self._labels, values, live, self._changed):
            changed = self._changed[:count]
            self._lp.change(changed + self._floors if self._floors else changed, values[changed])
        if self._floors:
            for row, floor in enumerate(goal.floors):
                self._lp.set_limit(row, -floor)
            scores = goal.scores(self._edges[:size], self._labels[:size])
            for column, row in np.argwhere(scores != self._scores[:size]).tolist():
                self._lp.set_entry(row, column + self._floors, -scores.item(column, row))
            self._scores[:size] = scores

    def fine(self, amount: float) -> None:
        """What each unit of shortfall costs."""
        if self._floors and amount != self._fine:
            shortfalls = np.arange(self._floors, dtype=np.int32)
            self._lp.change(shortfalls, np.full(self._floors, -amount), 4.0 * self.graph.vertices)
            self._fine = amount

    def solve(self) -> Relaxation:
        vertices, floors, cuts = self.graph.vertices, self._floors, self.cuts
        duals, value, shares = np.zeros(vertices + len(cuts) + floors), 0.0, np.zeros(0)
        if self.columns or floors:
            value, shares, duals[self._row_vertices] = self._lp.solve()
        np.maximum(duals, 0.0, out=duals)
        shortfall, shares = sum(shares[:floors].tolist()), shares[floors:]
        used = (shares > 1e-7).nonzero()[0]
        self._clock += 1
        self._last_used[used] = self._clock
        columns = self.columns
        support = [(columns[j], share) for j, share in zip(used.tolist(), shares[used].tolist(), strict=True)]
        priced = [(cut, price) for cut, price in zip(cuts, duals[vertices:].tolist(), strict=False) if price > 0]
        prices = Prices(duals[:vertices], priced, penalties(self.graph, priced), duals[: -floors - 1 : -1].copy())
        return Relaxation(value, support, prices, shortfall)

    def trim(self, goal: Goal, live: Floats, spare: int) -> None:
        """Every solve pays for every column, so start again from the recently used ones when there are many."""
        count = len(self.columns)
        if count > _SPARE_COLUMNS + spare * len(self._rows) or len(self.cuts) > spare * _SPARE_CUTS:
            keep = np.argsort(-self._last_used[:count], kind="stable")[: count // 2]
            edges, last_used = self._edges[keep], self._last_used[keep]
            cuts, self.cuts = self.cuts[-spare * _SPARE_CUTS // 2 :], []
            self._reset()
            for cut in cuts:
                self.add_cut(cut)
            self.add(edges, goal, live)
            self._last_used[: len(keep)] = last_used
