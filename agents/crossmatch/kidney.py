"""The methods that plan with failure-aware clearing, with cycles and chains (Dickerson's thesis, 5.7, 5.10, C.2)."""

from __future__ import annotations

import numpy as np

from agents.base import best_edge
from kxgym import CrossmatchState
from kxgym.matching import Structure


class NoTests:
    def act(self, state: CrossmatchState, rng: np.random.Generator) -> list[int]:
        return []


class NonAdaptive:
    """Plans a matching for each round, each without the edges of those before, and tests them all at once."""

    def act(self, state: CrossmatchState, rng: np.random.Generator) -> list[int]:
        structures: list[Structure] = []
        for _ in range(0 if state.batches else state.rounds_left):
            structures += state.problem.clear(rejected=[edge for s in structures for edge in s]).structures
        return state.affordable(structures)


class Adaptive:
    """Each round tests what is untested in the failure-aware matching, given all results so far."""

    def act(self, state: CrossmatchState, rng: np.random.Generator) -> list[int]:
        return state.affordable(state.known.matching.structures)


class Rematch:
    """Each round matches those who are left, tests that matching, and sets aside whoever it could transplant."""

    def __init__(self) -> None:
        self._planned: list[tuple[Structure, ...]] = []

    def act(self, state: CrossmatchState, rng: np.random.Generator) -> list[int]:
        known, problem, pool = state.known, state.problem, state.problem.pool
        del self._planned[len(state.batches) :]
        done: list[int] = []
        passed = np.zeros(pool.n_edges, bool)
        for structures, batch in zip(self._planned, state.batches, strict=True):
            passed[list(known.accepted.intersection(batch))] = True
            done += problem.realised(structures, passed)
        gone = np.append(pool.edge_source[done], pool.edge_recipient[done])
        barred = set(np.flatnonzero(np.isin(pool.edge_source, gone) | np.isin(pool.edge_recipient, gone)).tolist())
        self._planned.append(problem.clear(known.rejected | barred, known.accepted - barred).structures)
        return state.affordable(self._planned[-1])


class Myopic:
    """Tests one edge a round: the one that most improves the expected matching (the thesis's algorithm 5)."""

    def act(self, state: CrossmatchState, rng: np.random.Generator) -> list[int]:
        known = state.known
        edge = best_edge({edge: known.gain(edge) for edge in known.candidates()}, known)
        return [] if edge is None else [edge]
