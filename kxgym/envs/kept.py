"""Problems kept from one episode to the next: to build one and solve it cold costs more than a whole episode."""

from __future__ import annotations

import threading
import weakref
from collections import OrderedDict
from collections.abc import Callable, Hashable
from typing import Any

from kxgym.problem import Problem

MEGABYTES = 650
_MATCHED_EDGES_CACHED = 400
_this_thread = threading.local()


class KeptProblems:
    """The most recently used, up to about `MEGABYTES`."""

    def __init__(self) -> None:
        self.problems: OrderedDict[Hashable, tuple[Problem, int]] = OrderedDict()
        self._used = 0

    @classmethod
    def shared(cls) -> KeptProblems:
        """One for all the envs that a thread resets, and gone with the last of them."""
        kept = getattr(_this_thread, "kept", lambda: None)()
        if kept is None:
            _this_thread.kept = weakref.ref(kept := cls())
        return kept

    def get(self, key: Hashable, build: Callable[[], Problem]) -> Problem:
        if key in self.problems:
            self.problems.move_to_end(key)
            return self.problems[key][0]
        problem = build()
        size = _bytes(problem)
        while self.problems and self._used + size > MEGABYTES * 2**20:
            self._used -= self.problems.popitem(last=False)[1][1]
        self.problems[key], self._used = (problem, size), self._used + size
        return problem

    def __reduce__(self) -> tuple[Any, ...]:
        return KeptProblems, ()


def put_aside(problem: Problem) -> None:
    """After an episode, which has filled the solver's cache with matchings that few others will meet."""
    problem.clearing.forget(_MATCHED_EDGES_CACHED)


def _bytes(problem: Problem) -> int:
    """Roughly: the warm LP, the people, the arrays for each edge, and the matchable part with its cycles."""
    graph, own_chances = problem.clearing.graph, problem.outcomes.p_reject.flags.owndata
    for_edges = (90 if own_chances else 65) * problem.pool.n_edges + 300 * len(graph.edges)
    return 100_000 + 400 * graph.vertices + for_edges + 8 * graph.cycles.size
