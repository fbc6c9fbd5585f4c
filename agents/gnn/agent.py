"""The agents that act on one forward pass, and the network as an estimator for search."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import TypeVar

import numpy as np
import torch

from agents.base import Agent, best_edge, rehearse
from agents.gnn.checkpoint import FAST_POLICY_FILE, load_policy, located, shipped
from agents.gnn.experts import expert_for, is_all_luck, is_usual, sound
from agents.gnn.network import GraphArrays, Network, Scores, batch, stakes
from agents.gnn.shortlist import outlook_for, shortlisted
from agents.prescreen.search import Estimate
from kxgym import InputError, State
from kxgym.outlook.features import CONTEXT_FEATURES, askable_view
from kxgym.outlook.spending import Outlook

# The network's value is the relative correction to the outlook's own estimate, times this.
VALUE_GAIN = 5.0
# Added to that estimate, in mean edge weights, so that a state with nothing in sight can still be worth something.
VALUE_FLOOR = 0.2
# About how much worse a query is, in mean edge weights, for each unit that its score is lower.
LOGIT_WORTH = 0.012
Number = TypeVar("Number", float, torch.Tensor)


def corrected(guess: Number, value: Number, stake: Number) -> Number:
    """What the budget left is worth, from the outlook's `guess` and the network's value. In mean edge weights."""
    return guess + value / VALUE_GAIN * (guess + VALUE_FLOOR * stake)


def planned_worth(context: torch.Tensor) -> torch.Tensor:
    """The outlook's guess, read back from a batch of contexts."""
    return 2 * context[:, CONTEXT_FEATURES.index("worth")]


@contextmanager
def one_thread() -> Iterator[None]:
    """On graphs this small threads only cost time, and their number would change the rounding."""
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        yield
    finally:
        torch.set_num_threads(threads)


def infer(network: Network, views: Sequence[GraphArrays], state: State | None = None) -> Scores:
    usual = state is not None and expert_for(network, state) is not network
    with one_thread(), torch.inference_mode():
        scores: Scores = network(batch(views, network.prior.device)._replace(usual=usual))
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
        rehearse(self)

    def act(self, state: State, rng: np.random.Generator) -> int | None:
        if not state.allowed(state.matching.edges):
            return None
        # A user's subclass may have its own reasons, and is never overruled.
        renewed = self.network.shape.generation > 1 and type(self.network) is Network
        may_solve = state.problem.rules.rule.adds_weights
        if renewed and (may_solve or self.gains == "solved") and is_all_luck(state):
            return best_edge(state.gains(state.allowed(sorted(state.matching.edges))), state)
        outlook = outlook_for(state, str(self.gains), self.network.shape)
        scores = infer(self.network, [askable_view(outlook)], state)
        logits, stop = scores.nodes.cpu().numpy(), scores.stop.item()
        if renewed and not is_usual(state):
            # Where most queries do harm, a network's small errors would add up to more than there is to gain.
            logits, stop = np.where(sound(outlook), logits, -np.inf), -np.inf
        return outlook.edges[int(logits.argmax())] if logits.max() > stop else None


class GnnFast(Gnn):
    """For large pools: local search guesses the gains, and only the best few are solved for."""

    def __init__(self, weights: str | None = None) -> None:
        source = located(weights) if weights else shipped("gnn-fast")
        super().__init__(str(source / FAST_POLICY_FILE if source.is_dir() else source), "estimated")


def estimates(network: Network, outlooks: Sequence[Outlook]) -> list[Estimate]:
    """The network as a search's estimator. Each outlook needs an askable edge."""
    outlooks = list(map(shortlisted, outlooks)) if network.shape.generation > 1 else outlooks
    views = [askable_view(outlook) for outlook in outlooks]
    scores, shape = infer(network, views, outlooks[0].state), expert_for(network, outlooks[0].state).shape
    units = stakes(torch.from_numpy(np.stack([view.context for view in views])), shape).tolist()
    logits, start, found = scores.nodes.cpu().numpy(), 0, []
    for outlook, view, value, stake in zip(outlooks, views, scores.value.tolist(), units, strict=True):
        own = logits[start : start + len(view.edges)]
        order = (-own).argsort(kind="stable")
        worth = view.scale * corrected(outlook.worth / view.scale, value, stake)
        shortfalls = view.scale * stake * LOGIT_WORTH * (own[order[0]] - own[order]).astype(np.float64)
        found.append(Estimate(max(worth, 0.0), [view.edges[i] for i in order.tolist()], shortfalls.tolist()))
        start += len(view.edges)
    return found
