"""Observations as PyTorch Geometric's graphs."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import torch
from torch import Tensor
from torch_geometric.data import Data

from kxgym import InputError
from kxgym.envs.prescreen.graph import FROM_NDD, MATCHED, PRESENT


def to_data(source: Any, *, whole: bool = False) -> Data:
    """An observation, a vector env's batch of them, or an env's current one, as a `Data` of tensors with no padding.

    The graph observation gives `x` (is an NDD, is matched), `edge_index`, `edge_attr` and `context`. The outlook gives
    `x`, `edge_index`, `edge_type` and `context`. A batch also has `batch`. `whole` gives an env's whole pool instead.
    """
    if hasattr(getattr(source, "unwrapped", None), "graph"):
        arrays = source.unwrapped.graph(whole=True) if whole else source.unwrapped.graph()
        return Data(**{name: torch.tensor(array) for name, array in arrays.items()})
    if whole or not isinstance(source, Mapping) or "context" not in source:
        raise InputError("to_data takes a pre-screening or query-commit env or, unless `whole`, one's observation")
    tensors = {name: torch.as_tensor(array) for name, array in source.items()}
    if tensors["context"].ndim > 1:
        return unpad(tensors)
    data = unpad({name: tensor[None] for name, tensor in tensors.items()})
    del data.batch
    return data


def unpad(observations: Mapping[str, Tensor], nodes: Tensor | None = None) -> Data:
    """A batch of observations as one graph. `nodes` marks those of an outlook to keep."""
    context = observations["context"]
    if "edges" in observations:
        present, ends = observations["edges"][:, :, PRESENT] > 0, observations["ends"].long()
        sizes = (ends.amax(2) * present + present).amax(1)
        rows, index = observations["edges"][present], (ends + (sizes.cumsum(0) - sizes)[:, None, None])[present].T
        x = rows.new_zeros(int(sizes.sum()), 2)
        x[index[0, rows[:, FROM_NDD] > 0], 0] = x[index[:, rows[:, MATCHED] > 0], 1] = 1
        batch = torch.repeat_interleave(sizes)
        return Data(x=x, edge_index=index.contiguous(), edge_attr=rows, context=context, batch=batch)
    kept, links = observations["present"] > 0 if nodes is None else nodes, observations["links"].long()
    number = torch.where(kept, kept.flatten().cumsum(0).view_as(kept) - 1, -1)
    ends = torch.stack([number.gather(1, links[:, :, side].clamp_min(0)) for side in (0, 1)])
    used = (links[:, :, 2] >= 0) & (ends >= 0).all(0)
    return Data(
        x=observations["nodes"][kept], edge_index=ends[:, used], edge_type=links[:, :, 2][used], context=context,
        batch=kept.nonzero()[:, 0],
    )  # fmt: skip
