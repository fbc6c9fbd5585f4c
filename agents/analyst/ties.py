"""Planning where the programme's own software may break ties otherwise than ours."""

from __future__ import annotations

from collections.abc import Callable, Iterator

from agents.analyst.list_search import Clock, thinned_sets
from agents.analyst.thinned import ThinnedSet, evenly, thinned
from agents.base import best_edge, least_gain
from agents.prescreen.single.objective import ExactSet, Leaves
from kxgym import State
from kxgym.hashing import mix

# How many tie-breaks serve each purpose. No tie-break serves two.
_COUNTS = {"probe": 12, "plan": 64, "measure": 400}
# Each keeps arrays as long as the pool's edges, so large pools get fewer.
_EDGES_IN_ALL, _FEWEST = 8e6, 24
_PROBED_OUTCOMES = 8
# The share of the gain that other tie-breaks must move values by, on average, to matter.
_MATTERS = 0.02
# Chosen on validation pools with equal weights, where more of either gains nothing measurable.
_OUTCOMES, _BEAM = 192, 3
_CALLS_AHEAD = 6


def tie_breaks(root: State, purpose: str, seed: int) -> Leaves:
    """The same answers under other tie-breaks, all equally likely."""
    count = min(_COUNTS[purpose], max(_FEWEST, int(_EDGES_IN_ALL / (root.problem.pool.n_edges + 1))))
    root.value  # noqa: B018 - once the solver is built, the others share it
    problems = (root.problem.replace(ties=1 + (mix(purpose, seed, i).item() >> 2)) for i in range(count))
    return evenly(State(problem, root.limits, root.accepted, root.rejected) for problem in problems)


def ties_matter(chosen: ExactSet, seed: int) -> bool:
    """Whether other tie-breaks change what these calls lead to or, where there are none, what any one would."""
    root = chosen.root
    if root.problem.rules.rule.opaque:
        return False
    outcomes = (
        chosen.leaves if chosen.edges else evenly(root.after(edge, False) for edge in root.allowed(root.matching.edges))
    )
    moved = 0.0
    for i, (share, other) in enumerate(tie_breaks(root, "probe", seed)):
        for p, state in [(1.0, root), *thinned(outcomes, _PROBED_OUTCOMES, seed, i)]:
            there = State(other.problem, root.limits, state.accepted, state.rejected)
            moved += share * p * abs(there.value - state.value)
        if not chosen.edges and other.matching.edges != root.matching.edges:
            return True
    return moved > max(_MATTERS * abs(chosen.value - root.value), least_gain(root))


def planned_on(root: State, seed: int) -> ThinnedSet:
    return ThinnedSet(root, tie_breaks(root, "plan", seed), _OUTCOMES, seed)


def sets_for_any_tie_break(start: ThinnedSet, size: int, clock: Clock) -> Iterator[ThinnedSet]:
    return thinned_sets(start, _BEAM, size, clock)


def next_for_any_tie_break(state: State, seed: int, agent: Callable[[State], int | None] | None) -> int | None:
    """The first call of a short list; or, of those that an `agent` makes under some tie-breaks, the best under many."""
    start = planned_on(state, seed)
    if agent:
        named = {agent(other) for _, other in tie_breaks(state, "probe", seed)}
        return best_edge(start.gains([edge for edge in named if edge is not None], Clock()), state)
    sets = [start, *sets_for_any_tie_break(start, min(state.budget_left, _CALLS_AHEAD), Clock())]
    return best_edge(start.gains(sets[-1].edges, Clock()), state)
