"""The warm LP: a few hundred cycles and chains, kept in OR-Tools from one solve to the next."""

from __future__ import annotations

import numpy as np
from ortools.linear_solver import linear_solver_pb2, pywraplp

from kxgym.clearing import kernels
from kxgym.clearing.cuts import OddSet
from kxgym.clearing.graph import Column, Graph, unpadded
from kxgym.clearing.kernels import Floats, Ints
from kxgym.errors import LimitError

_SPARE_COLUMNS, _SPARE_CUTS = 100, 12
# Presolve would discard the basis. Scaling the costs would shrink the tie-break below the tolerances; scaling the
# rows and columns leaves it intact, and only takes time.
_GLOP = (
    "use_preprocessing:false use_scaling:false cost_scaling:NO_COST_SCALING change_status_to_imprecise:false "
    "provide_strong_optimal_guarantee:false"
)
_WARM = "use_dual_simplex:true"
# The dual simplex can cycle, though very rarely. These then take over, one after the other.
_RESCUES = ("use_dual_simplex:false", "use_dual_simplex:true perturb_costs_in_dual_simplex:true")
_PIVOTS_PER_VERTEX = 50
# A bound on each column that never binds. With it every basis is dual feasible, so a re-solve needs no first phase.
_BOX = 2.0
Support = list[tuple[Column, float]]


class Master:
    """Maximises the value of columns, with each vertex used at most once."""

    def __init__(self, graph: Graph) -> None:
        self.graph = graph
        self._clock = 0
        self.cuts: list[OddSet] = []
        self._reset()

    def _reset(self) -> None:
        # Not CLP, which is a little faster but takes Ctrl-C for itself during each solve, and often loses it.
        self._lp = pywraplp.Solver.CreateSolver("GLOP")
        self._choose(_WARM)
        self._objective = self._lp.Objective()
        self._objective.SetMaximization()
        self._rows: dict[int, pywraplp.Constraint] = {}
        self._row_vertices = np.empty(0, np.int64)
        self._variables: list[pywraplp.Variable] = []
        self._costs: list[float] = []
        self._known: set[Column] = set()
        self.columns: list[Column] = []
        self._edges = np.empty((256, self.graph.width), np.int32)
        self._kinds, self._values = np.empty(256, np.int64), np.empty(256)
        self._last_used, self._changed = np.empty(256, np.int64), np.empty(256, np.int32)

    def _choose(self, method: str) -> None:
        pivots = _PIVOTS_PER_VERTEX * (self.graph.vertices + 20)
        self._lp.SetSolverSpecificParametersAsString(f"{_GLOP} {method} max_number_of_iterations:{pivots}")

    def _rescue(self) -> None:
        for method in _RESCUES:
            self._choose(method)
            status = self._lp.Solve()
            self._choose(_WARM)
            if status == pywraplp.Solver.OPTIMAL:
                return
        raise LimitError("the LP solver failed, most likely because the weights span too many orders of magnitude")

    def add(self, found: Ints, weight: Floats, live: Floats) -> bool:
        """Add those columns that are new, and say whether any was."""
        before = len(self.columns)
        if before + len(found) > len(self._values):
            size = 2 * (before + len(found))
            self._edges = np.resize(self._edges, (size, self.graph.width))
            self._kinds, self._values = np.resize(self._kinds, size), np.resize(self._values, size)
            self._last_used, self._changed = np.resize(self._last_used, size), np.resize(self._changed, size)
        for row in found.tolist():
            column = unpadded(row)
            if column not in self._known:
                self._add(column, row, weight, live)
        if len(self._rows) > len(self._row_vertices):
            self._row_vertices = np.fromiter(self._rows, np.int64)
        return len(self.columns) > before

    def _add(self, column: Column, row: list[int], weight: Floats, live: Floats) -> None:
        j = len(self.columns)
        vertices = self.graph.vertices_of(column)
        self._edges[j], self._last_used[j] = row, self._clock
        self._kinds[j] = kind = self.graph.kind(column)
        self._values[j] = value = kernels.column_value(self._edges[j], kind, weight, live)
        variable = self._lp.NumVar(0.0, _BOX if value else 0.0, "")
        self._objective.SetCoefficient(variable, value)
        for vertex in vertices:
            constraint = self._rows.get(vertex)
            if constraint is None:
                constraint = self._rows[vertex] = self._lp.Constraint(-np.inf, 1.0)
            constraint.SetCoefficient(variable, vertices.count(vertex))
        for place, cut in enumerate(self.cuts, self.graph.vertices):
            if coefficient := cut.coefficient(column):
                self._rows[place].SetCoefficient(variable, coefficient)
        self._variables.append(variable)
        self._costs.append(value)
        self._known.add(column)
        self.columns.append(column)

    def add_cut(self, cut: OddSet) -> None:
        # Its row and its dual come after the vertices'.
        row = self._rows[self.graph.vertices + len(self.cuts)] = self._lp.Constraint(-np.inf, cut.limit)
        for variable, column in zip(self._variables, self.columns, strict=True):
            if coefficient := cut.coefficient(column):
                row.SetCoefficient(variable, coefficient)
        self.cuts.append(cut)
        self._row_vertices = np.fromiter(self._rows, np.int64)

    def restrict(self, weight: Floats, live: Floats) -> None:
        """Make the LP's columns follow `live`, changing only those that differ."""
        values = self._values[: len(self.columns)]
        count = kernels.revalue(self._edges, self._kinds, values, weight, live, self._changed)
        changed = self._changed[:count]
        for j, value in zip(changed.tolist(), values[changed].tolist(), strict=True):
            self._variables[j].SetUb(_BOX if value else 0.0)
            if value and value != self._costs[j]:
                self._objective.SetCoefficient(self._variables[j], value)
                self._costs[j] = value

    def solve(self) -> tuple[float, Support, Floats]:
        """The LP's value, the columns it uses with their shares, and a dual for each vertex and then each cut."""
        duals = np.zeros(self.graph.vertices + len(self.cuts))
        if not self.columns:
            return 0.0, [], duals
        if self._lp.Solve() != pywraplp.Solver.OPTIMAL:
            self._rescue()
        # A new message each time: one that is filled again never frees its earlier contents.
        response = linear_solver_pb2.MPSolutionResponse()
        self._lp.FillSolutionResponseProto(response)
        shares = np.fromiter(response.variable_value, np.float64, len(self.columns))
        duals[self._row_vertices] = np.fromiter(response.dual_value, np.float64, len(self._rows))
        used = (shares > 1e-7).nonzero()[0]
        self._clock += 1
        self._last_used[used] = self._clock
        columns = self.columns
        support = [(columns[j], share) for j, share in zip(used.tolist(), shares[used].tolist(), strict=True)]
        return response.objective_value, support, np.maximum(duals, 0.0, out=duals)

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
