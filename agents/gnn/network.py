"""The graph network: a score for each node, a score for STOP, and a value. One set of weights fits any graph."""

from __future__ import annotations

import copy
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Protocol

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor, nn
from torch_geometric.nn import MeanAggregation
from torch_geometric.utils import scatter

from kxgym.outlook.features import ADVANTAGE, ASKABLE, CONTEXT_FEATURES, LINK_TYPES, NODE_FEATURES

MASKED = -1e8
# STOP's score while a query gains: below the best query's, yet within reach of a subclass that adds to it.
NO_STOP = -1e3
_GAINS = ("accept", "reject", "gain", "advantage", "gain_behind_best", "helps", "best_after_accept", "rivals_gain")
_IN_STAKES = [NODE_FEATURES.index(name) for name in (*_GAINS, "best_elsewhere", "gain_when_asked")]
_BEST_GAIN, _WORTH, _PER_QUERY = map(CONTEXT_FEATURES.index, ("best_gain", "worth", "inverse_budget"))
_LEAST_STAKE = 0.04


@dataclass(frozen=True)
class Shape:
    """`askable` is the feature that masks a node, and `prior` the one that its score starts from.

    From `generation` 2, values also count in units of what is at stake, so that small gains are told apart as well as
    large ones. With `two_experts`, the network holds a second one for the usual rates (see `experts.py`).
    """

    node_features: int = len(NODE_FEATURES)
    context_features: int = len(CONTEXT_FEATURES)
    link_types: int = len(LINK_TYPES)
    askable: int = ASKABLE
    prior: int = ADVANTAGE
    width: int = 64
    layers: int = 3
    message_passing: bool = True
    generation: int = 1
    two_experts: bool = False


class Graphs(NamedTuple):
    """Several graphs as one. `links` has rows source, target, type; `graph` says which graph each node is in.

    `usual` asks for the network that is fitted to the usual rates, where there is one.
    """

    nodes: Tensor
    links: Tensor
    graph: Tensor
    context: Tensor
    usual: bool = False


class GraphArrays(Protocol):
    @property
    def nodes(self) -> NDArray[np.float32]: ...
    @property
    def links(self) -> NDArray[np.int64]: ...
    @property
    def context(self) -> NDArray[np.float32]: ...


def batch(views: Sequence[GraphArrays], device: torch.device | str = "cpu") -> Graphs:
    sizes = [len(view.nodes) for view in views]
    links = np.hstack([view.links for view in views])
    links[:2] += np.repeat(np.cumsum([0, *sizes[:-1]]), [view.links.shape[1] for view in views])
    nodes, context = np.vstack([view.nodes for view in views]), np.stack([view.context for view in views])
    arrays = (nodes, links, np.repeat(np.arange(len(views)), sizes), context)
    return Graphs._make([*(torch.from_numpy(array).to(device) for array in arrays), False])


def stakes(context: Tensor, shape: Shape) -> Tensor:
    """For each graph, what one query is worth: 1 from a fifth of a mean edge weight up, and always in generation 1."""
    per_query = torch.maximum(context[:, _BEST_GAIN] / 4, 2 * context[:, _WORTH] * context[:, _PER_QUERY])
    return (5 * per_query).clamp(_LEAST_STAKE if shape.generation > 1 else 1, 1)


class TypedMean(nn.Module):
    """For each node, the mean of its neighbours along each type of link, side by side."""

    def __init__(self, types: int) -> None:
        super().__init__()
        # Not a `MessagePassing`, which leaves a generated module in the temporary folder on every start.
        self.types, self.aggregate = types, MeanAggregation()

    def forward(self, x: Tensor, links: Tensor) -> Tensor:
        # Each (node, type) is a target of its own, so that all types take one pass.
        targets = links[1] * self.types + links[2]
        means: Tensor = self.aggregate(x.index_select(0, links[0]), targets, dim_size=len(x) * self.types)
        return means.view(len(x), self.types * x.shape[1])


