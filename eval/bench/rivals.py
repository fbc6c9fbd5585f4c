"""The solvers that ours is timed against. They share no clearing code with it."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Iterator
from typing import Any

from ortools.linear_solver import pywraplp

from kxgym import KxgymError, LimitError, Pool
from kxgym.clearing.deadline import interruptible

_LEAVE_CTRL_C = {"SCIP": "misc/catchctrlc=FALSE", "CP_SAT": "catch_sigint_signal:false"}


class Picef:
    """The position-indexed chain-edge formulation (Dickerson's thesis, 3.3), built once and kept."""

    def __init__(self, pool: Pool, backend: str = "SCIP", cycle_cap: int = 3, chain_cap: int = 4) -> None:
        self._solver = solver = pywraplp.Solver.CreateSolver(backend)
        solver.SetNumThreads(1)
        solver.SetSolverSpecificParametersAsString(_LEAVE_CTRL_C[backend])
        self._uses: dict[int, list[Any]] = defaultdict(list)
        self._banned: list[Any] = []
        self._source, self._target = pool.edge_source.tolist(), pool.edge_recipient.tolist()
        self._weights, self._pairs = pool.weights.tolist(), pool.n_pairs
        self._leaving: list[list[int]] = [[] for _ in range(pool.n_vertices)]
        for edge in range(pool.n_edges):
            if self._source[edge] != self._target[edge]:
                self._leaving[self._source[edge]].append(edge)
        self._once = [solver.Constraint(0, 1) for _ in range(pool.n_vertices)]
        for start in range(pool.n_pairs):
            self._add_cycles(start, cycle_cap)
        self._add_chains(chain_cap)
        solver.Objective().SetMaximization()

    def _variable(self, *edges: int) -> Any:
        chosen = self._solver.BoolVar("")
        self._solver.Objective().SetCoefficient(chosen, sum(self._weights[edge] for edge in edges))
        for edge in edges:
            self._once[self._target[edge]].SetCoefficient(chosen, 1)
            self._uses[edge].append(chosen)
        return chosen

    def _steps_home(self, start: int, cap: int) -> dict[int, int]:
        """For the higher vertices that have a way back to `start` within the cap, its length."""
        home = {start: 0}
        for steps in range(1, cap):
            higher = (vertex for vertex in range(start + 1, self._pairs) if vertex not in home)
            home |= {v: steps for v in higher if any(self._target[edge] in home for edge in self._leaving[v])}
        return home

    def _add_cycles(self, start: int, cap: int) -> None:
        """Those whose lowest vertex is `start`, with a variable for each."""
        target, home = self._target, self._steps_home(start, cap) if cap > 3 else {}

        def cycles(path: tuple[int, ...]) -> Iterator[tuple[int, ...]]:
            for edge in self._leaving[target[path[-1]] if path else start]:
                to = target[edge]
                if to == start:
                    yield (*path, edge)
                elif to > start and len(path) + 1 + home.get(to, cap if cap > 3 else 1) <= cap:
                    yield from cycles((*path, edge)) if all(target[e] != to for e in path) else ()

        for cycle in cycles(()):
            self._variable(*cycle)

    def _add_chains(self, cap: int) -> None:
        # For each vertex, the row that lets it give at this position: an NDD always may, a pair only after receiving.
        solver, may_give = self._solver, dict(enumerate(self._once[self._pairs :], self._pairs))
        for _ in range(cap):
            following: dict[int, Any] = defaultdict(lambda: solver.Constraint(-solver.infinity(), 0))
            for vertex, row in may_give.items():
                for edge in self._leaving[vertex]:
                    row.SetCoefficient(arc := self._variable(edge), 1)
                    following[self._target[edge]].SetCoefficient(arc, -1)
            may_give = following

    def weight(self, rejected: Collection[int] = (), seconds: float = 1e6) -> float:
        self._solver.SetTimeLimit(round(1000 * seconds))
        for chosen in self._banned:
            chosen.SetUb(1)
        self._banned = [chosen for edge in rejected for chosen in self._uses[edge]]
        for chosen in self._banned:
            chosen.SetUb(0)
        settings = pywraplp.MPSolverParameters()
        settings.SetDoubleParam(settings.RELATIVE_MIP_GAP, 0.0)
        if interruptible(lambda: self._solver.Solve(settings), self._solver.InterruptSolve) != pywraplp.Solver.OPTIMAL:
            raise LimitError("a rival's model was not solved to optimality")
        return float(self._solver.Objective().Value())


class Hpief(Picef):
    """The hybrid formulation (3.3.3). Its cycles are edges by position too, in a copy of the graph for each vertex."""

    def _add_cycles(self, start: int, cap: int) -> None:
        solver, home = self._solver, self._steps_home(start, cap)
        # For each vertex reached at this position, the row that makes it pass on what it got.
        must_give: dict[int, Any] = {start: None}
        for position in range(1, cap + 1):
            following: dict[int, Any] = defaultdict(lambda: solver.Constraint(0, 0))
            for vertex, row in must_give.items():
                for edge in self._leaving[vertex]:
                    if position + home.get(to := self._target[edge], cap) <= cap:
                        arc = self._variable(edge)
                        if row is not None:
                            row.SetCoefficient(arc, 1)
                        if to != start:
                            following[to].SetCoefficient(arc, -1)
            must_give = following


class Pief(Hpief):
    """The position-indexed edge formulation (3.3.1), which has cycles alone."""

    def __init__(self, pool: Pool, backend: str = "SCIP", cycle_cap: int = 3, chain_cap: int = 0) -> None:
        if chain_cap:
            raise KxgymError("PIEF has no chains; HPIEF adds them")
        super().__init__(pool, backend, cycle_cap, 0)


def kep_instance(pool: Pool, rejected: Collection[int] = ()) -> Any:
    from kep_solver.entities import Donor, Instance, Recipient, Transplant

    instance = Instance()
    recipients = {person.id: Recipient(person.id) for person in pool.recipients}
    donors = [Donor(person.id) for person in pool.donors]
    for recipient in recipients.values():
        instance.addRecipient(recipient)
    for donor, person in zip(donors, pool.donors, strict=True):
        if person.age is not None:
            donor.age = person.age
        if person.recipient is None:
            donor.NDD = True
        else:
            donor.recipient = recipients[person.recipient]
            donor.recipient.addDonor(donor)
        instance.addDonor(donor)
    for edge, weight in enumerate(pool.weights.tolist()):
        if edge not in rejected:
            instance.addTransplant(Transplant(donors[pool.edge_donor[edge]], recipients[pool.ids(edge)[1]], weight))
    return instance


def kep_weight(instance: Any, cycle_cap: int = 3, chain_cap: int = 4) -> float:
    """kep_solver's optimum by its PICEF model. Its chain length counts the last gift to the waiting list."""
    from kep_solver.model import PICEF, Objective, Sense
    from kep_solver.programme import Programme

    class TotalWeight(Objective):
        is_integral = False
        sense = Sense.MAX

        def __init__(self) -> None:
            pass

        def edgeValue(self, graph: Any, edge: Any, position: int | None = None) -> float:
            return 0.0 if edge.end.isNdd() else float(edge.getProperty("weight"))

        def describe(self) -> str:
            return "total weight"

    programme = Programme([TotalWeight()], cycle_cap, chain_cap + 1, "", full_details=False, model=PICEF)
    return float(programme.solve_single(instance)[0].values[0])


def kep_uk_objectives(instance: Any) -> list[float]:
    """kep_solver's optima under the UK scheme's rule."""
    from kep_solver import model
    from kep_solver.programme import Programme

    kinds = (model.EffectiveTwoWay, model.TransplantCount, model.ThreeWay, model.BackArcs, model.UKScore)
    programme = Programme([kind() for kind in kinds], 3, 3, "", build_alt_embed=2, full_details=False)
    return list(programme.solve_single(instance)[0].values)
