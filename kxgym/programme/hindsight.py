"""The most transplants that any schedule of offers could have made, and one schedule that makes them.

With the future known, an offer that fails is of no use. So the best schedule packs cycles and chains of edges that
work, each of which needs one match run at which all its people can take an offer and are there to resolve it.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from kxgym.clearing.branching import BranchAndPrice, rounded_down
from kxgym.clearing.deadline import Deadline
from kxgym.clearing.goal import WeightGoal
from kxgym.clearing.graph import Column, Graph
from kxgym.clearing.kernels import Floats, Ints
from kxgym.clearing.relaxation import Prices
from kxgym.errors import LimitError
from kxgym.problem import Problem
from kxgym.programme.bridged import bridged_offers
from kxgym.programme.history import History, Mask, People
from kxgym.programme.luck import fates
from kxgym.programme.schedule import Schedule
from kxgym.programme.simulator import Programme, programme_arguments

_MOST_PEOPLE = 4000


def hindsight(
    history: History, schedule: Schedule, problem: Mapping[str, Any], seed: int, episode: int, *, asking: bool
) -> Programme:
    """The programme after it has played the best schedule. If `asking`, it may make any calls that help."""
    people, free = _availability(history, schedule)
    whole = Problem(history.pool(schedule.runs_of(history) - 1, people), **programme_arguments(problem))
    pool, rules = whole.pool, whole.rules
    free = free[:, np.argsort(history.is_ndd(people), kind="stable")]
    fate = fates(history, 0, whole, np.arange(pool.n_edges), seed, episode)
    when = np.packbits(free.T, axis=1)
    meet = (when[pool.edge_source] & when[pool.edge_recipient]).any(axis=1)
    pool = pool.without(~(meet & (fate.works_unasked | (fate.works_asked & asking))))
    deadline = Deadline(rules.solve_seconds)
    if schedule.bridge_donors:
        offers = bridged_offers(pool, rules, free, schedule.delay, deadline)
    else:
        graph = Graph(pool, rules.cycle_cap, rules.chain_cap, True, False)
        offers = [
            (int(free[:, graph.vertices_of(column)].all(axis=1).argmax()), graph.edges[list(column)].tolist())
            for column in _pack(graph, free, deadline)
        ]
    by_run = defaultdict(list)
    for run, edges in offers:
        by_run[run].append([pool.ids(edge) for edge in edges])
    programme = Programme(history, schedule, problem, seed, episode)
    while not programme.finished:
        structures = [tuple(programme.state.pool.edge(*ids) for ids in gifts) for gifts in by_run[programme.run]]
        for edge in (edge for structure in structures for edge in structure):
            if not programme.fates([edge]).works_unasked.item():
                programme.ask(edge)
        programme.offer(structures)
    return programme


def _availability(history: History, schedule: Schedule) -> tuple[People, Mask]:
    """Everyone who comes, and for each run whether they could take an offer then and be there to resolve it."""
    runs, members, present, count = schedule.runs_of(history), np.zeros(0, np.int64), [], 0
    for run in range(runs):
        members = np.union1d(members, new := history.arrivals(run))
        if (count := count + len(new)) > _MOST_PEOPLE:
            raise LimitError(f"hindsight takes histories of up to {_MOST_PEOPLE:,} people: give fewer runs")
        members = members[~history.leaving(run, members)]
        present.append(members[~history.away(run, members)])
    people = np.unique(np.concatenate(present))
    free = np.zeros((runs, len(people)), bool)
    for run in range(0, runs - schedule.delay, schedule.match_every):
        free[run, people.searchsorted(np.intersect1d(present[run], present[run + schedule.delay]))] = True
    return people, free


@dataclass(slots=True)
class _AtOneRun(WeightGoal):
    """Counts transplants, and finds only columns that fit one run. `runs` has a row of usable edges for each."""

    runs: NDArray[np.bool_] | None = None

    def _each(self, live: Floats) -> Iterator[Floats]:
        return (live * usable for usable in (() if self.runs is None else self.runs))

    def improving(self, live: Floats, prices: Prices, least: float) -> Ints:
        found = [WeightGoal.improving(self, then, prices, least).copy() for then in self._each(live)]
        return np.unique(np.vstack(found), axis=0)

    def within(self, live: Floats, prices: Prices, gap: float, most: int) -> tuple[Ints, Floats] | None:
        found: dict[Column, float] = {}
        for then in self._each(live):
            if (near := WeightGoal.within(self, then, prices, gap, most)) is None or len(found) >= most:
                return None
            found.update(zip(map(tuple, near[0].tolist()), near[1].tolist(), strict=True))
        return np.array(list(found), np.int32).reshape(-1, self.graph.width), np.array(list(found.values()))


def _pack(graph: Graph, free: Mask, deadline: Deadline) -> list[Column]:
    if not len(graph.edges):
        return []
    free = np.unique(free[free.any(axis=1)], axis=0)
    goal = _AtOneRun(graph, np.ones(len(graph.edges)), whole=True, runs=free[:, graph.source] & free[:, graph.target])
    search, live = BranchAndPrice(graph), np.ones(len(graph.edges))
    root = search.root(goal, live, deadline)
    # The LP's bound is nearly always reached, and a dive gets there far sooner than branching does.
    found = search.dive(goal, live, deadline, root)
    return found if sum(map(len, found)) >= rounded_down(root.bound) else search.solve(goal, live, deadline)
