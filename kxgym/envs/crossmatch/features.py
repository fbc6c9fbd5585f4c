"""What a policy sees between rounds of crossmatches."""

from __future__ import annotations

import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray

from kxgym.crossmatch import CrossmatchState
from kxgym.envs.observation import Seen, padded, slot_edges
from kxgym.errors import LimitError
from kxgym.pool import MAX_PEOPLE

EDGE_COLUMNS = ("present", "weight", "p_fail", "passed", "failed", "matched", "testable")


def default_slots(pools: object) -> int:
    """Enough for every edge of a list of pools. A suite or a generator cannot be gone through."""
    return max(1, *(pool.n_edges for pool in pools)) if isinstance(pools, list) else 8192


def crossmatch_space(slots: int) -> spaces.Dict:
    return spaces.Dict(
        {
            "edges": spaces.Box(0, 1, (slots, len(EDGE_COLUMNS)), np.float32),
            "ends": spaces.Box(-1, MAX_PEOPLE, (slots, 2), np.float32),
            "rounds": spaces.Box(0, 1, (1,), np.float32),
        }
    )


def see_round(state: CrossmatchState, slots: int) -> Seen:
    """The mask says for each slot in turn whether 0 and whether 1 is legal: the layout that sb3-contrib expects."""
    known, pool, edges = state.known, state.problem.pool, np.array(state.problem.matchable, np.int64)
    if len(edges) > slots:
        raise LimitError(f"{pool.name} has {len(edges)} matchable edges: make the env with that many slots")
    testable = np.isin(edges, known.allowed(edges.tolist()))
    flags = [np.isin(edges, list(some)) for some in (known.accepted, known.rejected, known.matching.edges)]
    weights = pool.weights[edges] / (pool.weights.max(initial=0) or 1)
    rows = np.column_stack([np.ones(len(edges)), weights, known.problem.outcomes.p_reject[edges], *flags, testable])
    ends = np.column_stack([pool.edge_source[edges], pool.edge_recipient[edges]])
    observation = {
        "edges": padded(rows.astype(np.float32), slots),
        "ends": padded(ends.astype(np.float32), slots, -1),
        "rounds": np.array([state.rounds_left / (state.rounds_left + len(state.batches))], np.float32),
    }
    mask = np.column_stack([np.ones(slots, bool), padded(testable, slots)]).ravel()
    return Seen(observation, mask, slot_edges(edges, slots))


def batch_of(state: CrossmatchState, seen: Seen, action: NDArray[np.int64]) -> list[int]:
    """The edges that an action tests."""
    return state.affordable((edge,) for edge in seen.edges[(action > 0) & (seen.edges >= 0)].tolist())
