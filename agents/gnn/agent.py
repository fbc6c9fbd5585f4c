"""The agents that act with a trained network."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import torch

from agents.base import Agent
from agents.gnn.checkpoint import FAST_POLICY_FILE, load_policy, shipped
from agents.gnn.network import GraphArrays, Network, Scores, batch
from agents.search import Estimate, check_effort, search
from kxgym import InputError, State
from kxgym.outlook.features import view_of
from kxgym.outlook.repair import repaired_swaps
from kxgym.outlook.spending import Outlook, look_ahead
from kxgym.outlook.swaps import solved_swaps

# The network's value is the relative correction to the outlook's own estimate, times this.
VALUE_GAIN = 5.0
# Added to that estimate, in mean edge weights, so that a state with nothing in sight can still be worth something.
VALUE_FLOOR = 0.1


@contextmanager
def one_thread() -> Iterator[None]:
    """On graphs this small threads only cost time, and their number would change the rounding."""
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        yield
    finally:
        torch.set_num_threads(threads)


def infer(network: Network, views: Sequence[GraphArrays]) -> Scores:
    with one_thread(), torch.inference_mode():
        scores: Scores = network(batch(views, network.prior.device))
    return scores


class Gnn(Agent):
    """A graph network: one forward pass a decision, on features that include each matched edge's one-step gain."""

    deterministic = True

    def __init__(self, weights: str | Network | None = None, gains: str | None = None) -> None:
        if isinstance(weights, Network):
            self.network, self.gains = weights, gains
        else:
            self.network, card = load_policy(weights or shipped("gnn"))
            self.gains = gains or card.get("gains")
        if self.gains not in ("solved", "estimated"):
            raise InputError(f"gains must be solved or estimated, not {self.gains!r}")

    def act(self, state: State, rng: np.random.Generator) -> int | None:
        swaps = solved_swaps(state) if self.gains == "solved" else repaired_swaps(state)
        if not swaps:
            return None
        view = view_of(look_ahead(state, swaps))
        scores = infer(self.network, [view])
        best = int(scores.nodes.argmax())
        return view.edges[best] if scores.nodes[best] > scores.stop[0] else None


class GnnFast(Gnn):
    """The network on gains guessed by local search: no solve beyond the matching's own, for large pools."""

    def __init__(self, weights: str | None = None) -> None:
        source = Path(weights) if weights else shipped("gnn-fast")
        super().__init__(str(source / FAST_POLICY_FILE if source.is_dir() else source), "estimated")


class GnnMcts(Agent):
    """Tree search in which the network chooses the queries to try and values the leaves."""

    def __init__(self, weights: str | None = None, effort: int = 4, seconds: float | None = None) -> None:
        check_effort(effort, seconds)
        self.network, _ = load_policy(weights or shipped("gnn"))
        self.effort, self.seconds, self.deterministic = effort, seconds, seconds is None

    def act(self, state: State, rng: np.random.Generator) -> int | None:
        return search(state, lambda outlooks: estimates(self.network, outlooks), self.effort, self.seconds)


def estimates(network: Network, outlooks: Sequence[Outlook]) -> list[Estimate]:
    views = [view_of(outlook) for outlook in outlooks]
    scores = infer(network, views)
    logits, start, found = scores.nodes.cpu().numpy(), 0, []
    for outlook, view, value in zip(outlooks, views, scores.value.tolist(), strict=True):
        order = (-logits[start : start + len(outlook.edges)]).argsort(kind="stable").tolist()
        worth = outlook.worth + value / VALUE_GAIN * (outlook.worth + VALUE_FLOOR * view.scale)
        found.append(Estimate(max(worth, 0.0), [outlook.edges[i] for i in order]))
        start += len(view.edges)
    return found
