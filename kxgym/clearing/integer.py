"""The hard cases: an integer program on SCIP, over the columns that survive reduced-cost fixing."""

from __future__ import annotations

import threading
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from ortools.linear_solver import pywraplp

from kxgym.clearing.cuts import penalties
from kxgym.clearing.deadline import Deadline
from kxgym.clearing.graph import Column, Graph, unpadded
from kxgym.clearing.kernels import CYCLE, CYCLE_BONUS, Floats
from kxgym.clearing.relaxation import Relaxation
from kxgym.errors import LimitError

_SCIP = "presolving/maxrounds=0\npresolving/maxrestarts=0\nmisc/catchctrlc=FALSE\n"


@dataclass(frozen=True)
class Quota:
    """At least `count` of the `edges` must be matched. The weights include `price` for each."""

    edges: NDArray[np.bool_]
    count: int
    price: float


def close_gap(
    graph: Graph, weight: Floats, live: Floats, root: Relaxation, gap: float, most: int, deadline: Deadline,
    quota: Quota | None = None,
) -> list[Column] | None:  # fmt: skip
    """The best matching, or None if proving it takes `most` columns or more.

    A matching falls short of the LP bound by its columns' reduced costs plus the duals of the rows it leaves
    slack. So one that falls short by less than `gap` uses only columns within `gap`; `gap` grows until that is so.
    """
    penalty, tried = penalties(graph, root.cuts), None
    while (near := graph.within(weight, live, root.duals, penalty, gap, most)) is not None:
        columns = [unpadded(row) for row in near[0].tolist()]
        if tried != (tried := (len(columns), int((root.duals <= gap).sum()))):
            chosen, loss = _pack(graph, columns, near[1], root, gap, deadline, quota)
        if loss <= gap:
            return chosen
        gap = min(4 * gap, loss * (1 + 1e-6) + 1e-3)
    return None


def _pack(
    graph: Graph, columns: list[Column], gains: Floats, root: Relaxation, gap: float, deadline: Deadline,
    quota: Quota | None,
) -> tuple[list[Column], float]:  # fmt: skip
    solver = pywraplp.Solver.CreateSolver("SCIP")
    solver.SetSolverSpecificParametersAsString(_SCIP)
    objective, duals = solver.Objective(), root.duals
    rows = [solver.Constraint(1 if dual > 0 else 0, 1) for dual in duals.tolist()]
    for vertex in np.flatnonzero((duals > 0) & (duals <= gap)).tolist():
        unmatched = solver.BoolVar("")
        rows[vertex].SetCoefficient(unmatched, 1)
        objective.SetCoefficient(unmatched, duals[vertex])
    variables = [solver.BoolVar("") for _ in columns]
    for variable, column, gain in zip(variables, columns, gains.tolist(), strict=True):
        objective.SetCoefficient(variable, -gain)
        for vertex in graph.vertices_of(column):
            rows[vertex].SetCoefficient(variable, 1)
    for cut, price in root.cuts:
        row, unused = solver.Constraint(cut.limit, cut.limit), solver.IntVar(0, cut.limit, "")
        row.SetCoefficient(unused, 1)
        objective.SetCoefficient(unused, price)
        for variable, column in zip(variables, columns, strict=True):
            row.SetCoefficient(variable, cut.coefficient(column))
    if quota:
        row, surplus = solver.Constraint(quota.count, quota.count), solver.IntVar(0, graph.pairs, "")
        row.SetCoefficient(surplus, -1)
        objective.SetCoefficient(surplus, quota.price)
        for variable, column in zip(variables, columns, strict=True):
            count = int(quota.edges[list(column)].sum())
            row.SetCoefficient(variable, count)
            if graph.kind(column) == CYCLE:  # the price is no weight, so it must earn no tie-break bonus
                bonus = quota.price * count * CYCLE_BONUS / len(column)
                objective.SetCoefficient(variable, objective.GetCoefficient(variable) + bonus)
    status = _run(solver, deadline)
    if status == pywraplp.Solver.INFEASIBLE:
        return [], np.inf
    if status in (pywraplp.Solver.FEASIBLE, pywraplp.Solver.NOT_SOLVED):
        raise deadline.missed()
    if status != pywraplp.Solver.OPTIMAL:
        raise LimitError("the integer solver failed, most likely because the weights span too many orders of magnitude")
    return [
        c for c, variable in zip(columns, variables, strict=True) if variable.solution_value() > 0.5
    ], objective.Value()


def _run(solver: pywraplp.Solver, deadline: Deadline) -> int:
    """Solve in a thread, because Python sees Ctrl-C only between calls into the solver."""
    settings = pywraplp.MPSolverParameters()
    settings.SetDoubleParam(settings.RELATIVE_MIP_GAP, 0.0)
    solver.SetTimeLimit(int(1000 * min(deadline.left(), 1e9)) + 1)
    status = [pywraplp.Solver.ABNORMAL]
    done = threading.Event()

    def work() -> None:
        try:
            status[0] = solver.Solve(settings)
        finally:
            done.set()

    threading.Thread(target=work, daemon=True).start()
    try:
        while not done.wait(0.1):
            pass
    finally:
        while not done.is_set():
            solver.InterruptSolve()
            done.wait(0.05)
    return int(status[0])
