"""A user's own rule: a function that we call, count and check, and assume nothing about."""

from __future__ import annotations

import logging
import operator
import time
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from kxgym.clearing.graph import Column
from kxgym.clearing.solver import Request, Solver
from kxgym.errors import InputError
from kxgym.ids import some
from kxgym.matching import Matching
from kxgym.pool import Pool
from kxgym.rules import Rules, function_of

_REPORT_EVERY = 5.0


class OwnRule(Solver):
    def __init__(self, pool: Pool, rules: Rules) -> None:
        super().__init__(pool, rules)
        self._function, self._every = function_of(rules.policy), frozenset(range(pool.n_edges))
        self._calls, self._seconds, self._reported = 0, 0.0, 0.0

    def reset(self) -> None:
        """It keeps nothing from one call to the next."""

    def solve(self, request: Request) -> Matching:
        start, rejected = time.monotonic(), request.rejected
        try:
            result = self._function(self.pool, rejected)
            # A generator does its work only now.
            result = list(result) if hasattr(result, "__next__") else result
        except (Exception, SystemExit) as error:
            raise InputError(f"{self._where(rejected)} raised {error!r}") from error
        self._calls, self._seconds = self._calls + 1, self._seconds + time.monotonic() - start
        if self._seconds >= self._reported + _REPORT_EVERY:
            self._reported = self._seconds
            logging.getLogger("kxgym").info(
                "%s: %d calls so far, in %.0f s", self.rules.name, self._calls, self._seconds
            )
        try:
            structures = self._structures(self._edge_numbers(result), rejected)
        except InputError as error:
            raise InputError(f"{self._where(rejected)} gave no legal matching: {error}") from None
        columns = [tuple(self.graph.place[list(structure)].tolist()) for structure in structures]
        return replace(self.matching_of(columns), relies_on=self._every)

    def _where(self, rejected: frozenset[int]) -> str:
        refused = f", without {some(' to '.join(self.pool.ids(edge)) for edge in sorted(rejected))}" * bool(rejected)
        return f"the rule {self.rules.name}, on {self.pool.name}{refused},"

    def _named(self, edge: int) -> str:
        return "edge {} ({} to {})".format(edge, *self.pool.ids(edge))

    def _edge_numbers(self, result: Any) -> list[int]:
        try:
            given = list(result.edges if isinstance(result, Matching) else result)
        except TypeError:
            given = None
        if given is None or isinstance(result, str | bytes | Mapping):
            raise InputError(f"expected a collection of edge numbers, not {result!r:.60}")
        for edge in given:
            if isinstance(edge, bool | np.bool_) or not isinstance(edge, int | np.integer):
                raise InputError(f"{edge!r:.60} is not an edge number; pool.edge(donor, recipient) gives one")
            if not 0 <= edge < self.pool.n_edges:
                raise InputError(f"there is no edge {edge}")
        return list(map(operator.index, given))

    def _structures(self, edges: list[int], rejected: frozenset[int]) -> list[Column]:
        pool = self.pool
        gives: dict[int, int] = {}
        takes: dict[int, int] = {}
        for edge in edges:
            source, target = pool.edge_source.item(edge), pool.edge_recipient.item(edge)
            if edge in rejected or source == target or takes.get(target) == edge:
                cause = "was refused" if edge in rejected else "is given twice" if source != target else ""
                raise InputError(f"{self._named(edge)} {cause or 'is from a donor to their own recipient'}")
            for used, vertex, who in ((takes, target, "recipient"), (gives, source, "giving pair or NDD")):
                if used.setdefault(vertex, edge) != edge:
                    raise InputError(f"{self._named(edge)} has the same {who} as {self._named(used[vertex])}")
        for vertex, edge in gives.items():
            if vertex < pool.n_pairs and vertex not in takes:
                raise InputError(f"in {self._named(edge)} a donor gives whose own recipient gets nothing")
        structures = []
        # The chains go first, and each cycle then starts at its lowest vertex, as ours do.
        for start in sorted(gives, key=lambda vertex: (vertex < pool.n_pairs, vertex)):
            path, vertex = [], start
            while vertex in gives:
                path.append(gives.pop(vertex))
                vertex = pool.edge_recipient.item(path[-1])
            kind, cap = ("cycle", self.rules.cycle_cap) if start < pool.n_pairs else ("chain", self.rules.chain_cap)
            if len(path) > cap:
                raise InputError(
                    f"{self._named(path[cap])} is in a {kind} of {len(path)} transplants, and the {kind} cap is {cap}"
                )
            structures += [tuple(path)] * bool(path)
        return structures
