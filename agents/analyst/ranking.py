"""The single-stage priority list: greedy, improved by a beam search and by swaps, and never padded."""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from agents.analyst.reasons import explain
from agents.base import best_edge, least_gain
from agents.prescreen.single.greedy import SingleGreedy
from agents.prescreen.single.objective import EXACT_EDGES, SCENARIO_SEED, ExactSet, Leaves, SampledSet, allowed_after
from kxgym import State

_BEAM = 6
_SWAP_CANDIDATES = 6
_SWAP_PASSES = 3
_CHECK_SAMPLES = 500
_SEARCHES = 8
# Picks times scenarios: long lists plan on fewer scenarios, so that their time stays in bounds.
_SEARCH_WORK = 16_000


@dataclass(frozen=True)
class Pick:
    """`gain` is what this call adds to the expected weight, given the picks above it."""

    edge: int
    gain: float
    reason: str


@dataclass(frozen=True)
class Ranking:
    """`before` and `after` hold each recipient's chance of a transplant."""

    root: State
    picks: list[Pick]
    timed_out: bool
    before: NDArray[np.float64]
    after: NDArray[np.float64]

    @property
    def value(self) -> float:
        return self.root.value + sum(pick.gain for pick in self.picks)

    @property
    def shortfall(self) -> str | None:
        count, budget = len(self.picks), self.root.budget_left
        if self.timed_out:
            return f"time ran out with {count} of {budget} picks made; a longer --time-limit may find a better list"
        return (
            f"only {count} of {budget} calls were found to help within the limits, so the list stops there"
            if count < budget
            else None
        )

    def transplants(self) -> dict[str, dict[str, float]]:
        """Expected transplants before and after screening: for all, and for each group where it is known."""
        flags = [person.highly_sensitised for person in self.root.problem.pool.recipients]
        groups = {"all": np.ones(len(flags), bool)}
        if any(flag is not None for flag in flags):
            for name, flag in (("highly_sensitised", True), ("others", False), ("sensitisation_unknown", None)):
                if flag is not None or None in flags:
                    groups[name] = np.array([own == flag for own in flags])
        return {
            name: {"before": self.before[k].sum().item(), "after": self.after[k].sum().item()}
            for name, k in groups.items()
        }


class _OutOfTimeError(Exception):
    pass


def rank(root: State, seconds: float | None = None, seed: int = 0) -> Ranking:
    """The best list found within `seconds`. Values are exact for the first ten picks, and sampled after them."""
    root.value  # noqa: B018 - loading the solver is not charged to the time limit
    end = time.monotonic() + (math.inf if seconds is None else seconds)

    def check() -> None:
        if time.monotonic() > end:
            raise _OutOfTimeError

    best, timed_out = ExactSet(root), False
    try:
        for grown in SingleGreedy().grow(best, check):
            assert isinstance(grown, ExactSet)  # the loop ends before the set would be sampled
            best = grown
            if len(best.edges) == EXACT_EDGES:
                break
        best = max(best, _beam_search(root, check), key=lambda found: found.value)
        for _ in range(_SWAP_PASSES):
            if (better := _swap(best, check)) is None:
                break
            best = better
    except _OutOfTimeError:
        timed_out = True
    picks = _in_order(best)
    after = _chances(best.leaves)
    if not timed_out and len(picks) == EXACT_EDGES < root.budget_left:
        first_seed = SCENARIO_SEED - 1 - (_SEARCHES + 1) * seed
        judge = SampledSet(root, _CHECK_SAMPLES, first_seed, best.edges)
        after -= _chances(judge.leaves)
        try:
            # Fresh scenarios show fallbacks that were too rare for the earlier ones.
            for search in range(1, _SEARCHES + 1):
                count = len(picks)
                _extend(picks, judge, first_seed - search, check)
                if len(picks) in (count, root.budget_left):
                    break
        except _OutOfTimeError:
            timed_out = True
        after = (after + _chances(judge.leaves)).clip(0, 1)
    return Ranking(root, picks, timed_out, _chances([(1.0, root)]), after)


def _beam_search(root: State, check: Callable[[], None]) -> ExactSet:
    """Greedy with several sets kept at each size. It finds picks that pay only together, which no one swap does."""
    beam = [ExactSet(root)]
    for _ in range(min(root.budget_left, EXACT_EDGES)):
        options = {
            frozenset((*chosen.edges, edge)): (chosen.value + gain, chosen, edge)
            for chosen in beam
            for edge, gain in chosen.gains(chosen.candidates(), check).items()
            if gain > least_gain(root)
        }
        if not options:
            break
        beam = [chosen.plus(edge) for _, chosen, edge in sorted(options.values(), key=lambda o: -o[0])[:_BEAM]]
    return beam[0]


def _swap(chosen: ExactSet, check: Callable[[], None]) -> ExactSet | None:
    """A better set that drops a pick, or trades it for one of the best edges outside; None if there is none."""
    root = chosen.root
    matched = set().union(*(state.matching.edges for _, state in chosen.leaves))
    outside = root.allowed(sorted(matched - set(chosen.edges)))
    gains = chosen.gains(outside, check)
    shortlist = sorted(gains, key=lambda edge: -gains[edge])[:_SWAP_CANDIDATES]
    start = chosen
    for edge in start.edges:
        rest = ExactSet(root, [other for other in chosen.edges if other != edge])
        entrant = best_edge(rest.gains(allowed_after(root, rest.edges, shortlist), check), root)
        trial = rest if entrant is None else rest.plus(entrant)
        if trial.value > chosen.value + least_gain(root):
            chosen = trial
    return None if chosen is start else chosen


def _in_order(chosen: ExactSet) -> list[Pick]:
    """Greedy order, so that whoever gets through only part of the list has made the best calls."""
    picks: list[Pick] = []
    done, left = ExactSet(chosen.root), list(chosen.edges)
    while left:
        gains = done.gains(left, lambda: None)
        edge = max(left, key=lambda e: (gains[e], -e))
        picks.append(Pick(edge, gains[edge], explain(edge, done.edges, done.leaves, chosen.root)))
        left.remove(edge)
        done = done.plus(edge)
    return picks


def _extend(picks: list[Pick], judge: SampledSet, seed: int, check: Callable[[], None]) -> None:
    """Add sampled picks. One set of scenarios proposes each, and it must also gain on an independent set."""
    root = judge.root
    search = SampledSet(root, max(80, min(1000, _SEARCH_WORK // root.budget_left)), seed, judge.edges)
    doubted: set[int] = set()
    while len(picks) < root.budget_left:
        gains = search.gains([edge for edge in search.candidates() if edge not in doubted], check)
        while (edge := best_edge(gains, root)) is not None and (gain := judge.gains([edge], check)[edge]) <= least_gain(
            root
        ):
            doubted.add(edge)
            del gains[edge]
        if edge is None:
            return
        picks.append(Pick(edge, gain, explain(edge, [pick.edge for pick in picks], judge.leaves, root)))
        search.plus(edge)
        judge.plus(edge)


def _chances(leaves: Leaves) -> NDArray[np.float64]:
    return np.sum([p * state.problem.transplant_chances(state.matching, state.accepted) for p, state in leaves], axis=0)
