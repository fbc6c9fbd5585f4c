"""Finds the calls for a single-stage list, and puts them in order."""

from __future__ import annotations

import math
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from agents.analyst.thinned import ThinnedSet
from agents.base import best_edge, least_gain
from agents.prescreen.single.greedy import SingleGreedy
from agents.prescreen.single.objective import EXACT_EDGES, ExactSet, SampledSet, allowed_after
from kxgym import State

_BEAM = 6
_SWAP_CANDIDATES = 6
_SWAP_PASSES = 3
# Every edge is tried on a sixth of the outcomes, and this many of the best on them all.
_FINALISTS = 8
_ORDERS_TRIED = 200
# Picks times scenarios: long lists plan on fewer scenarios, so that their time stays in bounds.
_SEARCH_WORK = 16_000


class OutOfTimeError(Exception):
    pass


@dataclass
class Clock:
    """Called often by a search, which it interrupts once the time is up."""

    end: float = math.inf
    ran_out: bool = False

    def __call__(self) -> None:
        if time.monotonic() > self.end:
            self.ran_out = True
            raise OutOfTimeError


def greedy_sets(root: State, clock: Clock) -> Iterator[ExactSet]:
    """Greedy's set after each pick, for as long as it is exact."""
    for grown in SingleGreedy().grow(ExactSet(root), clock):
        assert isinstance(grown, ExactSet)  # the loop ends before the set would be sampled
        yield grown
        if len(grown.edges) == EXACT_EDGES:
            return


def better_sets(best: ExactSet, clock: Clock) -> Iterator[ExactSet]:
    """Ever better ones, by a beam search and then by swaps."""
    yield (best := max(best, _beam_search(best.root, clock), key=lambda found: found.value))
    for _ in range(_SWAP_PASSES):
        if (better := _swap(best, clock)) is None:
            return
        yield (best := better)


def _beam_search(root: State, clock: Clock) -> ExactSet:
    """Greedy with several sets kept at each size. It finds picks that pay only together, which no one swap does."""
    beam = [ExactSet(root)]
    for _ in range(min(root.budget_left, EXACT_EDGES)):
        options = {
            frozenset((*chosen.edges, edge)): (chosen.value + gain, chosen, edge)
            for chosen in beam
            for edge, gain in chosen.gains(chosen.candidates(), clock).items()
            if gain > least_gain(root)
        }
        if not options:
            break
        beam = [chosen.plus(edge) for _, chosen, edge in sorted(options.values(), key=lambda o: -o[0])[:_BEAM]]
    return beam[0]


def _swap(chosen: ExactSet, clock: Clock) -> ExactSet | None:
    """A better set that drops a pick, or trades it for one of the best edges outside; None if there is none."""
    root = chosen.root
    matched = set().union(*(state.matching.edges for _, state in chosen.leaves))
    outside = root.allowed(sorted(matched - set(chosen.edges)))
    gains = chosen.gains(outside, clock)
    shortlist = sorted(gains, key=lambda edge: -gains[edge])[:_SWAP_CANDIDATES]
    start = chosen
    for edge in start.edges:
        rest = ExactSet(root, [other for other in chosen.edges if other != edge])
        entrant = best_edge(rest.gains(allowed_after(root, rest.edges, shortlist), clock), root)
        trial = rest if entrant is None else rest.plus(entrant)
        if trial.value > chosen.value + least_gain(root):
            chosen = trial
    return None if chosen is start else chosen


def thinned_sets(start: ThinnedSet, width: int, size: int, clock: Clock) -> Iterator[ThinnedSet]:
    """The best set so far after each round of a beam search, up to `size` picks. Past ten, it is greedy."""
    root, beam, best = start.root, [(0.0, start)], 0.0
    for count in range(1, size + 1):
        options: dict[frozenset[int], tuple[float, ThinnedSet, int]] = {}
        for total, chosen in beam:
            edges = chosen.candidates()
            rough = chosen.fewer(chosen.most // 6).gains(edges, clock)
            edges.sort(key=lambda edge: -rough[edge])
            # The others get their turn only where no finalist gains.
            for some in (edges[:_FINALISTS], edges[_FINALISTS:]):
                gains = {edge: gain for edge, gain in chosen.gains(some, clock).items() if gain > least_gain(root)}
                options |= {frozenset((*chosen.edges, e)): (total + gain, chosen, e) for e, gain in gains.items()}
                if gains:
                    break
        if not options:
            return
        kept = sorted(options.values(), key=lambda option: -option[0])[: width if count < EXACT_EDGES else 1]
        beam = [(total, chosen.plus(edge)) for total, chosen, edge in kept]
        if beam[0][0] > best:
            best = beam[0][0]
            yield beam[0][1]


def in_order(start: ExactSet, edges: Sequence[int]) -> list[int]:
    """Greedy order, so that whoever gets through only part of the list has made the best calls.

    Where that leaves calls that pay only together for the end, it looks for an order in which each one gains.
    Calls that add nothing in any order found are dropped.
    """
    best, tried = start, set[frozenset[int]]()

    def extend(done: ExactSet) -> bool:
        nonlocal best
        gains = done.gains([edge for edge in edges if edge not in done.edges], Clock())
        useful = sorted((edge for edge in gains if gains[edge] > least_gain(start.root)), key=lambda e: (-gains[e], e))
        if not useful and (best is start or done.value > best.value + least_gain(start.root)):
            best = done
        for edge in useful:
            if (key := frozenset((*done.edges, edge))) not in tried and len(tried) < _ORDERS_TRIED:
                tried.add(key)
                if extend(done.plus(edge)):
                    return True
        return not gains

    extend(start)
    return list(best.edges)


def further_picks(judge: SampledSet, seed: int, clock: Clock) -> Iterator[tuple[int, float]]:
    """Sampled picks, with their gains. One set of scenarios proposes each, and it must also gain on the `judge`'s."""
    root, least = judge.root, least_gain(judge.root)
    search = SampledSet(root, max(80, min(1000, _SEARCH_WORK // root.budget_left)), seed, judge.edges)
    doubted: set[int] = set()
    while len(judge.edges) < root.budget_left:
        gains = search.gains([edge for edge in search.candidates() if edge not in doubted], clock)
        while (edge := best_edge(gains, root)) is not None and (gain := judge.gains([edge], clock)[edge]) <= least:
            doubted.add(edge)
            del gains[edge]
        if edge is None:
            return
        yield edge, gain
        search.plus(edge)
        judge.plus(edge)
