"""The exact multi-stage optimum, for small budgets."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from agents.base import Agent, best_edge
from kxgym import LimitError, Problem, State

Key = tuple[frozenset[int], frozenset[int]]


@dataclass
class Optimal(Agent):
    """Expectimax over every query that can matter. It refuses a tree that it puts at more than `max_nodes` nodes."""

    max_nodes: float = 3e7
    deterministic = True

    def act(self, state: State, rng: np.random.Generator) -> int | None:
        refuse_large_tree(state, self.max_nodes, "optimal")
        search = _Search(state.problem)
        return best_edge({edge: search.query(state, edge) - state.value for edge in search.relevant(state)}, state)


def unprunable(state: State, *, adaptive: bool = True) -> Sequence[int] | None:
    """The edges that can be worth asking about, where refusals do not lead to them all."""
    problem = state.problem
    # Any answer is evidence about the people in it, and so about other edges, but only later queries can use that.
    if problem.rules.rule.opaque or (problem.causes and adaptive):
        return range(problem.pool.n_edges)
    return problem.matchable if problem.rules.rule.uses_acceptances else None


def refuse_large_tree(state: State, max_nodes: float, agent: str, *, adaptive: bool = True) -> None:
    """Judge the size from the matchings one refusal away, so as to refuse before the real work begins."""
    problem, matched = state.problem, state.matching.relies_on
    anything = unprunable(state, adaptive=adaptive)
    everything = len(state.allowed(problem.matchable if anything is None else anything))
    refusable = () if problem.rules.rule.opaque else matched - state.asked
    near = matched.union(*(no.matching.relies_on for no in state.after_each(refusable, False).values()))
    growth = len(near) / max(len(matched), 1)
    nodes, depth = 1.0, min(state.budget_left, everything)
    for level in range(depth):
        width = len(matched) * growth ** min(depth - level - 1, 20)
        last = level == depth - 1 and not problem.rules.rule.uses_acceptances
        nodes *= 2 * (min(width, everything) if anything is None or last else everything)
        # A state is a set of answers, however many orders lead to it.
        if min(nodes, 2 * sum(math.comb(everything, k) * 2**k for k in range(min(depth, 100)))) > max_nodes:
            raise LimitError(
                f"{agent}: the tree on {problem.pool.name} has over {max_nodes:.0e} nodes: lower the budget"
            )


class _Search:
    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self._values: dict[Key, float] = {}
        self._reach: dict[tuple[frozenset[int], int], frozenset[int]] = {}

    def reach(self, rejected: frozenset[int], refusals: int) -> frozenset[int]:
        """The edges relied on by every matching that at most `refusals` more refusals lead to."""
        if (rejected, refusals) not in self._reach:
            edges = self.problem.clearing.clear(rejected, frozenset()).relies_on
            further = [self.reach(rejected | {edge}, refusals - 1) for edge in edges] if refusals else []
            self._reach[rejected, refusals] = edges.union(*further)
        return self._reach[rejected, refusals]

    def relevant(self, state: State) -> list[int]:
        """With b queries left, an edge outside the reach of b − 1 refusals never matters: pruning it is lossless."""
        if state.budget_left <= 1:
            return state.candidates()
        if (edges := unprunable(state)) is not None:
            return state.allowed(edges)
        return state.allowed(sorted(self.reach(state.rejected, state.budget_left - 1)))

    def query(self, state: State, edge: int) -> float:
        return sum([p * self.value(child) for p, child in state.branches(edge)])

    def value(self, state: State) -> float:
        if not state.budget_left:
            return state.value
        key = (state.accepted, state.rejected)
        if key not in self._values and state.budget_left == 1:
            self._values[key] = state.value + max([0.0, *state.gains(state.candidates()).values()])
        elif key not in self._values:
            self._values[key] = max([state.value, *(self.query(state, edge) for edge in self.relevant(state))])
        return self._values[key]
