"""The calls made so far, and the state that they leave."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from enum import Enum

from kxgym import Limits, Pool, Problem, State


class Call(Enum):
    """How a call stands. The value is the word that we write for it."""

    ACCEPTED = "accepted"
    REJECTED = "rejected"
    OPEN = "pending"
    SKIPPED = "skipped"

    @property
    def answered(self) -> bool:
        return self in (Call.ACCEPTED, Call.REJECTED)


Calls = Mapping[int, Call]


def edges_with(calls: Calls, status: Call) -> list[int]:
    return [edge for edge, call in calls.items() if call is status]


@dataclass(frozen=True)
class _Remaining(Limits):
    """An open call counts against every limit, and a skipped one against none. Neither is made again."""

    open: frozenset[int] = frozenset()
    skipped: frozenset[int] = frozenset()

    def allowed(self, pool: Pool, asked: Collection[int], edges: Iterable[int]) -> list[int]:
        whole = Limits(self.budget + len(self.open), self.per_recipient, self.per_centre)
        return whole.allowed(pool, {*asked, *self.open}, (edge for edge in edges if edge not in self.skipped))


def state_after(calls: Calls, problem: Problem, limits: Limits) -> State:
    waiting, skipped = (frozenset(edges_with(calls, status)) for status in (Call.OPEN, Call.SKIPPED))
    if waiting or skipped:
        budget = max(0, limits.budget - len(waiting))
        limits = _Remaining(budget, limits.per_recipient, limits.per_centre, waiting, skipped)
    return State(problem, limits, edges_with(calls, Call.ACCEPTED), edges_with(calls, Call.REJECTED))
