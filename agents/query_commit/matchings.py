"""The four heuristics that follow a maximum matching (Molinaro and Ravi, 5.3)."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from agents.query_commit.heuristics import PendantFirst
from kxgym import CommitState
from kxgym.exchanges import best_matching


def _matching(state: CommitState, weights: NDArray[np.float64]) -> list[int]:
    # The blossom algorithm wants whole numbers, and would leave out an edge of weight 0.
    return best_matching(state.graph.ends, state.edges.tolist(), (1 + np.round(1e6 * weights).astype(int)).tolist())


class SuccessiveMatchingP(PendantFirst):
    def choose(self, state: CommitState) -> int:
        return _matching(state, state.p)[0]


class SuccessiveMatchingQ(PendantFirst):
    def choose(self, state: CommitState) -> int:
        return _matching(state, 1 - state.p)[0]


class BatchMatching(PendantFirst):
    """Asks about a whole matching before it looks for pendant edges again."""

    def __init__(self) -> None:
        self._batch: list[int] = []

    def act(self, state: CommitState, rng: np.random.Generator) -> int:
        self._batch = [edge for edge in self._batch if state.queries and edge in state.edges]
        return self._batch[0] if self._batch else super().act(state, rng)

    def weights(self, state: CommitState) -> NDArray[np.float64]:
        return np.zeros(len(state.edges))

    def choose(self, state: CommitState) -> int:
        self._batch = _matching(state, self.weights(state))
        return self._batch[0]


class BatchWeightedMatching(BatchMatching):
    def weights(self, state: CommitState) -> NDArray[np.float64]:
        return 1 - state.p
