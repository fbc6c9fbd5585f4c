"""A state's graph in the fixed shapes that Gymnasium spaces need."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from gymnasium import spaces

from kxgym.envs.episodes import Observation, padded
from kxgym.outlook.features import ASKABLE, CONTEXT_FEATURES, FEATURE_BOUND, LINK_TYPES, NODE_FEATURES, View
from kxgym.state import State

LINKS_PER_SLOT = 12


def observation_space(slots: int) -> spaces.Dict:
    def box(*shape: int) -> spaces.Box:
        return spaces.Box(-FEATURE_BOUND, FEATURE_BOUND, shape, np.float32)

    return spaces.Dict(
        {
            "nodes": box(slots, len(NODE_FEATURES)),
            "links": spaces.Box(-1, max(slots, len(LINK_TYPES)), (slots * LINKS_PER_SLOT, 3), np.float32),
            "present": spaces.Box(0, 1, (slots,), np.float32),
            "context": box(len(CONTEXT_FEATURES)),
        }
    )


def with_all_matchable(view: View, state: State, slots: int) -> View:
    """Make every allowed edge askable, and fill the free slots with the other matchable edges."""
    problem, shown = state.problem, set(view.edges)
    extra = state.allowed(edge for edge in problem.matchable if edge not in shown)[: max(0, slots - len(shown))]
    edges = view.edges + extra
    nodes = padded(view.nodes, len(edges))
    columns = {"weight": np.minimum(problem.utility[edges] / view.scale, FEATURE_BOUND)}
    columns |= {name: values[edges] for name, values in vars(problem.outcomes).items()}
    for name, values in columns.items():
        nodes[:, NODE_FEATURES.index(name)] = values
    nodes[:, ASKABLE] = np.isin(edges, state.allowed(edges))
    return replace(view, edges=edges, nodes=nodes)


def observe(view: View, slots: int) -> Observation:
    links = view.links[:, (view.links[:2] < slots).all(axis=0)].T
    return {
        "nodes": padded(view.nodes, slots),
        "links": padded(links.astype(np.float32), slots * LINKS_PER_SLOT, -1),
        "present": padded(np.ones(len(view.edges), np.float32), slots),
        "context": view.context,
    }
