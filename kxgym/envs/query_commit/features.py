"""A residual graph as a small graph for a network: the exchanges with the least competition."""

from __future__ import annotations

import numpy as np
from gymnasium import spaces

from kxgym.envs.observation import Seen, observation_space, observe, slot_edges
from kxgym.exchanges import best_matching
from kxgym.outlook.features import FEATURE_BOUND, View
from kxgym.query_commit import CommitState

SLOTS = 32
_PER_END = ("degree", "expected_degree", "isolation", "neighbours_isolation")
NODE_FEATURES = (
    "askable",
    "prior",
    "p",
    "pendant",
    *(f"{name}_{end}" for name in _PER_END for end in ("scarce", "other")),
)
CONTEXT_FEATURES = ("matchable", "edges", "mean_p")
_LINKS = 6


def view_of(state: CommitState, slots: int = SLOTS) -> View:
    """Pendant exchanges first, then by expected degree. Links join those that share a pair."""
    ends, p = state.ends, state.p
    degree, expected = state.at_vertices(), state.at_vertices(p)
    isolation = np.exp(state.at_vertices(np.log(np.maximum(1 - p, 1e-9))))
    around = np.bincount(ends.ravel(), (p[:, None] * isolation[ends[:, ::-1]]).ravel(), len(degree))
    pendant = (degree[ends] == 1).any(axis=1)
    competition = np.where(pendant, 0, expected[ends].sum(axis=1))
    shown = np.argsort(competition, kind="stable")[:slots]
    pairs = np.take_along_axis(ends[shown], expected[ends[shown]].argsort(axis=1, kind="stable"), axis=1)
    prior = -3 * (competition[shown] - competition[shown[:1]])
    per_end = (np.log1p(degree[pairs]), np.log1p(expected[pairs]), isolation[pairs], around[pairs])
    nodes = np.column_stack([np.ones(len(shown)), prior, p[shown], pendant[shown], *per_end])
    links = []
    for end in (0, 1):
        shares = (pairs[:, None, end, None] == pairs[None]).any(axis=2) & ~np.eye(len(shown), dtype=bool)
        target, source = np.nonzero(shares & (shares.cumsum(axis=1) <= _LINKS))
        links.append([source, target, np.full(len(source), end)])
    likely = best_matching(state.graph.ends, state.edges[p > 0.25].tolist())
    context = np.array([len(likely) / 10, np.log1p(len(p)) / 4, p.mean() if len(p) else 0])
    nodes, context = (array.clip(-FEATURE_BOUND, FEATURE_BOUND).astype(np.float32) for array in (nodes, context))
    return View(state.edges[shown].tolist(), nodes, np.hstack(links).astype(np.int64), context, 1.0)


def residual_space(slots: int) -> spaces.Dict:
    return observation_space(slots, len(NODE_FEATURES), len(CONTEXT_FEATURES))


def see_residual(state: CommitState, slots: int) -> Seen:
    view = view_of(state, slots)
    mask = np.append(np.arange(slots) < len(view.edges), not view.edges)
    return Seen(observe(view, slots), mask, slot_edges(view.edges, slots), len(state.edges) - len(view.edges))
