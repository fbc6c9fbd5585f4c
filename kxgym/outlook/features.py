"""A state as a small graph for a network: the matched edges, and those that one refusal would bring in."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from kxgym.clearing.kernels import Floats, Ints
from kxgym.jit import compiled
from kxgym.outlook import columns
from kxgym.outlook.columns import Facts, describe_edges, describe_queries, describe_swaps
from kxgym.outlook.interplay import interplay_of
from kxgym.outlook.spending import GAIN, Outlook
from kxgym.state import State

# Weights are trained on these lists: a change to one needs a new version, with the old one kept for old weights.
FEATURE_VERSION = 1
NODE_FEATURES = columns.EDGE + columns.SWAP + columns.QUERY
CONTEXT_FEATURES = (
    "budget", "inverse_budget", "worth", "best_gain", "value", "matched", "chains", "value_share", "greedy_worth",
    "greedy_spends", "askable_per_query",
)  # fmt: skip
LINK_TYPES = ("next", "previous", "drops", "dropped_by", "brings", "brought_by", "beside", "rival")
ADVANTAGE, ASKABLE = NODE_FEATURES.index("advantage"), NODE_FEATURES.index("askable")
FEATURE_BOUND = 50.0
NEXT, DROPS, BRINGS, BESIDE, RIVAL = map(LINK_TYPES.index, ("next", "drops", "brings", "beside", "rival"))
_WIDTH, _KINDS = len(NODE_FEATURES), len(LINK_TYPES)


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
    state, count = outlook.state, len(outlook.edges)
    matching, budget, facts = state.matching, state.budget_left, _facts(outlook)
    nodes, links, best, gained, spent = _askable(
        np.array(outlook.edges, np.int32), outlook.starts, outlook.code, outlook.table, outlook.evidence, facts,
        budget, state.problem.pool.n_vertices,
    )  # fmt: skip
    scale = facts.scale
    context = (
        min(budget, 30) / 10,
        1 / max(budget, 1),
        outlook.worth / scale / 2,
        4 * best / scale,
        math.log1p(state.value / scale),
        math.log1p(len(matching.edges)) / 2,
        math.log1p(len(matching.chains)),
        state.value / (scale * max(len(matching.edges), 1)),
        gained / scale / 2,
        spent / max(budget, 1),
        math.log1p(count / max(budget, 1)),
    )
    bounded = np.array([min(max(figure, -FEATURE_BOUND), FEATURE_BOUND) for figure in context], np.float32)
    return View(outlook.edges, nodes, links, bounded, scale)


def view_of(outlook: Outlook) -> View:
    """The askable view, followed by the other matched edges and those that a refusal would bring in."""
    view, state, count = askable_view(outlook), outlook.state, len(outlook.edges)
    slots = {edge: i for i, edge in enumerate(outlook.edges)}
    structures = dict.fromkeys(state.matching.structures, True)
    for swap in outlook.swaps.values():
        structures.update((structure, False) for structure in swap.added)
    code: list[int] = []
    places, pairs = [], []
    for structure, matched in structures.items():
        for edge in structure:
            if edge not in slots:
                slots[edge] = len(slots)
                places.append((edge, len(code), matched, False))
        code += (len(structure), *structure)
        following = structure[1:] if state.problem.is_chain(structure) else structure[1:] + structure[:1]
        pairs += [(slots[one], slots[other], NEXT) for one, other in zip(structure, following, strict=False)]
    for edge in outlook.edges:
        for kind, side in ((DROPS, outlook.swaps[edge].dropped), (BRINGS, outlook.swaps[edge].added)):
            pairs += [(slots[edge], slots[other], kind) for structure in side for other in structure]
    nodes = np.zeros((len(places), _WIDTH), np.float32)
    describe_edges(np.array(places, np.int32).reshape(-1, 4), np.array(code, np.int32), _facts(outlook), nodes)
    new = np.array([pair for pair in pairs if max(pair[:2]) >= count], np.int64).reshape(-1, 3).T
    links = np.hstack([view.links, new, [new[1], new[0], new[2] + 1]])
    nodes = np.vstack([view.nodes, nodes.clip(-FEATURE_BOUND, FEATURE_BOUND)])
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


def _facts(outlook: Outlook) -> Facts:
    state = outlook.state
    problem, scale = state.problem, mean_matched_utility(state)
    outcomes, pool, graph = state.outcomes, problem.pool, problem.clearing.graph
    return Facts(
        problem.utility, outcomes.p_reject, outcomes.p_success_accept, outcomes.p_success_noquery, outlook.success,
        problem.runs_in_part, pool.edge_source, pool.edge_recipient, graph.place, graph.degrees,
        np.array(list(state.accepted), np.int32), np.array(list(state.rejected), np.int32), pool.n_pairs, scale,
    )  # fmt: skip


@compiled
def _askable(
    edges: Ints, starts: Ints, code: Ints, table: Floats, evidence: Floats, facts: Facts, budget: int, vertices: int
) -> tuple[NDArray[np.float32], NDArray[np.int64], float, float, float]:
    """Nodes, links, the best gain, and what a greedy agent is forecast to gain and to spend."""
    count = len(edges)
    nodes, places = np.zeros((count, _WIDTH), np.float32), np.ones((count, 4), np.int32)
    gains, refusal, best = np.empty(count), np.empty(count), -np.inf if count else 0.0
    for i in range(count):
        places[i, 0], places[i, 1], gains[i], refusal[i] = edges[i], starts[i], table[i, GAIN], facts.refusal[edges[i]]
        best = max(best, gains[i])
    interplay = interplay_of(
        edges, starts, code, gains - refusal * evidence, facts.success, facts.asked, facts.refusal, facts.utility,
        facts.partial, facts.source, facts.target, vertices,
    )  # fmt: skip
    describe_edges(places, code, facts, nodes)
    describe_swaps(edges, starts, code, facts, nodes)
    gained, spent = describe_queries(table, refusal, interplay, budget, facts.scale, nodes)
    links, size = np.empty((3, _KINDS * int(interplay.rivals.sum())), np.int64), 0
    for i in range(count):
        for k in range(_WIDTH):
            nodes[i, k] = min(max(nodes[i, k], -FEATURE_BOUND), FEATURE_BOUND)
        for j in range(count):
            if not interplay.rivals[i, j]:  # any two edges that are linked at all share a vertex
                continue
            beside = code[starts[i] + 1] == code[starts[j] + 1]
            for kind, linked in (
                (NEXT, facts.target[edges[i]] == facts.source[edges[j]]),
                (NEXT + 1, facts.target[edges[j]] == facts.source[edges[i]]),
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
    return nodes, links[:, :size].copy(), best, gained, spent