class Block(nn.Module):
    def __init__(self, shape: Shape) -> None:
        super().__init__()
        width, message = shape.width, shape.width // 4
        self.norm, self.own = nn.LayerNorm(width), nn.Linear(width, width)
        self.out = nn.Linear(width, width)
        self.passing = shape.message_passing
        if self.passing:
            self.send, self.mean = nn.Linear(width, message), TypedMean(shape.link_types)
            self.receive, self.overall = nn.Linear(message * shape.link_types, width), nn.Linear(2 * width, width)

    def forward(self, x: Tensor, graphs: Graphs, weight: Tensor) -> Tensor:
        h = self.norm(x)
        update = self.own(h)
        if self.passing:
            update = update + self.receive(self.mean(torch.relu(self.send(h)), graphs.links))
            update = update + self.overall(_pool(h, weight, graphs))[graphs.graph]
        return x + self.out(nn.functional.silu(update))


def _pool(x: Tensor, weight: Tensor, graphs: Graphs) -> Tensor:
    """Each graph's mean over its nodes, under both columns of `weight`."""
    pooled: Tensor = scatter((weight[:, :, None] * x[:, None]).flatten(1), graphs.graph, 0, len(graphs.context), "sum")
    return pooled


class Scores(NamedTuple):
    """Logits for the nodes and for STOP, and a value for each graph."""

    nodes: Tensor
    stop: Tensor
    value: Tensor


class Network(nn.Module):
    def __init__(self, shape: Shape) -> None:
        super().__init__()
        self.shape, width = shape, shape.width
        self.encode = mlp(shape.node_features + shape.context_features, width, width)
        self.blocks = nn.ModuleList(Block(shape) for _ in range(shape.layers))
        self.score = mlp(width, width, 1)
        self.summary = mlp(2 * width + shape.context_features, width, 2)
        self.prior = nn.Parameter(torch.tensor(2.0))
        self.usual = Network(replace(shape, generation=1, two_experts=False)) if shape.two_experts else None
        if shape.generation > 1:
            # It starts at 0, so that a network of generation 1 can be taken over as it is.
            self.relative = mlp(len(_IN_STAKES) + 2, width, width)
            nn.init.zeros_(self.relative.get_parameter("2.weight"))
            nn.init.zeros_(self.relative.get_parameter("2.bias"))

    def renewed(self) -> Network:
        """In the latest generation, with these weights for the usual rates and as the start for all others."""
        if self.shape.generation > 1:
            return self
        network = Network(replace(self.shape, generation=2, two_experts=True))
        network.load_state_dict(self.state_dict(), strict=False)
        network.usual = copy.deepcopy(self)
        return network

    def alone(self) -> Network:
        """Without a second network."""
        self.usual, self.shape = None, replace(self.shape, two_experts=False)
        return self

    def forward(self, graphs: Graphs) -> Scores:
        if graphs.usual and self.usual is not None:
            return self.usual.forward(graphs)
        nodes, count = graphs.nodes, len(graphs.context)
        askable, prior = nodes[:, self.shape.askable], nodes[:, self.shape.prior]
        if renewed := self.shape.generation > 1:
            stake = stakes(graphs.context, self.shape)[graphs.graph, None]
            prior = prior / stake[:, 0]
        # The second pool leans to the few nodes that compete for the next query, however large the graph.
        weight = torch.stack([askable, askable * prior.clamp(-20, 0).exp()], 1)
        weight = weight / scatter(weight, graphs.graph, 0, count, "sum").clamp_min(1e-12)[graphs.graph]
        x = self.encode(torch.cat([nodes.asinh(), graphs.context.asinh()[graphs.graph]], 1))
        if renewed:
            worth = graphs.context[graphs.graph, _WORTH, None]
            x = x + self.relative(
                torch.cat([(nodes[:, _IN_STAKES] / stake).asinh(), (worth / stake).asinh(), stake.log()], 1)
            )
        for block in self.blocks:
            x = block(x, graphs, weight)
        scores = self.score(x)[:, 0] + self.prior * prior
        stop, value = self.summary(torch.cat([_pool(x, weight, graphs), graphs.context.asinh()], 1)).unbind(1)
        stop = (stop - 4).masked_fill(graphs.context[:, _BEST_GAIN] > 1e-7, NO_STOP) if renewed else stop - 4
        return Scores(scores.masked_fill(askable == 0, MASKED), stop, value)


def mlp(inputs: int, hidden: int, outputs: int) -> nn.Sequential:
    return nn.Sequential(nn.Linear(inputs, hidden), nn.SiLU(), nn.Linear(hidden, outputs))
