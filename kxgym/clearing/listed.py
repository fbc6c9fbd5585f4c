"""A goal over cycles and chains that are all listed, so that each can have any scores."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from kxgym.clearing.branching import SLACK
from kxgym.clearing.goal import NEARLY_TIGHT, Labels
from kxgym.clearing.graph import Column, Graph, unpadded
from kxgym.clearing.kernels import Floats, Ints
from kxgym.clearing.relaxation import Prices, Relaxation
from kxgym.jit import compiled

# To the LP a value of 0 bans a column, so one that scores nothing is worth this.
_TRIFLE = 1e-9


class Listing:
    """`scores` has a row for each of the graph's listed columns, and an entry for each objective."""

    def __init__(self, graph: Graph, scores: Floats) -> None:
        self.graph, self.scores = graph, scores
        self.places: dict[Column, int] = {}

    def rows(self, places: Ints) -> Ints:
        rows: Ints = self.graph.listed[places]
        self.places.update(zip(map(unpadded, rows.tolist()), places.tolist(), strict=True))
        return rows


@dataclass(frozen=True)
class ListedGoal:
    """The objective after those that have `floors`. Only the columns at `open` can be in a matching that meets them."""

    listing: Listing
    open: Ints
    heaviest: float
    floors: tuple[int, ...] = ()

    @property
    def whole(self) -> bool:
        return len(self.floors) + 1 < self.listing.scores.shape[1]

    def then(self, live: Floats, root: Relaxation, optimum: int, heaviest: float) -> ListedGoal:
        """The next objective. A column that costs more than the LP's lead over the optimum is out for good."""
        kept = self.open[self._gains(live, root.prices) >= optimum - root.bound - SLACK]
        return replace(self, open=kept, heaviest=heaviest, floors=(*self.floors, optimum))

    def labels(self, columns: Sequence[Column]) -> list[int]:
        return [self.listing.places[column] for column in columns]

    def revalue(self, rows: Ints, labels: Labels, values: Floats, live: Floats, changed: Ints) -> int:
        return _revalue(rows, labels, values, self.listing.scores[:, len(self.floors)], live, changed)

    def scores(self, rows: Ints, labels: Labels) -> NDArray[np.int64]:
        return self.listing.scores[labels, : len(self.floors)].astype(np.int64)

    def _gains(self, live: Floats, prices: Prices) -> Floats:
        graph = self.listing.graph
        return _gains(
            self.open, graph.listed, graph.members, self.listing.scores, live, prices.vertices, prices.charges,
            prices.floors,
        )  # fmt: skip

    def improving(self, live: Floats, prices: Prices, least: float) -> Ints:
        graph = self.listing.graph
        return self.listing.rows(_best_each(self.open, self._gains(live, prices), graph.members, graph.vertices, least))

    def within(self, live: Floats, prices: Prices, gap: float, most: int) -> tuple[Ints, Floats] | None:
        gains = self._gains(live, prices)
        near = np.flatnonzero(gains > -gap)
        return (self.listing.rows(self.open[near]), gains[near]) if len(near) < most else None

    def tight_twos(self, live: Floats, prices: Prices) -> Iterator[list[list[int]]]:
        gains = self._gains(live, prices._replace(charges=np.zeros(0)))
        members = self.listing.graph.members[self.open]
        for share in NEARLY_TIGHT:
            yield members[(gains > -share * self.heaviest) & (members[:, 2] < 0), :2].tolist()


@compiled
def _revalue(rows: Ints, labels: Labels, values: Floats, scores: Floats, live: Floats, changed: Ints) -> int:
    count = 0
    for j in range(len(values)):
        value = scores[labels[j]] or _TRIFLE
        for edge in rows[j]:
            if edge >= 0 and not live[edge]:
                value = 0.0
        if value != values[j]:
            values[j], changed[count] = value, j
            count += 1
    return count


@compiled
def _gains(
    places: Ints, rows: Ints, members: Ints, scores: Floats, live: Floats, duals: Floats, charges: Floats,
    floors: Floats,
) -> Floats:  # fmt: skip
    gains = np.empty(len(places))
    for n in range(len(places)):
        j = places[n]
        gain = scores[j, len(floors)] - (charges[j] if len(charges) else 0.0)
        for i in range(len(floors)):
            gain += floors[i] * scores[j, i]
        for i in range(members.shape[1]):
            if members[j, i] >= 0:
                gain -= duals[members[j, i]]
        for i in range(rows.shape[1]):
            if rows[j, i] >= 0 and not live[rows[j, i]]:
                gain = -np.inf
        gains[n] = gain
    return gains


@compiled
def _best_each(places: Ints, gains: Floats, members: Ints, vertices: int, least: float) -> Ints:
    """For each vertex, the column through it that gains most, if more than `least`."""
    best, top = np.full(vertices, -1, np.int32), np.full(vertices, least)
    for n in range(len(places)):
        for i in range(members.shape[1] if gains[n] > least else 0):
            vertex = members[places[n], i]
            if vertex >= 0 and gains[n] > top[vertex]:
                best[vertex], top[vertex] = places[n], gains[n]
    return best[best >= 0]
