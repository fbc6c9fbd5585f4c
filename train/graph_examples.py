"""Data for `gnn-graph`: graph observations, each labelled by `gnn:gnn-1.0`, which sees the solved outlook."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import torch
from numpy.typing import NDArray

from agents.gnn.agent import LOGIT_WORTH, corrected, infer
from agents.gnn.checkpoint import RELEASED, load_policy, load_tensors, save_tensors, shipped
from agents.gnn.contraction.tables import Contracted, contract
from agents.gnn.graph_agent import observe
from kxgym import Pool, State
from kxgym.clearing.kernels import Floats
from kxgym.hashing import seeded
from kxgym.outlook.features import askable_view, mean_matched_utility
from kxgym.outlook.spending import Outlook, Plan, look_ahead
from kxgym.outlook.swaps import solved_swaps
from train.curriculum import draw_episode, vary_episode
from train.settings import Settings

FORMAT, VERSION = "kxgym-graph-data", 1
_EXPLORATION = 0.3
_USUAL_EDGES = 17
# Episodes on one graph. They differ in budget and probabilities, and share their first solves.
_EPISODES = 2
SHARD_POOLS = 50


class GraphExample(NamedTuple):
    """In mean edge weights: `regrets` for each query and then STOP, the `foreseen` for each query, and `value`, which
    is the budget's worth and then a loss weight.
    """

    graph: Contracted
    regrets: NDArray[np.float32]
    foreseen: NDArray[np.float32]
    value: NDArray[np.float32]


@dataclass(frozen=True)
class GraphShardTask:
    settings: Settings
    number: int
    pools: Sequence[Pool]


def gather_graphs(task: GraphShardTask) -> list[GraphExample]:
    settings, teacher = task.settings, load_policy(shipped("gnn").with_name(RELEASED))[0]
    rng, states, examples = seeded("graph shard", settings.seed, task.number), [], []
    for pool in task.pools:
        start = draw_episode(pool if settings.pools else _thinned(pool, rng), settings, rng)
        # Solving costs about the cube of the matching's size: unthinned, a few large pools would take most of the time.
        if settings.pools or rng.random() * len(start.matching.edges) ** 3 <= _USUAL_EDGES**3:
            states += [start, *(vary_episode(start, settings, rng) for _ in range(_EPISODES - 1))]
    # All episodes in step, so that the teacher takes them as one batch.
    while outlooks := [look_ahead(state, swaps) for state in states if (swaps := solved_swaps(state))]:
        views, states = [askable_view(outlook) for outlook in outlooks], []
        scores = infer(teacher, views)
        logits = np.split(scores.nodes.numpy(), np.cumsum([len(view.edges) for view in views]))
        for outlook, own, stop, value in zip(
            outlooks, logits, scores.stop.tolist(), scores.value.tolist(), strict=False
        ):
            example, edges = _label(outlook, np.append(own, stop), value, settings)
            examples.append(example)
            states += _after_a_query(outlook.state, edges, example.regrets, rng)
    return examples


def _thinned(pool: Pool, rng: np.random.Generator) -> Pool:
    """Without some edges, so that a pool which comes again is another graph."""
    kept = rng.random(pool.n_edges) >= rng.uniform(0, 0.25)
    return replace(
        pool, edge_donor=pool.edge_donor[kept], edge_recipient=pool.edge_recipient[kept], weights=pool.weights[kept]
    )


def _after_a_query(
    state: State, edges: list[int], regrets: NDArray[np.float32], rng: np.random.Generator
) -> list[State]:
    """None if the teacher stops. The student errs, so it has to meet the states after worse queries too."""
    order, exploring = regrets[:-1].argsort(kind="stable"), rng.random() < _EXPLORATION
    if not regrets[-1] and not exploring:
        return []
    edge = edges[order[rng.geometric(0.35) % len(order) if exploring else 0]]
    return [state.after(edge, bool(rng.random() >= state.refusal(edge)))]


def _label(outlook: Outlook, logits: Floats, judged: float, settings: Settings) -> tuple[GraphExample, list[int]]:
    """From the teacher's `logits`, with STOP's last, and the value it `judged`. With the edge of each query."""
    state, scale, seen = outlook.state, mean_matched_utility(outlook.state), observe(outlook.state)
    graph = contract(seen.observation, message_passing=settings.message_passing)
    edges = seen.edges[graph.query_ends[:, 2]].tolist()
    order = [outlook.edges.index(edge) for edge in edges]
    plan, logits = Plan(*(column[order] / scale for column in outlook.plan)), logits[[*order, -1]]
    advantage = plan.worth - outlook.worth / scale
    regrets = LOGIT_WORTH * (logits.max() - logits)
    if state.budget_left == 1:  # then the plan is exact
        regrets = outlook.worth / scale - np.append(plan.worth, 0)
    # An error costs more of Δ where the baseline is small. The square root keeps those from taking over.
    weight = (scale / max(state.problem.baseline, scale / 3)) ** 0.5
    value = max(0.0, corrected(outlook.worth / scale, judged, 1.0)), weight
    labels = regrets, np.column_stack([plan.accept, plan.reject, advantage]), np.array(value)
    return GraphExample(graph, *(label.astype(np.float32) for label in labels)), edges


def save_graph_shard(path: Path, examples: Sequence[GraphExample]) -> None:
    tensors = {}
    for name, arrays in zip(_PARTS, zip(*((*e.graph, *e[1:]) for e in examples), strict=True), strict=False):
        joined = np.concatenate(arrays)
        tensors[name] = torch.from_numpy(joined.astype(np.int32 if joined.dtype.kind == "i" else np.float16))
        tensors[f"{name}.sizes"] = torch.tensor(list(map(len, arrays)))
    save_tensors(path, tensors, {"format": FORMAT, "version": VERSION})


def load_graph_shard(path: Path) -> list[GraphExample]:
    tensors, _ = load_tensors(path, FORMAT, VERSION)
    columns = []
    for name in _PARTS if tensors else ():
        # The graphs stay in half precision until they are batched: a full run holds gigabytes of them.
        joined = tensors[name] if name in Contracted._fields else tensors[name].float()
        columns.append(np.split(joined.numpy(), tensors[f"{name}.sizes"].numpy().cumsum()[:-1]))
    return [GraphExample(Contracted(*row[:-3]), *row[-3:]) for row in zip(*columns, strict=True)]


_PARTS = (*Contracted._fields, *GraphExample._fields[1:])
