"""Lexicographic fair clearing (Dickerson's thesis, 7.3.1): a quota of highly sensitised patients, then weight."""

from __future__ import annotations

import math

import numpy as np

from kxgym.clearing.goal import Counted, Goal, WeightGoal
from kxgym.clearing.hierarchy import Hierarchy
from kxgym.clearing.relaxation import Relaxation
from kxgym.clearing.solver import Request, Solver
from kxgym.matching import Matching
from kxgym.pool import Pool
from kxgym.rules import Rules


class LexicographicFair(Solver):
    """The quota is `fairness` of the most that the whole pool can match; after rejections, as near to it as can be.

    A quota that moved with the rejections would let an unmatched edge change the matching.
    """

    def __init__(self, pool: Pool, rules: Rules) -> None:
        super().__init__(pool, rules)
        sensitised = pool.sensitised_edges()[self.graph.edges]
        self._counted = Counted(self.graph, sensitised)
        self._most = WeightGoal(self.graph, sensitised.astype(np.float64), whole=True)
        self._quota: int | None = None

    def reset(self) -> None:
        self._hierarchy = Hierarchy(self.graph, 2)

    def solve(self, request: Request) -> Matching:
        if self._quota is None:
            most = self._hierarchy.first_optimum(self._most, np.ones_like(request.live), request.deadline)
            self._quota = math.ceil(self.rules.fairness * most - 1e-9)
        quota = self._quota

        def then(goal: Goal, root: Relaxation, most: int) -> Goal:
            return WeightGoal(self.graph, request.objective, floors=(min(quota, most),), counted=self._counted)

        return self.matching_of(self._hierarchy.solve(self._most, then, request.live, request.deadline))
