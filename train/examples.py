"""Search data: states met in play, each labelled with what a tree search found there."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
import torch
from numpy.typing import NDArray

from agents.base import least_gain
from agents.gnn.agent import VALUE_FLOOR, VALUE_GAIN, estimates
from agents.gnn.checkpoint import load_tensors, save_tensors
from agents.gnn.network import Network
from agents.lookahead import planned
from agents.search import Estimator, Tree
from kxgym import Pool, State
from kxgym.hashing import seeded
from kxgym.outlook.features import View, view_of
from kxgym.outlook.repair import repaired_swaps
from kxgym.outlook.spending import GAIN, look_ahead
from train.curriculum import draw_episode
from train.settings import Settings

FORMAT, VERSION = "kxgym-search-data", 1
_EXPLORATION = 0.3
# The regret of a query that the search did not try, in mean edge weights, beyond the worst that it did.
_UNTRIED = 0.03


@dataclass(frozen=True)
class Example:
    """`regrets` has one entry for each node and a last for STOP; `value` is the target of the value head."""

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
    teacher: Network | None


def gather(task: ShardTask) -> Shard:
    """An episode on each pool. Every state gives an example for both networks, which see it differently."""
    estimator: Estimator = partial(estimates, task.teacher) if task.teacher else planned
    rng = seeded("shard", task.settings.seed, task.number)
    shard: Shard = {"solved": [], "estimated": []}
    for pool in task.pools:
        state = draw_episode(pool, task.settings, rng)
        while state.allowed(state.matching.edges):
            tree = Tree(state, estimator)
            worths = tree.grow(task.settings.plan.widths) or {}
            outlook = tree.root.outlook
            if state.budget_left == 1:
                worths = dict(zip(outlook.edges, outlook.table[:, GAIN].tolist(), strict=True))
            for gains, seen in (("solved", outlook), ("estimated", look_ahead(state, repaired_swaps(state)))):
                shard[gains].append(_label(view_of(seen), seen.worth, worths, state))
            edge = max(worths, key=lambda e: worths[e])
            if worths[edge] <= least_gain(state):
                break
            # The search asks for values after second-best queries too, so the network has to meet those states.
            if rng.random() < _EXPLORATION:
                edge = list(worths)[rng.integers(min(len(worths), task.settings.plan.widths[0]))]
            state = state.after(edge, bool(rng.random() >= state.problem.outcomes.p_reject[edge]))
    return shard


def _label(view: View, planned_worth: float, worths: dict[int, float], state: State) -> Example:
    best = max(0.0, *worths.values())
    untried = min(worths.values()) - _UNTRIED * view.scale
    # A query that neither helps nor harms still costs a call, so STOP wins such a tie.
    stop = 0.0 if best > least_gain(state) else _UNTRIED * view.scale
    found = np.array([*(worths.get(edge, untried) for edge in view.edges), stop])
    value = VALUE_GAIN * (best - planned_worth) / (planned_worth + VALUE_FLOOR * view.scale)
    regrets = (found.max() - found) / view.scale
    return Example(view.nodes, view.links, view.context, regrets.astype(np.float32), np.array([value], np.float32))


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
