"""A pre-screening agent's calls before one match run."""

from __future__ import annotations

import operator
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from kxgym.errors import InputError
from kxgym.matching import Matching
from kxgym.pool import Pool
from kxgym.problem import Problem
from kxgym.programme.history import History, RecordedHistory
from kxgym.programme.simulator import Programme, programme_arguments
from kxgym.programme.state import Floats
from kxgym.state import Limits, State


@dataclass(frozen=True)
class _NewOnly(Limits):
    """The limits hold for each run afresh, and no call is spent on an edge that is `known` from an earlier one."""

    known: frozenset[int] = frozenset()

    def allowed(self, pool: Pool, asked: Collection[int], edges: Iterable[int]) -> list[int]:
        return super().allowed(pool, asked, [edge for edge in edges if edge not in self.known])


def check_programme(histories: Iterable[History], problem: Mapping[str, Any], limits: Limits) -> None:
    """Fail now on settings that do not suit these histories. One generated history stands for all of its kind."""
    for history in {id(h) if isinstance(h, RecordedHistory) else type(h): h for h in histories}.values():
        State(Problem(history.sample(), **programme_arguments(problem)), limits)


def screen_and_clear(
    programme: Programme, weights: Floats | None, policy: str | None, screener: Any, limits: Limits,
    rng: np.random.Generator,
) -> Matching:  # fmt: skip
    """The matching after the `screener`'s calls, if there is one. `weights` and `policy` are the clearing agent's."""
    if getattr(screener, "policy", None) == "failure-aware":
        policy = "failure-aware"
    problem = programme.problem(weights, policy)
    if screener is None or not limits.budget or not problem.pool.n_edges:
        return problem.clear()
    known = frozenset(np.flatnonzero(programme.sitting.known).tolist())
    state = State(problem, _NewOnly(limits.budget, limits.per_recipient, limits.per_centre, known))
    if hasattr(screener, "select"):
        chosen = screener.select(state, rng)
        if not isinstance(chosen, Iterable):
            raise InputError(f"the screener must select a list of edge numbers, not {chosen!r:.60}")
        if getattr(screener, "variable_budget", False):
            state = State(problem, replace(state.limits, budget=problem.pool.n_edges))
        for choice in chosen:
            state = _asked(programme, state, choice, known)
    else:
        while state.budget_left and (choice := screener.act(state, rng)) is not None:
            state = _asked(programme, state, choice, known)
    return state.matching


def _asked(programme: Programme, state: State, choice: Any, known: frozenset[int]) -> State:
    pool = state.problem.pool
    if isinstance(choice, bool) or not isinstance(choice, int | np.integer) or not 0 <= choice < pool.n_edges:
        raise InputError(f"the screener chose {choice!r:.60}, which is not an edge number of this run's pool")
    edge = operator.index(choice)
    if not Limits.allowed(state.limits, pool, state.asked, [edge]):
        cause = "it was asked already" if edge in state.asked else "it is beyond the query limits"
        raise InputError("the screener chose the illegal edge {} to {}: {}".format(*pool.ids(edge), cause))
    # An agent that does not heed `allowed` wastes a call, and hears what is known.
    programme.tally.calls += edge in known
    return state.after(edge, edge in known or programme.ask(edge))
