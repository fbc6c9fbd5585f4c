"""A packing LP that is kept from one solve to the next, on either of two of OR-Tools' solvers."""

from __future__ import annotations

import ctypes
import weakref
from collections.abc import Sequence
from functools import cache
from itertools import accumulate
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray
from ortools.linear_solver import _pywraplp, linear_solver_pb2, pywraplp

from kxgym.clearing.kernels import Floats, Ints
from kxgym.errors import LimitError

# A bound on each column that never binds. With it every basis is dual feasible, so a re-solve needs no first phase.
_BOX = 2.0
# The dual simplex can cycle, though very rarely. Past this many pivots, the primal one takes over.
_PIVOTS_PER_VERTEX = 50
_FAILED = "the LP solver failed, most likely because the weights span too many orders of magnitude"
# The coefficients of a row or of a column, by their place in it.
Entries = dict[int, int]


class PackingLp(Protocol):
    """Maximises the columns' values, with each row at most its limit. A column of value 0 may not be used."""

    def add_rows(self, limits: Sequence[float], rows: Sequence[Entries]) -> None: ...
    def add_columns(self, values: Floats, columns: Sequence[Entries]) -> None: ...
    def change(self, columns: Ints, values: Floats, most: float = _BOX) -> None: ...
    def set_limit(self, row: int, limit: float) -> None: ...
    def set_entry(self, row: int, column: int, entry: int) -> None: ...
    def solve(self) -> tuple[float, Floats, Floats]:
        """The optimum, each column's share and each row's dual. The arrays hold until the next call of any method."""


def packing_lp(vertices: int) -> PackingLp:
    pivots = _PIVOTS_PER_VERTEX * (vertices + 20)
    return Clp(pivots) if clp_library() else Glop(pivots)


@cache
def clp_library() -> Any:
    """CLP's C interface, where OR-Tools' build exports it, as those for Linux do.

    OR-Tools' own interface to CLP installs a handler for Ctrl-C in each solve, which loses one press in five.
    """
    pointer, whole = ctypes.c_void_p, ctypes.c_int
    signatures: dict[str, tuple[Any, ...]] = {
        "deleteModel": (None,),
        "objectiveValue": (ctypes.c_double,),
        "status": (whole,),
        "setOptimizationDirection": (None, ctypes.c_double),
        "modifyCoefficient": (None, whole, whole, ctypes.c_double, ctypes.c_bool),
        "addRows": (None, whole, *[pointer] * 5),
        "addColumns": (None, whole, *[pointer] * 6),
        **dict.fromkeys(("setLogLevel", "setMaximumIterations", "scaling"), (None, whole)),
        **dict.fromkeys(("dual", "primal"), (whole, whole)),
        **dict.fromkeys(("objective", "columnUpper", "rowUpper"), (pointer,)),
        **dict.fromkeys(("primalColumnSolution", "dualRowSolution"), (pointer,)),
    }
    try:
        library = ctypes.CDLL(_pywraplp.__file__)
        library.Clp_newModel.restype = pointer
        for name, (result, *arguments) in signatures.items():
            function = getattr(library, f"Clp_{name}")
            function.restype, function.argtypes = result, [pointer, *arguments]
    except (OSError, AttributeError):
        return None
    return library


