"""What the two UCT searches share: their effort, and the paper's confidence bound."""

from __future__ import annotations

import math
import time
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count

import numpy as np

from kxgym import InputError, State
from kxgym.errors import check_count

_SMALL_POOL = 30


@dataclass
class UctSettings:
    """`simulations` for each pick, which is reproducible, or `seconds` for each. `depth` is the paper's L.

    The paper's tree has a child for every edge. `candidates="matched"` keeps those that can change the value at
    once, which is far stronger for the same time; "matchable" keeps every edge in a cycle or chain, and loses
    nothing; "auto" is the second on pools small enough for it.
    """

    simulations: int = 500
    seconds: float | None = None
    depth: int = 2
    candidates: str = "auto"

    def __post_init__(self) -> None:
        check_count("simulations", self.simulations, 1)
        check_count("depth", self.depth, 1)
        if self.candidates not in ("auto", "matched", "matchable") or (
            self.seconds is not None and not self.seconds > 0
        ):
            raise InputError("candidates must be auto, matched or matchable, and seconds above 0")

    def effort(self) -> Iterator[int]:
        end = time.perf_counter() + (self.seconds or 0)
        for done in count():
            if done and (time.perf_counter() > end if self.seconds else done >= self.simulations):
                return
            yield done

    def all_edges(self, state: State) -> bool:
        small = self.candidates == "auto" and len(state.problem.matchable) <= _SMALL_POOL
        return small or self.candidates == "matchable"


class ValueRange:
    """The smallest and largest value met in a search."""

    def __init__(self) -> None:
        self.low, self.high = math.inf, -math.inf

    def see(self, value: float) -> float:
        self.low, self.high = min(self.low, value), max(self.high, value)
        return value


class Bandit:
    """The children of one node."""

    def __init__(self, edges: list[int]) -> None:
        self.edges, self.totals, self.visits = edges, np.zeros(len(edges)), np.zeros(len(edges))

    def choose(self, seen: ValueRange, rng: np.random.Generator) -> int:
        """An unvisited child, else the highest (U/N − Vmin) / (Vmax − Vmin) + sqrt(ln Nparent / N).

        Appendix E.1 prints the bonus with no logarithm. That visits all children about equally for ever, so this
        is the UCT rule of Kocsis and Szepesvári, which it cites.
        """
        fresh = np.flatnonzero(self.visits == 0)
        if len(fresh):
            return int(fresh[rng.integers(len(fresh))])
        means = (self.totals / self.visits - seen.low) / (seen.high - seen.low or 1.0)
        return int(np.argmax(means + np.sqrt(math.log(self.visits.sum()) / self.visits)))

    def record(self, child: int, value: float) -> None:
        self.totals[child] += value
        self.visits[child] += 1

    def best(self) -> int:
        """The edge with the highest mean."""
        return self.edges[int(np.argmax(np.where(self.visits > 0, self.totals / np.maximum(self.visits, 1), -np.inf)))]
