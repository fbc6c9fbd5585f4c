"""A state as a small graph for a network: the matched edges, and those that one refusal would bring in."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import chain

import numpy as np
from numpy.typing import NDArray

from kxgym.jit import compiled
from kxgym.outlook.columns import (
    EDGE,
    Facts,
    Groups,
    Records,
    Shown,
    describe_edges,
    describe_queries,
    describe_swaps,
    empty_groups,
)
from kxgym.outlook.columns import NODE_FEATURES as NODE_FEATURES
from kxgym.outlook.interplay import Ends, Interplay, greedy_forecast, interplay_of
from kxgym.outlook.queries import Chances, Queries, edges_of, structures_of
from kxgym.outlook.spending import Outlook, Plan
from kxgym.state import State

# Weights are trained on these lists and `NODE_FEATURES`: a change needs a new version, with the old one kept.
FEATURE_VERSION = 1
CONTEXT_FEATURES = (
    "budget", "inverse_budget", "worth", "best_gain", "value", "matched", "chains", "value_share", "greedy_worth",
    "greedy_spends", "askable_per_query",
)  # fmt: skip
LINK_TYPES = ("next", "previous", "drops", "dropped_by", "brings", "brought_by", "beside", "rival")
ADVANTAGE, ASKABLE = NODE_FEATURES.index("advantage"), NODE_FEATURES.index("askable")
FEATURE_BOUND = 50.0
NEXT, DROPS, BRINGS, BESIDE, RIVAL = map(LINK_TYPES.index, ("next", "drops", "brings", "beside", "rival"))
_KINDS = len(LINK_TYPES)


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


def askable_view(outlook: Outlook) -> View:
    """The askable edges alone, which is all that our networks read."""
    return _askable_view(outlook, _facts(outlook.state))


def _askable_view(outlook: Outlook, facts: Facts) -> View:
    state, count, scale = outlook.state, len(outlook.edges), facts.scale
    matching, budget = state.matching, state.budget_left
    groups = empty_groups(count)
    links, gained, spent = _describe(outlook.queries, outlook.chances, outlook.plan, facts, budget, groups)
    context = {
        "budget": min(budget, 30) / 10,
        "inverse_budget": 1 / max(budget, 1),
        "worth": outlook.worth / scale / 2,
        "best_gain": 4 * max(outlook.plan.gain.tolist(), default=0.0) / scale,
        "value": math.log1p(state.value / scale),
        "matched": math.log1p(len(matching.edges)) / 2,
        "chains": math.log1p(len(matching.chains)),
        "value_share": state.value / (scale * max(len(matching.edges), 1)),
        "greedy_worth": gained / scale / 2,
        "greedy_spends": spent / max(budget, 1),
        "askable_per_query": math.log1p(count / max(budget, 1)),
    }
    bounded = [min(max(context[name], -FEATURE_BOUND), FEATURE_BOUND) for name in CONTEXT_FEATURES]
    return View(outlook.edges, _nodes(groups), links, np.array(bounded, np.float32), scale)


def _nodes(groups: Sequence[Records]) -> NDArray[np.float32]:
    """The groups side by side, and 0 for those that are left off the end."""
    nodes, start = np.zeros((len(groups[0]), len(NODE_FEATURES)), np.float32), 0
    for group in groups if len(nodes) else ():
        values = group.view(np.float32).reshape(len(nodes), -1)
        nodes[:, start : start + values.shape[1]] = values
        start += values.shape[1]
    return np.minimum(np.maximum(nodes, -FEATURE_BOUND, out=nodes), FEATURE_BOUND, out=nodes)


def view_of(outlook: Outlook) -> View:
    """The askable view, followed by the other matched edges and those that a refusal would bring in."""
    state, count, facts = outlook.state, len(outlook.edges), _facts(outlook.state)
    view, slots = _askable_view(outlook, facts), {edge: i for i, edge in enumerate(outlook.edges)}
    structures = dict.fromkeys(state.matching.structures, True)
    for swap in outlook.swaps.values():
        structures.update((structure, False) for structure in swap.added)
    others: list[int] = []
    # Flat, as source, target and type; and only links with a new end, since the askable view has the rest.
    linked: list[int] = []
    for number, (structure, matched) in enumerate(structures.items()):
        for edge in structure:
            if edge not in slots:
                slots[edge] = len(slots)
                others += (edge, number, matched)
        following = structure[1:] if state.problem.is_chain(structure) else structure[1:] + structure[:1]
        for one, other in zip(structure, following, strict=False):
            if slots[one] >= count or slots[other] >= count:
                linked += (slots[one], slots[other], NEXT)
    for slot, edge in enumerate(outlook.edges):
        for kind, side in ((DROPS, outlook.swaps[edge].dropped), (BRINGS, outlook.swaps[edge].added)):
            for other in chain.from_iterable(side):
                if slots[other] >= count:
                    linked += (slot, slots[other], kind)
    edges, numbers, is_matched = np.array(others, np.int32).reshape(-1, 3).T.copy()
    shown = Shown(edges, numbers, is_matched > 0, False, structures_of(list(structures)))
    new = np.array(linked, np.int64).reshape(-1, 3).T
    links = np.hstack([view.links, new, [new[1], new[0], new[2] + 1]])
    describe_edges(shown, outlook.chances, facts, rows := np.zeros(len(edges), EDGE))
    nodes = np.vstack([view.nodes, _nodes([rows])])
    return replace(view, edges=list(slots), nodes=nodes, links=links)


def with_all_matchable(view: View, state: State, slots: int) -> View:
    """Make every allowed edge askable, and fill the free slots with the other matchable edges."""
    problem, shown = state.problem, set(view.edges)
    extra = state.allowed(edge for edge in problem.matchable if edge not in shown)[: max(0, slots - len(shown))]
    edges = view.edges + extra
    nodes = np.pad(view.nodes, ((0, len(extra)), (0, 0)))
    known = {"weight": np.minimum(problem.utility[edges] / view.scale, FEATURE_BOUND)}
    known |= {name: values[edges] for name, values in vars(state.outcomes).items()}
    for name, values in known.items():
        nodes[:, NODE_FEATURES.index(name)] = values
    nodes[:, ASKABLE] = np.isin(edges, state.allowed(edges))
    return replace(view, edges=edges, nodes=nodes)


def mean_matched_utility(state: State) -> float:
    """The unit that networks measure values in."""
    matching = state.matching
    return (
        sum(map(state.problem.utility.item, sorted(matching.edges))) / len(matching.edges) if matching.weight else 1.0
    )


def _facts(state: State) -> Facts:
    pool, graph = state.problem.pool, state.problem.clearing.graph
    ends = Ends(pool.edge_source, pool.edge_recipient, pool.n_pairs, pool.n_vertices)
    accepted, rejected = (np.array(list(edges), np.int32) for edges in (state.accepted, state.rejected))
    return Facts(ends, graph.place, graph.degrees, accepted, rejected, mean_matched_utility(state))


@compiled
def _describe(
    queries: Queries, chances: Chances, plan: Plan, facts: Facts, budget: int, groups: Groups
) -> tuple[NDArray[np.int64], float, float]:
    """Fills in the `groups`. Returns the links, and what a greedy agent is forecast to gain and to spend."""
    interplay, refusal = interplay_of(queries, chances, facts.ends), np.empty(len(queries.edge))
    for i, edge in enumerate(queries.edge):
        refusal[i] = chances.refusal[edge]
    forecast, gained, spent = greedy_forecast(interplay, plan.gain, refusal, budget), 0.0, 0.0
    for i in range(len(refusal)):
        gained, spent = gained + forecast.chance[i] * forecast.gain[i], spent + forecast.chance[i]
    shown = Shown(queries.edge, queries.own, np.ones(len(refusal), np.bool_), True, queries.structures)
    describe_edges(shown, chances, facts, groups.edges)
    describe_swaps(queries, chances, facts, groups.sides, groups.stays)
    describe_queries(plan, interplay, forecast, budget, facts.scale, groups.queries)
    return _links(queries, interplay, facts.ends), gained, spent


@compiled
def _links(queries: Queries, interplay: Interplay, ends: Ends) -> NDArray[np.int64]:
    links, size, edges = np.empty((3, _KINDS * int(interplay.rivals.sum())), np.int64), 0, queries.edge
    for i in range(len(edges)):
        for j in range(len(edges)):
            if not interplay.rivals[i, j]:  # any two edges that are linked at all share a vertex
                continue
            beside = edges_of(queries.structures, queries.own[i])[0] == edges_of(queries.structures, queries.own[j])[0]
            for kind, linked in (
                (NEXT, ends.target[edges[i]] == ends.source[edges[j]]),
                (NEXT + 1, ends.target[edges[j]] == ends.source[edges[i]]),
                (DROPS, interplay.drops[i, j] and not beside),
                (DROPS + 1, interplay.drops[j, i] and not beside),
                (BRINGS, interplay.brings[i, j]),
                (BRINGS + 1, interplay.brings[j, i]),
                (BESIDE, beside),
                (RIVAL, not beside),
            ):
                if linked:
                    links[0, size], links[1, size], links[2, size] = i, j, kind
                    size += 1
    return links[:, :size].copy()
