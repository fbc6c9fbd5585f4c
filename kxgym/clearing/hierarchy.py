"""Optimises objectives in turn: each one's optimum becomes a floor for those after it."""

from __future__ import annotations

import math
from collections.abc import Callable

from kxgym.clearing.branching import BranchAndPrice, rounded_down
from kxgym.clearing.deadline import Deadline
from kxgym.clearing.goal import Goal
from kxgym.clearing.graph import Column, Graph
from kxgym.clearing.kernels import Floats
from kxgym.clearing.relaxation import Relaxation

# From a goal, its LP and its optimum to the next goal.
Step = Callable[[Goal, Relaxation, int], Goal]
_NODES_ON_TRUST = 24


class Hierarchy:
    """Each objective keeps a warm LP of its own. All but the last have whole values."""

    def __init__(self, graph: Graph, objectives: int) -> None:
        self._searches = [BranchAndPrice(graph, floors) for floors in range(objectives)]

    def first_optimum(self, goal: Goal, live: Floats, deadline: Deadline) -> int:
        search = self._searches[0]
        return rounded_down(search.best(goal, live, deadline, search.root(goal, live, deadline))[1])

    def solve(self, first: Goal, then: Step, live: Floats, deadline: Deadline) -> list[Column]:
        """An LP's bound, rounded down, is nearly always the optimum, so it is taken on trust at first.

        A matching that reaches all those bounds proves them. Failing that, each is proved before the next.
        """
        found = self._descend(first, then, live, deadline, trust=True)
        return found if found is not None else self._descend(first, then, live, deadline, trust=False) or []

    def _descend(self, goal: Goal, then: Step, live: Floats, deadline: Deadline, *, trust: bool) -> list[Column] | None:
        proved = True
        for search in self._searches[:-1]:
            root = search.root(goal, live, deadline)
            if root.shortfall > 1e-6 and not proved:
                return None
            proved = root.integral or not trust
            goal = then(goal, root, rounded_down(root.bound if trust else search.best(goal, live, deadline, root)[1]))
        search = self._searches[-1]
        root = search.root(goal, live, deadline)
        return search.best(goal, live, deadline, root, math.inf if proved else _NODES_ON_TRUST)[0]
