"""Hindsight with bridge donors. A chain then goes on from run to run, so this model has a variable for each run."""

from __future__ import annotations

from collections import defaultdict

import numpy as np
from ortools.linear_solver import pywraplp

from kxgym.clearing.deadline import Deadline
from kxgym.clearing.graph import Graph, unpadded
from kxgym.clearing.integer import OPTIMAL, run_scip, scip
from kxgym.errors import LimitError
from kxgym.pool import Pool
from kxgym.programme.history import Mask
from kxgym.programme.state import main_donors
from kxgym.rules import Rules

_MOST_VARIABLES = 300_000


def bridged_offers(pool: Pool, rules: Rules, free: Mask, delay: int, deadline: Deadline) -> list[tuple[int, list[int]]]:
    """Each offer's run and edges. `free[run, vertex]` says who can take an offer then."""
    source, target = pool.edge_source, pool.edge_recipient
    usable = free[:, source] & free[:, target] & (source != target)
    if usable.sum() * rules.chain_cap > _MOST_VARIABLES:
        raise LimitError("with bridge donors, hindsight takes small histories only: give fewer runs")
    solver, may_start = scip(), main_donors(pool)[source] == pool.edge_donor
    graph, cycles, steps = Graph(pool, rules.cycle_cap, 0, True, False), {}, {}
    takes: dict[int, list[pywraplp.Variable]] = defaultdict(list)
    gives: dict[int, list[pywraplp.Variable]] = defaultdict(list)
    # The variables of a vertex, by run and position: that bring it a kidney, and that pass one on.
    into: dict[int, dict[tuple[int, int], list[pywraplp.Variable]]] = defaultdict(lambda: defaultdict(list))
    onward: dict[int, dict[tuple[int, int], list[pywraplp.Variable]]] = defaultdict(lambda: defaultdict(list))
    for row in graph.every_cycle.tolist():
        edges = graph.edges[list(unpadded(row))].tolist()
        if (together := usable[:, edges].all(axis=1)).any():
            cycles[int(together.argmax()), tuple(edges)] = chosen = solver.BoolVar("")
            for vertex in target[edges].tolist():
                takes[vertex].append(chosen)
    for run, edge in np.argwhere(usable).tolist():
        giver, taker = source.item(edge), target.item(edge)
        for position in range(
            not may_start[edge], rules.chain_cap if giver < pool.n_pairs else min(1, rules.chain_cap)
        ):
            steps[run, position, edge] = chosen = solver.BoolVar("")
            for group in (takes[taker], gives[giver], into[taker][run, position], onward[giver][run, position]):
                group.append(chosen)
    for group in (*takes.values(), *gives.values()):
        solver.Add(solver.Sum(group) <= 1)
    for giver in (vertex for vertex in onward if vertex < pool.n_pairs):
        for (run, position), group in onward[giver].items():
            # A bridge donor starts a chain once the one that ended with their recipient is resolved.
            before = [(run, position - 1)] if position else [key for key in into[giver] if key[0] + delay < run]
            solver.Add(solver.Sum(group) <= solver.Sum([chosen for key in before for chosen in into[giver][key]]))
    solver.Maximize(solver.Sum([chosen for group in takes.values() for chosen in group]))
    if run_scip(solver, deadline) != OPTIMAL:
        raise deadline.missed()
    offers = [(run, list(edges)) for (run, edges), chosen in cycles.items() if chosen.solution_value() > 0.5]
    ending: dict[int, list[int]] = {}
    for run, position, edge in sorted(key for key, chosen in steps.items() if chosen.solution_value() > 0.5):
        if not position:
            offers.append((run, []))
        chain = ending[target.item(edge)] = ending[source.item(edge)] if position else offers[-1][1]
        chain.append(edge)
    return offers
