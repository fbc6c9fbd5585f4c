"""Single-stage greedy (McElfresh et al., algorithm 3)."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from agents.base import SingleStageAgent, best_edge
from agents.prescreen.single.objective import EXACT_EDGES, SAMPLES, SCENARIO_SEED, ExactSet, QuerySet, SampledSet
from kxgym import State


@dataclass
class SingleGreedy(SingleStageAgent):
    """Adds the edge that raises the set's value most. It stops when none does, unless `forced` as in the paper."""

    forced: bool = False
    samples: int = SAMPLES
    exact: int = EXACT_EDGES
    deterministic = True

    def select(self, state: State, rng: np.random.Generator) -> list[int]:
        edges: tuple[int, ...] = ()
        for chosen in self.grow(ExactSet(state)):
            edges = chosen.edges
        return list(edges)

    def grow(self, chosen: QuerySet, check: Callable[[], None] = lambda: None) -> Iterator[QuerySet]:
        """The set after each further pick. `check` is called often, and may raise to interrupt."""
        root = chosen.root
        while len(chosen.edges) < root.budget_left:
            if isinstance(chosen, ExactSet) and len(chosen.edges) >= self.exact:
                chosen = SampledSet(root, self.samples, SCENARIO_SEED, chosen.edges)
            edge = best_edge(chosen.gains(chosen.candidates(), check), root, forced=self.forced)
            if edge is None:
                return
            chosen = chosen.plus(edge)
            yield chosen
