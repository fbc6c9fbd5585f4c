"""A graph observation as the tables that the network reads."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from agents.gnn.contraction.links import link_rows
from agents.gnn.contraction.paths import (
    BEST_CHANCE,
    BEST_RUNNING,
    CHANCE,
    HEFT,
    REFUSAL,
    RUNNING,
    UNASKED,
    WORTH,
    Keyed,
    Table,
    Whole,
    join,
    no_path,
    put,
    read_keyed,
    send,
)
from kxgym.envs.observation import Observation
from kxgym.envs.prescreen.graph import (
    ACCEPTED,
    ASKABLE,
    BUDGET_LEFT,
    FROM_NDD,
    LONGER_CYCLES,
    MATCHED,
    TWO_CYCLES,
)  # fmt: skip
from kxgym.jit import compiled

EDGE_FEATURES, VERTEX_FEATURES, CONTEXT_FEATURES = 11, 44, 10


class Contracted(NamedTuple):
    """Weights are in units of the mean matched edge.

    `vertices` (V, ·) are the key ones, and a last that stands for all others. `matched` (V, 3) has each one's next and
    previous vertex and the first of its cycle or chain. `links` (L, ·) join the vertices in `link_ends` (L, 2); a path
    that just ends is a loop. `queries` (Q, ·) are the askable edges, and `query_ends` (Q, 3) their ends and slots.
    """

    vertices: Table
    matched: Whole
    links: Table
    link_ends: Whole
    queries: Table
    query_ends: Whole
    context: Table


def contract(observation: Observation, *, message_passing: bool = True) -> Contracted:
    """Without `message_passing` there are no links, and a vertex knows only its own matched edges."""
    rows, ends, context = (np.array(observation[name], np.float32) for name in ("edges", "ends", "context"))
    return Contracted(*_contract(rows, ends, context, message_passing))


@compiled
def _contract(
    rows: Table, ends: Table, context: Table, message_passing: bool
) -> tuple[Table, Whole, Table, Whole, Table, Whole, Table]:
    graph = read_keyed(rows, ends, context)
    keys = len(graph.into)
    vertices, value = _vertex_rows(graph, message_passing)
    matched = np.full((keys + 1, 3), keys)
    for k in range(keys):
        matched[k, 0] = graph.key[graph.target[graph.out_of[k]]] if graph.out_of[k] >= 0 else keys
        matched[k, 1] = graph.key[graph.source[graph.into[k]]] if graph.into[k] >= 0 else keys
        matched[k, 2] = graph.first[k]
    paths, link_ends = send(graph, keys if message_passing else 0)
    links, link_ends = link_rows(graph, paths, link_ends)
    slots = np.flatnonzero(rows[:, ASKABLE])
    queries, query_ends = np.empty((len(slots), EDGE_FEATURES), np.float32), np.empty((len(slots), 3), np.int64)
    for i, slot in enumerate(slots):
        _edge_row(graph, int(slot), queries[i])
        query_ends[i, 0], query_ends[i, 1] = (
            graph.key[graph.source[slot]] % (keys + 1),
            graph.key[graph.target[slot]] % (keys + 1),
        )
        query_ends[i, 2] = slot
    budget, count = np.float64(context[BUDGET_LEFT]), float((graph.into >= 0).sum())
    overall = (
        min(budget, 30) / 10, 1 / max(budget, 1), 1.0 * (budget == 1), np.log1p(len(slots) / max(budget, 1)),
        np.log1p(count) / 2, np.log1p(value), value / max(count, 1), graph.cycle_cap / 3, min(graph.chain_cap, 6) / 4,
        1.0 * graph.partial,
    )  # fmt: skip
    return vertices, matched, links, link_ends, queries, query_ends, np.array(overall, np.float32)


@compiled
def _edge_row(graph: Keyed, edge: int, out: Table) -> None:
    row, step = graph.rows[edge], graph.steps[edge]
    put(out, 0, (
        step[HEFT], step[WORTH], step[CHANCE], step[BEST_CHANCE], step[REFUSAL], 1.0 * row[ACCEPTED],
        1.0 * row[ASKABLE],
        1.0 * row[MATCHED], 1.0 * row[FROM_NDD], 0.5 * row[TWO_CYCLES], 0.5 * row[LONGER_CYCLES],
    ))  # fmt: skip


@compiled
def _vertex_rows(graph: Keyed, message_passing: bool) -> tuple[Table, float]:
    """Each key vertex's two matched edges, and the rest of its cycle or chain. Also the matching's expected utility."""
    keys, value = len(graph.into), 0.0
    out = np.zeros((keys + 1, VERTEX_FEATURES), np.float32)
    for k in range(keys):
        own, row = graph.into[k], out[k]
        for at, edge in ((0, own), (EDGE_FEATURES, graph.out_of[k])):
            if edge >= 0:
                _edge_row(graph, edge, row[at:])
        # The structure's edges before this vertex's own, and after it.
        before, after, whole, step = no_path(), no_path(), no_path(), graph.steps[own] if own >= 0 else no_path()
        at, passed, length = graph.first[k], own < 0, 0
        while graph.out_of[at] >= 0 and (length == 0 or at != graph.first[k]):
            edge, side = graph.out_of[at], after if passed else before
            join(whole, graph.steps[edge], whole)
            if edge != own:
                join(side, graph.steps[edge], side)
            at, passed, length = graph.key[graph.target[edge]], passed or edge == own, length + 1
        chain = graph.in_chain[k]
        partial = chain and graph.partial
        worth = whole[RUNNING] if partial else whole[CHANCE] * whole[WORTH]
        best = whole[BEST_RUNNING] if partial else whole[BEST_CHANCE] * whole[WORTH]
        # The expected utility that hangs on this vertex's own edge going ahead.
        stake = before[CHANCE] * (step[WORTH] + after[RUNNING] if partial else after[CHANCE] * whole[WORTH])
        value += worth * (graph.first[k] == k)
        put(row, 2 * EDGE_FEATURES, (
            1.0 * chain, 1.0 * (own < 0), length / 4, chain * graph.position[k] / 4,
            chain * min(graph.chain_cap - graph.position[k], 4) / 4, whole[HEFT] / 2, whole[CHANCE], worth,
            best - worth,
            whole[UNASKED] / 2, before[HEFT] / 2, before[CHANCE], before[RUNNING], before[UNASKED] / 2,
            after[HEFT] / 2, after[CHANCE], after[RUNNING], after[UNASKED] / 2, stake,
            2 * stake * step[CHANCE], 2 * stake * (step[BEST_CHANCE] - step[CHANCE]),
            2 * stake * ((1 - step[REFUSAL]) * step[BEST_CHANCE] - step[CHANCE]),
        ))  # fmt: skip
        if not message_passing:
            row[2 * EDGE_FEATURES + 2 :] = 0
    return out, value
