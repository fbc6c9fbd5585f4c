"""The four heuristics that score single edges (Molinaro and Ravi, 5.3)."""

from __future__ import annotations

from abc import ABC, abstractmethod

import numpy as np

from kxgym import CommitState


class PendantFirst(ABC):
    def act(self, state: CommitState, rng: np.random.Generator) -> int:
        return int(state.pendant[0] if len(state.pendant) else self.choose(state))

    @abstractmethod
    def choose(self, state: CommitState) -> int:
        """The edge to ask about when none is pendant."""


class MaxProbability(PendantFirst):
    def choose(self, state: CommitState) -> int:
        return state.edges.item(state.p.argmax())


class MinProbability(PendantFirst):
    def choose(self, state: CommitState) -> int:
        return state.edges.item(state.p.argmin())


class MinDegree(PendantFirst):
    def choose(self, state: CommitState) -> int:
        return state.edges.item(state.at_vertices()[state.ends].sum(axis=1).argmin())


class MinAverageDegree(PendantFirst):
    def choose(self, state: CommitState) -> int:
        return state.edges.item(state.at_vertices(state.p)[state.ends].sum(axis=1).argmin())
