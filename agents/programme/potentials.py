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
    stem = "potentials"

    def __init__(self, weights: str | None = None) -> None:
        zero = weights == "zero"
        self.values = np.zeros(len(self.names)) if zero else np.array(load_potentials(weights, self.stem, self.names))

    def score(self, row: Mapping[str, Any]) -> float:
        """What it learns to raise, from a row of results."""
        return float(row["transplants"])

    def weights(self, state: ProgrammeState) -> Floats:
        return np.ones(state.pool.n_edges)

    def act(self, state: ProgrammeState, rng: np.random.Generator) -> Floats | None:
        return self.values


class FutureMatch(Potentials):
    """Chapter 8: failure-aware clearing with potentials, on weights that state the `objective`.

    That is "transplants"; "fair", in which a highly sensitised patient counts 1 + `beta` times; or "life" years.
    """

    policy = "failure-aware"

    def __init__(self, weights: str | None = None, objective: str = "transplants", beta: float = 2) -> None:
        if objective not in OBJECTIVES:
            raise InputError(f"unknown objective {objective!r}; choose from {', '.join(OBJECTIVES)}")
        self.objective, self.beta = objective, check_number("beta", beta, 0, 100) * (objective == "fair")
        self.stem = "futurematch" + f"-{objective}" * (objective != "transplants")
        super().__init__(weights)

    def score(self, row: Mapping[str, Any]) -> float:
        if self.objective == "life":
            return float(row["life_years"])
        return float(row["transplants"] + self.beta * (row["sensitised"] or 0))

    def weights(self, state: ProgrammeState) -> Floats:
        if self.objective == "fair":
            return 1 + self.beta * state.pool.sensitised_edges("the fair objective")
        return state.life_years if self.objective == "life" else super().weights(state)


class StatePotentials(Potentials):
    """Like `futurematch`, but a vertex's potential also depends on its place in today's pool."""

    policy, stem = "failure-aware", "futurematch-state"
    names = (*TYPES, "cpra", "no edge in", "edges in", "edges out", "NDD edges out", "NDDs waiting", "crowding")

    def weights(self, state: ProgrammeState) -> Floats:
        potentials = state.by_vertex(self.values[: len(TYPES)]) + _features(state) @ self.values[len(TYPES) :]
        return state.discounted(super().weights(state), potentials)

    def act(self, state: ProgrammeState, rng: np.random.Generator) -> None:
        return None


def _features(state: ProgrammeState) -> Floats:
    """A row for each vertex, with values of about -1 to 1. Edges count by their chance to go ahead."""
    pool, chance = state.pool, state.outcomes.p_success_noquery
    ndd = np.arange(pool.n_vertices) >= pool.n_pairs
    into, out = (np.bincount(ends, chance, pool.n_vertices) for ends in (pool.edge_recipient, pool.edge_source))
    cpra = np.array([(person.cpra or 0) / 100 for person in pool.recipients] + [0] * pool.n_ndds)
    reach = np.tanh(np.log1p(out) - 2)
    share = np.bincount(state.types + 1)[state.types + 1] / max(pool.n_vertices, 1)
    of_pairs = np.column_stack([cpra, np.exp(-into), np.tanh(np.log1p(into) - 2), reach]) * ~ndd[:, None]
    of_ndds = np.column_stack([reach, np.full(len(ndd), np.tanh(np.log1p(pool.n_ndds) - 1))]) * ndd[:, None]
    return np.column_stack([of_pairs, of_ndds, np.tanh(5 * share)])
