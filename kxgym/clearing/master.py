"""The warm LP: a few hundred cycles and chains, kept in OR-Tools from one solve to the next."""

from __future__ import annotations

import numpy as np

from kxgym.clearing import kernels
from kxgym.clearing.cuts import OddSet
from kxgym.clearing.graph import Column, Graph, unpadded
from kxgym.clearing.kernels import Floats, Ints
from kxgym.clearing.lp import Entries, packing_lp

_SPARE_COLUMNS, _SPARE_CUTS = 100, 12
Support = list[tuple[Column, float]]


class Master:
    """Maximises the value of columns, with each vertex used at most once."""

    def __init__(self, graph: Graph) -> None:
        self.graph = graph
        self._clock = 0
        self.cuts: list[OddSet] = []
        self._reset()

    def _reset(self) -> None:
        self._lp = packing_lp(self.graph.vertices)
        # The LP's row for each vertex that a column uses, and for each cut, which is numbered after the vertices.
        self._rows: dict[int, int] = {}
        self._row_vertices = np.empty(0, np.int64)
        self._known: set[Column] = set()
        self.columns: list[Column] = []
        self._edges = np.empty((256, self.graph.width), np.int32)
        self._kinds, self._values = np.empty(256, np.int64), np.empty(256)
        self._last_used, self._changed = np.empty(256, np.int64), np.empty(256, np.int32)

    def add(self, found: Ints, weight: Floats, live: Floats) -> bool:
        """Add those columns that are new, and say whether any was."""
        before = len(self.columns)
        if before + len(found) > len(self._values):
            size = 2 * (before + len(found))
            self._edges = np.resize(self._edges, (size, self.graph.width))
            self._kinds, self._values = np.resize(self._kinds, size), np.resize(self._values, size)
            self._last_used, self._changed = np.resize(self._last_used, size), np.resize(self._changed, size)
        new = {unpadded(row): place for place, row in enumerate(found.tolist())}
        new = {column: place for column, place in new.items() if column not in self._known}
        if not new:
            return False
        self._known.update(new)
        self.columns += new
        span, entries = slice(before, len(self.columns)), list(map(self._entries, new))
        self._edges[span], self._last_used[span] = found[list(new.values())], self._clock
        self._kinds[span], self._values[span] = list(map(self.graph.kind, new)), -1.0
        kernels.revalue(self._edges[span], self._kinds[span], self._values[span], weight, live, self._changed)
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
        coefficients = enumerate(map(cut.coefficient, self.columns))
        self._lp.add_rows([cut.limit], [{j: coefficient for j, coefficient in coefficients if coefficient}])
        self.cuts.append(cut)
        self._row_vertices = np.fromiter(self._rows, np.int64)

    def restrict(self, weight: Floats, live: Floats) -> None:
        """Make the LP's columns follow `live`, changing only those that differ."""
        values = self._values[: len(self.columns)]
        if count := kernels.revalue(self._edges, self._kinds, values, weight, live, self._changed):
            self._lp.change(self._changed[:count], values[self._changed[:count]])

    def solve(self) -> tuple[float, Support, Floats]:
        """The LP's value, the columns it uses with their shares, and a dual for each vertex and then each cut."""
        duals = np.zeros(self.graph.vertices + len(self.cuts))
        if not self.columns:
            return 0.0, [], duals
        value, shares, duals[self._row_vertices] = self._lp.solve()
        used = (shares > 1e-7).nonzero()[0]
        self._clock += 1
        self._last_used[used] = self._clock
        columns = self.columns
        support = [(columns[j], share) for j, share in zip(used.tolist(), shares[used].tolist(), strict=True)]
        return value, support, np.maximum(duals, 0.0, out=duals)

    def trim(self, weight: Floats, live: Floats, spare: int) -> None:
        """Every solve pays for every column, so start again from the recently used ones when there are many."""
        count = len(self.columns)
        if count > _SPARE_COLUMNS + spare * len(self._rows) or len(self.cuts) > spare * _SPARE_CUTS:
            keep = np.argsort(-self._last_used[:count], kind="stable")[: count // 2]
            edges, last_used = self._edges[keep], self._last_used[keep]
            cuts, self.cuts = self.cuts[-spare * _SPARE_CUTS // 2 :], []
            self._reset()
            for cut in cuts:
                self.add_cut(cut)
            self.add(edges, weight, live)
            self._last_used[: len(keep)] = last_used
