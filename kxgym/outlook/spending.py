"""What the remaining budget is worth, by dynamic programming over the current cycles and chains.

The model takes one structure at a time: ask its edges in the best order while they are accepted, and move on when
the rest of the matching pays more. After a refusal, the replacement is taken to offer the same prospects again,
scaled by how much of its weight is still at risk.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from kxgym.clearing.kernels import Floats, Ints
from kxgym.jit import compiled, compiled_in_place
from kxgym.outlook.queries import Chances, Queries, answers, at_risk, chances_of, edges_of, queries_of
from kxgym.outlook.swaps import Swaps
from kxgym.state import State

# Long chains are cut into groups, so that each has few subsets of accepted edges.
_GROUP = 4
_HORIZON = 24
# How good a replacement's prospects are, beside those of what it replaces. Chosen on the validation suite.
_RENEWAL = 0.6


class Plan(NamedTuple):
    """For each query. `accept` and `reject` are the change in value after each answer, and `gain` is their mean.

    `renewed` is the scale of the replacement's prospects. `worth` estimates the gain from asking this edge and
    spending the rest of the budget well.
    """

    accept: Floats
    reject: Floats
    gain: Floats
    renewed: Floats
    worth: Floats


class _Steps(NamedTuple):
    """(queries, subsets): a query's `gain` and `renewal` once that subset of its group has been accepted."""

    gain: Floats
    renewal: Floats


@dataclass(frozen=True)
class Outlook:
    """`edges` are the queries' own. `evidence` is the part of each `reject` that comes from what the refusal says
    about other edges, under shared causes.
    """

    state: State
    swaps: Swaps
    edges: list[int]
    queries: Queries
    chances: Chances
    evidence: Floats
    plan: Plan

    @cached_property
    def worth(self) -> float:
        return max([0.0, *self.plan.worth.tolist()])


def look_ahead(state: State, swaps: Swaps) -> Outlook:
    queries, chances = queries_of(state, swaps), chances_of(state)
    evidence = _evidence(state, swaps, queries, chances) if state.problem.causes else np.zeros(len(queries.edge))
    plan = _planned(queries, chances, evidence, min(state.budget_left, _HORIZON))
    return Outlook(state, swaps, queries.edge.tolist(), queries, chances, evidence, plan)


def _evidence(state: State, swaps: Swaps, queries: Queries, chances: Chances) -> Floats:
    """How far the exact value after each refusal lies from the one that the chances before it give."""
    problem, found = state.problem, []
    for edge in queries.edge.tolist():
        after = [*(s for s in state.matching.structures if s not in swaps[edge].dropped), *swaps[edge].added]
        found.append(problem.expected(after, state.accepted, rejected=state.rejected | {edge}) - state.value)
    return np.array(found, np.float64) - _planned(queries, chances, np.zeros(len(found)), 0).reject


def _planned(queries: Queries, chances: Chances, evidence: Floats, budget: int) -> Plan:
    _plan(queries, chances, evidence, budget, plan := Plan._make(np.zeros((len(Plan._fields), len(evidence)))))
    return plan


@compiled
def _plan(queries: Queries, chances: Chances, evidence: Floats, budget: int, plan: Plan) -> None:
    count, groups = len(queries.edge), _groups(queries)
    steps = _Steps(np.zeros((count, 1 << _GROUP)), np.zeros((count, 1 << _GROUP)))
    promise, refusal = np.full(len(groups) - 1, -np.inf), np.empty(count)
    for g in range(len(promise)):
        _try_group(queries, groups[g], groups[g + 1], chances, evidence, steps, plan)
        for i in range(groups[g], groups[g + 1]):
            promise[g], refusal[i] = max(promise[g], plan.gain[i]), chances.refusal[queries.edge[i]]
    # A budget of b reaches at most b groups; twice that leaves room for those that start poorly.
    order = np.empty(min(len(promise), 2 * budget), np.int64)
    for k in range(len(order)):
        order[-1 - k] = promise.argmax()
        promise[order[-1 - k]] = -np.inf
    unused = np.empty(count)
    for g in range(len(promise)):
        later = np.zeros(budget + 1)
        for other in order:
            if other != g:
                later = _spend(steps, refusal, groups[other], groups[other + 1], later, unused)
        _spend(steps, refusal, groups[g], groups[g + 1], later, plan.worth)


@compiled
def _groups(queries: Queries) -> Ints:
    """Group `g` has the queries from `groups[g]` to before `groups[g + 1]`, which share a structure."""
    groups, count, structure = np.empty(len(queries.edge) + 1, np.int32), 0, -1
    for i in range(len(queries.edge)):
        first_edge = edges_of(queries.structures, queries.own[i])[0]
        if first_edge != structure or i - groups[count - 1] == _GROUP:
            groups[count], count, structure = i, count + 1, first_edge
    groups[count] = len(queries.edge)
    return groups[: count + 1]


@compiled_in_place
def _try_group(
    queries: Queries, low: int, high: int, chances: Chances, evidence: Floats, steps: _Steps, plan: Plan
) -> None:
    """Fill in the group's `steps`, and all of its `plan` but the worth."""
    # Downwards, so that the empty set comes last and leaves `success` as it was.
    for taken in range((1 << high - low) - 1, -1, -1):
        for i in range(low, high):
            edge = queries.edge[i]
            chances.success[edge] = chances.asked[edge] if taken >> i - low & 1 else chances.unasked[edge]
        for i in range(low, high):
            if taken >> i - low & 1:
                continue
            risk = new_risk = at_risk(queries.structures, queries.own[i], chances)
            for number in range(queries.own[i] + 1, queries.end[i]):
                change = at_risk(queries.structures, number, chances)
                new_risk += change if number >= queries.added[i] else -change
            plan.accept[i], plan.reject[i], plan.gain[i] = answers(queries, i, chances, evidence[i])
            plan.renewed[i] = min(max(new_risk / risk, -1.0), 1.5) if risk > 0 else 0.0
            steps.gain[i, taken], steps.renewal[i, taken] = plan.gain[i], _RENEWAL * plan.renewed[i]


@compiled
def _spend(steps: _Steps, refusal: Floats, low: int, high: int, later: Floats, opening: Floats) -> Floats:
    """The worth of each budget, given one group's steps and what each budget is worth `later`.

    `opening` gets the worth of starting with each of the group's queries, at the full budget.
    """
    best = np.empty((1 << high - low, len(later)))
    for budget in range(len(later)):
        for taken in range(len(best)):
            best[taken, budget] = later[budget]
            for i in range(low, high):
                bit = 1 << i - low
                if budget and not taken & bit:
                    rest = later[budget - 1]
                    worth = steps.gain[i, taken] + (1 - refusal[i]) * best[taken | bit, budget - 1]
                    worth += refusal[i] * (rest + steps.renewal[i, taken] * (best[taken, budget - 1] - rest))
                    best[taken, budget] = max(best[taken, budget], worth)
                    if taken == 0:
                        opening[i] = worth
    return best[0]
