"""Lexicographic fair clearing (Dickerson's thesis, 7.3.1): a quota of highly sensitised patients, then weight."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

from kxgym.clearing.branching import BranchAndPrice
from kxgym.clearing.deadline import Deadline
from kxgym.clearing.graph import Column, Graph
from kxgym.clearing.integer import Quota, close_gap
from kxgym.clearing.kernels import Floats
from kxgym.errors import LimitError

_MAX_COLUMNS = 1_000_000
_BISECTIONS = 14


class Lexicographic:
    """The quota is `share` of the most that the whole pool can match; after rejections, as near to it as can be.

    A quota that moved with the rejections would let an unmatched edge change the matching.
    """

    def __init__(self, graph: Graph, sensitised: NDArray[np.bool_], share: float) -> None:
        self.graph, self.sensitised, self.share = graph, sensitised, share
        self._plain, self._priced = BranchAndPrice(graph, certain=True), BranchAndPrice(graph, certain=True)
        self._quota: int | None = None

    def reset(self) -> None:
        self._plain.reset()
        self._priced.reset()

    def _count(self, columns: list[Column]) -> int:
        return int(self.sensitised[[edge for column in columns for edge in column]].sum())

    def _most(self, weight: Floats, live: Floats, deadline: Deadline) -> int:
        first_then_weight = weight.max(initial=0) * self.sensitised + weight / (self.graph.pairs + 1)
        return self._count(self._priced.solve(first_then_weight, live, deadline))

    def solve(self, weight: Floats, live: Floats, deadline: Deadline) -> list[Column]:
        if self._quota is None:
            self._quota = math.ceil(self.share * self._most(weight, np.ones_like(live), deadline) - 1e-9)
        heaviest = self._plain.solve(weight, live, deadline)
        if self._count(heaviest) >= self._quota:
            return heaviest
        count = min(self._quota, self._most(weight, live, deadline))
        if self._count(heaviest) >= count:
            return heaviest
        # Any price on the quota gives a valid bound. The one at which the LP just meets it gives the tightest.
        low, high = 0.0, math.log1p(self.graph.pairs)
        for _ in range(_BISECTIONS):
            middle = (low + high) / 2
            price = weight.max() * math.expm1(middle)
            priced = weight + price * self.sensitised
            relaxed = self._priced.relax(priced, live, deadline)
            met = sum(share * self._count([column]) for column, share in relaxed.support) > count - 1e-6
            low, high = (low, middle) if met else (middle, high)
        quota = Quota(self.sensitised, count, price)
        best = close_gap(self.graph, priced, live, relaxed, 0.02 * weight.max(), _MAX_COLUMNS, deadline, quota)
        if best is None:
            raise LimitError("too many chains for lexicographic fair clearing: lower the chain cap")
        return best
