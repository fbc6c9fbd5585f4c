"""A state as a small graph for a network: the matched edges, and those that one refusal would bring in."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from kxgym.matching import Structure
from kxgym.outlook.spending import GAIN, WORTH, Outlook
from kxgym.state import State

# Weights are trained on these lists: a change to either needs a new version, with the old one kept for old weights.
FEATURE_VERSION = 1
NODE_FEATURES = (
    "matched", "accepted", "askable", "in_chain", "length", "position", "unasked", "unasked_before", "weight",
    "p_reject", "p_success_accept", "p_success_noquery", "structure_value", "structure_at_risk", "in_degree",
    "out_degree", "onward_degree", "cycles_through", "dropped", "added", "weight_lost",
    "accept", "reject", "gain", "renewed", "advantage", "gain_behind_best",
)  # fmt: skip
CONTEXT_FEATURES = ("budget", "inverse_budget", "worth", "best_gain", "value", "matched", "chains", "value_share")
LINK_TYPES = ("next", "previous", "drops", "dropped_by", "brings", "brought_by")
ADVANTAGE, ASKABLE = NODE_FEATURES.index("advantage"), NODE_FEATURES.index("askable")
FEATURE_BOUND = 50.0
_STRUCTURE_COLUMNS = [*range(8), 12, 13]


@dataclass(frozen=True)
class View:
    """Node `i` is the pool's edge `edges[i]`; the askable ones come first. `links` has rows source, target, type.

    Weights and values are in units of `scale`, the mean weight of a matched edge.
    """

    edges: list[int]
    nodes: NDArray[np.float32]
    links: NDArray[np.int64]
    context: NDArray[np.float32]
    scale: float


def view_of(outlook: Outlook) -> View:
    state, swaps, table = outlook.state, outlook.swaps, outlook.table
    problem, matching = state.problem, state.matching
    scale = float(problem.utility[list(matching.edges)].mean()) if matching.weight else 1.0
    slots = {edge: i for i, edge in enumerate(outlook.edges)}
    rows: dict[int, tuple[float, ...]] = {}
    pairs: list[int] = []
    structures = dict.fromkeys(matching.structures, 1.0)
    for swap in swaps.values():
        structures.update((structure, 0.0) for structure in swap.added)
    for structure, matched in structures.items():
        places = [slots.setdefault(edge, len(slots)) for edge in structure]
        for place, row in zip(places, _structure_rows(outlook, structure, matched, scale), strict=True):
            rows.setdefault(place, row)
        for link in zip(places, places[1:] if problem.is_chain(structure) else places[1:] + places[:1], strict=False):
            pairs += (*link, 0)
    edges, askable = list(slots), len(outlook.edges)
    nodes = np.zeros((len(edges), len(NODE_FEATURES)), np.float32)
    changes = []
    for place, edge in enumerate(outlook.edges):
        swap = swaps[edge]
        dropped, added = ([e for structure in side for e in structure] for side in (swap.dropped, swap.added))
        for kind, others in ((2, dropped), (4, added)):
            for other in others:
                pairs += (place, slots[other], kind)
        lost = sum(map(problem.utility.item, dropped)) - sum(map(problem.utility.item, added))
        changes.append((len(dropped) / 4, len(added) / 4, lost / scale))
    best_gain = float(table[:, GAIN].max()) if askable else 0.0
    if edges:
        nodes[:, _STRUCTURE_COLUMNS] = [rows[place] for place in range(len(edges))]
        nodes[:, 8] = problem.utility[edges] / scale
        outcomes = problem.outcomes
        for column, values in enumerate((outcomes.p_reject, outcomes.p_success_accept, outcomes.p_success_noquery), 9):
            nodes[:, column] = values[edges]
        graph = problem.clearing.graph
        nodes[:, 14:18] = graph.degrees[graph.place[edges]]
    if askable:
        nodes[:askable, 18:21] = changes
        nodes[:askable, 21:25] = table[:, :WORTH] / (scale, scale, scale / 4, 1)
        nodes[:askable, 25] = 10 * (table[:, WORTH] - outlook.worth) / scale
        nodes[:askable, 26] = 4 * (table[:, GAIN] - best_gain) / scale
    forward = np.array(pairs, np.int64).reshape(-1, 3).T
    budget = state.budget_left
    context = (
        min(budget, 30) / 10,
        1 / max(budget, 1),
        outlook.worth / scale / 2,
        4 * best_gain / scale,
        math.log1p(state.value / scale),
        math.log1p(len(matching.edges)) / 2,
        math.log1p(len(matching.chains)),
        state.value / (scale * max(len(matching.edges), 1)),
    )
    return View(
        edges,
        nodes.clip(-FEATURE_BOUND, FEATURE_BOUND),
        np.hstack([forward, [forward[1], forward[0], forward[2] + 1]]),
        np.array(context, np.float32).clip(-FEATURE_BOUND, FEATURE_BOUND),
        scale,
    )


def with_all_matchable(view: View, state: State, slots: int) -> View:
    """Make every allowed edge askable, and fill the free slots with the other matchable edges."""
    problem, shown = state.problem, set(view.edges)
    extra = state.allowed(edge for edge in problem.matchable if edge not in shown)[: max(0, slots - len(shown))]
    edges = view.edges + extra
    nodes = np.pad(view.nodes, ((0, len(extra)), (0, 0)))
    columns = {"weight": np.minimum(problem.utility[edges] / view.scale, FEATURE_BOUND)}
    columns |= {name: values[edges] for name, values in vars(problem.outcomes).items()}
    for name, values in columns.items():
        nodes[:, NODE_FEATURES.index(name)] = values
    nodes[:, ASKABLE] = np.isin(edges, state.allowed(edges))
    return replace(view, edges=edges, nodes=nodes)


def _structure_rows(outlook: Outlook, structure: Structure, matched: float, scale: float) -> list[tuple[float, ...]]:
    problem, accepted = outlook.state.problem, outlook.state.accepted
    value = problem.expected((structure,), accepted) / scale
    at_risk = problem.expected((structure,), structure) / scale - value
    open_ = [edge not in accepted for edge in structure]
    chain, length, unasked = problem.is_chain(structure), len(structure) / 4, sum(open_) / 4
    return [
        (
            matched,
            not open_[i],
            edge in outlook.swaps,
            chain,
            length,
            chain * i / 4,
            unasked,
            chain * sum(open_[:i]) / 4,
            value,
            at_risk,
        )
        for i, edge in enumerate(structure)
    ]
