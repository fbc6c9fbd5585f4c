"""Problems kept from one episode to the next: a reset costs several times more than an episode's own solves."""

from __future__ import annotations

from collections import OrderedDict
from typing import Any

from kxgym.pool import Pool
from kxgym.problem import Problem

_MATCHED_EDGES_CACHED = 400


class KeptProblems:
    """The most recently used, up to about `megabytes`. The last one always stays."""

    def __init__(self, settings: dict[str, Any], megabytes: float) -> None:
        self._settings, self._room, self._used = settings, megabytes * 2**20, 0.0
        self._kept: OrderedDict[object, tuple[Problem, float]] = OrderedDict()

    def pool(self, key: object) -> Pool | None:
        return self._kept[key][0].pool if key in self._kept else None

    def problem(self, key: object, pool: Pool) -> Problem:
        if self._kept and self._room:
            # The episode that has just ended may have filled its solver's cache, of which little is met again.
            next(reversed(self._kept.values()))[0].clearing.forget(_MATCHED_EDGES_CACHED)
        problem, size = self._kept.pop(key, (None, 0.0))
        self._used -= size
        if problem is None or problem.pool is not pool:
            problem = Problem(pool, **self._settings)
            size = _bytes(problem) if self._room else 1.0
        while self._kept and size + self._used > self._room:
            self._used -= self._kept.popitem(last=False)[1][1]
        self._used += size
        self._kept[key] = problem, size
        return problem

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_kept": OrderedDict(), "_used": 0.0}


def _bytes(problem: Problem) -> float:
    """Measured: the people, the arrays for each edge, the matchable part with its cycles, and the warm LP."""
    graph = problem.clearing.graph
    return (
        100_000
        + 400 * graph.vertices
        + (90 if problem.outcomes.p_reject.flags.owndata else 65) * problem.pool.n_edges
        + 300 * len(graph.edges)
        + 8 * graph.cycles.size
    )
