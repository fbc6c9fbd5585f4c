"""What one search maximises: a value for each cycle and chain, above floors that earlier objectives have set."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from kxgym.clearing import kernels
from kxgym.clearing.graph import Column, Graph
from kxgym.clearing.kernels import Floats, Ints
from kxgym.clearing.long_cycles import Terms
from kxgym.clearing.relaxation import Prices

Labels = NDArray[np.int64]
# Reduced costs, as shares of the heaviest weight, within which an exchange could stand in for one in an odd ring.
NEARLY_TIGHT = (1e-5, 1e-2)


class Goal(Protocol):
    """A column is a row of edges, with a label that only its goal reads. Its gain is its value less its prices."""

    @property
    def floors(self) -> tuple[int, ...]:
        """The least that a matching must score on each earlier objective."""

    @property
    def whole(self) -> bool:
        """Whether values are whole numbers, give or take a trifle."""

    @property
    def heaviest(self) -> float:
        """About the most that a column is worth."""

    def labels(self, columns: Sequence[Column]) -> list[int]: ...

    def revalue(self, rows: Ints, labels: Labels, values: Floats, live: Floats, changed: Ints) -> int:
        """Bring `values` up to date, with 0 for a column that may not be used. Lists and counts the `changed` ones."""

    def scores(self, rows: Ints, labels: Labels) -> NDArray[np.int64]:
        """Each column's score on each earlier objective."""

    def improving(self, live: Floats, prices: Prices, least: float) -> Ints:
        """Some columns that gain more than `least`, or none if there is none."""

    def within(self, live: Floats, prices: Prices, gap: float, most: int) -> tuple[Ints, Floats] | None:
        """Every column that gains more than `-gap`, and its gain; None if there are `most` or more."""

    def tight_twos(self, live: Floats, prices: Prices) -> Iterator[list[list[int]]]:
        """For each of `NEARLY_TIGHT`, the ends of the two-way exchanges that cost no more than that."""


@dataclass(slots=True)
class WeightGoal:
    """The sum of `weight`, times the chances in `live` unless all are `certain`. Chains are found by search.

    A floor is on the number of `counted` edges.
    """

    graph: Graph
    weight: Floats
    certain: bool = True
    whole: bool = False
    floors: tuple[int, ...] = ()
    counted: Counted | None = None

    @property
    def heaviest(self) -> float:
        return self.graph.width * float(self.weight.max(initial=1))

    def labels(self, columns: Sequence[Column]) -> list[int]:
        return list(map(self.graph.kind, columns))

    def revalue(self, rows: Ints, labels: Labels, values: Floats, live: Floats, changed: Ints) -> int:
        return kernels.revalue(rows, labels, values, self.weight, live, changed)

    def scores(self, rows: Ints, labels: Labels) -> NDArray[np.int64]:
        assert self.counted is not None  # only a floor has scores
        return self.counted.edges[rows].sum(axis=1, keepdims=True)

    def _priced(self, prices: Prices) -> tuple[Floats, Floats]:
        """The edges' weights with the floor's price, and what each cycle is charged beside its vertices."""
        if self.counted is None or not prices.floors[0]:
            return self.weight, prices.charges
        # The price is no weight, so it must earn no tie-break bonus.
        bonus = prices.floors[0] * self.counted.bonus
        weight = self.weight + prices.floors[0] * self.counted.edges[:-1]
        return weight, prices.charges + bonus if len(prices.charges) else bonus

    def improving(self, live: Floats, prices: Prices, least: float) -> Ints:
        weight, charges = self._priced(prices)
        return self.graph.improving(Terms(weight, self.weight, live, prices.vertices), charges, least, self.certain)

    def within(self, live: Floats, prices: Prices, gap: float, most: int) -> tuple[Ints, Floats] | None:
        weight, charges = self._priced(prices)
        return self.graph.within(Terms(weight, self.weight, live, prices.vertices), charges, gap, most)

    def tight_twos(self, live: Floats, prices: Prices) -> Iterator[list[list[int]]]:
        cycles, weight = self.graph.cycles, self._priced(prices)[0]
        twos = cycles[(cycles[:, 2:] < 0).all(axis=1), :2]
        reach, ends = live[twos].prod(axis=1), self.graph.target[twos]
        cost = prices.vertices[ends].sum(axis=1) - reach * weight[twos].sum(axis=1)
        for share in NEARLY_TIGHT:
            yield ends[(cost < share * self.weight.max()) & (reach > 0)].tolist()


class Counted:
    """`edges` is 1 for a counted edge, with a last 0 for padding. `bonus` is each cycle's for a weight of 1 on them."""

    def __init__(self, graph: Graph, counted: NDArray[np.bool_]) -> None:
        self.edges = np.append(counted, False).astype(np.int64)
        lengths = (graph.cycles >= 0).sum(axis=1)
        self.bonus: Floats = kernels.CYCLE_BONUS * self.edges[graph.cycles].sum(axis=1) / lengths
