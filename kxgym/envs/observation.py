"""A state's graph in the fixed shapes that Gymnasium spaces need."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np
from gymnasium import spaces
from numpy.typing import ArrayLike, NDArray

from kxgym.errors import InputError
from kxgym.outlook.features import FEATURE_BOUND, LINK_TYPES, View

LINKS_PER_SLOT = 12
Observation = dict[str, NDArray[Any]]


class Seen(NamedTuple):
    """A state as a policy gets it. `edges` has the edge in each slot, or -1, and `cut` counts those with no slot."""

    observation: Observation
    mask: NDArray[np.bool_]
    edges: NDArray[np.int64]
    cut: int = 0


def whole_action(action: object, space: spaces.Space[Any]) -> NDArray[np.int64]:
    """The action as whole numbers in the space's shape, from any scalar, array or tensor that holds those."""
    given, count = np.asarray(action), int(space.n) if isinstance(space, spaces.Discrete) else 2
    if given.dtype.kind in "biuf" and given.size == math.prod(space.shape or ()):
        inside = given.item() in range(count) if given.size == 1 else ((given == 0) | (given == 1)).all()
        if inside:
            return given.astype(np.int64).reshape(space.shape or ())
    raise InputError(f"the action {action!r} is outside {space}")


def padded(array: NDArray[Any], length: int, fill: float = 0) -> NDArray[Any]:
    """The first `length` rows, filled up if there are fewer."""
    out = np.full((length, *array.shape[1:]), fill, array.dtype)
    out[: len(array)] = array[:length]
    return out


def slot_edges(edges: ArrayLike, slots: int) -> NDArray[np.int64]:
    """For `info["edges"]`: the pool's edge in each slot, or -1."""
    return padded(np.array(edges, np.int64), slots, -1)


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
