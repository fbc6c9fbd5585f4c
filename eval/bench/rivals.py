"""The solvers that ours is timed against. They share no clearing code with it."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Iterator
from typing import Any

from ortools.linear_solver import pywraplp

from kxgym import KxgymError, Pool


class Picef:
    """The position-indexed chain-edge formulation (Dickerson's thesis, 3.3), built once and kept."""

    def __init__(self, pool: Pool, backend: str = "SCIP", cycle_cap: int = 3, chain_cap: int = 4) -> None:
        self._solver = solver = pywraplp.Solver.CreateSolver(backend)
        solver.SetNumThreads(1)
        self._uses: dict[int, list[Any]] = defaultdict(list)
        self._banned: list[Any] = []
        source, target, weight = pool.edge_source.tolist(), pool.edge_recipient.tolist(), pool.weights.tolist()
        leaving: list[list[int]] = [[] for _ in range(pool.n_vertices)]
        for edge in range(pool.n_edges):
            if source[edge] != target[edge]:
                leaving[source[edge]].append(edge)
        once = [solver.Constraint(0, 1) for _ in range(pool.n_vertices)]

        def variable(edges: tuple[int, ...]) -> Any:
            chosen = solver.BoolVar("")
            solver.Objective().SetCoefficient(chosen, sum(weight[edge] for edge in edges))
            for edge in edges:
                once[target[edge]].SetCoefficient(chosen, 1)
                self._uses[edge].append(chosen)
            return chosen

        def cycles(start: int, path: tuple[int, ...]) -> Iterator[tuple[int, ...]]:
            for edge in leaving[target[path[-1]] if path else start]:
                if target[edge] == start:
                    yield (*path, edge)
                elif (
                    len(path) + 1 < cycle_cap and target[edge] > start and all(target[e] != target[edge] for e in path)
                ):
                    yield from cycles(start, (*path, edge))

        for start in range(pool.n_pairs):
            for cycle in cycles(start, ()):
                variable(cycle)
        # For each vertex, the row that lets it give at this position: an NDD always may, a pair only after receiving.
        may_give = {ndd: once[ndd] for ndd in range(pool.n_pairs, pool.n_vertices)}
        for _ in range(chain_cap):
            following: dict[int, Any] = defaultdict(lambda: solver.Constraint(-solver.infinity(), 0))
            for vertex, row in may_give.items():
                for edge in leaving[vertex]:
                    row.SetCoefficient(arc := variable((edge,)), 1)
                    following[target[edge]].SetCoefficient(arc, -1)
            may_give = following
        solver.Objective().SetMaximization()

    def weight(self, rejected: Collection[int] = ()) -> float:
        for chosen in self._banned:
            chosen.SetUb(1)
        self._banned = [chosen for edge in rejected for chosen in self._uses[edge]]
        for chosen in self._banned:
            chosen.SetUb(0)
        settings = pywraplp.MPSolverParameters()
        settings.SetDoubleParam(settings.RELATIVE_MIP_GAP, 0.0)
        if self._solver.Solve(settings) != pywraplp.Solver.OPTIMAL:
            raise KxgymError("the PICEF model was not solved to optimality")
        return float(self._solver.Objective().Value())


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
