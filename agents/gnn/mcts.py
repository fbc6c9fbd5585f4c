"""Tree search with the network as prior and value."""

from __future__ import annotations

import heapq
import math
import time
from contextlib import suppress
from functools import partial

import numpy as np

from agents.base import Agent, rehearse
from agents.gnn.agent import estimates
from agents.gnn.checkpoint import load_policy, shipped
from agents.prescreen.optimal import Optimal
from agents.prescreen.search import ROOT_WIDTH, Node, Tree, best_query, check_seconds
from kxgym import LimitError, State
from kxgym.errors import check_count

# In mean edge weights: a query that is this much worse gets 1/e of the attention, at the root and below it.
_ROOT_TEMPERATURE, _TEMPERATURE = 0.03, 0.02
_LEAST_ATTENTION = 1e-3
_LEAST_BATCH = 8
# About as many nodes of the exact tree, as its size is estimated, take the time of one simulation.
_EXACT_NODES = 500
# A node, its depth, and a query to try there.
Trial = tuple[Node, int, int]


class GnnMcts(Agent):
    """Grows the tree where play is likeliest to go. A simulation tries one query, and values both its answers."""

    def __init__(self, weights: str | None = None, simulations: int = 160, seconds: float | None = None) -> None:
        check_count("simulations", simulations, 1)
        check_seconds(seconds)
        self.network, _ = load_policy(weights or shipped("gnn"))
        self.simulations, self.seconds, self.deterministic = simulations, seconds, seconds is None
        rehearse(self)

    def act(self, state: State, rng: np.random.Generator) -> int | None:
        if self.network.shape.generation > 1 and not self.seconds:
            # A small tree is solved outright, with the unmatched edges that the search below leaves out.
            with suppress(LimitError):
                return Optimal(_EXACT_NODES * self.simulations).act(state, rng)
        deadline = time.perf_counter() + (self.seconds or math.inf)
        left = math.inf if self.seconds else self.simulations
        tree = Tree(state, partial(estimates, self.network))
        levels, done = [{id(tree.root): tree.root}], 0
        trials = [(tree.root, 0, edge) for edge in tree.root.ranking[: int(min(ROOT_WIDTH, left))]]
        while trials:
            for node, depth, edge in trials:
                if done and time.perf_counter() > deadline:
                    left = done
                    break
                if depth + 1 == len(levels):
                    levels.append({})
                levels[depth + 1].update((id(child), child) for _, child in tree.expand(node, edge))
                done += 1
            nodes = [(depth, node) for depth, level in enumerate(levels) for node in level.values()]
            tree.estimate([node for _, node in nodes])
            worths = {}
            for _, node in reversed(nodes):
                worths[id(node)] = tried = node.worths()
                node.back_up(tried)
            # Batches grow with the tree, so that the passes over it take a fixed share of the time.
            count = int(min(max(_LEAST_BATCH, done // 3), left - done))
            trials = _next_trials(nodes, worths, count) if count else []
        return best_query(tree.root.worths(), state)


def _next_trials(nodes: list[tuple[int, Node]], worths: dict[int, dict[int, float]], count: int) -> list[Trial]:
    """Attention flows down from the root, by a softmax over queries and by each answer's probability.

    The untried queries that get most of it are next. `nodes` are in order of depth.
    """
    root = nodes[0][1]
    matched = [edge for structure in root.state.matching.structures for edge in structure]
    scale = sum(root.state.problem.utility[matched].tolist()) / max(len(matched), 1) or 1.0
    attention, untried = {id(root): 1.0}, []
    for depth, node in nodes:
        estimate, tried, share = node.estimate, worths[id(node)], attention.get(id(node), 0.0)
        # With one query left, the estimate is exact.
        if share < _LEAST_ATTENTION or node.state.budget_left <= 1 or not estimate.ranking:
            continue
        first = tried.get(estimate.ranking[0], 0.0)
        guesses = {edge: first - gap for edge, gap in zip(estimate.ranking, estimate.shortfalls, strict=True)} | tried
        best, temperature = max(guesses.values()), scale * (_TEMPERATURE if depth else _ROOT_TEMPERATURE)
        odds = {edge: math.exp((guess - best) / temperature) for edge, guess in guesses.items()}
        share /= sum(odds.values())
        for edge, odd in odds.items():
            if edge in tried:
                for p, child in node.children[edge]:
                    attention[id(child)] = attention.get(id(child), 0.0) + share * odd * p
            else:
                untried.append((share * odd, (node, depth, edge)))
    return [trial for _, trial in heapq.nlargest(count, untried, key=lambda entry: entry[0])]
