"""A state's graph in the fixed shapes that Gymnasium spaces need."""

from __future__ import annotations

from typing import Any

import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray

from kxgym.envs.episodes import Observation, padded
from kxgym.outlook.features import FEATURE_BOUND, LINK_TYPES, View

LINKS_PER_SLOT = 12


def observation_space(slots: int, node_features: int, context_features: int) -> spaces.Dict:
    def box(*shape: int) -> spaces.Box:
        return spaces.Box(-FEATURE_BOUND, FEATURE_BOUND, shape, np.float32)

    return spaces.Dict(
        {
            "nodes": box(slots, node_features),
            "links": spaces.Box(-1, max(slots, len(LINK_TYPES)), (slots * LINKS_PER_SLOT, 3), np.float32),
            "present": spaces.Box(0, 1, (slots,), np.float32),
            "context": box(context_features),
        }
    )


def observe(view: View, slots: int) -> Observation:
    links = view.links[:, (view.links[:2] < slots).all(axis=0)].T
    return {
        "nodes": padded(view.nodes, slots),
        "links": padded(links.astype(np.float32), slots * LINKS_PER_SLOT, -1),
        "present": padded(np.ones(len(view.edges), np.float32), slots),
        "context": view.context,
    }


def graph_arrays(view: View) -> dict[str, NDArray[Any]]:
    """The unpadded graph, under the names that `torch_geometric.data.Data` uses."""
    return {"x": view.nodes, "edge_index": view.links[:2], "edge_type": view.links[2], "context": view.context[None]}
