"""The graph network as a query-commit strategy."""

from __future__ import annotations

from agents.gnn.agent import infer
from agents.gnn.checkpoint import load_policy, shipped
from agents.gnn.network import Network, Shape
from agents.query_commit.heuristics import PendantFirst
from kxgym import CommitState
from kxgym.envs.query_commit.features import CONTEXT_FEATURES, NODE_FEATURES, view_of

SHAPE = Shape(len(NODE_FEATURES), len(CONTEXT_FEATURES), link_types=2, askable=0, prior=1, width=32, layers=2)


class CommitGnn(PendantFirst):
    def __init__(self, weights: str | Network | None = None) -> None:
        if not isinstance(weights, Network):
            weights, _ = load_policy(weights or shipped("query-commit"), "query-commit")
        self.network = weights

    def choose(self, state: CommitState) -> int:
        view = view_of(state)
        return view.edges[int(infer(self.network, [view]).nodes.argmax())]
