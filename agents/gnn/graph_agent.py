"""The agent that plays on the graph observation."""

from __future__ import annotations

import numpy as np
import torch

from agents.base import Agent, rehearse
from agents.gnn.agent import one_thread
from agents.gnn.checkpoint import load_graph_policy, shipped
from agents.gnn.contraction.tables import contract
from agents.gnn.graph_network import GraphNetwork, batch_contracted
from kxgym import State
from kxgym.envs.observation import Seen
from kxgym.envs.prescreen.graph import SLOTS, see_graph


def observe(state: State) -> Seen:
    """The env's graph observation, with more slots for a large matching."""
    return see_graph(state, max(SLOTS, 48 * len(state.matching.edges)))


class GnnGraph(Agent):
    """A graph network on facts alone. It makes no solve but the matching's own."""

    deterministic = True

    def __init__(self, weights: str | GraphNetwork | None = None) -> None:
        if not isinstance(weights, GraphNetwork):
            weights, _ = load_graph_policy(weights or shipped("gnn-graph"))
        self.network = weights
        rehearse(self)

    def act(self, state: State, rng: np.random.Generator) -> int | None:
        seen = observe(state)
        if not seen.mask[:-1].any():
            return None
        graph = contract(seen.observation, message_passing=self.network.shape.message_passing)
        with one_thread(), torch.inference_mode():
            scores = self.network(batch_contracted([graph], next(self.network.parameters()).device))
        best = int(scores.queries.argmax())
        return seen.edges.item(graph.query_ends[best, 2]) if scores.queries[best] > scores.stop[0] else None
