"""Clearing with learnt potentials: what it is worth to keep someone for a later run (Dickerson's thesis, 6 and 8)."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

from agents.programme.checkpoint import load_potentials
from kxgym import InputError, ProgrammeState
from kxgym.errors import check_number
from kxgym.programme.state import TYPES, Floats

OBJECTIVES = ("transplants", "fair", "life")


class Potentials:
    """Chapter 6: a potential for each type, on weights of 1, under the programme's own rule.

    `weights` is a run's folder, a file of potentials, or "zero" for none.
    """

    names: ClassVar[tuple[str, ...]] = TYPES
    stem: str = "potentials"

    def __init__(self, weights: str | None = None) -> None:
        zero = weights == "zero"
        self.values = np.zeros(len(self.names)) if zero else np.array(load_potentials(weights, self.stem, self.names))

    def score(self, row: Mapping[str, Any]) -> float:
        """What it learns to raise, from a row of results."""
        return float(row["transplants"])

    def weights(self, state: ProgrammeState) -> Floats:
        """What the rule is to see of each edge."""
        return state.discounted(self._worth(state), self._potentials(state))

    def act(self, state: ProgrammeState, rng: np.random.Generator) -> None:
        """Its potentials are in its weights already."""

    def _worth(self, state: ProgrammeState) -> Floats:
        return np.ones(state.pool.n_edges)

    def _potentials(self, state: ProgrammeState) -> Floats:
        return state.by_vertex(self.values[: len(TYPES)])


class FutureMatch(Potentials):
    """Chapter 8: failure-aware clearing with potentials, on weights that state the `objective`.

    That is "transplants"; "fair", in which a highly sensitised patient counts 1 + `beta` times; or "life" years.
    Two potentials for sensitisation add to the thesis's, which go by blood group alone.
    """

    policy, stem = "failure-aware", "futurematch"
    names: ClassVar[tuple[str, ...]] = (*TYPES, "highly sensitised", "CPRA from 95")

    def __init__(self, weights: str | None = None, objective: str = "transplants", beta: float = 2) -> None:
        if objective not in OBJECTIVES:
            raise InputError(f"unknown objective {objective!r}; choose from {', '.join(OBJECTIVES)}")
        self.objective, self.beta = objective, check_number("beta", beta, 0, 100) * (objective == "fair")
        self.stem += f"-{objective}" * (objective != "transplants")
        super().__init__(weights)

    def score(self, row: Mapping[str, Any]) -> float:
        if self.objective == "life":
            return float(row["life_years"])
        return float(row["transplants"] + self.beta * (row["sensitised"] or 0))

    def _worth(self, state: ProgrammeState) -> Floats:
        if self.objective == "fair":
            return 1 + self.beta * state.pool.sensitised_edges("the fair objective")
        return state.life_years if self.objective == "life" else super()._worth(state)

    def _potentials(self, state: ProgrammeState) -> Floats:
        return super()._potentials(state) + self._features(state) @ self.values[len(TYPES) :]

    def _features(self, state: ProgrammeState) -> Floats:
        """A row for each vertex, and a column for each of `names` after the types."""
        rows = [(bool(person.highly_sensitised), (person.cpra or 0) >= 95) for person in state.pool.recipients]
        return np.array(rows + [(False, False)] * state.pool.n_ndds, np.float64).reshape(-1, 2)


class StatePotentials(FutureMatch):
    """For the most transplants, with potentials that also depend on a vertex's place in today's pool."""

    stem = "futurematch-state"
    names = (*FutureMatch.names, "no edge in", "edges in", "edges out", "NDD edges out", "NDDs waiting", "crowding")

    def __init__(self, weights: str | None = None) -> None:
        super().__init__(weights)

    def _features(self, state: ProgrammeState) -> Floats:
        """Each runs from about -1 to 1. Edges count by their chance to go ahead."""
        pool, chance = state.pool, state.outcomes.p_success_noquery
        ndd = (np.arange(pool.n_vertices) >= pool.n_pairs)[:, None]
        into, out = (np.bincount(ends, chance, pool.n_vertices) for ends in (pool.edge_recipient, pool.edge_source))
        reach = np.tanh(np.log1p(out) - 2)
        of_pairs = np.column_stack([np.exp(-into), np.tanh(np.log1p(into) - 2), reach]) * ~ndd
        of_ndds = np.column_stack([reach, np.full(len(ndd), np.tanh(np.log1p(pool.n_ndds) - 1))]) * ndd
        share = np.bincount(state.types + 1)[state.types + 1] / max(pool.n_vertices, 1)
        return np.column_stack([super()._features(state), of_pairs, of_ndds, np.tanh(5 * share)])
