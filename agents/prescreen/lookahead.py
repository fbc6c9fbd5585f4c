"""Our best planner without learning."""

from __future__ import annotations

import math
import time
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from agents.base import Agent, rehearse
from agents.prescreen.search import ROOT_WIDTH, Estimate, Tree, best_query, check_seconds, ranked
from kxgym import InputError, State
from kxgym.outlook.spending import Outlook

# How many queries each pass tries at each depth. Wide and shallow passes find the queries that the estimate
# underrates; the deep ones that follow keep only the best. Effort n makes the first n passes.
PASSES = ((ROOT_WIDTH,), (5, 3), (3, 10), (3, 3, 3), (3, 3, 2, 2), (5, 4, 6), (4, 3, 3, 4), (4, 3, 3, 2, 3))


def planned(outlooks: Sequence[Outlook]) -> list[Estimate]:
    return [ranked(outlook, outlook.plan.worth) for outlook in outlooks]


@dataclass
class Lookahead(Agent):
    """Searches a few queries deep, and values the budget left at each leaf by dynamic programming."""

    effort: int = 5
    seconds: float | None = None

    def __post_init__(self) -> None:
        if self.effort not in range(len(PASSES) + 1):
            raise InputError(f"effort must be from 0 to {len(PASSES)}, not {self.effort}")
        check_seconds(self.seconds)
        self.deterministic = self.seconds is None
        rehearse(self)

    def act(self, state: State, rng: np.random.Generator) -> int | None:
        """The best query at this `effort` or, given `seconds`, at the highest effort that fits in them."""
        deadline = time.perf_counter() + (self.seconds or math.inf)
        tree = Tree(state, planned)
        worths = dict.fromkeys(tree.root.estimate.ranking[:1], tree.root.estimate.worth)
        for widths in PASSES if self.seconds else PASSES[: self.effort]:
            found = tree.grow(widths, deadline)
            if found is None:
                break
            worths = found
        return best_query(worths, state)