class Clp:
    def __init__(self, pivots: int) -> None:
        self._clp = clp = clp_library()
        self._model = model = clp.Clp_newModel()
        weakref.finalize(self, clp.Clp_deleteModel, model).atexit = False
        clp.Clp_setLogLevel(model, 0)
        clp.Clp_setOptimizationDirection(model, -1.0)
        clp.Clp_setMaximumIterations(model, pivots)
        clp.Clp_scaling(model, 0)  # it would only take time: the coefficients are nearly all 1
        self._rows = self._columns = 0
        self._views: dict[tuple[int, int], Floats] = {}

    def _add(self, function: Any, vectors: Sequence[Entries], *numbers: NDArray[Any]) -> None:
        self._views.clear()
        starts = np.fromiter(accumulate(map(len, vectors), initial=0), np.intc)
        places = np.array([place for vector in vectors for place in vector], np.intc)
        entries = np.array([entry for vector in vectors for entry in vector.values()], np.float64)
        arrays: list[NDArray[Any]] = [*numbers, starts, places, entries]
        function(self._model, len(vectors), *[array.ctypes.data for array in arrays])

    def add_rows(self, limits: Sequence[float], rows: Sequence[Entries]) -> None:
        self._add(self._clp.Clp_addRows, rows, np.full(len(rows), -np.inf), np.array(limits, np.float64))
        self._rows += len(rows)

    def add_columns(self, values: Floats, columns: Sequence[Entries]) -> None:
        self._add(self._clp.Clp_addColumns, columns, np.zeros(len(values)), _BOX * (values != 0), values.copy())
        self._columns += len(columns)

    def _view(self, getter: Any, length: int) -> Floats:
        """Of one of CLP's own arrays, which it moves when it grows."""
        if (place := (getter(self._model), length)) not in self._views:
            self._views[place] = np.frombuffer(_Doubles.from_address(place[0]), np.float64, length)  # type: ignore[call-overload]
        return self._views[place]

    def change(self, columns: Ints, values: Floats, most: float = _BOX) -> None:
        usable = values != 0
        self._view(self._clp.Clp_columnUpper, self._columns)[columns] = most * usable
        self._view(self._clp.Clp_objective, self._columns)[columns[usable]] = values[usable]

    def set_limit(self, row: int, limit: float) -> None:
        self._view(self._clp.Clp_rowUpper, self._rows)[row] = limit

    def set_entry(self, row: int, column: int, entry: int) -> None:
        self._clp.Clp_modifyCoefficient(self._model, row, column, entry, False)

    def solve(self) -> tuple[float, Floats, Floats]:
        clp, model = self._clp, self._model
        for method in (clp.Clp_dual, clp.Clp_primal):
            method(model, 0)
            if clp.Clp_status(model) == 0:
                shares = self._view(clp.Clp_primalColumnSolution, self._columns)
                return clp.Clp_objectiveValue(model), shares, self._view(clp.Clp_dualRowSolution, self._rows)
        raise LimitError(_FAILED)


# One type for arrays of any length, since ctypes would make a class for each.
_Doubles = ctypes.c_double * 2**27


class Glop:
    """Slower, because OR-Tools copies the whole LP into it for each solve."""

    # Presolve would discard the basis. Scaling the costs would shrink the tie-break below the tolerances.
    _SETTINGS = (
        "use_preprocessing:false use_scaling:false cost_scaling:NO_COST_SCALING change_status_to_imprecise:false "
        "provide_strong_optimal_guarantee:false"
    )

    def __init__(self, pivots: int) -> None:
        self._lp, self._settings = (
            pywraplp.Solver.CreateSolver("GLOP"),
            f"{self._SETTINGS} max_number_of_iterations:{pivots}",
        )
        self._lp.Objective().SetMaximization()
        self._rows: list[pywraplp.Constraint] = []
        self._variables: list[pywraplp.Variable] = []

    def add_rows(self, limits: Sequence[float], rows: Sequence[Entries]) -> None:
        for limit, row in zip(limits, rows, strict=True):
            self._rows.append(self._lp.Constraint(-np.inf, limit))
            for column, entry in row.items():
                self._rows[-1].SetCoefficient(self._variables[column], entry)

    def add_columns(self, values: Floats, columns: Sequence[Entries]) -> None:
        for column in columns:
            self._variables.append(self._lp.NumVar(0.0, 0.0, ""))
            for row, entry in column.items():
                self._rows[row].SetCoefficient(self._variables[-1], entry)
        self.change(np.arange(len(self._variables) - len(columns), len(self._variables), dtype=np.int32), values)

    def change(self, columns: Ints, values: Floats, most: float = _BOX) -> None:
        for column, value in zip(columns.tolist(), values.tolist(), strict=True):
            self._variables[column].SetUb(most if value else 0.0)
            if value:
                self._lp.Objective().SetCoefficient(self._variables[column], value)

    def set_limit(self, row: int, limit: float) -> None:
        self._rows[row].SetUb(limit)

    def set_entry(self, row: int, column: int, entry: int) -> None:
        self._rows[row].SetCoefficient(self._variables[column], entry)

    def solve(self) -> tuple[float, Floats, Floats]:
        for dual in ("true", "false"):
            self._lp.SetSolverSpecificParametersAsString(f"{self._settings} use_dual_simplex:{dual}")
            if self._lp.Solve() == pywraplp.Solver.OPTIMAL:
                # A new message each time: one that is filled again never frees its earlier contents.
                response = linear_solver_pb2.MPSolutionResponse()
                self._lp.FillSolutionResponseProto(response)
                return response.objective_value, np.array(response.variable_value), np.array(response.dual_value)
        raise LimitError(_FAILED)
