"""The network for the graph observation: attention along the links that `contraction` leaves."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn.functional import silu
from torch_geometric.utils import scatter, softmax

from agents.gnn.contraction.links import LINK_FEATURES
from agents.gnn.contraction.tables import CONTEXT_FEATURES, EDGE_FEATURES, VERTEX_FEATURES, Contracted
from agents.gnn.network import mlp

# It also learns to foresee each query's change in value after each answer, and its worth to the planner.
FORESEEN = ("accept", "reject", "advantage")
_HEADS = 4


@dataclass(frozen=True)
class GraphShape:
    width: int = 64
    link_width: int = 32
    layers: int = 5
    message_passing: bool = True


class ContractedBatch(NamedTuple):
    """Several `Contracted` graphs as one. `graph` and `query_graph` say which each vertex and query is in."""

    vertices: Tensor
    matched: Tensor
    links: Tensor
    link_ends: Tensor
    queries: Tensor
    query_ends: Tensor
    context: Tensor
    graph: Tensor
    query_graph: Tensor
    slots: Tensor


def batch_contracted(graphs: Sequence[Contracted], device: torch.device | str = "cpu") -> ContractedBatch:
    vertices, matched, links, link_ends, queries, query_ends, context = zip(*graphs, strict=True)

    def owners(parts: Sequence[np.ndarray]) -> np.ndarray:
        return np.repeat(np.arange(len(parts)), list(map(len, parts)))

    starts, graph, query_graph = np.cumsum([0, *map(len, vertices)])[:, None], owners(vertices), owners(queries)
    asked = np.concatenate(query_ends, dtype=np.int64)
    arrays = (
        np.concatenate(vertices, dtype=np.float32),
        (np.concatenate(matched) + starts[graph]).T,
        np.concatenate(links, dtype=np.float32),
        (np.concatenate(link_ends) + starts[owners(links)]).T,
        np.concatenate(queries, dtype=np.float32),
        (asked[:, :2] + starts[query_graph]).T,
        np.stack(context, dtype=np.float32),
        graph,
        query_graph,
        asked[:, 2],
    )
    return ContractedBatch(*(torch.from_numpy(np.ascontiguousarray(array)).to(device) for array in arrays))


class GraphScores(NamedTuple):
    """A logit and the `FORESEEN` for each query; a logit for STOP and a value for each graph."""

    queries: Tensor
    foreseen: Tensor
    stop: Tensor
    value: Tensor


def _attend(messages: Tensor, logits: Tensor, index: Tensor, size: int) -> Tensor:
    """Each group's messages, weighed by head. A silent member with logit 0 lets a group hear nothing."""
    weight = logits.clamp(-30, 30).exp()
    weight = weight / (1 + scatter(weight, index, 0, size)).index_select(0, index)
    weighed = messages.view(len(messages), _HEADS, messages.shape[1] // _HEADS) * weight[:, :, None]
    heard: Tensor = messages.new_zeros(size, messages.shape[1]).index_add_(0, index, weighed.flatten(1))
    return heard


class _Layer(nn.Module):
    """Matched neighbours, links in, links out and the vertex's own cycle or chain are each heard apart."""

    def __init__(self, shape: GraphShape) -> None:
        super().__init__()
        width, self.link = shape.width, shape.link_width
        self.norm, self.own, self.out = nn.LayerNorm(width), nn.Linear(width, 2 * width), nn.Linear(2 * width, width)
        self.passing = shape.message_passing
        if self.passing:
            self.send = nn.Linear(width, 4 * self.link + _HEADS)
            self.mix, self.attention = nn.Linear(self.link, self.link), nn.Linear(self.link, 2 * _HEADS)
            self.receive = nn.Linear(6 * self.link, 2 * width, bias=False)

    def forward(self, x: Tensor, links: Tensor, graphs: ContractedBatch) -> tuple[Tensor, Tensor]:
        h = self.norm(x)
        update = self.own(h)
        if self.passing:
            (source, target), (following, previous, first), size = graphs.link_ends, graphs.matched, len(x)
            giving, taking, beside, shared, logits = self.send(h).split([self.link] * 4 + [_HEADS], 1)
            change = silu(self.mix(links) + giving.index_select(0, source) + taking.index_select(0, target))
            links = links + change
            outward, inward = (3 * self.attention(change)).chunk(2, 1)
            heard = (
                _attend(links, outward, source, size),
                _attend(links, inward, target, size),
                beside.index_select(0, following),
                beside.index_select(0, previous),
                _attend(shared, logits, first, size).index_select(0, first),
                _attend(shared, logits, graphs.graph, len(graphs.context)).index_select(0, graphs.graph),
            )
            update = update + self.receive(torch.cat(heard, 1))
        return x + self.out(silu(update)), links


class GraphNetwork(nn.Module):
    def __init__(self, shape: GraphShape) -> None:
        super().__init__()
        self.shape, width = shape, shape.width
        self.encode = mlp(VERTEX_FEATURES + CONTEXT_FEATURES, 2 * width, width)
        self.encode_links = mlp(LINK_FEATURES, 2 * shape.link_width, shape.link_width)
        self.layers = nn.ModuleList(_Layer(shape) for _ in range(shape.layers))
        self.query = mlp(2 * width + EDGE_FEATURES, 2 * width, width)
        self.foresee = nn.Linear(width, len(FORESEEN) + 1)
        self.score = mlp(2 * width + CONTEXT_FEATURES, width, 1)
        self.summary = mlp(2 * width + CONTEXT_FEATURES, width, 2)

    def forward(self, graphs: ContractedBatch) -> GraphScores:
        context, owner, count = graphs.context, graphs.query_graph, len(graphs.context)
        x, links = self.encode(torch.cat([graphs.vertices, context[graphs.graph]], 1)), self.encode_links(graphs.links)
        for layer in self.layers:
            x, links = layer(x, links, graphs)
        ends = [x.index_select(0, end) for end in graphs.query_ends]
        queries = self.query(torch.cat([*ends, graphs.queries], 1))
        foreseen = self.foresee(queries)
        # A first score picks out the few queries that compete; the second is given in view of those.
        first = 4 * foreseen[:, -1]
        best = scatter(queries * softmax(first, owner, num_nodes=count)[:, None], owner, 0, count)
        rivals = best.index_select(0, owner) * self.shape.message_passing
        scores = first + 4 * self.score(torch.cat([queries, rivals, context[owner]], 1))[:, 0]
        overall = torch.cat([best, scatter(queries, owner, 0, count, "mean"), context], 1)
        stop, value = self.summary(overall).unbind(1)
        # STOP is scored against the best query, so that it need not know their common level.
        level = scatter(scores.detach(), owner, 0, count, "max")
        return GraphScores(scores - level.index_select(0, owner), foreseen[:, :-1], 4 * stop - 4, value)
