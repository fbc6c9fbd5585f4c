"""The hard cases: an integer program on SCIP, over the columns that survive reduced-cost fixing."""

from __future__ import annotations

import numpy as np
from ortools.linear_solver import pywraplp

from kxgym.clearing.deadline import Deadline, interruptible
from kxgym.clearing.goal import Goal
from kxgym.clearing.graph import Column, Graph, unpadded
from kxgym.clearing.kernels import Floats, Ints
from kxgym.clearing.relaxation import Relaxation
from kxgym.errors import LimitError

OPTIMAL = pywraplp.Solver.OPTIMAL
_SCIP = "presolving/maxrounds=0\npresolving/maxrestarts=0\nmisc/catchctrlc=FALSE\n"


def close_gap(
    graph: Graph, goal: Goal, live: Floats, root: Relaxation, gap: float, most: int, deadline: Deadline
) -> tuple[list[Column], float] | None:
    """The best matching and its value, or None if proving it takes `most` columns or more.

    A matching falls short of the LP bound by its columns' reduced costs plus the duals of the rows it leaves
    slack. So one that falls short by less than `gap` uses only columns within `gap`; `gap` grows until that is so.
    """
    tried = None
    while (near := goal.within(live, root.prices, gap, most)) is not None:
        if tried != (tried := (len(near[0]), int((root.prices.vertices <= gap).sum()))):
            chosen, loss = _pack(graph, goal, *near, root, gap, deadline)
        # Where values are whole, a better matching would fall short by a whole 1 less.
        if loss <= gap + 0.9 * goal.whole:
            return chosen, root.bound - loss
        gap = gap + 1 if goal.whole else min(4 * gap, loss * (1 + 1e-6) + 1e-3)
    return None


def _pack(
    graph: Graph, goal: Goal, near: Ints, gains: Floats, root: Relaxation, gap: float, deadline: Deadline
) -> tuple[list[Column], float]:
    columns = [unpadded(row) for row in near.tolist()]
    solver = scip()
    objective, duals = solver.Objective(), root.prices.vertices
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
    for cut, price in root.prices.cuts:
        row, unused = solver.Constraint(cut.limit, cut.limit), solver.IntVar(0, cut.limit, "")
        row.SetCoefficient(unused, 1)
        objective.SetCoefficient(unused, price)
        for variable, column in zip(variables, columns, strict=True):
            row.SetCoefficient(variable, cut.coefficient(column))
    scores = goal.scores(near, np.array(goal.labels(columns), np.int64)).T.tolist() if goal.floors else []
    for floor, price, own in zip(goal.floors, root.prices.floors.tolist(), scores, strict=True):
        row, surplus = solver.Constraint(floor, floor), solver.IntVar(0, 4 * graph.vertices, "")
        row.SetCoefficient(surplus, -1)
        objective.SetCoefficient(surplus, price)
        for variable, score in zip(variables, own, strict=True):
            row.SetCoefficient(variable, score)
    status = run_scip(solver, deadline)
    if status == pywraplp.Solver.INFEASIBLE:
        return [], np.inf
    if status in (pywraplp.Solver.FEASIBLE, pywraplp.Solver.NOT_SOLVED):
        raise deadline.missed()
    if status != OPTIMAL:
        raise LimitError("the integer solver failed, most likely because the weights span too many orders of magnitude")
    return [
        c for c, variable in zip(columns, variables, strict=True) if variable.solution_value() > 0.5
    ], objective.Value()


def scip() -> pywraplp.Solver:
    solver = pywraplp.Solver.CreateSolver("SCIP")
    solver.SetSolverSpecificParametersAsString(_SCIP)
    return solver


def run_scip(solver: pywraplp.Solver, deadline: Deadline) -> int:
    settings = pywraplp.MPSolverParameters()
    settings.SetDoubleParam(settings.RELATIVE_MIP_GAP, 0.0)
    solver.SetTimeLimit(int(1000 * min(deadline.left(), 1e9)) + 1)
    return int(interruptible(lambda: solver.Solve(settings), solver.InterruptSolve))
