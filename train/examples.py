"""Search data: states met in play, each labelled with what a tree search found there."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
import torch
from numpy.typing import NDArray

from agents.base import least_gain
from agents.gnn.agent import estimates
from agents.gnn.checkpoint import load_tensors, save_tensors
from agents.gnn.network import Network, Shape, stakes
from agents.gnn.shortlist import outlook_for, shortlisted
from agents.prescreen.lookahead import planned
from agents.prescreen.search import Estimator, Tree
from kxgym import Pool, State
from kxgym.hashing import seeded
from kxgym.outlook.features import View, askable_view
from kxgym.outlook.spending import Outlook
from train.curriculum import draw_episode
from train.settings import Settings
from train.worlds import draw_world

FORMAT, VERSION = "kxgym-search-data", 1
_EXPLORATION = 0.25
_USUAL_EDGES, _USUAL_EDGES_ABROAD, _LARGE = 14, 40, 20
_LAMBDA = 0.6
# After a query that is worse than the best by this share, what follows says little about the best.
_TRUST = 0.1
# The regret of a query that the search did not try, in mean edge weights, beyond the worst that it did.
_UNTRIED = 0.03


@dataclass(frozen=True)
class Example:
    """`regrets` has an entry for each node and a last for STOP. `value` is the budget's worth, then a loss weight."""

    nodes: NDArray[np.float32]
    links: NDArray[np.int64]
    context: NDArray[np.float32]
    regrets: NDArray[np.float32]
    value: NDArray[np.float32]


Shard = dict[str, list[Example]]


@dataclass(frozen=True)
class ShardTask:
    """With a `teacher`, its network guides the search, which is expert iteration; else the search is `lookahead`'s."""

    settings: Settings
    number: int
    pools: Sequence[Pool]
    widths: tuple[int, ...]
    teacher: Network | None
    shape: Shape


@dataclass(frozen=True)
class _Step:
    """One state's search. `expected` is what it took the next state to be worth, and `trust` how good the move was."""

    outlook: Outlook
    worths: dict[int, float]
    expected: float = 0.0
    trust: float = 0.0


def gather(task: ShardTask) -> Shard:
    """An episode on each pool. Every state gives an example for both networks, which see it differently."""
    settings, rng = task.settings, seeded("shard", task.settings.seed, task.number)
    shard: Shard = {"solved": [], "estimated": []}
    abroad = settings.plan.abroad
    for pool in task.pools:
        start = (draw_world if abroad else draw_episode)(pool, settings, rng)
        # Search costs about the cube of the matching's size: unthinned, a few large pools would take most of the time.
        usual = _USUAL_EDGES_ABROAD if abroad else _USUAL_EDGES
        if not settings.pools and rng.random() * len(start.matching.edges) ** 2 > usual**2:
            continue
        # Elsewhere the aim is to be sound, for which a cheap search will do. Shared causes have more to teach.
        large, problem = len(start.matching.edges) > _LARGE, start.problem
        if abroad and (large or not problem.causes or not problem.rules.rule.adds_weights):
            steps = _play(start, planned, (3,) if large else (8,), rng)
        else:
            steps = _play(start, partial(estimates, task.teacher) if task.teacher else planned, task.widths, rng)
        worth = 0.0
        for step in reversed(steps):
            # TD(λ) on the search's own surprises. Their mean is its bias; the luck of the answers is not in them.
            worth = max(0.0, *step.worths.values()) + _LAMBDA * step.trust * (worth - step.expected)
            state = step.outlook.state
            seen = {"solved": shortlisted(step.outlook), "estimated": outlook_for(state, "estimated", task.shape)}
            for gains, outlook in seen.items():
                shard[gains].append(_label(askable_view(outlook), step.worths, worth, state, task.shape))
    return shard


def _play(state: State, estimator: Estimator, widths: Sequence[int], rng: np.random.Generator) -> list[_Step]:
    steps: list[_Step] = []
    while state.allowed(state.matching.edges):
        tree = Tree(state, estimator)
        worths = tree.grow(widths) or {}
        ranking = tree.root.ranking
        if (best := worths[ranking[0]]) <= least_gain(state):
            return [*steps, _Step(tree.root.outlook, worths)]
        # The search asks for values after worse queries too, so the network has to meet those states.
        edge = ranking[rng.geometric(0.3) % len(worths) if rng.random() < _EXPLORATION else 0]
        accepted = rng.random() >= state.refusal(edge)
        child = tree.root.children[edge][0 if accepted else -1][1]
        steps.append(_Step(tree.root.outlook, worths, child.worth, math.exp((worths[edge] - best) / (_TRUST * best))))
        state = child.state
    return steps


def _label(view: View, worths: dict[int, float], worth: float, state: State, shape: Shape) -> Example:
    margin = _UNTRIED * view.scale * stakes(torch.from_numpy(view.context[None]), shape).item()
    untried = min(worths.values()) - margin
    # A query that neither helps nor harms still costs a call, so STOP wins such a tie.
    stop = 0.0 if max(worths.values()) > least_gain(state) else margin
    found = np.array([*(worths.get(edge, untried) for edge in view.edges), stop])
    regrets = (found.max() - found) / view.scale
    # An error costs more of Δ where the baseline is small. The square root keeps those from taking over.
    weight = (view.scale / max(state.problem.baseline, view.scale / 3)) ** 0.5
    value = np.array([worth / view.scale, weight], np.float32)
    return Example(view.nodes, view.links, view.context, regrets.astype(np.float32), value)


def save_shard(path: Path, shard: Shard) -> None:
    tensors = {}
    for gains, examples in shard.items():
        for part in Example.__dataclass_fields__ if examples else ():
            arrays = [getattr(e, part).T.astype(np.int32) if part == "links" else getattr(e, part) for e in examples]
            tensors[f"{gains}.{part}"] = torch.from_numpy(np.concatenate(arrays))
            tensors[f"{gains}.{part}.sizes"] = torch.tensor([len(array) for array in arrays])
    save_tensors(path, tensors, {"format": FORMAT, "version": VERSION})


def load_shard(path: Path) -> Shard:
    tensors, _ = load_tensors(path, FORMAT, VERSION)

    def column(name: str) -> list[np.ndarray]:
        if name not in tensors:
            return []
        arrays = np.split(tensors[name].numpy(), tensors[f"{name}.sizes"].numpy().cumsum()[:-1])
        return [array.T.astype(np.int64) for array in arrays] if name.endswith("links") else arrays

    return {
        gains: list(map(Example, *(column(f"{gains}.{part}") for part in Example.__dataclass_fields__)))
        for gains in ("solved", "estimated")
    }
