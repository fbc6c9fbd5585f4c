"""Our best planner without learning."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from agents.base import Agent
from agents.search import Estimate, check_effort, ranked, search
from kxgym import State
from kxgym.outlook.spending import WORTH, Outlook


def planned(outlooks: Sequence[Outlook]) -> list[Estimate]:
    return [ranked(outlook, WORTH) for outlook in outlooks]


@dataclass
class Lookahead(Agent):
    """Searches a few queries deep, and values the budget left at each leaf by dynamic programming."""

    effort: int = 5
    seconds: float | None = None

    def __post_init__(self) -> None:
        check_effort(self.effort, self.seconds)
        self.deterministic = self.seconds is None

    def act(self, state: State, rng: np.random.Generator) -> int | None:
        return search(state, planned, self.effort, self.seconds)
