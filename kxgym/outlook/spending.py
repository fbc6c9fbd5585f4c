"""What the remaining budget is worth, by dynamic programming over the current cycles and chains.

The model takes one structure at a time: ask its edges in the best order while they are accepted, and move on when
the rest of the matching pays more. After a refusal, the replacement is taken to offer the same prospects again,
scaled by how much of its weight is still at risk.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from kxgym.clearing.kernels import Floats, Ints
from kxgym.jit import compiled
from kxgym.outlook.swaps import Swaps
from kxgym.state import State

# Long chains are cut into groups, so that each has few subsets of accepted edges.
_GROUP = 4
_HORIZON = 24
# How good a replacement's prospects are, beside those of what it replaces. Chosen on the validation suite.
RENEWAL = 0.6
ACCEPT, REJECT, GAIN, RENEWED, WORTH = range(5)


@dataclass(frozen=True)
class Outlook:
    """One row of `table` for each of `edges`.

    ACCEPT and REJECT are the change in value after each answer and GAIN is their mean. RENEWED is the scale of the
    replacement's prospects. WORTH estimates the gain from asking this edge and spending the rest of the budget well.
    For compiled code, `code[starts[i]:]` holds edge `i`'s own structure and then its swap, and `success` is each of
    the pool's edges' chance of going ahead. `evidence` is the part of REJECT that comes from what the refusal says
    about other edges, under shared causes.
    """

    state: State
    swaps: Swaps
    edges: list[int]
    table: Floats
    starts: Ints
    code: Ints
    success: Floats
    evidence: Floats

    @cached_property
    def worth(self) -> float:
        return max([0.0, *self.table[:, WORTH].tolist()])


def look_ahead(state: State, swaps: Swaps) -> Outlook:
    problem = state.problem
    edges: list[int] = []
    code: list[int] = []
    groups, starts = [0], []
    for structure in state.matching.structures:
        for edge in structure:
            if edge in swaps:
                if len(edges) - groups[-1] == _GROUP:
                    groups.append(len(edges))
                edges.append(edge)
                starts.append(len(code))
                code += (len(structure), *structure, *swaps[edge].encoded)
        if len(edges) > groups[-1]:
            groups.append(len(edges))
    outcomes = state.outcomes
    success = outcomes.p_success_noquery.copy()
    for edge in state.accepted:
        success[edge] = outcomes.p_success_accept[edge]
    encoded = np.array(starts, np.int32), np.array(code, np.int32)
    evidence = _evidence(state, swaps, edges, success) if problem.causes else np.zeros(len(edges))
    table = _plan(
        np.array(edges, np.int32), np.array(groups, np.int32), *encoded, success, outcomes.p_success_accept,
        outcomes.p_reject, evidence, problem.utility, problem.runs_in_part, min(state.budget_left, _HORIZON), RENEWAL,
    )  # fmt: skip
    return Outlook(state, swaps, edges, table, *encoded, success, evidence)


def _evidence(state: State, swaps: Swaps, edges: list[int], success: Floats) -> Floats:
    """How far the exact value after each refusal lies from the one that the chances before it give."""
    problem, found = state.problem, []
    for edge in edges:
        swap = swaps[edge]
        after = [*(s for s in state.matching.structures if s not in swap.dropped), *swap.added]
        change = problem.expected(after, state.accepted, rejected=state.rejected | {edge}) - state.value
        for sign, structures in ((1, swap.dropped), (-1, swap.added)):
            for structure in structures:
                code = np.array([len(structure), *structure], np.int32)
                change += sign * value_at(code, 0, success, problem.utility, problem.runs_in_part)
        found.append(change)
    return np.array(found, np.float64)


@compiled
def value_at(code: Ints, at: int, success: Floats, utility: Floats, partial: np.ndarray) -> float:
    """The expected weight of the structure encoded at `at`."""
    reach, total, running = 1.0, 0.0, 0.0
    for edge in code[at + 1 : at + 1 + abs(code[at])]:
        reach *= success[edge]
        total += utility[edge]
        running += reach * utility[edge]
    return running if partial[code[at + 1]] else reach * total


@compiled
def _spend(steps: Floats, later: Floats, first: Floats) -> Floats:
    """The worth of each budget, given this group's `steps` and what each budget is worth `later`.

    `first` gets the worth of opening with each edge, at the full budget.
    """
    size = len(first)
    best = np.empty((1 << size, len(later)))
    for budget in range(len(later)):
        for taken in range(1 << size):
            best[taken, budget] = later[budget]
            for i in range(size):
                if budget and not taken >> i & 1:
                    gain, refused, renewed = steps[i, taken, 0], steps[i, taken, 1], steps[i, taken, 2]
                    rest = later[budget - 1]
                    worth = gain + (1 - refused) * best[taken | 1 << i, budget - 1]
                    worth += refused * (rest + renewed * (best[taken, budget - 1] - rest))
                    best[taken, budget] = max(best[taken, budget], worth)
                    if taken == 0:
                        first[i] = worth
    return best[0]


@compiled
def _plan(
    edges: Ints, groups: Ints, starts: Ints, code: Ints, success: Floats, asked: Floats, refusal: Floats,
    evidence: Floats, utility: Floats, partial: np.ndarray, budget: int, renewal: float,
) -> Floats:  # fmt: skip
    table, steps = np.zeros((len(edges), 5)), np.zeros((len(edges), 1 << _GROUP, 3))
    promise, unasked = np.full(len(groups) - 1, -np.inf), np.empty(_GROUP)
    for g in range(len(groups) - 1):
        low, size = groups[g], groups[g + 1] - groups[g]
        for i in range(size):
            unasked[i] = success[edges[low + i]]
        # Downwards, so that the empty set comes last and leaves `success` as it was.
        for taken in range((1 << size) - 1, -1, -1):
            for i in range(size):
                success[edges[low + i]] = asked[edges[low + i]] if taken >> i & 1 else unasked[i]
            for i in range(size):
                if taken >> i & 1:
                    continue
                row, edge, at = low + i, edges[low + i], starts[low + i]
                now = value_at(code, at, success, utility, partial)
                at_risk = value_at(code, at, asked, utility, partial) - now
                success[edge] = asked[edge]
                accept = value_at(code, at, success, utility, partial) - now
                success[edge] = unasked[i]
                reject, new_risk = evidence[row], at_risk
                at += code[at] + 2
                for _ in range(code[at - 1]):
                    sign, value = 1 if code[at] > 0 else -1, value_at(code, at, success, utility, partial)
                    reject += sign * value
                    new_risk += sign * (value_at(code, at, asked, utility, partial) - value)
                    at += abs(code[at]) + 1
                renewed = min(max(new_risk / at_risk, -1.0), 1.5) if at_risk > 0 else 0.0
                gain = (1 - refusal[edge]) * accept + refusal[edge] * reject
                steps[row, taken, 0], steps[row, taken, 1], steps[row, taken, 2] = (
                    gain,
                    refusal[edge],
                    renewal * renewed,
                )
                if taken == 0:
                    table[row, ACCEPT], table[row, REJECT] = accept, reject
                    table[row, GAIN], table[row, RENEWED] = gain, renewed
                    promise[g] = max(promise[g], gain)
    # A budget of b reaches at most b groups; twice that leaves room for those that start poorly.
    order = np.empty(min(len(promise), 2 * budget), np.int64)
    for k in range(len(order)):
        order[-1 - k] = promise.argmax()
        promise[order[-1 - k]] = -np.inf
    scratch = np.empty(_GROUP)
    for g in range(len(promise)):
        later = np.zeros(budget + 1)
        for other in order:
            if other != g:
                size = groups[other + 1] - groups[other]
                later = _spend(steps[groups[other] : groups[other + 1]], later, scratch[:size])
        size = groups[g + 1] - groups[g]
        _spend(steps[groups[g] : groups[g + 1]], later, scratch[:size])
        for i in range(size):
            table[groups[g] + i, WORTH] = scratch[i]
    return table
