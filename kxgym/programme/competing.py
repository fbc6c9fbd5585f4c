"""A greedy and a patient exchange that share some of their pairs (Dickerson's thesis, appendix E).

Time is continuous there, so here each arrival and each last moment is a run of its own.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from kxgym.hashing import seeded, uniform
from kxgym.pool import Pool
from kxgym.problem import Problem
from kxgym.programme.history import RecordedHistory
from kxgym.programme.schedule import Schedule
from kxgym.programme.simulator import Programme

# The share of the arrivals after which the markets count as steady.
_WARM_UP = 0.3


def stays(pairs: int, rate: float, seed: int) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """Each pair's arrival and departure. They come at this `rate`, in no order, and stay for a time of 1 on average."""
    rng = seeded("stays", seed)
    came = rng.permutation(rng.exponential(1 / rate, pairs).cumsum())
    runs = np.append(came, came + rng.exponential(1, pairs)).argsort().argsort()
    return runs[:pairs], runs[pairs:] + 1


def passing_through(pool: Pool, rate: float, seed: int) -> RecordedHistory:
    """A pool's pairs with those `stays`, less the edges between any two who never meet."""
    pool = replace(pool.among(np.arange(pool.n_pairs)), probabilities=None)
    arrival, departure = stays(pool.n_pairs, rate, seed)
    source, target = pool.edge_source, pool.edge_recipient
    pool = pool.without((arrival[source] >= departure[target]) | (arrival[target] >= departure[source]))
    return RecordedHistory(pool, arrival, departure, np.zeros((0, 2), np.int64), np.zeros(0, np.uint64))


def loss(history: RecordedHistory, overlap: float, greedy_share: float, cycle_cap: int, seed: int) -> float:
    """The share of pairs who leave unmatched, once the markets are steady.

    A pair joins both markets with the chance `overlap`, and else the greedy one with the chance `greedy_share`. That
    matches a pair on arrival, and the patient one at its last moment, each in a random cycle of its own members.
    """
    pool, rng, settings = history.everyone, seeded("competing", seed), {"outcomes": (0, 1, 1), "cycle_cap": cycle_cap}
    everyone = np.arange(pool.n_pairs)
    both, greedy = uniform(seed, "both", everyone) < overlap, uniform(seed, "greedy", everyone) < greedy_share
    graph = Problem(pool, **settings).clearing.graph  # type: ignore[arg-type]
    members, (first, through) = np.append(graph.target, -1)[graph.every_cycle], graph.cycles_through
    turns: dict[int, tuple[int, NDArray[np.bool_]]] = {}
    for runs, market in ((history.arrival, both | greedy), (history.departure - 1, both | ~greedy)):
        turns |= {run: (pair, market) for pair, run in enumerate(runs.tolist()) if market[pair]}
    programme, warm = Programme(history, Schedule(), settings), int(np.quantile(history.arrival, _WARM_UP))
    before = (0, 0)
    while not programme.finished:
        offers, tally = [], programme.tally
        before = (tally.departed, tally.transplants) if programme.run == warm else before
        if programme.run in turns:
            pair, market = turns[programme.run]
            able = np.append(np.zeros(pool.n_pairs, bool), True)  # the last stands for a short cycle's padding
            able[programme.members] = market[programme.members]
            cycles = through[first[pair] : first[pair + 1]]
            if len(cycles := cycles[able[members[cycles]].all(axis=1)]):
                edges = graph.edges[[edge for edge in graph.cycles[rng.choice(cycles)] if edge >= 0]]
                offers = [tuple(programme.state.pool.edge(*pool.ids(edge)) for edge in edges)]
        programme.offer(offers)
    lost, matched = programme.tally.departed - before[0], programme.tally.transplants - before[1]
    return lost / max(lost + matched, 1)
